"""CSV and TSV files."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from schedtest_gym.base.decoding import read_text
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.records.layout import Row, collect, find_header
from schedtest_gym.records.table import MAX_BYTES, Table

# In a file of one column all of them tie, and the first is the least likely to split a value.
DELIMITERS = "\t;|,"
MAX_COLUMNS = 20_000
MAX_ROW_BYTES = 10_000_000


def read_delimited(
    path: Path,
    wanted: Sequence[str],
    labels: Iterable[str],
    *,
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
) -> Table:
    """Read with the delimiter, and the code page, under which the `wanted` names appear."""
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(f"--delimiter must be one character or 'tab', not {delimiter!r}.")
    text, code_page = read_text(path, MAX_BYTES, encoding, [*wanted, *labels])
    data = text.encode(errors="replace")  # a StringIO would take four bytes for each character
    del text
    with _cells_of_any_length():
        marks = delimiter or DELIMITERS
        headers = {mark: find_header(_rows(data, mark), wanted, header_row) for mark in marks}
        mark = max(headers, key=lambda mark: headers[mark][:2])
        header = headers[mark]
        multiline = dict[int, list[str]]()
        table = collect(str(path), header, wanted, _rows(data, mark, multiline), mark)
        _check_quotes(table, multiline, mark, len(header.names))
    table.code_page = code_page
    return table


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    usual = csv.field_size_limit(MAX_BYTES)  # the limit is the whole process's
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _rows(data: bytes, mark: str, multiline: dict[int, list[str]] | None = None) -> Iterator[Row]:
    """Each row. The lines of one that spans several go in `multiline`, under the first's number."""
    taken: list[str] = []

    def too_long() -> TooLargeError:
        return TooLargeError(
            f"The row at line {line} is past the limit of {MAX_COLUMNS:,} cells or "
            f"{MAX_ROW_BYTES // 10**6} MB. Put one job on each line, and close any open quote."
        )

    def lines() -> Iterator[str]:
        size = 0
        for text in io.BytesIO(data):
            size = len(text) + (size if taken else 0)
            if size > MAX_ROW_BYTES:
                raise too_long()
            taken.append(text.decode())
            yield taken[-1]
        taken.append("")  # makes a quote left open in the last line span lines, like any other

    line = 1
    for number, cells in enumerate(csv.reader(lines(), delimiter=mark, skipinitialspace=True), 1):
        if len(cells) > MAX_COLUMNS:
            raise too_long()
        if len(taken) > 1 and multiline is not None:
            multiline[line] = taken.copy()
        yield number, None if line == number else line, [*map(str.strip, cells)]
        line += len(taken)
        taken.clear()


def _check_quotes(table: Table, multiline: dict[int, list[str]], mark: str, width: int) -> None:
    """A stray quote swallows the rows after it, so a cell of several lines must be well formed."""
    suspects = []
    for first, lines in multiline.items():
        try:
            list(csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=True))
        except csv.Error:
            raise InputError(
                f"In {table.name}, the row at line {first} opens a quote that is not closed. "
                "Close it or remove it."
            ) from None
        if all(line.count(mark) >= width - 1 for line in lines):
            suspects.append(first)
    if suspects:
        table.notes.append(
            f"Quotes join lines that look like rows into one cell, first at line {suspects[0]}. "
            "If they are rows, remove the quotes."
        )
