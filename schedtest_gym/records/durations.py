"""Durations: from one column of numbers or clock readings, or from a start and an end."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import Floats
from schedtest_gym.base.errors import InputError
from schedtest_gym.records import timestamps
from schedtest_gym.records.numerals import number_reader
from schedtest_gym.records.table import BadCell, Cell, Table

CLOCKS = ("h:mm", "m:ss")
_EXCEL_DAYS = (30_000, 55_000)  # 1982 to 2050
_CLOCK = re.compile(r"(-)?(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")


class Durations(NamedTuple):
    """A value for each row; NaN in a rejected one."""

    values: Floats
    in_seconds: bool
    """Whether the unit is known to be seconds, as opposed to that of plain numbers."""


def read_duration(table: Table, column: str, decimal: str | None, clock: str | None) -> Durations:
    """A column of numbers, or of h:mm:ss; whichever most of its cells are."""
    cells = table.columns[column]
    clocks = sum(isinstance(cell, str) and ":" in cell for cell in cells)
    if 2 * clocks <= len(cells) - cells.count(""):
        return Durations(table.parse(column, number_reader(table, [column], decimal)), False)
    for index, cell in enumerate(() if clock else cells):
        if (match := _CLOCK.fullmatch(str(cell))) and not match[5]:
            raise InputError(
                f"In {table.name}, {table.problem(index, column, 'is ambiguous')}: it may be hours "
                "and minutes, or minutes and seconds. Pass --clock h:mm or --clock m:ss."
            )
    return Durations(table.parse(column, partial(_clock_seconds, clock)), True)


def _clock_seconds(clock: str | None, cell: Cell) -> float:
    if cell in (0, "0"):
        return 0.0
    if not (match := _CLOCK.fullmatch(str(cell))):
        raise BadCell("is not a duration in h:mm:ss, as most of the column is")
    sign, days, first, second, third, fraction = match.groups("")
    last = float((third or second) + fraction.replace(",", "."))
    if third:
        seconds = 3600 * int(first) + 60 * int(second) + last
    else:
        seconds = (60 * int(first) + last) * (60 if clock == "h:mm" else 1)
    return (86400 * int(days or 0) + seconds) * (-1 if sign else 1)


def read_span(
    table: Table,
    start: str,
    end: str,
    decimal: str | None,
    date_order: str | None,
    timezone: str | None,
) -> Durations:
    """The time from `start` to `end`, which hold numbers, times of day or timestamps."""
    dates: dict[str, None] = {}

    def form(cell: Cell) -> float:
        """0 for no timestamp, 1 for a time of day, 2 with a date; 2 more with an offset."""
        if not (match := isinstance(cell, str) and timestamps.STAMP.fullmatch(cell)):
            return 0
        if match[1]:
            dates[match[1]] = None
        return 1 + bool(match[1]) + 2 * bool(match[6] and not timezone)

    first, last = table.parse(start, form), table.parse(end, form)
    forms = np.concatenate([first, last])
    if in_seconds := bool((forms > 0).sum() > (forms == 0).sum()):
        orders = [date_order] if date_order else timestamps.possible_orders(table.name, dates)
        values = _elapsed(table, start, end, orders, timezone)
        reason = "lacks a date or a time zone that the other end has (see --timezone)"
        table.reject_where(first < last, start, reason)
        table.reject_where(first > last, end, reason)
    else:
        read = number_reader(table, [start, end], decimal)
        begins = table.parse(start, read)
        values = table.parse(end, read) - begins
        if not ((begins < _EXCEL_DAYS[0]) | (begins > _EXCEL_DAYS[1])).any():
            table.notes.append(
                f"If {start!r} holds a spreadsheet's day numbers, the durations are in days "
                "before --time-scale; 1440 turns them to minutes."
            )
    table.reject_where(values < 0, end, f"is before the start in {start!r}")
    return Durations(values, in_seconds)


def _elapsed(table: Table, start: str, end: str, orders: list[str], timezone: str | None) -> Floats:
    """The seconds between two columns, which must not depend on the choice among `orders`."""
    zone = timestamps.find_zone(timezone) if timezone else None

    def between(order: str) -> Floats:
        def read(cell: Cell) -> float:
            return timestamps.to_seconds(str(cell), order, zone)

        # Seconds since 1970 are exact to a microsecond at best.
        return (table.parse(end, read) - table.parse(start, read)).round(6)

    values = between(orders[0])
    for order in orders[1:]:
        if (differ := np.flatnonzero(abs(between(order) - values) > 0)).size:
            problem = table.problem(int(differ[0]), end, "is ambiguous")
            raise InputError(
                f"In {table.name}, {problem}: no date shows the order of day, month and year. "
                f"Pass --date-order {' or '.join(orders)}."
            )
    return values
