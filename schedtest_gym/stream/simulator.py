"""The simulator of a stream: the Python face of its compiled kernels.

`core/simulator.py` documents the methods that it fills in. A queue has no greatest length, so the
arrays grow whenever a kernel runs out of places for jobs.

A *task* is one test or one processing on one server, and a *dossier* is what is known of a job. A
*judge* is `evaluate`, and its *plan* lists the episodes that it wants played.
"""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base import checks, jit
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.base.types import Flags, Ints, Masks, Observations
from schedtest_gym.core.recording import Recorder
from schedtest_gym.core.simulator import DRAWN, MAX_BYTES, PART_WAY, Entries, EpisodePlan, Simulator
from schedtest_gym.stream import arrays, kernels, potential
from schedtest_gym.stream.observations import StreamLayout
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamState
from schedtest_gym.stream.tables import tables_of

REWARDS = ("advantage", "marginal", "completion")
MAX_ARRIVALS = 10**12
_DEVIATIONS = 10  # a Poisson count all but never exceeds its mean by this many
_DRAWN_TASKS = 40  # the latest tasks that are kept for rendering, for each server


class StreamSimulator(Simulator):
    """`size` episodes of a stream, side by side. Each has about `arrivals` jobs.

    If `is_drawn`, the latest tasks are kept for rendering.
    """

    entry_fields = (("arrivals", "i8"),)
    _longest_first_queue = 0  # the most jobs with which a judge's plan starts an episode

    def __init__(
        self,
        stream: Stream,
        arrivals: int,
        size: int = 1,
        reward: str = "marginal",
        observation: str = "queues",
        *,
        is_drawn: bool = False,
    ) -> None:
        one_of("reward", reward, REWARDS)
        self.stream = stream
        self.instances = [stream]
        self.tables = tables_of(stream)
        self.layout = StreamLayout(stream, observation)
        self.arrivals = checks.whole("arrivals", arrivals, 2, MAX_ARRIVALS)
        self.size = checks.whole("num_envs", size)
        self.reward = reward
        self.actions = len(self.tables.actions)
        _check_room(self.size * (arrays.episode_bytes(self.tables) + 4 * self.layout.width))
        self.arrays = arrays.build(self.tables, self.size)
        self.potential = (
            potential.potential_of(stream) if reward == "advantage" else potential.UNUSED
        )
        self.keep_tasks(_DRAWN_TASKS * stream.most_servers if is_drawn else 0)

    def for_plan(self, plan: EpisodePlan) -> "StreamSimulator":
        """Return a new simulator for the episodes that a judge wants."""
        (stream,) = plan.instances or self.instances
        twin = StreamSimulator(stream, plan.arrivals, self.size, self.reward, self.layout.kind)
        lengths = [int(queue.sum()) for queue in plan.queues if queue is not None]
        twin._longest_first_queue = max(lengths, default=0)
        return twin

    def _begin_with(self, envs: Ints, options: Mapping[str, Any]) -> None:
        unknown = set(options) - {"state", "minari_autoseed"}
        if unknown:
            raise InputError(f"A stream has the option 'state', and not {unknown.pop()!r}.")
        if isinstance(self.logger, Recorder):
            for env in envs.tolist():
                self._begin(self.everyone[[env]], self.logger.queue_for(env))
        elif "state" in options:
            state = self._starting_state(options["state"])
            self._begin(envs, np.array(state.waiting, np.int64), state.clock or 0.0, state.waited)
        else:
            self._begin(envs, None)
        while (
            kernels.await_decisions(self.arrays, self.tables, self.potential, envs) != kernels.DONE
        ):
            self.make_room()

    def _begin(self, envs: Ints, waiting: Ints | None, *when: Any) -> None:
        if self.logger:
            self.logger.start(self, envs, DRAWN if waiting is None else PART_WAY)
        self.set_out(envs, waiting, *when)

    def set_out(
        self,
        envs: Ints,
        waiting: Ints | None,
        moment: float = 0.0,
        waited: Sequence[float] | None = None,
    ) -> None:
        """Start episodes that are empty, or have these jobs waiting, and let no time pass yet."""
        if waiting is None:
            kernels.begin(self.arrays, self.tables, envs, self.arrivals)
            return
        while self.arrays.jobs.shape[1] < waiting.sum():
            self.make_room()
        waits = np.array(waited) if waited else np.zeros(len(waiting))
        kernels.begin_with(self.arrays, self.tables, envs, self.arrivals, waiting, waits, moment)

    def _starting_state(self, state: Any) -> StreamState:
        """Return the state, if an episode can start from it, or raise an `InputError`."""
        if self.stream.log:
            raise InputError("An episode of a log has the log's own jobs, so it takes no state.")
        dossiers = len(self.tables.weights)
        fits = isinstance(state, StreamState) and len(state.waiting) == dossiers
        if not fits or state.busy or not any(state.waiting):
            raise InputError(
                "An episode of this stream can start from a StreamState that counts the waiting "
                f"jobs of {dossiers} dossiers. At least one job must wait, and no server be busy."
            )
        if (state.clock or 0.0) >= (self.tables.cycle or checks.SMALLEST):
            raise InputError("The state's clock must be a time within the stream's cycle, if any.")
        if state.waited and not self.stream.due:
            raise InputError("This stream has no due times, so leave out the state's waited.")
        _check_room(self.size * sum(state.waiting) * arrays.JOB.itemsize)
        return state

    def _show(self, observations: Observations, masks: Masks) -> None:
        kernels.show(self.arrays, self.tables, observations, masks)

    def step(self, actions: Ints) -> kernels.Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        if self.origins is not None:
            self.report_first_step()
        size = self.size
        # The kernel restarts ended episodes with an empty system. If a judge wants them to start
        # with a queue, they are begun again below.
        restarting: Any = np.flatnonzero(self.over()) if self._longest_first_queue else ()
        observations, masks = self._blank()
        out = kernels.Step(
            observations,
            masks,
            rewards=np.empty(size),
            durations=np.empty(size),
            clocks=np.empty(size),
            ended=np.empty(size, bool),
            illegal=np.empty(size, bool),
        )
        by_completion = self.reward == "completion"
        paused = kernels.DONE
        while True:
            paused = self._call(
                kernels.step,
                self.arrays,
                self.tables,
                self.potential,
                self.arrivals,
                by_completion,
                actions,
                out,
                paused,
            )
            if paused == kernels.DONE:
                break
            self.make_room()
        if len(restarting):
            self.begin(restarting)
            self._show(out.observations, out.masks)
        return out

    @cached_property
    def _call(self) -> jit.Caller:
        return jit.Caller(
            self.size, varying=("jobs", "patience") if self.stream.has_leaving else ("jobs",)
        )

    def make_room(self) -> None:
        """Double the places for jobs."""
        _check_room(2 * (self.arrays.jobs.nbytes + self.arrays.patience.nbytes))
        self.arrays = arrays.with_more_room(self.arrays)

    def most_jobs(self, arrivals: int) -> int:
        """Return a number of jobs that an episode of about this many all but never exceeds."""
        if self.stream.log:
            return min(arrivals, len(self.stream.log))
        if not self.stream.cycle:
            return arrivals
        in_a_cycle = self.tables.arrivals_by[-1]
        mean = math.ceil(arrivals / in_a_cycle) * in_a_cycle
        return math.ceil(mean + _DEVIATIONS * (math.sqrt(mean) + _DEVIATIONS))

    def most_steps(self, arrivals: int, waiting: int = 0) -> int:
        """Return the most decisions in an episode that starts with so many jobs `waiting`."""
        jobs = self.most_jobs(arrivals) + waiting
        return jobs * int(self.stream.workload.dossiers.depths.max())

    def keep_actions(self) -> int:
        """Make room for the actions of a whole episode, and return how many that may be."""
        if not self.arrays.actions.size:
            steps = self.most_steps(self.arrivals, self._longest_first_queue)
            _check_room(4 * self.size * steps)  # here, and again in a log
            self.arrays = self.arrays._replace(actions=np.zeros((self.size, steps), np.int16))
        return self.arrays.actions.shape[1]

    def keep_tasks(self, count: int) -> None:
        """Give each episode room for this many of its latest tasks."""
        _check_room(self.size * count * arrays.ENTRY.itemsize)
        self.arrays = self.arrays._replace(recent=np.zeros((self.size, count), arrays.ENTRY))

    def keep_records(self, count: int) -> None:
        """Give each episode room for the records of this many of its first jobs."""
        _check_room(self.size * count * arrays.RECORD.itemsize)
        self.arrays = self.arrays._replace(records=np.zeros((self.size, count), arrays.RECORD))

    def how_begun(self) -> Ints:
        """Return `PART_WAY` if an episode is under way or began from a state, else `DRAWN`."""
        return np.where(self.under_way() | self.arrays.episodes["is_from_state"], PART_WAY, DRAWN)

    def describe(self, envs: Ints, entries: Entries) -> None:
        """Write the seed, actions and length of some episodes into their log entries."""
        episodes = self.arrays.episodes[envs]
        entries["seed"] = [kernels.seed_of(key) for key in episodes["key"]]
        entries["steps"] = episodes["steps"]
        entries["actions"] = self.arrays.actions[envs]
        entries["arrivals"] = self.arrivals

    def over(self) -> Flags:
        return self.arrays.episodes["is_over"].copy()

    def _copy_of_arrays(self) -> arrays.Arrays:
        if self.stream.log:
            raise InputError(
                "A fork of a log would show the jobs to come. Plan in a stream with no log, such "
                "as as_stream(stream, load=0.8)."
            )
        # A fork is not scored, so it gets no columns for past actions.
        return deepcopy(self.arrays._replace(actions=self.arrays.actions[:, :0]))

    def _redraw(self) -> None:
        kernels.redraw(self.arrays, self.tables)

    def state_rows(self) -> Observations:
        """Return each episode's observation, which holds all that its `StreamState` does."""
        return self.show()[0]

    def state(self, env: int) -> StreamState:
        episode = self.arrays.episodes[env]
        waiting = self.arrays.counts[env]
        tasks = self.arrays.tasks[env, : episode["busy"]][::-1]  # the first to end comes first
        clock = on_duty = None
        if self.tables.cycle:
            clock = (episode["clock"] + episode["clock_ahead"]) % self.tables.cycle
            on_duty = episode["on_duty"]
        waited = None
        if self.stream.due:
            arrivals = self.arrays.jobs["arrival"][env, self.arrays.queues["head"][env]]
            waited = tuple(np.where(waiting, episode["clock"] - arrivals, 0.0))
        if self.stream.is_exponential:  # their order would tell which ends first
            return StreamState(waiting, tuple(np.sort(tasks["kind"])), (), clock, on_duty, waited)
        remaining = tasks["end"] - episode["clock"]
        return StreamState(waiting, tuple(tasks["kind"]), tuple(remaining), clock, on_duty, waited)

    def recent_tasks(self, env: int) -> arrays.Table:
        """Return the latest tasks of a rendered episode, each cut off at the present time."""
        episode = self.arrays.episodes[env]
        tasks = np.sort(self.arrays.recent[env, : episode["steps"]], order="start")
        tasks["end"] = np.minimum(tasks["end"], episode["clock"])
        return tasks


def _check_room(size: int) -> None:
    """Refuse arrays of this many bytes, if that is past the limit."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"These episodes would take over {MAX_BYTES >> 30} GB. Use fewer environments or "
            "arrivals. Under a policy that tests too much, the queue also grows without end."
        )
