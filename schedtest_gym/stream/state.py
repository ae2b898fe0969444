"""The states of a stream: one as users see it, and a batch as its policies do.

A *dossier* is what is known of a job. A *task* is one test or one processing on one server, and its
*kind* is all that matters of it for what comes next.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints, Rows
from schedtest_gym.stream import observations
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.tables import Tables, tables_of
from schedtest_gym.workload import tables as of_workload


@dataclass(frozen=True)
class StreamState:
    """What the scheduler of a `Stream` knows when a server is free.

    Args:
        waiting: The number of waiting jobs with each dossier, which is what is known of a job.
        busy: Each busy server's kind of task, as its place in the environment's `task_names`.
        remaining: With fixed durations, the time that each busy server still needs, the least
            first.
        clock: If the stream has a cycle, the time since the present one began. For a log, it is
            the time of day.
        on_duty: With a `clock`, the number of servers on duty.
        waited: If the stream has due times, the time since the first job of each dossier arrived.
            It is 0 where none waits.

    Examples:
        >>> env = gym.make("SchedTestStream-v0", stream="steady-clinic").unwrapped
        >>> _ = env.reset(seed=0, options={"state": StreamState(waiting=[5, 0, 1])})
        >>> env.state
        StreamState(waiting=(5, 0, 1), busy=(), remaining=())
    """

    waiting: tuple[int, ...]
    busy: tuple[int, ...] = ()
    remaining: tuple[float, ...] = ()
    clock: float | None = None
    on_duty: int | None = None
    waited: tuple[float, ...] | None = None

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"StreamState({', '.join(given)})"

    def __post_init__(self) -> None:
        for name in ("waiting", "busy", "remaining"):
            if not checks.is_list(getattr(self, name)):
                raise InputError(f"{name} must be a list, not {getattr(self, name)!r}.")
        vars(self).update(
            waiting=tuple(checks.whole("waiting", each, 0, 2**31 - 1) for each in self.waiting),
            busy=tuple(checks.whole("busy", each, 0) for each in self.busy),
            remaining=tuple(checks.number("remaining", each) for each in self.remaining),
            clock=None if self.clock is None else checks.number("clock", self.clock),
            on_duty=None if self.on_duty is None else checks.whole("on_duty", self.on_duty, 0),
            waited=None if self.waited is None else checks.numbers("waited", self.waited),
        )
        if self.waited and len(self.waited) != len(self.waiting):
            raise InputError("waited must have one entry for each dossier, as waiting has.")


def _unchecked_state(**fields: Any) -> StreamState:
    """Make a state from our own arrays. Checking it would take longer than most agents do."""
    state = object.__new__(StreamState)
    vars(state).update(fields)
    return state


def task_names(stream: Stream) -> tuple[str, ...]:
    """Return the name of each kind of task."""
    tables = tables_of(stream)
    test_names = stream.action_names[len(tables.weights) :]
    if not tables.counts_kinds:
        return "process", *test_names
    means = tables.kind_times[: len(tables.kind_times) - len(test_names)]
    return *(f"process (mean time {mean:.4g})" for mean in means), *test_names


class StateBatch:
    """States, one in each row: the waiting jobs, their waits, and an observation's later columns.

    It also has `rows` and `beliefs`, as for a workload with no job yet to arrive and one scenario.
    So a workload's heuristic policies can read it.
    """

    def __init__(self, tables: Tables, counts: Rows, waits: Floats, columns: Floats) -> None:
        self._tables = tables
        server_columns = columns.shape[1] - (observations.CLOCK_COLUMNS if tables.cycle else 0)
        self._servers = columns[:, :server_columns]
        self._clock = columns[:, server_columns:]
        self.counts = counts
        self.waits = waits
        """How long each dossier's first job has waited. With no due times, it has no columns."""
        self.rows = np.column_stack([counts, np.zeros(len(counts), np.int32)])
        self.beliefs = np.ones((len(counts), 1))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def masks(self) -> Flags:
        """Which actions are legal."""
        return self.counts.take(self._tables.actions["dossier"], axis=1) > 0

    @property
    def lowest(self) -> Ints:
        """The action that processes the waiting job with the lowest mean time / mean weight."""
        return self._tables.ranking[(self.counts[:, self._tables.ranking] > 0).argmax(axis=1)]

    @cached_property
    def kinds(self) -> Ints:
        """The number of servers on each kind of task. It has no columns unless `counts_kinds`."""
        columns = self._servers if self._tables.counts_kinds else self._servers[:, :0]
        return np.rint(columns * self._tables.servers).astype(np.int64)

    @cached_property
    def places(self) -> Floats:
        """The share of the cycle that has passed; 0 if there is no cycle."""
        return self._clock[:, 0].astype(np.float64) if self._tables.cycle else np.zeros(len(self))

    def states(self) -> Iterator[StreamState]:
        """Yield each row as a `StreamState`."""
        tables = self._tables
        for row, waiting in enumerate(self.counts.tolist()):
            busy, remaining = self._tasks(row)
            clock = on_duty = None
            if tables.cycle:
                clock = self.places.item(row) * tables.cycle
                on_duty = round(self._clock.item(row, 1) * tables.servers)
            yield _unchecked_state(
                waiting=tuple(waiting),
                busy=tuple(busy),
                remaining=tuple(remaining),
                clock=clock,
                on_duty=on_duty,
                waited=tuple(self.waits[row].tolist()) or None,
            )

    def _tasks(self, row: int) -> tuple[list[int], list[float]]:
        """Return the kinds of one state's tasks, and their remaining times if those are known."""
        tables = self._tables
        if tables.servers == 1:
            return [], []
        if tables.counts_kinds:
            return np.arange(len(tables.kind_times)).repeat(self.kinds[row]).tolist(), []
        # Each server has its remaining time, and then its kind of task as one-hot.
        turns = self._servers[row].reshape(-1, 1 + len(tables.kind_times))
        servers, busy = turns[:, 1:].nonzero()
        return busy.tolist(), (turns[servers, 0] * tables.longest).tolist()


class StreamEngine:
    """What a `Policy` needs in order to act on a stream: a small part of an `Engine`."""

    def __init__(self, stream: Stream) -> None:
        self.instance = stream
        self.actions = len(stream.action_names)
        self.tables = of_workload.tables_of(stream.workload)
        self._stream_tables = tables_of(stream)

    def action(self, number: int) -> int:
        """Return an action in the type that users get."""
        return int(number)

    def of_observations(self, shown: Floats) -> StateBatch:
        """Return the states behind observations, or raise an `InputError`."""
        return StateBatch(self._stream_tables, *observations.decode(self._stream_tables, shown))

    states = of_observations  # a stream's simulator gives its states as observations

    def of_state(self, state: StreamState) -> StateBatch:
        """Return a batch of the one state that a user gives."""
        tables = self._stream_tables
        dossiers = len(tables.weights)
        kinds = len(tables.kind_times)
        if not isinstance(state, StreamState):
            raise InputError(
                f"Expected a StreamState, as in env.unwrapped.state, not {type(state)}."
            )
        fits = len(state.waiting) == dossiers and len(state.busy) <= tables.servers
        if not fits or max(state.busy, default=0) >= kinds:
            raise InputError(
                f"A state of this stream counts the waiting jobs of {dossiers} dossiers, and has "
                f"at most {tables.servers} busy server(s), on {kinds} kinds of task."
            )
        if tables.counts_kinds:
            columns = np.bincount(state.busy, minlength=kinds) / tables.servers
        else:
            # Each server has its remaining time, and then its kind of task as one-hot.
            columns = np.zeros((len(state.busy), 1 + kinds))
            columns[np.arange(len(columns)), 1 + np.array(state.busy, int)] = 1
            columns[: len(state.remaining), 0] = np.divide(state.remaining, tables.longest)
        if tables.cycle:
            clock = np.zeros(observations.CLOCK_COLUMNS)  # a policy reads only the first two
            clock[0] = np.float32((state.clock or 0.0) / tables.cycle % 1)
            clock[1] = (state.on_duty or 0) / tables.servers
            columns = np.append(columns, clock)
        waits = np.zeros((1, len(tables.dues)))
        if state.waited and len(tables.dues):
            waits[0] = state.waited
        counts = np.array([state.waiting], np.int32)
        return StateBatch(tables, counts, waits, columns.reshape(1, -1))

    def translation_for(self, home: Any, observation: str | None) -> None:
        """Refuse a policy that was made for `home`, unless its actions mean the same here."""
        if not isinstance(home, Stream) or home.action_names != self.instance.action_names:
            raise InputError("Its actions have other names.")
