"""A stream's observations: three numbers for each dossier, and then the busy servers.

A *dossier* is what is known of a job. For a dossier with x waiting jobs, the numbers are whether
any waits, 4/(4 + x), and a third. In `lengths` that is x/12, and in `queues` it is 32/(32 + x).
`lengths` ends with one more column, which is all the waiting jobs over 12. So the two never have
the same width, and an agent cannot take one for the other.

With due times, each dossier then has one more number. If its first job came u mean processing times
ago, that is u/12 in `lengths`, and 4/(4 + u) in `queues`. For an empty queue, u is 0.

A *task* is one test or one processing on one server, and `tables.py` explains its kinds. With one
server, no more columns follow. With several and exponential durations, each kind has the share of
the servers that are on it. With fixed durations, each busy server has its remaining time, and then
its kind as one-hot.

A stream with a cycle or a log's days then has `CLOCK_COLUMNS`: the place in the cycle from 0 to 1,
the share of the most servers that is on duty, and the sine and the cosine of the place and of twice
the place, each moved into [0, 1].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats, Masks, Observations, Rows
from schedtest_gym.stream import clock, lateness
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.tables import Tables, tables_of

OBSERVATIONS = ("lengths", "queues")
CLOCK_COLUMNS = 6
# The numbers fall towards 0 as a queue grows. Floats are densest there, so all lengths differ.
_SHORT = np.float32(4)
_LONG = np.float32(32)
_DOZEN = np.float32(12)


def width_of(tables: Tables) -> int:
    """Return the count of numbers in the observation `queues`."""
    kinds = len(tables.kind_times)
    server_columns = 0
    if tables.counts_kinds:
        server_columns = kinds
    elif tables.servers > 1:
        server_columns = tables.servers * (1 + kinds)
    queue_columns = 3 * len(tables.weights) + len(tables.dues)
    return queue_columns + server_columns + (CLOCK_COLUMNS if tables.cycle else 0)


@dataclass(frozen=True)
class StreamLayout:
    """What an environment of one stream shows. `AnyLayout` describes its methods."""

    stream: Stream
    kind: str = OBSERVATIONS[0]
    shows_state: ClassVar[bool] = True

    def __post_init__(self) -> None:
        one_of("observation of a stream", self.kind, OBSERVATIONS)

    @property
    def width(self) -> int:
        return width_of(tables_of(self.stream)) + (self.kind == "lengths")

    @property
    def actions(self) -> int:
        return len(self.stream.action_names)

    @property
    def space(self) -> spaces.Box:
        most = np.ones(self.width, np.float32)
        if self.kind == "lengths":
            dossiers = len(self.stream.workload.dossiers)
            most[2 : 3 * dossiers : 3] = most[-1] = np.inf
            if self.stream.due:
                most[3 * dossiers : 4 * dossiers] = np.inf
        return spaces.Box(np.zeros_like(most), most)

    def fits(self, instance: Any) -> bool:
        """Tell whether `instance` is a stream with the same actions and observation width."""
        if not isinstance(instance, Stream) or instance.action_names != self.stream.action_names:
            return False
        return StreamLayout(instance, self.kind).width == self.width

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Any]) -> "StreamLayout":
        """Return the stream's layout that has this shape, or refuse."""
        layouts = [StreamLayout(self.stream, kind) for kind in OBSERVATIONS]
        for layout in layouts:
            if shape == (layout.width,):
                return layout
        raise InputError(
            f"An observation of the shape {shape} does not fit this stream, whose observations "
            f"have {self.width} numbers. Use the stream that it came from."
        )

    def could_show(self, observations: Any) -> bool:
        """Tell whether this layout could have given these observations, unchanged by a wrapper."""
        try:
            decode(tables_of(self.stream), np.asarray(observations))
        except InputError:
            return False
        return np.shape(observations)[1] == self.width


_compiled_width = inlined(width_of)


@inlined
def show(arrays: Arrays, tables: Tables, env: int, out: Observations, mask: Masks) -> None:
    """Write an episode's observation and action mask. The width of `out` tells its kind."""
    width = _compiled_width(tables)
    has_lengths = len(out) > width
    dossiers = len(tables.weights)
    kinds = len(tables.kind_times)
    episode = arrays.episodes[env]
    for dossier in range(dossiers):
        count = arrays.counts[env, dossier]
        out[3 * dossier] = mask[dossier] = min(count, 1)
        out[3 * dossier + 1] = _SHORT / (_SHORT + np.float32(count))
        if has_lengths:
            out[3 * dossier + 2] = np.float32(count) / _DOZEN
        else:
            out[3 * dossier + 2] = _LONG / (_LONG + np.float32(count))
    if has_lengths:
        out[width] = np.float32(episode.waiting) / _DOZEN
    for action in range(dossiers, len(mask)):
        mask[action] = mask[tables.actions[action].dossier]
    for dossier in range(len(tables.dues)):
        wait = lateness.first_wait(arrays, env, dossier) / tables.mean_time
        out[3 * dossiers + dossier] = wait / _DOZEN if has_lengths else _SHORT / (_SHORT + wait)
    queue_columns = 3 * dossiers + len(tables.dues)
    if tables.counts_kinds:
        for kind in range(kinds):
            out[queue_columns + kind] = np.float32(arrays.kinds[env, kind]) / tables.servers
    elif tables.servers > 1:
        for column in range(queue_columns, width):
            out[column] = 0
        for turn in range(episode.busy):  # in the order in which they will end
            task = arrays.tasks[env, episode.busy - 1 - turn]
            first = queue_columns + turn * (1 + kinds)
            out[first] = min((task.end - episode.clock) / tables.longest, 1.0)
            out[first + 1 + task.kind] = 1
    if tables.cycle:
        _show_clock(episode, tables, out[width - CLOCK_COLUMNS : width])


@inlined
def _show_clock(episode: Any, tables: Tables, out: Observations) -> None:
    place = clock.place_in_cycle(episode, tables)
    sine = math.sin(2 * math.pi * place)
    cosine = math.cos(2 * math.pi * place)
    out[0] = place
    out[1] = episode.on_duty / tables.servers
    out[2] = (1 + sine) / 2
    out[3] = (1 + cosine) / 2
    out[4] = min(max(0.5 + sine * cosine, 0.0), 1.0)
    out[5] = cosine * cosine


def decode(tables: Tables, observations: Floats) -> tuple[Rows, Floats, Floats]:
    """Return each dossier's jobs, any wait of its first, and the later columns; or refuse."""
    queue_columns = 3 * len(tables.weights)
    width = width_of(tables)
    if observations.ndim == 2 and observations.shape[1] in (width, width + 1):
        has_jobs = observations[:, 0:queue_columns:3]
        short = observations[:, 1:queue_columns:3]
        long = observations[:, 2:queue_columns:3]
        with np.errstate(divide="ignore", invalid="ignore"):
            counts = np.rint(_SHORT / short - _SHORT)
            third = _LONG / (_LONG + counts) if observations.shape[1] == width else counts / _DOZEN
            agrees = np.isclose(long, third, rtol=1e-4, atol=0)
            end = queue_columns + len(tables.dues)
            shown = observations[:, queue_columns:end].astype(np.float64)
            waits = _SHORT / shown - _SHORT if observations.shape[1] == width else shown * _DOZEN
        if (agrees & (counts >= 0) & (has_jobs == (counts > 0))).all():
            return counts.astype(np.int32), waits * tables.mean_time, observations[:, end:width]
    raise InputError(
        f"These are not observations of this stream, which have {width + 1} or {width} numbers. "
        "Take them from its environment, before any wrapper."
    )
