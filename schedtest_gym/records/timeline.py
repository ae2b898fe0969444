"""When the jobs of a log came: in order, from the first midnight, and in the durations' unit.

The *local clock* is the one on the wall where the jobs came. A *stray* row is one of a few that are
far from all the others, as a mistyped year is.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.records.table import Table
from schedtest_gym.records.units import DAY, SECONDS

_STRAY_SHARE = 0.02  # of the rows, at each end; any more are a part of the log
_FEWEST_WITH_STRAYS = 12  # fewer rows do not show what gaps are usual
_STRAY_GAP = 3  # times the longest gap among the other rows
_WEEK = 7 * DAY  # a shorter gap may be a holiday
_NAMED = 5  # the most stray rows that a note names
_ROUNDINGS = (SECONDS["minutes"], SECONDS["seconds"])


class Traffic(NamedTuple):
    """How many jobs arrived, and their mean rate in one unit of the scaled durations."""

    jobs: int
    rate: float


class Moments(NamedTuple):
    """When each row's job arrived; NaN where that is not known."""

    times: Floats
    """In seconds, if `local` is given. They always count the time that truly passed."""
    local: Floats | None = None
    """The seconds that the local clock showed, if the unit is known."""
    is_dated: bool = False
    """Whether `local` counts from the start of 1970."""

    @property
    def has_dates_only(self) -> bool:
        """Whether every job came at a local midnight."""
        return self.local is not None and not (self.local % DAY > 0).any()


class Timeline(NamedTuple):
    """The arrivals of a log. The fields that `Log` has too mean the same as there."""

    rows: Ints
    """The table's index of each job."""
    arrived: Floats
    clock_ahead: Floats | None = None
    day: float | None = None
    start: str | None = None
    has_dates_only: bool = False
    rounding: float = 0.0
    """The step to which the arrival times were rounded, such as a minute."""

    @property
    def traffic(self) -> Traffic:
        """The number of jobs and their mean rate."""
        return Traffic(len(self.rows), (len(self.rows) - 1) / float(np.ptp(self.arrived)))


def timeline_of(table: Table, moments: Moments, waits: Floats | None, unit: float) -> Timeline:
    """Put the jobs that arrived in order.

    Args:
        waits: Each row's real wait, if that is known. It orders the jobs that came together.
        unit: The length of one unit of the scaled durations, in the unit of the `moments`.
    """
    rows = _in_order(np.flatnonzero(_has_arrived(table, moments)), moments.times, waits)
    rows = _without_strays(table, rows, moments)
    times = moments.times[rows]
    if not len(times) or not np.ptp(times):
        raise InputError("A rate needs jobs that arrive at different times. See --arrived.")
    if moments.local is None:
        is_whole = not (times % 1).any()
        return Timeline(rows, (times - times[0]) / unit, rounding=is_whole / unit)
    local = moments.local[rows]
    first_day = int(local[0] // DAY)
    local = local - first_day * DAY
    start = str(np.datetime64(first_day, "D")) if moments.is_dated else None
    if moments.has_dates_only:
        table.notes.append(
            "The arrivals have dates alone, so each day's jobs are spread over its 24 hours at "
            "random. If they came in fewer hours, the real waits were longer."
        )
        spread = np.sort(local + np.random.default_rng(0).random(len(local)) * DAY)
        return Timeline(rows, spread / unit, day=DAY / unit, start=start, has_dates_only=True)
    elapsed = (times - times[0] + local[0]).round(6)  # seconds since 1970 hold no more digits
    ahead = (local - elapsed).round()
    rounding = next((step for step in _ROUNDINGS if not (elapsed % step).any()), 0.0)
    return Timeline(
        rows,
        elapsed / unit,
        clock_ahead=ahead / unit if ahead.any() else None,
        day=DAY / unit,
        start=start,
        rounding=rounding / unit,
    )


def _has_arrived(table: Table, moments: Moments) -> Flags:
    """Tell which rows are arrivals. A job arrived even if another of its cells is bad."""
    came = ~np.isnan(moments.times)
    lacking = int((~came).sum())
    if lacking:
        table.notes.append(
            f"{lacking:,} of the {len(came):,} rows have no arrival time. If they are jobs, the "
            "rate is too low by that share."
        )
    # A fault with no column is one of the whole row, such as a total.
    came[[index for index, (column, _) in table.faults.items() if column is None]] = False
    return came


def _in_order(rows: Ints, times: Floats, waits: Floats | None) -> Ints:
    """Sort rows by their arrival, then by their real start, and then as the file has them."""
    is_newest_first = np.sign(np.diff(times[rows])).sum() < 0
    if is_newest_first:
        rows = rows[::-1]
    keys = [times[rows]] if waits is None else [waits[rows], times[rows]]
    return rows[np.lexsort(keys)]


def _without_strays(table: Table, rows: Ints, moments: Moments) -> Ints:
    """Return sorted rows without the stray ones, and name those in a note."""
    if len(rows) < _FEWEST_WITH_STRAYS:
        return rows
    times = moments.times[rows]
    few = max(int(len(rows) * _STRAY_SHARE), 2)
    core = times[few:-few]
    least = np.ptp(core) if moments.local is None else _WEEK
    gaps = np.diff(times)
    breaks = np.flatnonzero(gaps > max(least, _STRAY_GAP * np.diff(core).max())) + 1
    if not len(breaks) or not np.ptp(core):
        return rows
    first = breaks[breaks <= few].max(initial=0)
    last = breaks[breaks > few].min(initial=len(rows))
    strays = [*range(first), *range(last, len(rows))]
    named = []
    for place in strays[:_NAMED]:
        side = "before" if place < first else "after"
        distance = max(times[first] - times[place], times[place] - times[last - 1])
        far = "far" if moments.local is None else f"{distance / DAY:,.0f} days"
        named.append(f"row {table.rows[rows[place]]} is {far} {side} the rest")
    more = f", and so are {len(strays) - _NAMED:,} more" if len(strays) > _NAMED else ""
    table.notes.append(f"Left out for a stray arrival time: {', '.join(named)}{more}.")
    return rows[first:last]
