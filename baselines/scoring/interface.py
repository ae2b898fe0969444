"""The interface between a kind of problem and the rest of `baselines`.

The commands, the trainer and the benchmark know a problem only as a `Problem`, which holds a
`Model`. There is one subclass of `Model` for each kind: instances, workloads and streams.

So a `Model` is not a trained network. `solve` and `train` are commands. docs/glossary.md explains
instance, workload, stream, family, oracle, bracket, rule and FPTAS.
"""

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
from schedtest_gym.models import env_arguments, model_of, noun_of, usual_observation

NEVER_TESTING = "process_all"
"""The key of the policy that never tests, in any mapping of costs or savings."""
TUNED = "tuned_rule"
"""The key of a stream's tuned rule."""
MOST_ACTIVITIES = 5000
"""The most tests and processings in a pictured schedule. No picture could show more."""


class Cost(NamedTuple):
    """An expected cost, and how it is known: `exact`, `upper bound` or `sampled`.

    On a stream it may also be infinite and `unstable`, or NaN and `unknown`.
    """

    value: float
    method: str = "exact"
    stderr: float = 0.0

    @classmethod
    def of(cls, result: Evaluation) -> "Cost":
        """Return the cost that an evaluation found."""
        return cls(result.cost, result.method, result.stderr)


class Facts(NamedTuple):
    """What `solve` tells of a problem: as JSON, and in words before and after its table."""

    figures: dict[str, Any]
    heading: str
    remark: str = ""
    why_unscored: str | None = None
    """A message with the cause and what to change, if there is neither an oracle nor a bound."""
    yardstick: str | None = None
    """Any rule that scores 1 in a benchmark for want of a bound, by its key in the savings."""


class Comparison(NamedTuple):
    """The rules beside the optimum, or beside a bracket on it."""

    facts: Facts
    oracles: list[str]
    """The names of the solvers that were used. A family may need more than one."""
    bounds: tuple[float, float]
    """A range that holds the optimal cost."""
    costs: dict[str, Cost]
    """The cost of each policy. It has `process_all`, and starts with `optimal` if that is known."""
    savings: Mapping[str, Mean] = {}
    """If the optimum is not known, each rule's saving over never testing on the same jobs."""
    caveats: tuple[str, ...] = ()


class Model(ABC):
    """One kind of problem. An object holds one problem or family, and keeps what it has solved.

    Args:
        definition: The problem as the user gave it, such as an `Instance` or a `Family`.
        asks_bracket: Whether to score against a lower bound even if the optimum could be found. A
            model that has no such choice refuses it.
    """

    rules: Mapping[str, Any]
    """The heuristics by name, as `evaluate` takes them. An object may have fewer than its class."""
    always_testing: ClassVar[Any]
    """The heuristic that scores 0 where testing is useless."""
    rewards: ClassVar[tuple[str, ...]] = ("marginal",)
    """The rewards that its environment offers. `train` uses the first by default."""

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        self.definition = definition
        self.asks_bracket = asks_bracket

    @abstractmethod
    def facts(self) -> Facts:
        """Return what can be told of one problem without solving it."""

    @abstractmethod
    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        """Return the optimal policy. If that is out of reach, raise or give the best known one."""

    @abstractmethod
    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        """Return the costs of the rules beside the optimum, which `solve` prints.

        Args:
            split: For a family, the set to average over.
            epsilon: The accuracy of the FPTAS, if the user asked for that solver.
            progress: Called as the work goes on.
            full: Whether to add the other policies that are shown beside a trained agent.
        """

    @abstractmethod
    def evaluate(self, agent: Any, problem: "Problem", options: Options) -> Evaluation:
        """Score an agent on the problem's first set. Only `adapters` may look into the agent."""

    @abstractmethod
    def score_steps(self, env: Any, mark: int) -> str | None:
        """Make an environment score and log its episodes, for the `RecordRegret` with this `mark`.

        A mark is a random number that tells apart several such wrappers around one environment.

        Returns:
            Why the episodes can have no score, or None if they can.
        """

    @abstractmethod
    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        """Score the episodes that were logged."""

    @abstractmethod
    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Draw a random action for each sub-environment, which is a test with the given chance.

        The trainer plays such actions to measure the typical size of observations and returns.
        """

    def plot_data(self, agent: Any, problem: "Problem", options: Options) -> dict[str, Any]:
        """Return plain data for the report's pictures of an agent, if the model has any."""
        return {}


@dataclass(frozen=True, eq=False)
class Problem:
    """What an agent trains on and is scored on.

    Args:
        model: The model that holds its definition.
        observation: The name of the observation that an agent is shown.
        splits: For a family, the set that is scored, and then any that are reported beside it.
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
        """If `asked`, return a copy that is scored by its bracket even if it could be solved."""
        return replace(self, model=type(self.model)(self.definition, True)) if asked else self

    def seen_as(self, observation: str | None) -> Self:
        """Return the same problem with another observation, if one is named."""
        return self if observation is None else replace(self, observation=observation)

    def can_show(self, observation: str) -> bool:
        """Tell whether the problem has an observation of this name."""
        one = self.definition.instances(self.splits[0])[0] if self.is_family else self.definition
        if observation == "features":
            return usual_observation(one) == observation
        return observation in model_of(one).observations

    def need_score(self, advice: str = "") -> None:
        """Raise a `TooLargeError`, with any `advice`, if there is no oracle, bound or yardstick."""
        if self.is_family:
            return
        facts = self.model.facts()
        if facts.why_unscored and not facts.yardstick:
            raise TooLargeError(f"{facts.why_unscored} {advice}".strip())

    def to_dict(self) -> dict[str, Any]:
        """Return the definition as plain data."""
        if self.is_family:
            return self.definition.to_dict()
        return model_of(self.definition).to_dict(self.definition)

    def make_env(self, **options: Any) -> gym.Env:
        """Make the environment to train in."""
        return gym.make(**self._env_arguments(), **options)

    def make_vec(self, num_envs: int, **options: Any) -> VectorEnv:
        """Make the batched environment to train in."""
        return gym.make_vec(**self._env_arguments(), num_envs=num_envs, **options)

    def _env_arguments(self) -> dict[str, Any]:
        if self.is_family:
            arguments = {"id": self.definition.env_id, "family": self.definition}
        else:
            arguments = env_arguments(self.definition)
        return arguments | {"observation": self.observation}
