"""Finding the header in a grid of cells, and making a table of the rows below it."""

import datetime
import re
from collections.abc import Iterable
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.records.parsing.totals import total_words
from schedtest_gym.records.table import Cell, Table, Wanted, check_size

HEADER_SEARCH_ROWS = 100
_IN_FIGURES = b"0123456789.,:/+- TZ"  # the characters of numbers and timestamps


class Header(NamedTuple):
    """A row that may be the header."""

    found: int
    """How many of the wanted columns it names."""
    filled: int
    """How many of its cells are not blank."""
    row: int
    """Its number, from 1."""
    names: list[str]
    rows_above: int = 0
    """How many rows before it are not empty."""

    @property
    def rank(self) -> tuple[int, int]:
        """Return a key by which the likelier of two headers is the greater."""
        return self.found, self.filled


def to_cell(value: Any) -> Cell:
    """Return a typed value as a number or as text, so that one parser serves every source."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta) and value.days < 0:
        return f"-{-value}"
    return str(value)


def find_header(rows: Iterable[list[Any]], wanted: Wanted, header_row: int | None) -> Header:
    """Return row `header_row`, or else the row that names the most `wanted` columns.

    Of rows that name equally many, the first of the widest is taken.
    """
    best = Header(found=0, filled=0, row=0, names=[])
    rows_above = 0
    for number, cells in enumerate(islice(rows, header_row or HEADER_SEARCH_ROWS), 1):
        names = [str(cell).strip().removesuffix(".0") for cell in cells]
        present = set(map(fold, names))
        found = sum(fold(name) in present for name in wanted)
        header = Header(found, sum(map(bool, names)), number, names, rows_above)
        rows_above += any(names)
        # A title or a summary above the header may repeat a column's name, and is narrower.
        is_words = found > 0 and not any(re.fullmatch(r"[-\d.,:/ ]+", name) for name in names)
        is_wider = header.filled > best.filled and (best.filled < 2 or is_words)
        if header_row or found > best.found or (found == best.found and is_wider):
            best = header
    return best


def locate(source: str, names: list[str], wanted: Wanted) -> dict[str, int]:
    """Return the position of each `wanted` column among the header's `names`."""
    if not any(names):
        raise InputError(f"{source} is empty, or has no header where one was looked for.")
    positions = {}
    for column in wanted:
        alike = [place for place, name in enumerate(names) if fold(name) == fold(column)]
        matches = [place for place in alike if names[place] == column] or alike
        if not matches:
            error = unknown_name("column", column, [name[:60] for name in names if name][:60])
            raise InputError(
                f"In {source}: {error} If these are not its columns, see --header-row, "
                "--delimiter and --encoding."
            )
        if len(matches) > 1:
            raise InputError(
                f"{source} has {len(matches)} columns named {column!r}, at positions "
                f"{' and '.join(str(place + 1) for place in matches)}. Rename all but one."
            )
        positions[column] = matches[0]
    return positions


def read_frame(frame: Any, wanted: Wanted) -> Table:
    """Return the `wanted` columns of a DataFrame. Each row is known by its index label."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Job records must be a path or a DataFrame, not {type(frame).__name__}.")
    positions = locate("the DataFrame", list(map(str, frame.columns)), wanted)
    labelled = frame.reset_index(allow_duplicates=True)  # "Total" may be an index label
    words = total_words(labelled, _columns_with_letters(labelled))
    return _table("the DataFrame", frame, wanted, positions, words)


def read_grid(source: str, header: Header, wanted: Wanted, grid: Any) -> Table:
    """Return the `wanted` columns of the rows below a header.

    Args:
        grid: A DataFrame whose labels count the rows and the columns from 0. A blank cell is NaN.
    """
    positions = locate(source, header.names, wanted)
    grid = grid.set_axis(grid.index + header.row + 1).dropna(how="all")
    wordy = _columns_with_letters(grid)
    _refuse_second_header(source, header, next(iter(positions.values())), grid, wordy)
    table = _table(source, grid, wanted, positions, total_words(grid, wordy))
    if header.rows_above:
        table.notes.append(f"Row {header.row} is the header; the rows above it are not read.")
    gaps = table.rows[-1] - header.row - len(grid) if table.rows else 0
    if len(header.names) == 1 and gaps:
        table.notes.append(f"Empty rows between the values are not jobs: {gaps:,} passed over.")
    return table


def _columns_with_letters(grid: Any) -> Any:
    """Return the columns that may have words. Searching the others would take most of the time."""
    texts = grid.select_dtypes(["object", "string", "category"])
    has_letters = [
        pd.api.types.infer_dtype(cells) != "string"
        or bool("".join(cells.dropna().to_numpy(object)).encode().translate(None, _IN_FIGURES))
        for _, cells in texts.items()
    ]
    return texts.loc[:, has_letters]


def _table(
    source: str, frame: Any, wanted: Wanted, positions: dict[str, int], words: dict[int, str]
) -> Table:
    """Make a `Table` of the columns at `positions`. `words` becomes its `total_words`."""
    check_size(source, len(frame))
    columns = {}
    for column, place in positions.items():
        cells = frame.iloc[:, place].reset_index(drop=True)
        if not (wanted[column] and pd.api.types.is_datetime64_dtype(cells)):
            values = cells.astype(object).to_numpy(na_value="")
            is_text = pd.api.types.infer_dtype(values) == "string"
            cells = pd.Series(map(str.strip if is_text else to_cell, values), dtype=object)
        columns[column] = cells
    return Table(source, columns, frame.index.tolist(), frame.count(axis=1).to_numpy(), words)


def _refuse_second_header(source: str, header: Header, place: int, grid: Any, wordy: Any) -> None:
    """Refuse if a later row has the name of the column at `place` in another column.

    `wordy` has the columns of the grid that may hold words.
    """
    name = header.names[place]
    is_named = wordy.isin([name]).to_numpy().any(axis=1)
    first_rows = wordy[:HEADER_SEARCH_ROWS].map(fold).to_numpy()
    is_named[:HEADER_SEARCH_ROWS] |= (first_rows == fold(name)).any(axis=1)
    for row, cell in grid.loc[is_named, place].items():
        if fold(cell) != fold(name) and not re.search(r"\d", str(cell)):
            raise InputError(
                f"In {source}, rows {header.row} and {row} have {name!r} in different columns. "
                "Name the right header with --header-row, or split the tables."
            )
