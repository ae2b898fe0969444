"""What the engine of an instance or a workload offers: states, exact transitions and episodes.

An engine is what scoring and explaining know of a kind of problem. It handles states in batches,
each state as a row of whole numbers. `paper/engine.py` and `workload/engine.py` are the two that
exist. Here "instance" means one problem of either kind, and a *layout* is one kind of observation.
docs/glossary.md explains workload, outcome and scenario.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Floats, Ints, Observations, Rows, Seeds
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Episodes, States, distinct_rows
from schedtest_gym.core.episodic_simulator import EpisodicSimulator

MAX_CELLS = 50_000_000
"""The most numbers in the states that one call of `successors` gives; they take 4 bytes each."""


def check_successors(rows: Rows, branches: int) -> None:
    """Refuse if states that each lead to `branches` others would fill the memory."""
    if rows.size * branches > MAX_CELLS:
        raise TooLargeError(f"The next states would take over {MAX_CELLS:,} numbers.")


class Decisions(NamedTuple):
    """The distinct pairs of a state and an action in some episodes, where there was a choice."""

    states: States
    actions: Ints
    visits: Ints
    """For each step, the index of its pair, episode after episode."""
    starts: Ints
    """Where each episode's steps start in `visits`."""
    keys: NDArray[np.uint64]
    """A hash of each pair, which is the same in any other episodes."""
    row_of: Callable[[int], Rows]
    """Returns the whole state of one pair. It is valid until the next `Decisions` are made."""


class JobKinds(NamedTuple):
    """What the jobs of one scenario can be. Each array has an entry for each outcome."""

    times: Floats
    weights: Floats
    first: Floats
    """The expected number of jobs that wait at the start."""
    coming: Floats
    """The expected number of jobs that arrive later."""
    rate: float
    """The arrival rate, or 0 if no job arrives."""
    testing: float
    """The most time that the tests of one job can take."""
    spending: float = 0.0
    """The most that their prices can add up to."""


class Translation(Protocol):
    """Shows one instance to an agent that numbers states and actions as another does."""

    actions: Ints
    """For each of the agent's actions, the played instance's action that means the same."""

    def state(self, state: Any) -> Any:
        """Return a state in the agent's numbering."""

    def observations(self, observations: Observations) -> Observations:
        """Return a batch of observations in the agent's numbering."""


class Engine(ABC):
    """The states, observations and episodes of one instance."""

    instance: AnyInstance
    tables: Any
    """The model's own arrays, which only its policies and solvers read."""
    observations: ClassVar[tuple[str, ...]]
    """The kinds of observation. The first is the default."""
    jobs: int
    actions: int
    """The number of actions."""
    longest: int
    """The most steps in an episode."""
    episode_bytes: int
    """The memory that one recorded episode of a batch takes."""
    rarest: float
    """The share of jobs that are of the rarest kind."""
    scenario_chances: Floats = np.ones(1)
    """The chance of each hidden scenario. An episode's first random number draws one."""
    job_kinds: Sequence[JobKinds]
    """What the jobs can be, in each scenario."""
    test_names: tuple[str, ...]
    test_of_action: Ints
    """For each action, the number of its test, or -1 if it processes a job."""
    choice_names: tuple[str, ...]
    """The things that an action can mean, for a reader."""

    def __init__(self, instance: AnyInstance) -> None:
        self.instance = instance
        self.jobs = instance.jobs

    @staticmethod
    @abstractmethod
    def simulator_for(layout: AnyLayout) -> type[EpisodicSimulator]:
        """Return the class of simulator that can show a layout."""

    def simulator(
        self, seeds: Seeds, reward: str, *, record: bool = False, observation: str | None = None
    ) -> EpisodicSimulator:
        """Return a simulator with one episode for each seed, begun as a reset would begin it."""
        layout = self.layout(observation or self.observations[0])
        simulator_class = self.simulator_for(layout)
        simulator = simulator_class([self.instance], layout, reward, len(seeds), record=record)
        simulator.seed(simulator.everyone, seeds)
        simulator.begin(simulator.everyone)
        return simulator

    def action(self, number: int) -> int:
        """Return an action in the type that users get."""
        return int(number)

    def translation_for(self, home: AnyInstance, observation: str | None) -> Translation | None:
        """Return how to show this instance to an agent that was made for `home`.

        It is None if the agent can play as it is. An `InputError` says that the two do not match.
        """
        if not isinstance(home, type(self.instance)):
            raise InputError(
                f"One is of the type {type(home).__name__}, "
                f"and the other {type(self.instance).__name__}."
            )
        return None

    @abstractmethod
    def start(self) -> tuple[Rows, Floats]:
        """Return the states that an episode can begin in, and the chance of each."""

    @abstractmethod
    def states(self, rows: Rows) -> States:
        """Return the batch of states that `rows` stand for. They may be padded with zeros."""

    @abstractmethod
    def levels(self, rows: Rows) -> Ints:
        """Return each state's level: a number that every action lowers, to 0 at the end."""

    @abstractmethod
    def successors(self, rows: Rows, chances: Floats, action: int) -> tuple[Rows, Floats]:
        """Return the states that a legal action leads to, and the chance of each.

        `chances` are those of being in the given states. It calls `check_successors` first.
        """

    @abstractmethod
    def of_state(self, state: Any) -> States:
        """Return a batch of the one state that a user gives."""

    @abstractmethod
    def of_observations(self, observations: Floats) -> States:
        """Return the states behind observations of any layout, or raise an `InputError`."""

    @abstractmethod
    def state_in_words(self, row: Rows) -> str:
        """Describe one state for a reader."""

    @abstractmethod
    def action_in_words(self, row: Rows, action: int) -> str:
        """Describe a legal action in one state for a reader."""

    def choices(self, states: Any) -> Ints:
        """Return which of the `choice_names` each action means in each state."""
        return np.broadcast_to(np.arange(self.actions), (len(states), self.actions))

    @abstractmethod
    def queue_lengths(self, states: Any) -> Ints:
        """Return the number of jobs that wait in each state."""

    @abstractmethod
    def layout(self, kind: str) -> AnyLayout:
        """Return the layout that an environment of this instance alone shows."""

    @abstractmethod
    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Return random actions, each of which is a test with its chance in `test_chances`."""

    @abstractmethod
    def decisions(self, episodes: Episodes) -> Iterator[Decisions]:
        """Yield the decisions of some episodes at a time, so that each is judged only once."""


class Transition(NamedTuple):
    """A state that an action can lead to."""

    chance: float
    reward: float
    """The expected reward, given that the action leads there."""
    state: Any


class StepModel:
    """The exact transitions of one instance under one reward, for `env.transitions`."""

    def __init__(self, engine: Engine, reward: str) -> None:
        if reward == "completion":
            raise InputError(
                "The completion reward depends on the clock, which a state does not hold. Make the "
                "environment with reward='marginal', which has the same expected return."
            )
        self._engine = engine
        self._replayer = self._engine.simulator(np.zeros(1, np.uint64), reward)

    def transitions(self, state: Any, chosen: Ints) -> list[Transition]:
        """List each distinct next state. An illegal action is replaced, as in a step."""
        engine = self._engine
        replayer = self._replayer
        if not engine.of_state(state).masks.any():
            return []
        replayer.begin(replayer.everyone, {"state": state})
        states = replayer.state_batch(replayer.everyone)
        action = int(states.carried_out(chosen)[0])
        rows, chances = engine.successors(states.rows, np.ones(1), action)
        rows, index = distinct_rows(rows)
        totals = np.bincount(index, chances)
        rewards = np.bincount(index, chances * replayer.expected_rewards(action)) / totals
        following = engine.states(rows).states()
        return list(map(Transition, totals.tolist(), rewards.tolist(), following))
