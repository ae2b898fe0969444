"""What the engine of any model offers, so that its users need not know the model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.episodes import Episodes, Seeds

REWARDS = ("marginal", "completion", "advantage")

Flags = NDArray[np.bool_]
Masks = NDArray[np.int8]
Observations = NDArray[np.float32]
Rows = NDArray[np.int32]
"""States as whole numbers, one in each row. Equal states have equal rows."""

AnyInstance = Any
"""One instance of any model: frozen, and equal to another if it is the same problem."""


class States(Protocol):
    """A batch of states of one instance."""

    def __len__(self) -> int: ...

    @property
    def rows(self) -> Rows:
        """The states as whole numbers."""

    @property
    def masks(self) -> Flags:
        """Which actions are legal."""

    @property
    def effective_actions(self) -> Ints:
        """For each action, the one that the environment would carry out."""

    def carried_out(self, actions: Ints) -> Ints:
        """What the environment would carry out for an action in each state."""

    def states(self) -> Iterator[Any]:
        """Each state as users see it."""


class AnyLayout(Protocol):
    """One kind of observation."""

    @property
    def kind(self) -> str:
        """Its name, as the environment takes it."""

    @property
    def width(self) -> int:
        """The length of an observation."""

    @property
    def shows_state(self) -> bool:
        """Whether it is a function of the state, so that an agent can be asked about any state."""

    @property
    def space(self) -> spaces.Space[Any]:
        """The observation space."""

    def encode(self, situation: Any) -> Observations:
        """What the environment shows in each of a batch of states."""

    def fits(self, instance: AnyInstance) -> bool:
        """Whether the states of `instance` can be shown in this layout."""

    def of_width(self, width: int, instances: Sequence[AnyInstance]) -> "AnyLayout":
        """The model's layout of this width for all of `instances`, or an `InputError`."""

    def may_be_stack(self, usual: Any) -> bool:
        """Whether frames stacked by a wrapper could be taken for it, where `usual` is expected."""

    def could_show(self, observations: Any) -> bool:
        """Whether each row obeys what holds for every observation of this layout."""

    def counts_jobs_of(self, observations: Any, instances: Sequence[AnyInstance]) -> bool:
        """Whether the rows agree with the number of jobs in one of `instances`."""


class Step(NamedTuple):
    """What one step of every episode gives."""

    observations: Observations
    masks: Masks
    rewards: Floats
    ended: Flags
    illegal: Flags
    costs: Floats
    """The realised total cost where an episode ended, and 0 elsewhere."""


class AnySimulator(Protocol):
    """`size` episodes side by side, each on one of `instances`."""

    size: int

    @property
    def instances(self) -> Sequence[AnyInstance]:
        """The instances that an episode may be on."""

    @property
    def layout(self) -> AnyLayout:
        """What it shows."""

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""

    def show(self) -> tuple[Observations, Masks]:
        """Fresh observations and action masks."""

    def over(self) -> Flags:
        """Which episodes have no job left, or have not begun."""

    def schedule(self, env: int) -> tuple[Any, ...]:
        """What the server has done so far in a recorded episode."""


class Decisions(NamedTuple):
    """The distinct pairs of a state and an action in some episodes, where there was a choice."""

    states: States
    actions: Ints
    visits: Ints
    """The pair of each step, episode after episode."""
    starts: Ints
    """Where each episode's visits start."""
    keys: NDArray[np.uint64]
    """A hash of each pair, which is the same in any other episodes."""
    row_of: Callable[[int], Rows]
    """The whole state of one pair, until the next decisions are asked for."""


class Translation(Protocol):
    """Shows one instance to an agent that numbers states and actions as another does."""

    actions: Ints
    """For each of the agent's actions, the one that means the same here."""

    def state(self, state: Any) -> Any:
        """A state, in the agent's numbering."""

    def observations(self, observations: Observations) -> Observations:
        """A batch of observations, in the agent's numbering."""


class Engine(ABC):
    """The states, observations and episodes of one instance."""

    instance: AnyInstance
    tables: Any
    """Its own arrays, which only the policies and solvers of its model read."""
    usual_observation: str
    """The observation of an environment that is not told which."""
    jobs: int
    actions: int
    """The number of actions."""
    longest: int
    """The most steps in an episode."""
    episode_bytes: int
    """The memory that one recorded episode of a batch takes."""
    rarest: float
    """The share of jobs that are of the rarest kind."""

    def translation_for(self, home: AnyInstance, observation: str | None) -> Translation | None:
        """For an agent that was made for `home`; None if it needs none. Or an `InputError`."""
        if not isinstance(home, type(self.instance)):
            kinds = (type(each).__name__ for each in (home, self.instance))
            raise InputError("One is of the type {}, and the other {}.".format(*kinds))
        return None

    @abstractmethod
    def start(self) -> Rows:
        """The first state."""

    @abstractmethod
    def states(self, rows: Rows) -> States:
        """The states of `rows`, which may be padded with zeros."""

    @abstractmethod
    def levels(self, rows: Rows) -> Ints:
        """For each state, a number that every action lowers, and that is 0 at the end."""

    @abstractmethod
    def branches(self, action: int) -> int:
        """The most states that an action can lead to."""

    @abstractmethod
    def successors(self, rows: Rows, chances: Floats, action: int) -> tuple[Rows, Floats]:
        """Where a legal action leads from states that have these chances, and with what chance."""

    @abstractmethod
    def of_state(self, state: Any) -> States:
        """A batch of one state, as users give it."""

    @abstractmethod
    def of_observations(self, observations: Floats) -> States:
        """The states behind observations of any layout, or an `InputError`."""

    @abstractmethod
    def action(self, number: int) -> Any:
        """An action as users get it."""

    @abstractmethod
    def state_in_words(self, row: Rows) -> str:
        """One state, for a reader."""

    @abstractmethod
    def action_in_words(self, row: Rows, action: int) -> str:
        """A legal action in one state, for a reader."""

    @abstractmethod
    def layout(self, kind: str) -> AnyLayout:
        """What an environment of this instance alone shows."""

    @abstractmethod
    def explore(self, liking: Floats, rng: np.random.Generator) -> Ints:
        """Random actions, each a test with the chance that `liking` gives."""

    @abstractmethod
    def simulator(
        self, seeds: Seeds, reward: str, *, record: bool = False, observation: str | None = None
    ) -> AnySimulator:
        """Episodes that have begun, each with the jobs that a reset with its seed gives."""

    @abstractmethod
    def running(self, simulator: Any, envs: Ints) -> States:
        """The states of some of the episodes of one of its simulators."""

    @abstractmethod
    def decisions(self, episodes: Episodes) -> Iterator[Decisions]:
        """What was decided, for some episodes at a time. Each pair need then be judged once."""
