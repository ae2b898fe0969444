"""The parts of a log's day, or of a stream's cycle, by which `explain` gives the waits.

The *cycle* is the time after which a stream's rates and servers repeat, and a *period* is one entry
of their lists. A *record* tells what became of one job: see `schedtest_gym/stream/arrays.py`.
"""

from typing import NamedTuple

import numpy as np

from baselines.solvers.stream.runs import Records
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.log import HOURS

_MOST_PERIODS = 168  # the hours of a week; a cycle with more periods is cut into `HOURS` parts
_ROUNDING = 1e-9  # the share of a part by which a moment at its start may fall short


class Experience(NamedTuple):
    """How some jobs fared. Both figures are NaN if there were none."""

    mean: float
    """Their mean wait, until they were served or left."""
    left: float
    """The share that left unserved."""


class Hour(NamedTuple):
    """The jobs that arrive in one hour of a log's day, or in one period of a cycle."""

    start: float
    """In hours from midnight for a log, and otherwise in time from the start of the cycle."""
    end: float
    """In the same measure."""
    share: float
    """Their share of all jobs."""
    servers: float
    """The mean number on duty. For a log, that is over the days on which jobs came."""
    mean: float
    """Their mean wait under the policy; NaN if no job comes then."""
    left: float
    """The share of them that leave unserved."""
    never_testing: Experience
    """The same two figures under never testing."""
    recorded: Experience | None
    """What really happened, if a log tells."""


def is_by_the_clock(stream: Stream) -> bool:
    """Tell whether a stream's cycle is a log's day."""
    return bool(stream.log and stream.log.day)


def whole_length(stream: Stream) -> float:
    """Return the length of a log's day or else of the cycle, as an `Hour` measures it."""
    return HOURS if is_by_the_clock(stream) else stream.cycle or 0.0


def is_within(stream: Stream, moments: Floats, start: float, end: float) -> Flags:
    """Tell which moments fall in a span of each day or cycle, measured as an `Hour` is."""
    log = stream.log
    if log and log.day:
        local = moments + np.interp(moments, log.arrived, log.local_times - log.arrived)
        moments = local * HOURS / log.day
    whole = whole_length(stream)
    return (moments - start) % whole < (end - start) % whole


def span_in_words(stream: Stream, start: float, end: float) -> str:
    """Name a span that is measured as an `Hour` is, in words that can follow "from"."""
    if is_by_the_clock(stream):
        return f"{start:02.0f}:00 to {end:02.0f}:00"
    unit = f" {stream.unit}" if stream.unit else ""
    cycle = f"each cycle of {stream.cycle:,.6g}"
    if end < start:
        return f"{start:,.6g}{unit} into {cycle} to {end:,.6g}{unit} into the next"
    return f"{start:,.6g} to {end:,.6g}{unit} into {cycle}"


def time_integral(stream: Stream, by_period: Ints | Flags, moments: Floats) -> Floats:
    """Integrate something that has a value in each period, from time 0 until each moment."""
    length = stream.cycle or 1.0
    totals = np.append(0, np.cumsum(by_period)) * length / len(by_period)
    cycles, within = np.divmod(moments, length)
    return cycles * totals[-1] + np.interp(within, np.linspace(0, length, len(totals)), totals)


def _count_of_parts(stream: Stream) -> int:
    """Return the number of hours or periods by which the waits are given; 0 if there are none."""
    if stream.log and stream.log.day:
        return 0 if stream.log.has_dates_only else HOURS
    if not stream.cycle:
        return 0
    return len(stream.on_duty) if len(stream.on_duty) <= _MOST_PERIODS else HOURS


class HourTally:
    """The `jobs` that arrived in each part of the day or the cycle, and how they fared."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.jobs, self._waits, self._left = np.zeros((3, _count_of_parts(stream)))

    def add(self, arrivals: Floats, waits: Floats, left: Flags) -> None:
        """Count some jobs. For a log, they must be all of its rows."""
        stream = self._stream
        count = len(self.jobs)
        if not count:
            return
        parts = stream.log.hours if stream.log else None
        if parts is None:
            assert stream.cycle
            parts = (arrivals * count / stream.cycle + _ROUNDING).astype(np.int64) % count
        self.jobs += np.bincount(parts, minlength=count)
        self._waits += np.bincount(parts, waits, count)
        self._left += np.bincount(parts, left, count)

    def experience(self, part: int) -> Experience:
        """Return how the jobs of one part fared."""
        jobs = self.jobs[part] or np.nan
        return Experience(float(self._waits[part] / jobs), float(self._left[part] / jobs))


def waits_in(records: Records) -> Floats:
    """Return each job's wait, from its arrival until its processing started or it left."""
    return records["start"] - records["arrival"]


def hours_of(
    stream: Stream, own: HourTally, never: HourTally, real: HourTally | None
) -> list[Hour]:
    """Return the waits in each part of the day or the cycle. A steady queue has no parts."""
    count = len(own.jobs)
    if not count:
        return []
    length = whole_length(stream) / count
    return [
        Hour(
            start=part * length,
            end=(part + 1) * length,
            share=float(own.jobs[part] / own.jobs.sum()),
            servers=servers,
            **own.experience(part)._asdict(),
            never_testing=never.experience(part),
            recorded=real.experience(part) if real else None,
        )
        for part, servers in enumerate(_servers_by_part(stream, count).tolist())
    ]


def _servers_by_part(stream: Stream, count: int) -> Floats:
    """Return the mean number of servers on duty in each of so many parts."""
    log = stream.log
    length = stream.cycle or 0.0
    starts = np.zeros(1)
    if log and log.day:
        length = log.day
        days, first_rows = np.unique(log.local_times // length, return_index=True)
        starts = days * length - (log.local_times - log.arrived)[first_rows]
    edges = starts[:, None] + np.linspace(0, length, count + 1)
    worked = np.diff(time_integral(stream, stream.on_duty, edges))
    return np.round(worked.mean(axis=0) * count / length, 6)  # whole numbers stay whole
