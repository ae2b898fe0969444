"""A `Case`: one instance or workload, with its solver, its rules and any bracket.

A `Model` may hold a whole family, and makes a case for each of its problems when it needs one.
`scoring/paper.py` and `scoring/workload.py` each have a subclass.

The *rules* are the built-in heuristics. An *oracle* is a solver's policy, which knows the optimal
values. Where there is no oracle, a *bracket* is a range that holds the optimal cost. In this file,
a *model* is a kind of problem. docs/glossary.md explains instance, workload, family and regret.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.interface import Cost, Facts
from baselines.solvers.policy import Policy
from baselines.solvers.values import Regrets
from schedtest_gym import InputError
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.models import engine_of


class Case(ABC):
    """One instance of one model, which is solved at most once."""

    has_bracket: ClassVar[bool]
    """False if the model has an oracle at any size, and so never needs a bracket."""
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
        """Choose the instance that stands for a set in pictures."""
        return instances[0]

    def usable_rules(self) -> Mapping[str, type[Policy]]:
        """Return the heuristics that suit this instance."""
        return self.rules

    def why_unsolved(self) -> str | None:
        """Return why there is no oracle, so that the bracket is used; or None if there is one."""
        return None

    def why_unscored(self) -> str | None:
        """Return the cause and what to change, if there is neither an oracle nor a bound."""
        return None

    def bracket(self) -> Bracket:
        """Return the bound and the rules that an agent is set beside, where there is no oracle."""
        raise NotImplementedError

    def with_bracket(self, asked: bool = True) -> Self:
        """If `asked`, return a copy that is scored by its bracket even if it could be solved."""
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
        """Return the oracle, or where there is none, the policy at the bracket's upper end."""
        if not self.why_unsolved():
            return self.oracle(progress)
        bracket = self.bracket()
        bracket.play(progress)
        return bracket.rules[bracket.best]

    def best_known_name(self) -> str:
        """Describe `best_known` for a reader."""
        if self.why_unsolved():
            return f"the best known policy ({self.bracket().best.replace('_', '-')})"
        oracle = self.oracle()
        lower, upper = oracle.bounds
        is_exact = upper - lower <= 2.5 * oracle.rounding  # rounding alone widens both ends
        return "the optimal policy" if is_exact else f"the policy of the {oracle.name}"

    def oracle(self, progress: Progress = silent) -> Any:
        """Return the best oracle that is quick, which is a `Policy` that has `Values`."""
        self._oracle = self._oracle or self.solve(None, progress)
        return self._oracle

    @abstractmethod
    def solve(self, epsilon: float | None, progress: Progress = silent) -> Any:
        """Make a new oracle: within a factor of 1 + `epsilon`, or else the best that is quick."""

    @classmethod
    @abstractmethod
    def compiled_regrets(cls, oracles: Sequence[Any]) -> Regrets | None:
        """Return a compiled function for the regrets of episodes on these oracles' instances.

        `RecordRegret` needs it at each step of a batch. With None, it takes a slower way.
        """

    def approximations(self) -> Sequence[Any]:
        """Return any other oracles to show beside the best one."""
        return ()

    @abstractmethod
    def costs(self, oracle: Any) -> dict[str, Cost]:
        """Return the `optimal` cost, that of each heuristic, and any bound."""

    @abstractmethod
    def facts(self) -> Facts:
        """Return what the command `solve` prints besides the costs."""

    def picture(self, episodes: Sequence[Episodes]) -> dict[str, Any]:
        """Return plain data for the report's pictures of an agent's choices, if there are any."""
        return {}


CaseOf = Callable[[AnyInstance], Case]


def bracketed_cases(instances: Sequence[AnyInstance], case_of: CaseOf) -> list[Case]:
    """Return the cases of a set that must be scored by brackets, or nothing if it can be solved.

    If one workload has no oracle, all are scored by their brackets, so that they can be pooled.
    """
    if not case_of(instances[0]).has_bracket:  # which spares a look at a million instances
        return []
    if not any(case_of(instance).why_unsolved() for instance in instances):
        return []
    return [case.with_bracket(not case.why_unsolved()) for case in map(case_of, instances)]


def why_any_unscored(cases: Sequence[Case]) -> str | None:
    """Return the first message that any case's `why_unscored` gives, or None."""
    return next(filter(None, (case.why_unscored() for case in cases)), None)
