"""A column of arrival times: timestamps or plain numbers, brought to the durations' unit."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.records.numerals import number_reader
from schedtest_gym.records.patterns import respell
from schedtest_gym.records.spans import PLACEHOLDER, are_placeholders, join_dates, may_be_days
from schedtest_gym.records.table import BadCell, Cell, Table
from schedtest_gym.records.timestamps import STAMP, find_zone, possible_orders, to_seconds
from schedtest_gym.records.traffic import Traffic, traffic_by_the_clock, traffic_of
from schedtest_gym.records.units import SECONDS, unit_in

_UNITS = ", ".join(SECONDS)
_EPOCH = 1e8  # numbers above this may count seconds, or their fractions, since 1970


class Arrived(NamedTuple):
    """The column of arrivals, and what the user has said of it."""

    column: str
    date: str | None
    stamps: str | None
    date_order: str | None
    timezone: str | None
    unit: str | None


class Moments(NamedTuple):
    """When each row's job arrived; NaN where that is not known."""

    times: Floats
    unit: str | None
    on_the_clock: Floats | None = None
    """For timestamps: the same moments as the log's own clock showed them, in seconds."""


def read_arrivals(table: Table, arrived: Arrived, decimal: str | None) -> Moments:
    """The moments in a column of numbers or of timestamps."""
    column = arrived.column
    respell(table, [column], arrived.stamps)
    cells = [cell for cell in table.columns[column] if cell != ""]
    stamps = [match for cell in cells if (match := STAMP.fullmatch(str(cell)))]
    if 2 * len(stamps) <= len(cells):
        times = table.parse(column, number_reader(table, [column], decimal))
        return Moments(times, arrived.unit or unit_in(column))
    if arrived.unit:
        raise InputError(f"{column!r} has timestamps, so leave out --arrived-unit.")
    if 2 * sum(bool(match[1]) for match in stamps) <= len(stamps):
        if not arrived.date:
            raise InputError(
                f"In {table.name}, {column!r} has times with no dates, so they give no rate. Name "
                "the column of dates with --start-date."
            )
        join_dates(table, arrived.date, column, arrived.date_order)
    return _timestamps(table, arrived)


def _timestamps(table: Table, arrived: Arrived) -> Moments:
    column = arrived.column
    zone = find_zone(arrived.timezone) if arrived.timezone else None
    matches = filter(None, (STAMP.fullmatch(str(cell)) for cell in table.columns[column]))
    dates = dict.fromkeys(match[1] for match in matches if match[1])
    order, *others = (
        [arrived.date_order] if arrived.date_order else possible_orders(table.name, dates)
    )
    if others:
        raise InputError(
            f"In {table.name}, no date in {column!r} shows the order of day, month and year. Pass "
            f"--date-order {' or '.join([order, *others])}."
        )

    def moment(cell: Cell) -> float:
        match = STAMP.fullmatch(str(cell))
        if match and not match[1]:
            raise BadCell("has no date")
        return to_seconds(str(cell), order, zone)

    def as_shown(cell: Cell) -> float:
        text = str(cell)
        match = STAMP.fullmatch(text)
        return to_seconds(text[: match.start(6)] if match and match[6] else text, order, None)

    times = table.parse(column, moment)
    on_the_clock = table.parse(column, as_shown)
    are_missing = are_placeholders(times)
    table.reject_where(are_missing, column, PLACEHOLDER)
    return Moments(np.where(are_missing, np.nan, times), "seconds", on_the_clock)


def common_unit(
    table: Table, column: str, moments: Moments, unit: str | None, *, is_clocked: bool
) -> tuple[str | None, str | None]:
    """The units of the arrivals and of the durations, whose own is `unit`. Both or none are known.

    The durations are `is_clocked` if they were not plain numbers.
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
    """The traffic for a unit of the scaled durations, and the rows that count as arrivals.

    A job arrived even if another of its cells is bad. A total, or a row with stray cells, did not.
    """
    came = ~np.isnan(moments.times)
    lacking = int((~came).sum())
    if lacking:
        table.notes.append(
            f"{lacking:,} of the {len(came):,} rows have no arrival time. If they are jobs, the "
            "rate is too low by that share."
        )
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
