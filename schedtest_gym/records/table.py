"""The columns in use, whatever their source, with what is wrong in each row."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import TooLargeError
from schedtest_gym.base.types import Floats

MAX_ROWS = 3_000_000
MAX_BYTES = 250_000_000

Cell = str | float
"""Trimmed text, or a number that the source stored as one."""


class BadCell(Exception):
    """Why a cell cannot be used, worded to follow its value: "is negative"."""


class Problem(NamedTuple):
    """A row that cannot be used."""

    row: Any
    """Its number in a spreadsheet, or its label in a DataFrame's index."""
    column: str | None
    reason: str
    line: int | None = None
    """Its line in an editor, where cells with line breaks make that another number."""

    def __str__(self) -> str:
        line = f" (line {self.line})" if self.line else ""
        column = f", column {self.column!r}" if self.column else ""
        return f"row {self.row}{line}{column}: {self.reason}"


@dataclass
class Table:
    """Cells by column. An index counts the rows below the header that are not empty."""

    name: str
    columns: dict[str, list[Cell]]
    rows: list[Any] = field(default_factory=list)
    lines: dict[int, int] = field(default_factory=dict)
    sample: list[Cell] = field(default_factory=list)
    """The first cells of every column, as evidence of how the file writes numbers."""
    filled: list[int] = field(default_factory=list)
    """How many cells of each row are not blank."""
    words: dict[int, str] = field(default_factory=dict)
    """The start of each row that has a word for a total."""
    delimiter: str | None = None
    code_page: str | None = None
    """The code page, if it had to be assumed."""
    faults: dict[int, tuple[str | None, str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def keep(self, indices: list[int]) -> None:
        """Forget all other rows."""

        def renumbered(by_index: dict[int, Any]) -> dict[int, Any]:
            return {new: by_index[old] for new, old in enumerate(indices) if old in by_index}

        self.columns = {name: [x[index] for index in indices] for name, x in self.columns.items()}
        self.rows, self.filled = ([x[index] for index in indices] for x in (self.rows, self.filled))
        self.lines, self.words = renumbered(self.lines), renumbered(self.words)
        self.faults = renumbered(self.faults)

    def reject(self, index: int, column: str | None, reason: str) -> None:
        """Mark a row as unusable. Its first fault is the one reported."""
        self.faults.setdefault(index, (column, reason))

    def reject_where(self, mask: Any, column: str, reason: str) -> None:
        """Mark each row for which `mask` is true."""
        for index in np.flatnonzero(mask).tolist():
            self.reject(index, column, reason)

    def problem(self, index: int, column: str | None, reason: str) -> Problem:
        """`reason` with its place and the value that it is about."""
        if column is not None:
            cell = self.columns[column][index]
            reason = "the cell is blank" if cell == "" else f"{reprlib.repr(cell)} {reason}"
        return Problem(self.rows[index], column, reason, self.lines.get(index))

    def parse(self, column: str, read: Callable[[Any], float]) -> Floats:
        """Apply `read` once to each distinct cell. A bad cell gives NaN and rejects its row."""
        cells = self.columns[column]
        known = dict.fromkeys(cells, np.nan)
        reasons = {}
        for cell in known:
            try:
                if cell == "":
                    raise BadCell("is blank")
                known[cell] = read(cell)
            except BadCell as error:
                reasons[cell] = str(error)
        values = np.fromiter(map(known.__getitem__, cells), float, len(cells))
        for index in np.flatnonzero(np.isnan(values)).tolist():
            self.reject(index, column, reasons[cells[index]])
        return values


def check_size(name: str, rows: Sequence[Any]) -> None:
    """Refuse a table of more than `MAX_ROWS` rows."""
    if len(rows) > MAX_ROWS:
        raise TooLargeError(f"{name} has more than {MAX_ROWS:,} rows. Use a sample of them.")
