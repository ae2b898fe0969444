"""A stream with one more server: at all hours, or in just one span of each day or cycle.

A *roster* is a stream's list of servers, each entry of which lasts one *period*. The *cycle* is the
time after which its rates and its servers repeat. docs/glossary.md explains stream and log.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.stream.log import HOURS, Log
from schedtest_gym.stream.problem import MAX_PERIODS

_MOST_SPANS = 48  # of a cycle. If it has more periods, each span has several.
_MOST_STEPS_IN_AN_HOUR = 60  # so a log's shifts must change on whole minutes
_DAYS_TO_DRAIN = 7  # a roster that does not repeat goes on this long after the last arrival


class Reinforced(NamedTuple):
    """A stream that has one more server from `start` to `end`, in every day or cycle."""

    start: float
    end: float
    stream: Stream


def at_all_hours(stream: Stream) -> Stream:
    """Return the stream with one more server in every period."""
    if isinstance(stream.servers, int):
        return stream.replace(servers=stream.servers + 1)
    return stream.replace(servers=[servers + 1 for servers in stream.servers])


def has_hours_of_day(stream: Stream) -> bool:
    """Tell whether a stream's spans are the hours of its log's day, from 0 to 24."""
    return bool(stream.log and stream.log.day)


def in_each_span(stream: Stream) -> Iterator[Reinforced]:
    """Yield a variant for each hour of a log's day, or each period of a cycle.

    There is none if the stream has neither, or if its log has no times of day.
    """
    if stream.log and stream.log.has_dates_only:
        return
    if stream.log and stream.log.day:
        yield from _in_each_hour(stream, stream.log, stream.log.day / HOURS)
    elif stream.cycle and stream.period:
        yield from _in_each_period(stream, stream.period)


def _in_each_period(stream: Stream, period: float) -> Iterator[Reinforced]:
    periods = len(stream.on_duty)
    length = math.ceil(periods / _MOST_SPANS)
    for first in range(0, periods, length):
        end = min(first + length, periods)
        servers = stream.on_duty.copy()
        servers[first:end] += 1
        yield Reinforced(first * period, end * period, stream.replace(servers=servers.tolist()))


def _in_each_hour(stream: Stream, log: Log, hour: float) -> Iterator[Reinforced]:
    """Rewrite the roster in steps that fit both its periods and the hours, and add to each hour."""
    hours_in_period = stream.period / hour if stream.cycle and stream.period else 1.0
    ratio = Fraction(hours_in_period).limit_denominator(_MOST_STEPS_IN_AN_HOUR)
    steps_in_period = ratio.numerator
    steps_in_hour = ratio.denominator
    step = hour / steps_in_hour
    count = math.ceil((log.arrived[-1] + _DAYS_TO_DRAIN * HOURS * hour) / step)
    if log.clock_ahead is None:  # the hours then repeat for ever, as the roster does
        count = min(count, math.lcm(steps_in_period * len(stream.on_duty), steps_in_hour * HOURS))
    if not math.isclose(ratio, hours_in_period) or count > MAX_PERIODS:
        return
    steps = np.arange(count)
    servers = stream.on_duty.take(steps // steps_in_period, mode="wrap")
    middles = (steps + 0.5) * step
    if log.clock_ahead is not None:  # as in a replay, the clock is that of the latest arrival
        middles += log.clock_ahead[np.maximum(log.arrived.searchsorted(middles) - 1, 0)]
    hours = middles // hour % HOURS
    for each in range(HOURS):
        roster = servers + (hours == each)
        yield Reinforced(each, each + 1, stream.replace(servers=roster.tolist(), period=step))
