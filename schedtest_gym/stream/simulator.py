"""The simulator of a stream: the Python face of its kernels."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from functools import cached_property
from typing import Any, Self

import numpy as np

from schedtest_gym.base import checks, jit
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Actions, Flags, Ints, Masks, Observations, Seeds
from schedtest_gym.core import copies, randomness
from schedtest_gym.core.actions import as_actions
from schedtest_gym.core.batches import as_seeds
from schedtest_gym.core.simulator import MAX_BYTES
from schedtest_gym.stream import arrays, kernels, observations
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamState
from schedtest_gym.stream.tables import tables_of

REWARDS = ("marginal", "completion")
MAX_ARRIVALS = 10**12
_DRAWN_TASKS = 40  # for each server


class Simulator(copies.Guarded):
    """`size` episodes of a stream, side by side. Each ends when `arrivals` jobs have come."""

    is_judged = False
    before_begin: Callable[[Ints], None] | None = None
    """It is told in which episodes a reset is about to start new ones."""

    def __init__(
        self,
        stream: Stream,
        arrivals: int,
        size: int = 1,
        reward: str = "marginal",
        *,
        is_drawn: bool = False,
    ) -> None:
        if reward not in REWARDS:
            raise InputError(f"A stream's reward is {' or '.join(REWARDS)}, not {reward!r}.")
        self.stream, self.instances, self.tables = stream, [stream], tables_of(stream)
        self.arrivals = checks.whole("arrivals", arrivals, 2, MAX_ARRIVALS)
        self.size, self._by_completion = checks.whole("num_envs", size), reward == "completion"
        self.actions, self._width = len(self.tables.actions), observations.width_of(self.tables)
        _check_room(self.size * (arrays.episode_bytes(self.tables) + 4 * self._width))
        self.arrays = arrays.build(self.tables, self.size)
        self.keep_tasks(_DRAWN_TASKS * stream.servers if is_drawn else 0)
        self.everyone = np.arange(self.size)

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Fix the jobs of all later episodes in `envs`."""
        randomness.restart(self.arrays.episodes["stream"], envs, as_seeds(seeds))

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `envs`: empty, or from `options["state"]`."""
        options = options or {}
        unknown = set(options) - {"state", "minari_autoseed"}
        if unknown:
            raise InputError(f"A stream has the option 'state', and not {unknown.pop()!r}.")
        waiting = self._waiting_in(options["state"]) if "state" in options else None
        if len(envs) == self.size:
            self.origins = None
        if self.before_begin:
            self.before_begin(envs)
        if waiting is None:
            kernels.begin(self.arrays, self.tables, envs)
            return
        while self.arrays.jobs.shape[1] < waiting.sum():
            self.make_room()
        kernels.begin_with(self.arrays, self.tables, envs, waiting)

    def _waiting_in(self, state: Any) -> Ints:
        dossiers = len(self.tables.weights)
        fits = isinstance(state, StreamState) and len(state.waiting) == dossiers
        if not fits or state.busy or not any(state.waiting):
            raise InputError(
                "An episode of this stream can start from a StreamState that counts the waiting "
                f"jobs of {dossiers} dossiers. At least one job must wait, and no server be busy."
            )
        _check_room(self.size * sum(state.waiting) * arrays.JOB.itemsize)
        return np.array(state.waiting, np.int64)

    def _blank(self) -> tuple[Observations, Masks]:
        shown = np.empty((self.size, self._width), np.float32)
        return shown, np.empty((self.size, self.actions), np.int8)

    def show(self) -> tuple[Observations, Masks]:
        """Fresh observations and action masks."""
        kernels.show(self.arrays, self.tables, *(shown := self._blank()))
        return shown

    def checked(self, actions: Any) -> Ints:
        """A valid action for each episode, or an `InputError`."""
        cure = f"Use an integer from 0 to {self.actions - 1}; see action_names."
        return as_actions(actions, self.size, self.actions, cure)

    def step(self, actions: Ints) -> kernels.Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        if self.origins:
            self.report_first_step()
        size, paused = self.size, kernels.DONE
        flags = np.empty(size, bool), np.empty(size, bool)
        numbers = np.empty(size), np.empty(size), np.empty(size)
        out = kernels.Step(*self._blank(), *numbers, *flags)
        given = self.tables, self.arrivals, self._by_completion, actions, out
        while (paused := self._call(kernels.step, self.arrays, *given, paused)) >= 0:
            self.make_room()
        return out

    @cached_property
    def _call(self) -> jit.Caller:
        return jit.Caller(self.size, varying=("jobs",))

    def make_room(self) -> None:
        """Double the places for jobs."""
        jobs = self.arrays.jobs
        _check_room(2 * jobs.nbytes)
        self.arrays = self.arrays._replace(jobs=np.hstack([jobs, np.zeros_like(jobs)]))

    def most_steps(self, arrivals: int) -> int:
        """The most decisions that this many jobs can need."""
        return arrivals * int(self.stream.workload.dossiers.depths.max())

    def keep_actions(self) -> None:
        """Give the arrays room for the actions of a whole episode, if they have none."""
        if not self.arrays.actions.size:
            steps = self.most_steps(self.arrivals)
            _check_room(2 * self.size * steps)
            self.arrays = self.arrays._replace(actions=np.zeros((self.size, steps), np.int16))

    def keep_tasks(self, count: int) -> None:
        """Give each episode room for this many of its latest tasks."""
        _check_room(self.size * count * arrays.ENTRY.itemsize)
        self.arrays = self.arrays._replace(recent=np.zeros((self.size, count), arrays.ENTRY))

    def actions_of(self, env: int) -> Actions:
        """Those of an episode so far, if they are kept."""
        return self.arrays.actions[env, : self.arrays.episodes["steps"][env]].copy()

    def seed_of(self, env: int) -> int:
        """The seed with which a reset would start this episode."""
        return int(kernels.seed_of(self.arrays.episodes["key"][env]))

    def over(self) -> Flags:
        """Tell which episodes have had all their arrivals."""
        return self.arrays.episodes["arrived"] >= self.arrivals

    def running_keys(self) -> copies.Keys:
        return self.arrays.episodes["key"][~self.over()]

    def for_reading(self) -> Self:
        """Itself, since no judge plays in a user's environment of a stream."""
        return self

    def fork(self, seeds: Seeds) -> Self:
        """A simulator in the same states, where all that is still hidden is drawn from `seeds`."""
        fork = copy(self)
        unscored = self.arrays._replace(actions=self.arrays.actions[:, :0])
        fork.arrays, fork._call = deepcopy(unscored), jit.Caller()
        fork.before_begin = fork.guard = fork.origins = None
        fork.seed(fork.everyone, seeds)
        kernels.redraw(fork.arrays, fork.tables)
        return fork

    def state(self, env: int) -> StreamState:
        """The state of an episode."""
        episode, waiting = self.arrays.episodes[env], self.arrays.counts[env]
        tasks = self.arrays.tasks[env, : episode["busy"]][::-1]
        if self.stream.is_exponential:  # their order would tell which ends first
            return StreamState(waiting, tuple(np.sort(tasks["kind"])))
        return StreamState(waiting, tuple(tasks["kind"]), tuple(tasks["end"] - episode["clock"]))

    def recent_tasks(self, env: int) -> arrays.Table:
        """The latest tasks of an episode that is drawn, as far as they have got."""
        episode = self.arrays.episodes[env]
        tasks = np.sort(self.arrays.recent[env, : episode["steps"]], order="start")
        tasks["end"] = np.minimum(tasks["end"], episode["clock"])
        return tasks


def _check_room(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"These episodes would take over {MAX_BYTES >> 30} GB. Use fewer environments or "
            "arrivals. Under a policy that tests too much, the queue also grows without end."
        )
