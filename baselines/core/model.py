"""What a model must supply, as a `Case`, and the `Problem` that the other layers work with."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.base.progress import Progress, silent
from baselines.core.bracket import Bracket
from baselines.core.means import Mean
from baselines.core.policy import ActsOnStates, Policy
from baselines.core.sampled_evaluation import episode_regrets
from baselines.core.values import Regrets, Values
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Ints
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Episodes
from schedtest_gym.models import engine_of, env_arguments, model_of


class AnyOracle(Values, ActsOnStates, Protocol):
    """A solution that also acts."""

    def decide(self, situation: Any) -> Ints:
        """An action for each state of a batch."""


class Cost(NamedTuple):
    """An expected cost, and how it is known: `exact`, `upper bound` or `sampled`."""

    value: float
    method: str = "exact"
    stderr: float = 0.0


def mean_cost(costs: Sequence[Cost]) -> Cost:
    """The mean over instances, which is known only as well as the least known of them."""
    method = max((cost.method for cost in costs), key=["exact", "upper bound", "sampled"].index)
    value, stderr = Mean.pool([Mean(cost.value, cost.stderr) for cost in costs])
    return Cost(value, method, stderr)


class Facts(NamedTuple):
    """What `solve` tells of an instance: as JSON, and in words before and after its table."""

    figures: dict[str, Any]
    heading: str
    remark: str = ""


class Case(ABC):
    """One instance of one model, which is solved at most once."""

    observations: ClassVar[tuple[str, ...]]
    has_bracket: ClassVar[bool]
    """False if the model has an oracle at any size."""
    usual_reward: ClassVar[str]
    """What `train` uses, unless told."""
    mistakes: ClassVar[tuple[str, ...]]
    rules: ClassVar[Mapping[str, type[Policy]]]
    """The heuristics, by name. They include `process-all` and `random`."""
    always_testing: ClassVar[type[Policy]]
    """The heuristic that scores 0 where testing is useless."""

    def __init__(self, instance: AnyInstance) -> None:
        self.instance, self.engine = instance, engine_of(instance)
        self._oracle: AnyOracle | None = None
        self.asks_bracket = False
        """Whether it is judged by its bracket, even if an oracle could solve it."""

    def prepare(self) -> None:  # noqa: B027
        """Begin in the background what `costs` or `bracket` will need. Only a command calls it."""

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

    def with_bracket(self) -> Self:
        """The same case, judged by its bracket whatever its size."""
        if not self.has_bracket:
            raise InputError(
                "The bracket is for workloads. An instance of the paper's model is solved quickly "
                "at any size, so do not ask for one."
            )
        case = type(self)(self.instance)
        case.asks_bracket = True
        return case

    def best_known(self, progress: Progress = silent) -> ActsOnStates:
        """The oracle, or where there is none, the policy at the bracket's upper end."""
        if not self.why_unsolved():
            return self.oracle(progress)
        (bracket := self.bracket()).play(progress)
        return bracket.rules[bracket.best]

    def best_known_name(self) -> str:
        """What `best_known` is, for a reader."""
        if self.why_unsolved():
            return f"the best known policy ({self.bracket().best.replace('_', '-')})"
        lower, upper = (oracle := self.oracle()).bounds
        is_exact = upper - lower <= 2.5 * oracle.rounding
        return "the optimal policy" if is_exact else f"the policy of the {oracle.name}"

    def oracle(self, progress: Progress = silent) -> AnyOracle:
        """The best oracle that is quick."""
        self._oracle = self._oracle or self.solve(None, progress)
        return self._oracle

    @abstractmethod
    def solve(self, epsilon: float | None, progress: Progress = silent) -> AnyOracle:
        """A new oracle: within a factor of 1 + `epsilon`, or else the best that is quick."""

    @classmethod
    def regrets_on(cls, oracles: Sequence[Any]) -> Regrets:
        """A function for the regrets of episodes on any of these oracles' instances.

        It is called at each step of a batch, so a model does well to compile it.
        """
        return partial(episode_regrets, oracles)

    def approximations(self) -> Sequence[AnyOracle]:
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

    def bare_env(
        self, instances: Sequence[Any], layout: AnyLayout, size: int, **options: Any
    ) -> VectorEnv:
        """A batched environment that shows `layout`, and can run any of `instances`."""
        arguments: dict[str, Any] = env_arguments(self.instance) | options
        return gym.make_vec(**arguments, num_envs=size, observation=layout.kind)


def bracketed_cases(
    instances: Sequence[AnyInstance], case_of: Callable[[AnyInstance], Case]
) -> list[Case]:
    """If any of a set has no oracle: all its cases, to be judged by their brackets. Else none."""
    if not case_of(instances[0]).has_bracket:
        return []
    if not any(case_of(each).why_unsolved() for each in instances):
        return []
    return [x if x.why_unsolved() else x.with_bracket() for x in map(case_of, instances)]


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """What an agent trains on and is judged on.

    Args:
        definition: What the user knows it as, such as an `Instance` or a `Family`.
        model: The class of its cases.
        splits: The set that is scored, then any that are reported beside it.
    """

    definition: Any
    model: type[Case]
    observation: str
    splits: tuple[str, ...]

    is_family: ClassVar[bool]

    @property
    def noun(self) -> str:
        """What users call it."""
        return "family" if self.is_family else model_of(self.definition).noun

    @property
    def rules(self) -> Mapping[str, type[Policy]]:
        """The heuristics that suit it."""
        return self.model.rules

    @property
    def asks_bracket(self) -> bool:
        """Whether it came from `with_bracket`."""
        return False

    def with_bracket(self, asked: bool = True) -> Self:
        """The same problem, judged by its bracket whatever its size, if that is `asked`."""
        if asked:
            self.case(self.typical(self.splits[0])).with_bracket()  # which refuses
        return self

    def need_score(self) -> None:
        """Refuse at once if it is too large for an oracle and for a bracket."""
        if not self.is_family and (cause := self.case(self.definition).why_unscored()):
            raise TooLargeError(cause)

    def seen_as(self, observation: str | None) -> Self:
        """The same problem with another observation, if one is named."""
        return self if observation is None else replace(self, observation=observation)

    @abstractmethod
    def instances(self, split: str) -> Sequence[AnyInstance]:
        """The instances of one set."""

    def typical(self, split: str) -> AnyInstance:
        """The instance that stands for a set in pictures."""
        return self.instances(split)[0]

    def case(self, instance: AnyInstance) -> Case:
        """The case of one of its instances."""
        return self.model(instance)

    @abstractmethod
    def layout(self) -> AnyLayout:
        """What its environment shows."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The definition as plain data."""

    @abstractmethod
    def _env_arguments(self) -> dict[str, Any]: ...

    def make_env(self, **options: Any) -> gym.Env:
        """The environment to train in."""
        return gym.make(**self._env_arguments(), observation=self.observation, **options)

    def make_vec(self, num_envs: int, **options: Any) -> VectorEnv:
        """The batched environment to train in."""
        arguments: dict[str, Any] = self._env_arguments() | {"observation": self.observation}
        return gym.make_vec(**arguments, num_envs=num_envs, **options)


@dataclass(frozen=True, eq=False)
class OneCase(Problem):
    """A problem of one instance, of any model. It keeps its oracle."""

    only: Case

    is_family = False

    @property
    def rules(self) -> Mapping[str, type[Policy]]:
        return self.only.usable_rules()

    @property
    def asks_bracket(self) -> bool:
        return self.only.asks_bracket

    def with_bracket(self, asked: bool = True) -> Self:
        return replace(self, only=self.only.with_bracket()) if asked else self

    def instances(self, split: str) -> Sequence[AnyInstance]:
        return [self.definition]

    def case(self, instance: AnyInstance) -> Case:
        return self.only

    def layout(self) -> AnyLayout:
        return self.only.engine.layout(self.observation)

    def to_dict(self) -> dict[str, Any]:
        return model_of(self.definition).to_dict(self.definition)

    def _env_arguments(self) -> dict[str, Any]:
        return env_arguments(self.definition)
