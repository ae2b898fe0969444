"""What an episodic model supplies for one instance: its solver, its rules and any bracket."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Self

from baselines.base.means import Mean
from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.sampled_evaluation import episode_regrets
from baselines.scoring.interface import Cost, Facts
from baselines.solvers.policy import Policy
from baselines.solvers.values import Regrets
from schedtest_gym import InputError
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.models import engine_of


def mean_cost(costs: Sequence[Cost]) -> Cost:
    """The mean over instances, which is known only as well as the least known of them."""
    method = max((cost.method for cost in costs), key=["exact", "upper bound", "sampled"].index)
    value, stderr = Mean.pool([Mean(cost.value, cost.stderr) for cost in costs])
    return Cost(value, method, stderr)


class Case(ABC):
    """One instance of one model, which is solved at most once."""

    has_bracket: ClassVar[bool]
    """False if the model has an oracle at any size."""
    rules: ClassVar[Mapping[str, type[Policy]]]
    """The heuristics, by name. They include `process-all` and `random`."""

    def __init__(self, instance: AnyInstance) -> None:
        self.instance = instance
        self.engine = engine_of(instance)
        self._oracle: Any = None
        self.asks_bracket = False
        """Whether it is judged by its bracket, even if an oracle could solve it."""

    @classmethod
    def typical(cls, instances: Sequence[Any]) -> AnyInstance:
        """The instance that stands for a set in pictures."""
        return instances[0]

    def usable_rules(self) -> Mapping[str, type[Policy]]:
        """The heuristics that suit this instance."""
        return self.rules

    def why_unsolved(self) -> str | None:
        """If it has no oracle, and so is judged by its bracket: the cause."""
        return None

    def why_unscored(self) -> str | None:
        """If it has neither an oracle nor a bound: the cause, and the cure."""
        return None

    def bracket(self) -> Bracket:
        """The bound and the rules that an agent is set beside, where there is no oracle."""
        raise NotImplementedError

    def with_bracket(self, asked: bool = True) -> Self:
        """The same case, judged by its bracket whatever its size, if that is `asked`."""
        if not asked:
            return self
        if not self.has_bracket:
            raise InputError(
                "The bracket is for workloads. An instance of the paper's model is solved quickly "
                "at any size, so do not ask for one."
            )
        case = type(self)(self.instance)
        case.asks_bracket = True
        return case

    def best_known(self, progress: Progress = silent) -> Policy:
        """The oracle, or where there is none, the policy at the bracket's upper end."""
        if not self.why_unsolved():
            return self.oracle(progress)
        bracket = self.bracket()
        bracket.play(progress)
        return bracket.rules[bracket.best]

    def best_known_name(self) -> str:
        """What `best_known` is, for a reader."""
        if self.why_unsolved():
            return f"the best known policy ({self.bracket().best.replace('_', '-')})"
        oracle = self.oracle()
        lower, upper = oracle.bounds
        is_exact = upper - lower <= 2.5 * oracle.rounding
        return "the optimal policy" if is_exact else f"the policy of the {oracle.name}"

    def oracle(self, progress: Progress = silent) -> Any:
        """The best oracle that is quick: a `Policy` that has `Values`."""
        self._oracle = self._oracle or self.solve(None, progress)
        return self._oracle

    @abstractmethod
    def solve(self, epsilon: float | None, progress: Progress = silent) -> Any:
        """A new oracle: within a factor of 1 + `epsilon`, or else the best that is quick."""

    @classmethod
    def regrets_on(cls, oracles: Sequence[Any]) -> Regrets:
        """A function for the regrets of episodes on any of these oracles' instances.

        It is called at each step of a batch, so a model does well to compile it.
        """
        return partial(episode_regrets, oracles)

    def approximations(self) -> Sequence[Any]:
        """Other oracles to show beside the best one."""
        return ()

    @abstractmethod
    def costs(self, oracle: Any) -> dict[str, Cost]:
        """The `optimal` cost, that of `process_all` and the other heuristics, and any bound."""

    @abstractmethod
    def facts(self) -> Facts:
        """What `solve` tells besides the costs."""

    def picture(self, episodes: Sequence[Episodes]) -> dict[str, Any]:
        """Plain data for the report's pictures of an agent's choices, if the model has any."""
        return {}


def bracketed_cases(
    instances: Sequence[AnyInstance], case_of: Callable[[AnyInstance], Case]
) -> list[Case]:
    """If any of a set has no oracle: all its cases, to be judged by their brackets. Else none."""
    if not case_of(instances[0]).has_bracket:
        return []
    if not any(case_of(each).why_unsolved() for each in instances):
        return []
    return [x if x.why_unsolved() else x.with_bracket() for x in map(case_of, instances)]
