"""CSV and TSV files.

In this file a *mark* is a delimiter, and the *grid* is a DataFrame of all cells below the header.
"""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from charset_normalizer import CharsetMatch, from_bytes

from schedtest_gym.base.decoding import UndecodableError, decode, fold, read_bytes
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Flags, Ints
from schedtest_gym.records.parsing.layout import Header, find_header, locate, read_grid
from schedtest_gym.records.table import MAX_BYTES, Table, Wanted

# In a file of one column all delimiters fit equally well and the first is taken. So the first is
# the one that is least likely to split a value.
DELIMITERS = "\t;|,"
MAX_COLUMNS = 20_000
_START = 1_000_000  # characters, in which the header and a sample of the cells are looked for
_SAMPLE_CELLS = 10_000
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_END = "\x01"
"""It is put after each line as one more cell, since pandas does not tell where a row ended."""


def read_delimited(
    path: Path,
    wanted: Wanted,
    labels: Sequence[str],
    *,
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
) -> Table:
    """Read with the delimiter, and the code page, under which the `wanted` names appear.

    Args:
        labels: Other words that the user typed, and that the file should have.
    """
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character or 'tab', not {delimiter!r}.")
    text, notes = _text_of(path, encoding, [*wanted, *labels])
    first_lines = text[:_START].split("\n")
    marks = delimiter or DELIMITERS
    headers = {mark: find_header(_rows(first_lines, mark), wanted, header_row) for mark in marks}
    mark = max(headers, key=lambda mark: headers[mark].rank)
    header = headers[mark]
    width = len(header.names)
    if width > MAX_COLUMNS:
        raise TooLargeError(f"The header of {path} has over {MAX_COLUMNS:,} cells. Keep fewer.")
    reader = _reader(first_lines, mark)
    list(islice(reader, header.row))
    header_lines = reader.line_num
    body = "".join(text.split("\n", header_lines)[header_lines:])
    grid = _grid(
        path, body, mark, header, wanted, next(_rows(first_lines[header_lines:], mark), [])
    )
    line_breaks = _line_breaks(body, grid)
    extra_cells, overflows = _take_out_ends(grid)
    table = read_grid(str(path), header, wanted, grid.iloc[:, :width])
    table.delimiter = mark if width > 1 else None
    table.sample = list(islice(chain.from_iterable(_rows(first_lines, mark)), _SAMPLE_CELLS))
    table.notes[:0] = notes
    # The key 0 holds the line breaks within cells down to the end of the header.
    table.line_breaks = {0: header_lines - header.row}
    if line_breaks:
        _check_quotes(table, text.split("\n"), header, mark, line_breaks)
    grid_rows = np.array(table.rows, int) - header.row - 1
    _judge_widths(table, extra_cells[grid_rows], overflows[grid_rows])
    return table


def _text_of(path: Path, encoding: str | None, words: list[str]) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its encoding had to be guessed."""
    data = read_bytes(path, MAX_BYTES)

    def likelihood(match: CharsetMatch) -> tuple[int, bool]:
        text = fold(match)
        return sum(fold(word) in text for word in words), "cp1252" in match.could_be_from_charset

    try:
        return decode(path, data, encoding), []
    except UndecodableError:
        non_ascii = b"\n".join(dict.fromkeys(x for x in data.splitlines() if not x.isascii()))
        # In a few short lines, Europe's code pages are otherwise often taken for Chinese ones.
        matches = [
            *from_bytes(non_ascii, cp_isolation=["cp1252", "cp1250"]),
            *from_bytes(non_ascii),
        ]
        if encoding or not matches:
            raise
    encoding = max(matches, key=likelihood).encoding
    note = f"The file is not UTF-8, and is read as {encoding}. If names look wrong, see --encoding."
    return decode(path, data, encoding), [note]


def _reader(lines: list[str], mark: str, strict: bool = False) -> Any:
    whole_lines = (line + "\n" for line in lines)
    return csv.reader(whole_lines, delimiter=mark, skipinitialspace=True, strict=strict)


def _rows(lines: list[str], mark: str) -> Iterator[list[str]]:
    """Yield the first rows, up to any cell that is too long for `csv`."""
    with suppress(csv.Error):
        yield from _reader(lines, mark)


def _grid(
    path: Path, body: str, mark: str, header: Header, wanted: Wanted, first_row: list[str]
) -> Any:
    """Split the text below the header. The grid has two more columns, for `_END` and one cell."""
    columns = range(len(header.names) + 2)
    names = f"{mark.join(map(str, columns))}\n".encode()
    end = f"{mark}{_END}\n".encode()
    lines = body.encode().replace(b"\n", end)
    dtypes: dict[int, Any] = dict.fromkeys(columns[-2:], "category")
    blanks = {place: [""] for place in columns}
    for name, place in locate(str(path), header.names, wanted).items():
        if wanted[name] and _ISO.fullmatch("".join(first_row[place : place + 1])):
            blanks[place] = ["", "now", "today"]  # which pandas would take for the present
        else:
            dtypes[place] = object
    # These are the columns that start with an ISO timestamp. pandas parses one quickly if all its
    # cells are alike, and otherwise leaves it as text.
    timestamps = [place for place in columns if "now" in blanks[place]]
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            grid = pd.read_csv(
                io.BytesIO(b"".join([names, lines, b"" if lines.endswith(end) else end])),
                sep=mark,
                usecols=columns,
                index_col=False,
                dtype=dtypes,
                parse_dates=timestamps,
                keep_default_na=False,
                na_values=blanks,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        raise InputError(
            f"In {path}, a row opens a quote that is not closed. Close it or remove it. Counting "
            f"from the header, pandas says: {error}"
        ) from None
    return grid.set_axis(columns, axis=1)


def _take_out_ends(grid: Any) -> tuple[Ints, Flags]:
    """Blank each `_END`, and return what `_judge_widths` needs to know of each row."""
    width = len(grid.columns) - 2
    # A row that is as wide as the header has its `_END` in the column `width`.
    is_odd = (grid[width] != _END).to_numpy()
    extra_cells = np.zeros(len(grid), np.int64)
    extra_cells[is_odd] = 2  # at least, unless its end is found
    rows, columns = grid[is_odd].isin([_END]).to_numpy().nonzero()
    extra_cells[is_odd.nonzero()[0][rows]] = columns - width
    for column in np.unique(columns):
        grid[column] = grid[column].mask(extra_cells == column - width)
    return extra_cells, (extra_cells > 1) | (is_odd & grid[width].notna().to_numpy())


def _line_breaks(body: str, grid: Any) -> dict[int, int]:
    """Count the line breaks in each row of the grid that has any."""
    if '"' not in body or len(grid) == body.count("\n", 0, -1) + 1:
        return {}
    texts = grid.select_dtypes(["object", "string", "category"])
    breaks: Any = sum(cells.astype(str).str.count("\n").fillna(0) for _, cells in texts.items())
    return breaks[breaks > 0].astype(int).to_dict()


def _check_quotes(
    table: Table, lines: list[str], header: Header, mark: str, line_breaks: dict[int, int]
) -> None:
    """Refuse a row of several lines unless it is well formed: a stray quote swallows other rows."""
    # A row that is `below` rows into the grid starts at `lines[first + below]`.
    first = header.row + table.line_breaks[0]
    looks_like_rows = False
    for below, breaks in line_breaks.items():
        row_lines = lines[first + below : first + below + breaks + 1]
        try:
            list(_reader(row_lines, mark, strict=True))
        except csv.Error:
            raise InputError(
                f"In {table.name}, the row at line {first + below + 1} opens a quote that is not "
                "closed. Close it or remove it."
            ) from None
        looks_like_rows |= all(line.count(mark) >= len(header.names) - 1 for line in row_lines)
        table.line_breaks[header.row + below + 1] = breaks
        first += breaks
    if looks_like_rows:
        table.notes.append(
            "Quotes join lines that look like rows into one cell. If they are rows, remove the "
            "quotes."
        )
    for name, cells in table.columns.items():
        if cells.dtype == object:
            table.columns[name] = cells.str.replace(mark + _END, "")


def _judge_widths(table: Table, extra_cells: Ints, overflows: Flags) -> None:
    """Reject the rows in which a cell was split, which moves the cells after it.

    A row that is not as wide as the header need not have a split cell. Some programs leave out a
    row's last empty cells, and some end every row with a delimiter.

    Args:
        extra_cells: How many more cells than the header each row has.
        overflows: Whether a row goes past the header by anything more than one empty cell.
    """
    is_long = overflows | ((extra_cells > 0) & (2 * (extra_cells > 0).sum() <= len(overflows)))
    is_short = extra_cells < 0
    reason = "it has more cells than the header; put quotes around a cell that holds a delimiter"
    table.reject_where(is_long, None, reason)
    is_spaced = table.delimiter == " "  # a missing cell then leaves no trace
    is_shifted = is_long | (is_short & is_spaced)
    if is_shifted.sum() > (0 if is_spaced else max(1, len(is_long) / 4)):
        raise InputError(
            f"In {table.name}, row {table.rows[is_shifted.argmax()]} does not have as many cells "
            "as the header. Fixed-width columns cannot be read, nor unquoted cells that hold the "
            "delimiter. Export it as CSV, or see --header-row and --delimiter."
        )
    if is_short.any():
        table.notes.append(
            f"Rows with fewer cells than the header: {is_short.sum():,}, from row "
            f"{table.rows[is_short.argmax()]}. Their last cells are taken to be the missing ones."
        )
