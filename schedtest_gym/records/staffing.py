"""What a log's real starts show of its servers.

Whenever a job waits, every server on duty is busy. So the number of jobs in service at such times
is the number of servers. A *period* is one entry of a stream's list of servers.
"""

import math

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.log import Log
from schedtest_gym.stream.problem import MAX_PERIODS

_QUARTERS = 96  # of an hour, in a day
_JOBS_IN_A_PERIOD = 2  # its length in mean processing times, if the unit of time is unknown
_DIGITS = 7  # of a period; an end and a start that agree to so many decimals are one moment
_PROMPT = 0.1  # at least this share of the jobs is taken to have found a free server
_SLIPS = 0.02  # the share of the jobs that may overlap too many others, through slips in the log


def shifts_from_waits(log: Log, rounding: float) -> tuple[float, Ints]:
    """Return the length of a period, and the servers in each, for a log that has real waits.

    A period has the mean number in service while someone waited, or else the most in service.

    Args:
        log: The jobs.
        rounding: The step to which the arrival times were rounded. So much of each wait may never
            have happened, and does not show that the servers were busy.
    """
    waited = log.waited
    assert waited is not None
    is_served = np.ones(len(log), bool) if log.left is None else ~log.left
    wait_ends = log.arrived + waited
    period, periods = _periods(log, float((wait_ends + log.times * is_served).max()))

    def in_periods(times: Floats) -> Floats:
        return (times / period).round(_DIGITS)

    starts = in_periods(wait_ends[is_served])
    ends = in_periods((wait_ends + log.times)[is_served])

    def waits_beyond(delay: float) -> tuple[Floats, Floats]:
        is_longer = waited > delay
        return in_periods(log.arrived[is_longer] + delay), in_periods(wait_ends[is_longer])

    waits = waits_beyond(rounding)
    # Nearly every job may wait a little even for a free server, as when it must walk there.
    queueing = waits_beyond(rounding + float(np.quantile(waited, _PROMPT)))
    # Nothing changes from one of these moments to the next.
    bounds = np.arange(periods + 1, dtype=np.float64)
    moments = np.unique(np.concatenate([bounds, starts, ends, *waits, *queueing]))
    lengths = np.diff(moments)
    moments = moments[:-1]
    places = moments.astype(np.int64)
    busy = _under_way(starts, ends, moments)
    queued = lengths * (_under_way(*queueing, moments) > 0)
    time_queued = np.bincount(places, queued)
    most_busy = np.maximum.reduceat(busy, moments.searchsorted(bounds[:-1]))
    mean_busy = np.bincount(places, queued * busy) / np.where(time_queued, time_queued, 1)
    servers = np.where(time_queued, np.floor(mean_busy + 0.5), most_busy).astype(np.int64)
    # Only a wait during which no job starts shows that nobody was on duty.
    has_waits = np.bincount(places, _under_way(*waits, moments)) > 0
    has_starts = np.bincount(starts.astype(np.int64), minlength=periods)[:periods] > 0
    return period, np.maximum(servers, has_starts | ~has_waits)


def _periods(log: Log, end: float) -> tuple[float, int]:
    """Return the length and the number of the periods that cover the whole days up to `end`."""
    if log.day is None:
        period = _JOBS_IN_A_PERIOD * float(log.times.mean()) or end
        span = end + period
    else:
        period = log.day / _QUARTERS
        span = (end // log.day + 1) * log.day
    period *= math.ceil(span / period / MAX_PERIODS)
    return period, math.ceil(round(span / period, _DIGITS))


def _under_way(starts: Floats, ends: Floats, moments: Floats) -> Ints:
    """Count the spans that have started, and not yet ended, at each moment."""
    started = np.sort(starts).searchsorted(moments, side="right")
    return started - np.sort(ends).searchsorted(moments, side="right")


def check_overlaps(starts: Floats, times: Floats, servers: int) -> None:
    """Refuse jobs that are said to start as they arrive, if the servers could not hold them."""
    step = float(times.mean()) or 1.0
    ends = ((starts + times) / step).round(_DIGITS)
    starts = (starts / step).round(_DIGITS)
    at_once = _under_way(starts, ends, starts)
    if np.mean(at_once > servers) > _SLIPS:
        raise InputError(
            f"Up to {at_once.max():,} rows overlap between --start and --end, on {servers:,} "
            "server(s), and each starts as it arrives. So the durations include waiting, which a "
            "replay would count twice. Give the start of the work itself as --start, or its length "
            f"as --time. If nobody did wait, give --servers {at_once.max()}."
        )
