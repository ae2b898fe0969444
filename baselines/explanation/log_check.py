"""Checking the replay of a log against the waits that its jobs really had.

If the two are far apart, then the servers or the durations that we were given are not the real
ones, and what the replay says of a rule may not hold either.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from baselines.explanation.hours import Experience, HourTally, time_integral, waits_in
from baselines.solvers.stream.replays import log_of, replay
from baselines.solvers.stream.runs import Compiled
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags
from schedtest_gym.stream.log import HOURS, Log

_FAR_APART = 2  # a factor
# Shares that left must also differ by this much, and by this many jobs, or it may be chance.
_LEAST_SHARE = 0.02
_LEAST_LEAVERS = 10
_MINUTES = 60 * HOURS
_SECONDS = 60 * _MINUTES
_ROUNDING = 1e-6  # the share of a job's mean time by which a sum of floats may be off
_WHOLE = 1e-3  # a number this near to a whole one is taken for it


class LogCheck(NamedTuple):
    """How a log's jobs really fared, beside how they fare in a replay with no testing."""

    recorded: Experience
    """What really happened."""
    replayed: Experience
    """What happens in the replay."""
    is_first_come: bool
    """Whether that replay is first come, first served. If not, it has never testing's order."""
    far_apart: str | None
    """The figure, `mean` or `left`, in which they differ by more than a factor of two, if any."""
    most_in_service: int
    """The most jobs that the log shows in service at once."""


class Unattended(NamedTuple):
    """The jobs that wait while no server is on duty, in a replay with no testing."""

    jobs: int
    """How many they are."""
    share_of_waiting: float
    """The share of all jobs' waiting that falls in such hours."""


def _left(log: Log) -> Flags:
    return np.zeros(len(log), bool) if log.left is None else log.left


def real_hours(stream: Stream) -> HourTally | None:
    """Return the real waits by the hour, if the stream has a log that tells them."""
    log = stream.log
    if not log or log.waited is None:
        return None
    tally = HourTally(stream)
    tally.add(log.arrived, log.waited, _left(log))
    return tally


def check_of(stream: Stream, seed: int) -> LogCheck | None:
    """Set the real waits beside a replay's, if the stream has a log that tells them."""
    log = stream.log
    if not log or log.waited is None:
        return None
    is_first_come = len(set(stream.patiences.values())) == 1
    simplest = _as_one_group(stream) if is_first_come else stream
    records = replay(simplest, Compiled(PROCESS_ALL), seed).records
    recorded = Experience(float(log.waited.mean()), float(_left(log).mean()))
    replayed = Experience(float(waits_in(records).mean()), float(records["left"].mean()))
    rounding = _ROUNDING * stream.mean_time
    far_apart = None
    if _are_far_apart(recorded.mean, replayed.mean, _stamp(log) + rounding):
        far_apart = "mean"
    elif _are_far_apart(recorded.left, replayed.left, max(_LEAST_SHARE, _LEAST_LEAVERS / len(log))):
        far_apart = "left"
    return LogCheck(recorded, replayed, is_first_come, far_apart, _most_in_service(log, rounding))


def _as_one_group(stream: Stream) -> Stream:
    """Return a stream with the same log in one line. Its groups must have the same patience."""
    if len(stream.groups) == 1:
        return stream
    patience = max(stream.patiences.values())
    return stream.replace(
        groups=[{"probs": stream.probs}],
        tests=[],
        patience=patience if math.isfinite(patience) else None,
        leaving=stream.leaving,
        log=replace(log_of(stream), groups=None),
    )


def _are_far_apart(one: float, other: float, least_gap: float) -> bool:
    return max(one, other) > _FAR_APART * min(one, other) and abs(one - other) > least_gap


def _stamp(log: Log) -> float:
    """Return the step to which the real waits seem to have been rounded, or 0 if they were not."""
    assert log.waited is not None
    steps = [log.day / _MINUTES, log.day / _SECONDS] if log.day else [1.0]
    if log.day and log.has_dates_only:
        steps.insert(0, log.day)
    values = log.waited if log.waited.any() else log.arrived
    for step in steps:
        if (abs(values / step - np.round(values / step)) < _WHOLE).all():
            return step
    return 0.0


def _most_in_service(log: Log, rounding: float) -> int:
    """Return the most jobs that were really in service at once."""
    assert log.waited is not None
    is_served = ~_left(log)
    starts = (log.arrived + log.waited)[is_served]
    ends = np.sort(starts + log.times[is_served])
    ended = ends.searchsorted(np.sort(starts) + rounding, side="right")
    return int(np.max(np.arange(1, len(starts) + 1) - ended, initial=0))


def unattended_of(stream: Stream, seed: int) -> Unattended | None:
    """Count a log's jobs that wait through hours with no server on duty, if there are any."""
    if not stream.log or stream.on_duty.all():
        return None
    records = replay(stream, Compiled(PROCESS_ALL), seed).records
    is_closed = stream.on_duty == 0
    until_arrival = time_integral(stream, is_closed, records["arrival"])
    closed = time_integral(stream, is_closed, records["start"]) - until_arrival
    jobs = int(np.count_nonzero(closed > _ROUNDING * stream.mean_time))
    return Unattended(jobs, float(closed.sum() / waits_in(records).sum())) if jobs else None
