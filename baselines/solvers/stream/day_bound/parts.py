"""A stream's cycle, cut into *parts* in which the rate and the servers on duty stay the same.

A *span* is a longest such stretch. Its parts get shorter towards its end, since the values of the
states change fastest before the rate or the servers do. docs/days.md explains cycle and period.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.stream.tables import tables_of

_LONGEST_TASKS = 8  # the length of the one part that stands in for the cycle, if there is none
_WIDENING = 1.8  # of a span's parts, going back from its end
# The most that a span's last part lasts:
_BEFORE_A_SHIFT = 0.3  # of the shortest task, if the servers then change
_BEFORE_A_RATE = 2  # mean processing times, if only the rate does


class Part(NamedTuple):
    """A stretch of the cycle."""

    start: float
    end: float
    rate: float
    on_duty: int


def span_starts(stream: Stream) -> list[int]:
    """Return the first period of each span."""
    is_new = (np.diff(stream.rates) != 0) | (np.diff(stream.on_duty) != 0)
    return [0, *(np.flatnonzero(is_new) + 1).tolist()]


@lru_cache(maxsize=8)
def parts_of(stream: Stream) -> tuple[Part, ...]:
    """Return the parts of a stream. If nothing varies, any length of time serves as its cycle.

    Where the servers change, a last part of length 0 has the values just before they do.
    """
    tables = tables_of(stream)
    if not (stream.cycle and stream.period):
        return (Part(0.0, _LONGEST_TASKS * tables.longest, stream.mean_rate, stream.most_servers),)
    parts = []
    for first, after in pairwise([*span_starts(stream), len(stream.rates)]):
        rate = float(stream.rates[first])
        on_duty = int(stream.on_duty[first])
        start = first * stream.period
        end = after * stream.period
        # Just before the servers change, the best action can differ from one task to the next.
        is_shift_end = on_duty != stream.on_duty[after % len(stream.on_duty)]
        shortest = _BEFORE_A_RATE * stream.mean_time
        if is_shift_end:
            shortest = _BEFORE_A_SHIFT * tables.kind_times.min()
        cuts = math.ceil(math.log((end - start) / shortest, _WIDENING))
        times = [start, *(end - (end - start) / _WIDENING ** (1 + cut) for cut in range(cuts)), end]
        times += [end] if is_shift_end else []
        parts += [Part(*each, rate, on_duty) for each in pairwise(times)]
    return tuple(parts)
