"""A `Model`, which is all that the commands, the trainer and the benchmark ask of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from baselines.base.means import Mean
from baselines.base.progress import Progress, silent
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from schedtest_gym import TooLargeError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.core.watching import EpisodeLog
from schedtest_gym.models import env_arguments, model_of, noun_of

NEVER_TESTING = "process_all"
MOST_ACTIVITIES = 5000
"""A longer schedule is cut, since no picture could show it."""


class Cost(NamedTuple):
    """An expected cost, and how it is known: `exact`, `upper bound` or `sampled`.

    On a stream it may also be infinite and `unstable`, or NaN and `unknown`.
    """

    value: float
    method: str = "exact"
    stderr: float = 0.0


class Facts(NamedTuple):
    """What `solve` tells of a problem: as JSON, and in words before and after its table."""

    figures: dict[str, Any]
    heading: str
    remark: str = ""
    why_unscored: str | None = None
    """If it has neither an oracle nor a bound: the cause, and the cure."""


class Comparison(NamedTuple):
    """The rules beside the optimum, or beside a bracket on it."""

    facts: Facts
    oracles: list[str]
    bounds: tuple[float, float]
    costs: dict[str, Cost]
    """They include `process_all`, and start with `optimal` if that is known."""
    savings: Mapping[str, Mean] = {}
    """If it is not: each rule's saving over never testing, on the same jobs."""
    caveats: tuple[str, ...] = ()


class Model(ABC):
    """One kind of problem. An object holds one problem or family, and keeps what it has solved.

    It is made from the `definition` that the user gave, and from whether they asked for a bracket
    in place of the optimum. A model that has no such choice refuses it.
    """

    rules: Mapping[str, Any]
    """The heuristics by name, as `evaluate` takes them. An object may have fewer than its class."""
    always_testing: ClassVar[Any]
    """The heuristic that scores 0 where testing is useless."""
    rewards: ClassVar[tuple[str, ...]] = ("marginal",)
    """Those of its environment. `train` uses the first, unless told."""

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        self.definition = definition
        self.asks_bracket = asks_bracket

    @abstractmethod
    def facts(self) -> Facts:
        """What can be told without solving it. A family is not asked."""

    @abstractmethod
    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        """The optimal policy. If that is out of reach: an error, or the best known policy."""

    @abstractmethod
    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        """The table of `solve`, or with `full` every policy to show beside a trained agent."""

    @abstractmethod
    def evaluate(self, agent: Any, problem: "Problem", options: Options) -> Evaluation:
        """Score an agent on the problem's first set. Only `adapters` may look at it."""

    @abstractmethod
    def score_steps(self, env: Any, mark: int) -> str | None:
        """Make one of its environments score and log its episodes. Give the cause if it cannot."""

    @abstractmethod
    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        """Score the episodes that were logged."""

    @abstractmethod
    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Random actions, each a test with its chance. The trainer takes its scales from them."""

    def portrait(self, agent: Any, problem: "Problem", deterministic: bool) -> dict[str, Any]:
        """Plain data for the report's pictures of what an agent does, if the model has any."""
        return {}


@dataclass(frozen=True, eq=False)
class Problem:
    """What an agent trains on and is judged on. No model has a class of its own for this.

    Args:
        splits: The set that is scored, then any that are reported beside it.
    """

    model: Model
    observation: str
    splits: tuple[str, ...]

    @property
    def definition(self) -> Any:
        """What the user knows it as, such as an `Instance` or a `Family`."""
        return self.model.definition

    @property
    def rules(self) -> Mapping[str, Any]:
        """The heuristics that suit it."""
        return self.model.rules

    @property
    def is_family(self) -> bool:
        """Whether it has sets of instances."""
        return isinstance(self.definition, AnyFamily)

    @property
    def noun(self) -> str:
        """What users call it."""
        return "family" if self.is_family else noun_of(self.definition)

    def with_bracket(self, asked: bool = True) -> Self:
        """The same problem, judged by its bracket whatever its size, if that is `asked`."""
        return replace(self, model=type(self.model)(self.definition, True)) if asked else self

    def seen_as(self, observation: str | None) -> Self:
        """The same problem with another observation, if one is named."""
        return self if observation is None else replace(self, observation=observation)

    def can_show(self, observation: str) -> bool:
        """Whether its model has an observation of this name."""
        one = self.definition.instances(self.splits[0])[0] if self.is_family else self.definition
        return observation in model_of(one).observations

    def need_score(self) -> None:
        """Refuse at once if it is too large for an oracle and for a bracket."""
        if not self.is_family and (cause := self.model.facts().why_unscored):
            raise TooLargeError(cause)

    def to_dict(self) -> dict[str, Any]:
        """The definition as plain data."""
        if self.is_family:
            return self.definition.to_dict()
        return model_of(self.definition).to_dict(self.definition)

    def make_env(self, **options: Any) -> gym.Env:
        """The environment to train in."""
        return gym.make(**self._env_arguments(), observation=self.observation, **options)

    def make_vec(self, num_envs: int, **options: Any) -> VectorEnv:
        """The batched environment to train in."""
        arguments: dict[str, Any] = self._env_arguments() | {"observation": self.observation}
        return gym.make_vec(**arguments, num_envs=num_envs, **options)

    def _env_arguments(self) -> dict[str, Any]:
        if self.is_family:
            return {"id": self.definition.env_id, "family": self.definition}
        return env_arguments(self.definition)
