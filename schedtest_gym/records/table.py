"""The columns that are read from a table of past jobs, with what is wrong in each row."""

import reprlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import TooLargeError
from schedtest_gym.base.types import Flags, Floats, Ints

MAX_ROWS = 3_000_000
MAX_BYTES = 250_000_000
PLACEHOLDER = "is a placeholder for a missing date"

Cell = str | float
"""Trimmed text, or a number that the source stored as one."""
Wanted = Mapping[str, bool]
"""The names of the columns to read, and for each whether it is only for timestamps."""


class BadCell(Exception):
    """Why a cell cannot be used, worded to follow its value: "is negative"."""


class Problem(NamedTuple):
    """A row of a table that cannot be used. `str` gives it in words."""

    row: Any
    """Its number in a spreadsheet, or its label in a DataFrame's index."""
    column: str | None
    """The column at fault, or None if the whole row is."""
    reason: str
    line: int | None = None
    """Its line in a text editor, if line breaks in earlier cells make that differ from `row`."""

    def __str__(self) -> str:
        line = f" (line {self.line})" if self.line else ""
        column = f", column {self.column!r}" if self.column else ""
        return f"row {self.row}{line}{column}: {self.reason}"


class Spelling(NamedTuple):
    """What the user has said of how a table writes its values. See `read_records`."""

    decimal: str | None
    clock: str | None
    stamps: str | None
    date_order: str | None
    timezone: str | None


@dataclass
class Table:
    """Cells by column. An index counts the rows below the header that are not empty.

    Args:
        columns: A pandas Series of cells for each name. Its labels are the indices. A column that
            is only for timestamps may be parsed already, as `datetime64`.
        rows: What the user calls each row: see `Problem.row`.
        filled: How many cells of each row are not blank.
        total_words: By index, the first cells of each row that has a word such as "total".
        sample: The first cells of every column, as evidence of how the file writes numbers.
        line_breaks: By row number, how many line breaks the cells of a row hold. Those down to
            the end of the header are under 0.
        faults: For each index that cannot be used, the column and the reason.
        excused: For some columns, the rows whose cells there may be bad.
    """

    name: str
    columns: dict[str, Any]
    rows: list[Any]
    filled: Ints
    total_words: dict[int, str]
    sample: list[Cell] = field(default_factory=list)
    delimiter: str | None = None
    line_breaks: dict[int, int] = field(default_factory=dict)
    faults: dict[int, tuple[str | None, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    excused: dict[str | None, Flags] = field(default_factory=dict)

    def keep(self, indices: list[int]) -> None:
        """Keep only the rows at these indices, and index them from 0 again."""

        def renumbered(by_index: dict[int, Any]) -> dict[int, Any]:
            return {new: by_index[old] for new, old in enumerate(indices) if old in by_index}

        for name, cells in self.columns.items():
            self.columns[name] = cells[indices].reset_index(drop=True)
        self.rows = [self.rows[index] for index in indices]
        self.filled = self.filled[indices]
        self.total_words = renumbered(self.total_words)
        self.faults = renumbered(self.faults)

    def excuse(self, rows: Flags, columns: Iterable[str | None]) -> None:
        """Let these rows have bad cells in these columns."""
        self.excused |= dict.fromkeys(filter(None, columns), rows)

    def is_excused(self, column: str) -> Flags:
        """Tell which rows may have a bad cell in a column."""
        return self.excused.get(column, np.zeros(len(self.rows), bool))

    def reject(self, index: int, column: str | None, reason: str) -> None:
        """Mark a row as unusable, unless it is excused. Its first fault is the one reported."""
        if column not in self.excused or not self.excused[column][index]:
            self.faults.setdefault(index, (column, reason))

    def reject_where(self, mask: Any, column: str | None, reason: str) -> None:
        """Mark each row for which `mask` is true."""
        for index in np.flatnonzero(mask).tolist():
            self.reject(index, column, reason)

    def cell(self, index: int, column: str) -> Cell:
        """Return one cell, with a parsed timestamp as text."""
        cell = self.columns[column][index]
        return cell if isinstance(cell, Cell) else str(cell).replace("NaT", "")

    def problem(self, index: Any, column: str | None, reason: str) -> Problem:
        """Return a `Problem` for the row at `index`, with the cell's value put before `reason`."""
        if column is not None:
            cell = self.cell(index, column)
            reason = "the cell is blank" if cell == "" else f"{reprlib.repr(cell)} {reason}"
        row = self.rows[index]
        breaks = sum(count for earlier, count in self.line_breaks.items() if earlier < row)
        return Problem(row, column, reason, row + breaks if breaks else None)

    def parse(self, column: str, read: Callable[[Any], float]) -> Floats:
        """Apply `read` once to each distinct cell. A `BadCell` gives NaN, and rejects its rows."""
        codes, distinct = self.columns[column].factorize()
        values = np.full(len(distinct), np.nan)
        reasons = {}
        for code, cell in enumerate(distinct):
            try:
                values[code] = read(cell)
            except BadCell as error:
                reasons[code] = str(error)
        for index in np.flatnonzero(np.isnan(values[codes])).tolist():
            self.reject(index, column, reasons[codes[index]])
        return values[codes]


def check_size(name: str, rows: int) -> None:
    """Refuse a table of more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise TooLargeError(f"{name} has more than {MAX_ROWS:,} rows. Use a sample of them.")
