"""A column of arrival times: timestamps or plain numbers, and the local clock that they show."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.parsing.numerals import read_numbers
from schedtest_gym.records.parsing.patterns import read_dates, respell
from schedtest_gym.records.parsing.spans import may_be_days
from schedtest_gym.records.parsing.timestamps import (
    Stamps,
    checked,
    in_utc,
    in_zone,
    possible_orders,
)
from schedtest_gym.records.table import Spelling, Table
from schedtest_gym.records.timeline import Moments
from schedtest_gym.records.units import DAY, SECONDS, UNITS, unit_in

_EPOCH = 1e8  # numbers above this may count seconds, or their fractions, since 1970
_YEAR_2100 = 4.1e9  # in seconds since 1970
_EXCEL_1970 = 25_569  # a spreadsheet's number for the first day of 1970
_HOUR = SECONDS["hours"]
_WEST, _EAST = -8 * _HOUR, 13 * _HOUR  # the zones from California to New Zealand


class Arrivals(NamedTuple):
    """A column of arrivals as it is written; NaN where a cell is bad."""

    column: str
    values: Floats
    """Plain numbers, or for timestamps the seconds since 1970 in UTC."""
    unit: str | None
    shown: Floats | None = None
    """For timestamps: the same moments as the cells show them."""
    has_zone: bool = False
    """Whether any timestamp names its zone."""
    has_own_dates: bool = True


def read_arrivals(
    table: Table, column: str, date_column: str | None, unit: str | None, spelling: Spelling
) -> Arrivals:
    """Read a column of numbers in `unit`, or of timestamps, which `date_column` may complete."""
    respell(table, [column], spelling.stamps)
    stamps = Stamps(table, column)
    if stamps.lead <= 0:  # at most half of the filled cells are timestamps
        numbers = read_numbers(table, [column], spelling.decimal)[0]
        return Arrivals(column, numbers, unit or unit_in(column))
    if unit:
        raise InputError(f"{column!r} has timestamps, so leave out --arrived-unit.")
    has_own_dates = bool(2 * stamps.has_date.sum() > stamps.is_stamp.sum())
    if not has_own_dates:
        if not date_column:
            raise InputError(
                f"In {table.name}, {column!r} has times with no dates, so they give no rate. Name "
                "the column of dates with --start-date."
            )
        stamps = Stamps(table, column, read_dates(table, date_column, spelling.date_order))
    orders = possible_orders(table, [stamps], spelling.date_order)
    if len(orders) > 1:
        raise InputError(
            f"In {table.name}, no date in {column!r} shows the order of day, month and year. Pass "
            f"--date-order {' or '.join(orders)}."
        )
    table.reject_where(stamps.is_stamp & ~stamps.has_date, column, "has no date")
    shown = np.where(stamps.has_date, checked(table, [stamps], orders[0])[0], np.nan)
    seconds = in_utc(table, stamps, shown, spelling.timezone)
    return Arrivals(column, seconds, "seconds", shown, stamps.has_zone, has_own_dates)


def common_unit(
    table: Table, arrivals: Arrivals, unit: str | None, *, is_clocked: bool
) -> tuple[Arrivals, str | None]:
    """Return the arrivals with their unit, and the durations' unit. Both are known, or neither is.

    Args:
        unit: The unit of the durations, if it is known.
        is_clocked: Whether the durations came from clocks, and not from plain numbers.
    """
    column = arrivals.column
    if arrivals.unit and unit:
        if arrivals.shown is None:
            table.notes.append(
                f"The arrivals are read in {arrivals.unit}, and the durations in {unit}."
            )
        elif unit != "seconds":
            table.notes.append(f"The durations are read in {unit}; --time-unit changes that.")
        return arrivals, unit
    if arrivals.shown is not None:
        raise InputError(
            f"{column!r} has timestamps, and the durations are plain numbers. Say what those count "
            f"before any --time-scale, with --time-unit: {UNITS}."
        )
    known = _known(arrivals.values)
    may_be_dates = len(known) > 0 and (known.min() > _EPOCH or may_be_days(known))
    if not arrivals.unit and (is_clocked or may_be_dates):
        raise InputError(
            f"{column!r} has plain numbers, which may not be in the unit of the durations. Say "
            f"what they count with --arrived-unit: {UNITS}."
        )
    table.notes.append(
        f"{column!r} is taken to be in the same unit as the durations. If it is not, give "
        "--arrived-unit and --time-unit."
    )
    unit = arrivals.unit or unit
    return arrivals._replace(unit=unit), unit


def moments_of(table: Table, arrivals: Arrivals, timezone: str | None) -> Moments:
    """Return the arrivals with the local clock: that of the `timezone`, or else the cells' own."""
    if arrivals.unit is None:
        return Moments(arrivals.values)
    seconds = (arrivals.values * SECONDS[arrivals.unit]).round(6)
    shown = arrivals.shown
    if shown is None:
        if arrivals.unit == "days" and may_be_days(arrivals.values):
            seconds = (seconds - _EXCEL_1970 * DAY).round(2)  # a day's number holds no more digits
            return Moments(seconds, seconds, is_dated=True)
        if ((seconds < _EPOCH) | (seconds > _YEAR_2100)).any() or arrivals.unit != "seconds":
            return Moments(seconds, seconds)
        shown = seconds
        is_utc = True
    else:
        is_utc = arrivals.has_zone and not _known(arrivals.values - shown).any()
    if not (_known(shown) % DAY).any():  # dates alone are the same dates in every zone
        return Moments(shown, shown, is_dated=True)
    if timezone:
        return Moments(seconds, in_zone(seconds, timezone), is_dated=True)
    if is_utc and _are_midnights_somewhere(_known(seconds)):
        table.notes.append(
            f"Each time in {arrivals.column!r} looks like a local midnight, written in UTC. If the "
            "jobs really came together at that time, give their --timezone."
        )
        dates = (seconds + _EAST) // DAY * DAY
        return Moments(dates, dates, is_dated=True)
    if is_utc:
        table.notes.append("Hours of the day are in UTC. For local ones, give --timezone.")
    return Moments(seconds, shown, is_dated=True)


def _are_midnights_somewhere(seconds: Floats) -> bool:
    """Tell whether moments in UTC are all midnight in one zone, which may have a summer time."""
    offsets = np.unique(_EAST - (seconds + _EAST) % DAY)
    is_one_zone = len(offsets) == 1 or np.array_equal(np.diff(offsets), [_HOUR])
    # Batches at two hours of one day are no change of the clocks.
    is_daily = (np.diff(np.unique(seconds)) >= DAY - _HOUR).all()
    are_zones = offsets[0] >= _WEST and not (offsets % (_HOUR / 4)).any()
    return bool(is_one_zone and is_daily and are_zones)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]
