"""A batch of episodes side by side: what the simulators of all kinds of problem share.

A simulator holds the arrays that the compiled kernels work on, and a Gymnasium environment is a
thin shell around one. `env` is always the index of an episode in the batch, and `envs` an array of
such indices. A *judge* is `evaluate`, when it plays an agent in the environment.

A *model* is a kind of problem, and `instances` are problems of any model. An episode's `stream` is
its random generator, and its `key` fixes its jobs (see `randomness.py`). docs/glossary.md explains
dossier, and the other kind of stream: a queue that never ends.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base import jit
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations, Seeds
from schedtest_gym.core import copies, randomness
from schedtest_gym.core.actions import as_actions
from schedtest_gym.core.batches import AnyLayout, as_seeds

MAX_BYTES = 4 * 2**30

DRAWN, PICKED, KEPT, PART_WAY = range(4)
"""How an episode began. `DRAWN`: on a random instance. `PICKED`: on an instance that a reset chose
for this episode. `KEPT`: on one that a reset chose for all later episodes. `PART_WAY`: from a given
state."""

Entries = NDArray[np.void]
"""A record for each episode that has ended. See `episode_log`."""


class EpisodePlan(NamedTuple):
    """The episodes that a judge wants played.

    Args:
        seeds: Each episode has the jobs that a reset with its seed gives.
        instances: If given, the episodes are on these, whatever the environment or a reset says.
        arrivals: On a stream, the number of jobs that arrive in an episode.
        queues: On a stream, the jobs of each dossier that wait at each episode's start. None is an
            empty system.
    """

    seeds: Seeds
    instances: Sequence[Any] | None = None
    arrivals: int = 0
    queues: Sequence[Ints | None] = ()


class Listener(Protocol):
    """A logger. The simulator tells it when episodes start, and the environment when they end."""

    is_judges: bool
    """Whether it belongs to a judge. If so, a copy of the simulator does not get it."""
    ignores_options: bool
    """Whether every episode is to start as the judge says, whatever a reset's options are."""

    def start(self, simulator: "Simulator", envs: Ints, began: int) -> None:
        """Note that episodes are about to start, in one of the ways from `DRAWN` to `PART_WAY`."""

    def finish(self, simulator: "Simulator", envs: Ints) -> Floats | None:
        """Note that episodes have just finished, and return any figures for their `info`."""


class Simulator(ABC):
    """`size` episodes side by side, each on one of `instances`."""

    instances: Sequence[Any]
    layout: AnyLayout
    size: int
    actions: int
    """The number of actions."""
    arrays: Any
    """The arrays that the kernels write. Their `episodes` have a `stream`, a `key` and `steps`."""
    entry_fields: tuple[tuple[str, str], ...]
    """What a log keeps of an episode of this model, beside what it keeps of any episode."""
    logger: Listener | None = None
    guard: copies.Guard | None = None
    """Watches its copies, if its episodes are scored."""
    origins: tuple[copies.Origin, ...] | None = None
    """In a copy, what it was copied from. It is cleared at the copy's first step or full reset."""
    begun_in: int | None = None
    """The token of the `copies.refusing_stale_reads` block that its episodes began in, if any."""

    @cached_property
    def everyone(self) -> Ints:
        """The index of each episode, for the methods that take `envs`."""
        return np.arange(self.size)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of one observation."""
        return self.layout.space.shape or ()

    @cached_property
    def _call(self) -> jit.Caller:
        return jit.Caller(self.size)

    @property
    def action_help(self) -> str:
        """How to put a bad action right."""
        return f"Use an integer from 0 to {self.actions - 1}; see action_names."

    @property
    def is_judged(self) -> bool:
        """Whether a judge is playing these episodes."""
        return self.logger is not None and self.logger.is_judges

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Fix the instances and jobs of all later episodes in `envs`."""
        randomness.restart(self.arrays.episodes["stream"], envs, as_seeds(seeds))

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `envs`, with the `options` of a Gymnasium reset."""
        self.begun_in = copies.current_play()
        if len(envs) == self.size:
            self.origins = None
        if self.logger and self.logger.ignores_options:
            options = None
        self._begin_with(envs, options or {})

    def show(self) -> tuple[Observations, Masks]:
        """Return fresh arrays of the observations and the action masks."""
        observations, masks = self._blank()
        self._show(observations, masks)
        return observations, masks

    def _blank(self) -> tuple[Observations, Masks]:
        observations = np.empty((self.size, *self.shape), np.float32)
        return observations, np.empty((self.size, self.actions), np.int8)

    def checked(self, actions: Any) -> Ints:
        """Return a valid action for each episode, or raise an `InputError`."""
        return as_actions(actions, self.size, self.actions, self.action_help)

    def under_way(self) -> Flags:
        """Tell which episodes have taken a step, and have not ended."""
        return (self.arrays.episodes["steps"] > 0) & ~self.over()

    def fork(self, seeds: Seeds) -> Self:
        """Return a simulator in the same states, where all that is hidden is drawn from `seeds`."""
        fork = self._twin(self._copy_of_arrays())
        fork.seed(fork.everyone, seeds)
        fork._redraw()
        return fork

    def _twin(self, arrays: Any) -> Self:
        """Return a simulator with these arrays, which shares its tables and is not watched."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), arrays=arrays, logger=None, guard=None, origins=None)
        twin._call = jit.Caller()
        return twin

    def for_reading(self) -> Self:
        """Return the simulator, but refuse if a judge is playing other episodes."""
        copies.check_read(self.begun_in)
        return self

    def _running_keys(self) -> copies.Keys:
        return self.arrays.episodes["key"][~self.over()]

    def __getstate__(self) -> dict[str, Any]:
        """Return what a copy gets, with its way back to the guard (see `copies`)."""
        origins = self.origins or ()
        if self.guard and not self.over().all():
            origins += (copies.Origin(self.guard.token, self._running_keys()),)
        for origin in origins:
            origin.count_pickles(1)
        unwatched = {"logger": None, "guard": None} if self.is_judged else {}
        return vars(self) | {"origins": origins} | unwatched

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for origin in self.origins or ():
            origin.count_pickles(-1)

    def report_first_step(self) -> None:
        """Let a copy that is about to be stepped tell the guards of its originals."""
        self.for_reading()
        for origin in self.origins or ():
            origin.report_step(self._running_keys())
        self.origins = None

    @abstractmethod
    def over(self) -> Flags:
        """Tell which episodes have ended, or have not begun."""

    @abstractmethod
    def state(self, env: int) -> Any:
        """Return the state of one episode, as users see it."""

    @abstractmethod
    def state_rows(self) -> NDArray[Any]:
        """Return a row for each episode's state, as its engine's `states` takes them."""

    @abstractmethod
    def for_plan(self, plan: EpisodePlan) -> "Simulator":
        """Return a simulator of the same kind for a judge's plan, with no episode begun."""

    @abstractmethod
    def keep_actions(self) -> int:
        """Make room for the actions of a whole episode, and return how many that may be."""

    @abstractmethod
    def how_begun(self) -> Ints:
        """Tell how each episode began. If it has taken a step, that counts as `PART_WAY`."""

    @abstractmethod
    def describe(self, envs: Ints, entries: Entries) -> None:
        """Write the `seed`, `steps`, `actions` and `entry_fields` of some episodes."""

    @abstractmethod
    def _begin_with(self, envs: Ints, options: Mapping[str, Any]) -> None:
        """Start new episodes as the options say, and tell any logger first."""

    @abstractmethod
    def _show(self, observations: Observations, masks: Masks) -> None:
        """Write the observation and the action mask of every episode."""

    @abstractmethod
    def _copy_of_arrays(self) -> Any:
        """Return arrays that a fork can write without changing this simulator."""

    @abstractmethod
    def _redraw(self) -> None:
        """Give each episode its stream's next key, and draw what is hidden from that."""
