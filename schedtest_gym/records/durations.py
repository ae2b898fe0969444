"""Durations: from one column of numbers or clock readings."""

import re
from functools import partial
from typing import NamedTuple

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.numerals import number_reader
from schedtest_gym.records.table import BadCell, Cell, Table

CLOCKS = ("h:mm", "m:ss")
_DAYS = r"(?:(\d{1,9})(?: days?,? |d ?|[-.]))?"  # as Python, Slurm and .NET write them
_CLOCK = re.compile(rf"(-)?{_DAYS}(\d{{1,9}}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")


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
        match = _CLOCK.fullmatch(str(cell))
        if match and not (match[5] or match[2]):
            raise InputError(
                f"In {table.name}, {table.problem(index, column, 'is ambiguous')}: it may be hours "
                "and minutes, or minutes and seconds. Pass --clock h:mm or --clock m:ss."
            )
    return Durations(table.parse(column, partial(_clock_seconds, clock)), True)


def _clock_seconds(clock: str | None, cell: Cell) -> float:
    if cell in (0, "0"):
        return 0.0
    match = _CLOCK.fullmatch(str(cell))
    if not match:
        raise BadCell("is not a duration in h:mm:ss, as most of the column is")
    sign, days, first, second, third, fraction = match.groups("")
    last = float((third or second) + fraction.replace(",", "."))
    if third:
        seconds = 3600 * int(first) + 60 * int(second) + last
    else:
        seconds = (60 * int(first) + last) * (60 if clock == "h:mm" or days else 1)
    return (86400 * int(days or 0) + seconds) * (-1 if sign else 1)
