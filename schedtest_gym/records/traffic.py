"""The mean rate at which the jobs of a log arrived, and the spells in which they came faster.

A spell is the opening hours, a daily peak, or the busiest slices of the log's whole time.
"""

import math
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints

_HOUR = 3600  # seconds
_DAY = 24  # hours
_MOST_HOURS = 2_000_000  # in a longer log, no daily pattern is looked for
_CLOSED = 0.1  # an hour or a weekday with less than this share of the mean rate is closed
_PEAK = 1.25  # a daily peak has more than this multiple of the rate while open
_UNEVEN = 0.25  # the rate's standard deviation over its mean, from which surges are reported
_SURE = 4  # standard errors, beyond which a difference is not put down to chance
_ALIKE = 2.5  # standard errors, within which an hour counts as part of the peak
_SLICE_JOBS = 50  # about how many arrivals a slice of the time should hold
_LEAST_SLICES = 4


class Spell(NamedTuple):
    """A part of the time in which jobs came faster than they did on the whole."""

    when: str
    rate: float


class Traffic(NamedTuple):
    """The arrivals of a log. Each rate is for one unit of the scaled durations."""

    jobs: int
    rate: float
    spells: tuple[Spell, ...] = ()
    """The busier times. There are none if the arrivals were about steady."""

    def per(self, length: float) -> "Traffic":
        """Return this traffic with its rates for a new unit of time, `length` times as long."""
        spells = tuple(Spell(when, rate * length) for when, rate in self.spells)
        return Traffic(self.jobs, self.rate * length, spells)


def traffic_of(times: Floats) -> Traffic:
    """Return the traffic of arrival times in any unit, without looking for a daily pattern."""
    span = float(np.ptp(times)) if len(times) >= 2 else 0.0
    if not span:
        raise InputError("A rate needs jobs that arrive at different times. See --arrived.")
    length = span / max(len(times) // _SLICE_JOBS, _LEAST_SLICES)
    return Traffic(len(times), (len(times) - 1) / span, _surges(times - times.min(), length))


def traffic_by_the_clock(seconds: Floats, shown: Floats | None) -> Traffic:
    """Return the traffic of arrival times in seconds, with any daily or weekly pattern.

    `shown` has the same times as the local clock showed them, if they came from timestamps.
    """
    local = np.sort(seconds if shown is None else shown)
    if not (local % (_HOUR * _DAY)).any():  # whole days alone, so spread each day's jobs over it
        within_days = np.random.default_rng(0).random(len(local)) * _HOUR * _DAY
        seconds = local = np.sort(local + within_days) if np.ptp(local) else local
    plain = traffic_of(seconds)
    hours = (local // _HOUR).astype(np.int64)
    if not _DAY <= hours[-1] - hours[0] <= _MOST_HOURS:
        return plain
    # `calendar` has every hour of the log, and `places` has each arrival's position in it.
    calendar = np.arange(hours[0], hours[-1] + 1)
    places = hours - hours[0]
    counts = np.bincount(places)
    open_days = _open(calendar // _DAY % 7, counts, 7)
    on_open_days = open_days[calendar // _DAY % 7]
    open_hours = _open(calendar[on_open_days] % _DAY, counts[on_open_days], _DAY)
    is_open = on_open_days & open_hours[calendar % _DAY]
    # Each arrival's time on a clock that stands still while the doors are closed.
    while_open = (is_open.cumsum()[places] * _HOUR + local % _HOUR)[is_open[places]]
    rate = plain.rate
    open_rate = plain.rate
    spells = []
    if not is_open.all():
        open_rate = traffic_of(while_open).rate
        rate = open_rate * open_days.mean() * open_hours.mean() * len(local) / len(while_open)
        when = f"while open ({open_hours.sum()} hours a day, {open_days.sum()} days a week)"
        spells.append(Spell(when, open_rate))
    peak, peak_rate = _peak(calendar[is_open] % _DAY, counts[is_open])
    if peak_rate > _PEAK * open_rate:
        ends = f"{peak[0]:02}:00 to {peak[-1] + 1:02}:00"
        when = f"{len(peak)} hours a day" if shown is None else ends
        spells.append(Spell(f"at the daily peak ({when})", peak_rate))
    day = _HOUR * open_hours.sum()
    days = math.ceil(min(_SLICE_JOBS, len(local) / _LEAST_SLICES / 2) / (open_rate * day))
    if np.ptp(while_open) >= _LEAST_SLICES * days * day:
        spells += _surges(while_open - while_open[0], days * day)
    return Traffic(len(local), float(rate), tuple(spells) or plain.spells)


def _differ(counts: Floats | Ints, lengths: Floats | Ints) -> bool:
    """Tell whether counts in periods of these lengths vary more than chance would explain."""
    expected = lengths * counts.sum() / lengths.sum()
    freedom = len(counts) - 1
    chi_squared = ((counts - expected) ** 2 / expected).sum()
    return bool(freedom and chi_squared > freedom + _SURE * math.sqrt(2 * freedom) + _SURE)


def _totals(parts: Ints, counts: Ints, size: int) -> tuple[Floats, Ints]:
    """Return the number of jobs, and of hours, in each of the `size` parts of a day or a week.

    For each hour of the log, `parts` has the part that it falls in and `counts` has its jobs.
    """
    return np.bincount(parts, counts, size).astype(np.float64), np.bincount(parts, None, size)


def _open(parts: Ints, counts: Ints, size: int) -> Flags:
    """Tell which days of the week, or hours of the day, have more than a few arrivals.

    The arguments are those of `_totals`.
    """
    jobs, hours = _totals(parts, counts, size)
    if not _differ(jobs[hours > 0], hours[hours > 0]):
        return np.ones(size, bool)
    is_whole = hours >= (_DAY if size == 7 else 1)  # a log may begin or end in a quiet night
    return ~is_whole | (jobs >= _CLOSED * counts.mean() * hours)


def _peak(hours_of_day: Ints, counts: Ints) -> tuple[list[int], float]:
    """Return the busiest hours of the day and their rate, or a rate of 0 if chance explains them.

    The busiest hour owes its place partly to luck, so it is pooled with the similar hours around
    it.
    """
    jobs, hours = _totals(hours_of_day, counts, _DAY)
    if not _differ(jobs[hours > 0], hours[hours > 0]):
        return [], 0.0
    peak = [int((jobs / np.maximum(hours, 1)).argmax())]

    def rate() -> float:
        return float(jobs[peak].sum() / hours[peak].sum())

    def shortfall(hour: int) -> float:
        """Return by how many standard errors an hour's rate is below the peak's."""
        if not hours[hour] or hour in peak:
            return math.inf
        error = math.sqrt(rate() / hours[hour] + rate() / hours[peak].sum())
        return float((rate() - jobs[hour] / hours[hour]) / error)

    def closest_neighbour() -> int:
        return min((peak[0] - 1) % _DAY, (peak[-1] + 1) % _DAY, key=shortfall)

    hour = closest_neighbour()
    while shortfall(hour) < _ALIKE:
        peak = [*peak, hour] if hour == (peak[-1] + 1) % _DAY else [hour, *peak]
        hour = closest_neighbour()
    return peak, rate() / _HOUR


def _surges(times: Floats, length: float) -> tuple[Spell, ...]:
    """Cut the time from 0 into slices of `length`. Return the busiest tenth, if they vary much."""
    slices = int(times.max() / length + 1e-9)
    counts = np.histogram(times, slices, (0, slices * length))[0]
    # Counts at a steady rate have a variance equal to their mean, so only the excess counts.
    spread = math.sqrt(max(counts.var() - counts.mean(), 0)) / counts.mean()
    if spread < _UNEVEN or not _differ(counts, np.ones(slices)):
        return ()
    busiest = np.sort(counts)[-math.ceil(slices / 10) :]
    when = f"in the busiest {len(busiest) / slices:.0%} of the log's time"
    return (Spell(when, float(busiest.mean() / length)),)
