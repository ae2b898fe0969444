"""A column of arrival times: timestamps or plain numbers, brought to the durations' unit."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.records.parsing.numerals import read_numbers
from schedtest_gym.records.parsing.patterns import read_dates, respell
from schedtest_gym.records.parsing.spans import may_be_days
from schedtest_gym.records.parsing.timestamps import Stamps, checked, in_utc, possible_orders
from schedtest_gym.records.table import Spelling, Table
from schedtest_gym.records.traffic import Traffic, traffic_by_the_clock, traffic_of
from schedtest_gym.records.units import SECONDS, unit_in

_UNITS = ", ".join(SECONDS)
_EPOCH = 1e8  # numbers above this may count seconds, or their fractions, since 1970


class Moments(NamedTuple):
    """When each row's job arrived; NaN where that is not known."""

    times: Floats
    unit: str | None
    on_the_clock: Floats | None = None
    """For timestamps: the same moments as the log's own clock showed them, in seconds."""


def read_arrivals(
    table: Table, column: str, date_column: str | None, unit: str | None, spelling: Spelling
) -> Moments:
    """Read a column of numbers in `unit`, or of timestamps, which `date_column` may complete."""
    respell(table, [column], spelling.stamps)
    stamps = Stamps(table, column)
    if stamps.lead <= 0:  # at most half of the filled cells are timestamps
        return Moments(read_numbers(table, [column], spelling.decimal)[0], unit or unit_in(column))
    if unit:
        raise InputError(f"{column!r} has timestamps, so leave out --arrived-unit.")
    if 2 * stamps.has_date.sum() <= stamps.is_stamp.sum():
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
    return Moments(in_utc(table, stamps, shown, spelling.timezone), "seconds", shown)


def common_unit(
    table: Table, column: str, moments: Moments, unit: str | None, *, is_clocked: bool
) -> tuple[str | None, str | None]:
    """Return the units of the arrivals and of the durations. Both are known, or neither is.

    Args:
        unit: The unit of the durations, if it is known.
        is_clocked: Whether the durations came from clocks, and not from plain numbers.
    """
    if moments.unit and unit:
        return moments.unit, unit
    if moments.on_the_clock is not None:
        raise InputError(
            f"{column!r} has timestamps, and the durations are plain numbers. Say what those count "
            f"before any --time-scale, with --time-unit: {_UNITS}."
        )
    known = moments.times[~np.isnan(moments.times)]
    may_be_dates = len(known) > 0 and (known.min() > _EPOCH or may_be_days(known))
    if not moments.unit and (is_clocked or may_be_dates):
        raise InputError(
            f"{column!r} has plain numbers, which may not be in the unit of the durations. Say "
            f"what they count with --arrived-unit: {_UNITS}."
        )
    table.notes.append(
        f"{column!r} is taken to be in the same unit as the durations. If it is not, give "
        "--arrived-unit and --time-unit."
    )
    return moments.unit or unit, moments.unit or unit


def traffic_in(
    table: Table, moments: Moments, own_unit: str | None, unit: str | None, scale: float
) -> tuple[Traffic, Flags]:
    """Return the rates of arrival for a unit of the scaled durations, and the rows that arrived.

    A job arrived even if another of its cells is bad. A row of totals, or a row with stray cells,
    is no arrival.

    Args:
        own_unit: The unit of the arrival times.
        unit: The unit of the durations, before they are multiplied by `scale`.
    """
    came = ~np.isnan(moments.times)
    lacking = int((~came).sum())
    if lacking:
        table.notes.append(
            f"{lacking:,} of the {len(came):,} rows have no arrival time. If they are jobs, the "
            "rate is too low by that share."
        )
    # A fault with no column is a fault of the whole row.
    came[[index for index, (column, _) in table.faults.items() if column is None]] = False
    skipped = int(came[list(table.faults)].sum())
    if skipped:
        table.notes.append(f"{skipped:,} of the skipped rows still count as arrivals.")
    if own_unit is None or unit is None:
        return traffic_of(moments.times[came]).per(1 / scale), came
    shown = None if moments.on_the_clock is None else moments.on_the_clock[came]
    if shown is None:
        table.notes.append(f"The arrivals are read in {own_unit}, and the durations in {unit}.")
    elif unit != "seconds":
        table.notes.append(f"The durations are read in {unit}; --time-unit changes that.")
    traffic = traffic_by_the_clock(moments.times[came] * SECONDS[own_unit], shown)
    return traffic.per(SECONDS[unit] / scale), came
