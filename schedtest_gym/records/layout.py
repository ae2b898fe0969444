"""Finding the header in a grid of cells, and collecting the rows below it."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.records.table import Cell, Table, check_size
from schedtest_gym.records.totals import total_word

HEADER_SEARCH_ROWS = 100
SAMPLE_CELLS = 10_000

Row = tuple[Any, int | None, list[Cell]]
"""A row's number, its line if that is another number, and its cells."""


class Header(NamedTuple):
    """A row that may be the header. The greater of two is the likelier."""

    found: int
    """How many of the wanted columns it names."""
    filled: int
    row: int
    names: list[str]


def to_cell(value: Any) -> Cell:
    """A typed value as a number or as text, so that one parser serves every source."""
    if type(value) is float:
        return value
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return f"-{to_cell(-value)}" if value.days < 0 else str(value)
    return str(value).strip()


def find_header(rows: Iterable[Row], wanted: Sequence[str], header_row: int | None) -> Header:
    """The row asked for, or the first of the widest that name the most `wanted` columns."""
    best = Header(0, 0, 0, [])
    first, last = (header_row - 1, header_row) if header_row else (0, HEADER_SEARCH_ROWS)
    for number, _, cells in islice(rows, first, last):
        names = [re.sub(r"\.0$", "", str(cell)) for cell in cells]
        present = set(map(fold, names))
        found = sum(fold(name) in present for name in wanted)
        header = Header(found, sum(map(bool, names)), number, names)
        # A title or a summary above the header may repeat a column's name, and is narrower.
        is_words = found > 0 and not any(re.fullmatch(r"[-\d.,:/ ]+", name) for name in names)
        is_wider = header.filled > best.filled and (best.filled < 2 or is_words)
        if found > best.found or (found == best.found and is_wider):
            best = header
    return best


def locate(source: str, names: list[str], wanted: Sequence[str]) -> dict[str, int]:
    """The position of each `wanted` column among the header's `names`."""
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


def collect(
    source: str, header: Header, wanted: Sequence[str], rows: Iterable[Row], delimiter: str | None
) -> Table:
    """The `wanted` columns of a grid, from its first row on."""
    positions = locate(source, header.names, wanted)
    table = Table(source, {column: [] for column in wanted})
    targets = [(table.columns[column].append, place) for column, place in positions.items()]
    width = len(header.names)
    rows = iter(rows)
    if sum(any(cell != "" for cell in cells) for _, _, cells in islice(rows, header.row)) > 1:
        table.notes.append(f"Row {header.row} is the header; the rows above it are not read.")
    odd_widths = {}
    first = positions[wanted[0]]
    reach = max(positions.values()) + 1
    name = header.names[first]
    key = fold(wanted[0])
    for number, line, cells in rows:
        count = len(cells) - cells.count("")
        if not count:
            continue
        index = len(table.rows)
        table.rows.append(number)
        table.filled.append(count)
        check_size(source, table.rows)
        if line:
            table.lines[index] = line
        if len(cells) != width:
            odd_widths[index] = len(cells), any(cells[width:])
            cells += [""] * (reach - len(cells))
        for append, place in targets:
            append(cells[place])
        if len(table.sample) < SAMPLE_CELLS:
            table.sample += cells
        word = total_word(cells)
        if word:
            table.words[index] = word
        is_named = key in map(fold, cells) if index < HEADER_SEARCH_ROWS else name in cells
        if is_named and fold(cells[first]) != key and not re.search(r"\d", str(cells[first])):
            raise InputError(
                f"In {source}, rows {header.row} and {number} have {name!r} in different columns. "
                "Name the right header with --header-row, or split the tables."
            )
    table.delimiter = delimiter if width > 1 else None
    _judge_widths(table, width, odd_widths)
    if width == 1 and table.rows and (gaps := table.rows[-1] - header.row - len(table.rows)):
        table.notes.append(f"Empty rows between the values are not jobs: {gaps:,} passed over.")
    return table


def _judge_widths(table: Table, width: int, odd_widths: dict[int, tuple[int, bool]]) -> None:
    """Some programs leave out a row's last empty cells, and some end every row with a delimiter.

    Any other long row has had a cell split, which moves the cells after it.
    """
    counts = Counter(cells for cells, _ in odd_widths.values())
    for index, (cells, overflows) in odd_widths.items():
        if overflows or (cells > width and 2 * counts[cells] <= len(table.rows)):
            reason = f"it has {cells} cells and the header has {width}"
            table.reject(index, None, f"{reason}; put quotes around a cell that holds a delimiter")
    short = [index for index, (cells, _) in odd_widths.items() if cells < width]
    odd = [*table.faults, *short] if table.delimiter == " " else [*table.faults]
    if len(odd) > (0 if table.delimiter == " " else max(1, len(table.rows) / 4)):
        raise InputError(
            f"In {table.name}, row {table.rows[odd[0]]} has {odd_widths[odd[0]][0]} cells and the "
            f"header has {width}. Fixed-width columns cannot be read, nor unquoted cells that hold "
            "the delimiter. Export it as CSV, or see --header-row and --delimiter."
        )
    if short:
        table.notes.append(
            f"Rows with fewer cells than the header: {len(short):,}, from row "
            f"{table.rows[short[0]]}. Their last cells are taken to be the missing ones."
        )
