"""Durations: from one column of numbers or clock readings."""

from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.parsing.numerals import read_numbers
from schedtest_gym.records.table import Spelling, Table

_DAYS = r"(?:(?P<days>\d{1,9})(?: days?,? |d ?|[-.]))?"  # as Python, Slurm and .NET write them
_CLOCK = (
    rf"^(?P<sign>-)?{_DAYS}(?P<first>\d{{1,9}}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d+))?$"
)


class Ends(NamedTuple):
    """The starts and the ends between which durations were measured."""

    readings: list[Floats]
    """An array of the starts and the ends, for each possible order of day, month and year."""
    are_stamps: bool = False
    """Whether they are seconds in UTC, as opposed to plain numbers."""
    has_dates: bool = False
    has_zone: bool = False


class Durations(NamedTuple):
    """A value for each row; NaN in a rejected one."""

    values: Floats
    in_seconds: bool
    """Whether the unit is known to be seconds, as opposed to that of plain numbers."""
    ends: Ends | None = None


def read_duration(table: Table, column: str, spelling: Spelling) -> Durations:
    """Read a column as numbers or as h:mm:ss, whichever most of its cells are."""
    cells = table.columns[column]
    if 2 * sum(":" in str(cell) for cell in cells) <= (cells != "").sum():
        return Durations(read_numbers(table, [column], spelling.decimal)[0], in_seconds=False)
    seconds = clock_seconds(cells, spelling.clock or "h:mm")
    is_ambiguous = seconds != clock_seconds(cells, spelling.clock or "m:ss")
    is_ambiguous &= ~np.isnan(seconds)
    if is_ambiguous.any():
        problem = table.problem(is_ambiguous.argmax(), column, "is ambiguous")
        raise InputError(
            f"In {table.name}, {problem}: it may be hours and minutes, or minutes and seconds. "
            "Pass --clock h:mm or --clock m:ss."
        )
    seconds[cells.isin([0, "0"])] = 0
    reason = "is not a duration in h:mm:ss, as most of the column is"
    table.reject_where(np.isnan(seconds), column, reason)
    return Durations(seconds, in_seconds=True)


def clock_seconds(cells: Any, clock: str) -> Floats:
    """Return the seconds that clock readings show, or NaN. `clock` tells what 1:30 is."""
    codes, distinct = cells.factorize()
    parts = distinct.astype(str).str.extract(_CLOCK)
    # The first three are the parts between the colons, from the left.
    first, second, third, days = (
        parts[name].astype(float) for name in ("first", "second", "third", "days")
    )
    fraction = ("0." + parts["fraction"].fillna("0").astype(str)).astype(float)
    unit = np.where(days.notna() | (clock == "h:mm"), 60, 1)  # seconds in the last of two parts
    seconds = 3600 * first + 60 * second + third + fraction
    seconds = seconds.fillna((60 * first + second + fraction) * unit) + 86400 * days.fillna(0)
    return seconds.where(parts["sign"].isna(), -seconds).to_numpy()[codes]
