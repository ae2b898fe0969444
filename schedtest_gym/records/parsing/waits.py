"""How long each job really waited: from a column of waits, or from its arrival to its start.

The waits are given in the unit of the durations, before any --time-scale, and NaN is an unknown
one.
"""

import numpy as np

from schedtest_gym.base.checks import LARGEST
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.records.parsing.arrivals import Arrivals
from schedtest_gym.records.parsing.durations import Ends, read_duration
from schedtest_gym.records.parsing.spans import Span
from schedtest_gym.records.parsing.timestamps import in_zone
from schedtest_gym.records.table import Spelling, Table
from schedtest_gym.records.units import DAY, SECONDS, UNITS, in_unit, unit_in

_ROUNDING = SECONDS["minutes"]  # a start that is rounded down may be so far before its arrival
_EARLY = SECONDS["hours"]  # a time of day so little before the arrival is not on the next day


def read_waits(
    table: Table, column: str, spelling: Spelling, unit: str | None, plain_unit: str | None
) -> Floats:
    """Read a column of waits.

    Args:
        unit: The unit of the durations, if it is known.
        plain_unit: What plain numbers count, if their column's name does not tell.
    """
    waits = read_duration(table, column, spelling)
    named = "seconds" if waits.in_seconds else unit_in(column)
    own_unit = named or plain_unit
    if (own_unit is None) != (unit is None):
        unknown = "the durations count" if own_unit else f"{column!r} counts"
        raise InputError(
            "The waits and the durations may have different units. Say what "
            f"{unknown} with --time-unit: {UNITS}."
        )
    if own_unit and not named:
        table.notes.append(f"{column!r} is read in {own_unit}.")
    values = in_unit(waits.values, own_unit, unit)
    table.reject_where(values < 0, column, "is negative")
    table.reject_where(values > LARGEST, column, "is too large")
    return np.where((values < 0) | (values > LARGEST), np.nan, values)


def waits_until(
    table: Table,
    arrivals: Arrivals,
    span: Span,
    ends: Ends,
    left: Flags,
    unit: str | None,
    timezone: str | None,
) -> Floats | None:
    """Return the time from each arrival to its start, or None if the two cannot be compared.

    A job that `left` may have the moment when it did so as its start or as its end.
    """
    is_stamped = arrivals.shown is not None
    if is_stamped != ends.are_stamps:
        table.notes.append(
            f"Only one of {arrivals.column!r} and {span.start!r} has timestamps, so they give no "
            "real waits. --waited takes a column of those."
        )
        return None
    if arrivals.shown is None:
        until = ends.readings[0] - in_unit(arrivals.values, arrivals.unit, unit)
    else:
        if ends.has_dates and ends.has_zone != arrivals.has_zone and not timezone:
            raise InputError(
                f"Only one of {arrivals.column!r} and {span.start!r} names its time zone. Give "
                "that of the other with --timezone."
            )
        until = _seconds_until(arrivals, span, ends, left, timezone)
    to_start, to_end = until.round(6)
    waits = np.where(left & ~(to_start > 0) & (to_end >= 0), to_end, to_start)
    table.reject_where(waits < 0, span.start, f"is before the arrival in {arrivals.column!r}")
    return np.where(waits < 0, np.nan, waits)


def _seconds_until(
    arrivals: Arrivals, span: Span, ends: Ends, left: Flags, timezone: str | None
) -> Floats:
    """Return the seconds from each arrival to its start, and to its end, as two rows."""
    assert arrivals.shown is not None
    came = arrivals.values
    if not ends.has_dates and not ends.has_zone:
        came = in_zone(came, timezone) if timezone else arrivals.shown
    # Of the possible orders of day and month, the right one is that of the arrivals.
    moments = min(ends.readings, key=lambda each: np.nansum(abs(each[0] - came)))
    until = moments - came
    if not ends.has_dates or (span.overnight and not arrivals.has_own_dates):
        until = (until + _EARLY) % DAY - _EARLY
        until[left & (moments % DAY == 0)] = np.nan  # 0:00 stands for "never"
    return np.where((until < 0) & (until > -_ROUNDING), 0.0, until)
