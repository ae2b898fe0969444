"""Excel workbooks, which the library Calamine reads."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from schedtest_gym.base.decoding import fold, read_bytes
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.records.parsing.layout import (
    HEADER_SEARCH_ROWS,
    Header,
    find_header,
    locate,
    read_grid,
    to_cell,
)
from schedtest_gym.records.parsing.merged_cells import unmerge
from schedtest_gym.records.table import MAX_BYTES, Cell, Table, Wanted

MAX_UNPACKED_BYTES = 2 * MAX_BYTES
MAX_CELLS = 50_000_000

# These match a sheet's XML, where <c r="B7"> is a cell, <f> is its formula and <v> is its value.
_ERROR_CELL = re.compile(rb'(<c [^<>]*?)t="e"')
_UNSAVED_FORMULA = re.compile(rb'<c (r="\w+")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_VALUE = rb"""<(?:\w+:)?c [^<>]*?\br=["']%b["'][^<>]*(?<!/)>(?=\s*<[^/])"""
_COLUMN_OF_VALUE = re.compile(_VALUE % rb"([A-Z]+)\d+")
_ROW_OF_VALUE = re.compile(_VALUE % rb"[A-Z]+(\d+)")


def read_workbook(
    path: Path, wanted: Wanted, *, sheet: str | None, header_row: int | None
) -> Table:
    """Read the sheet named, or the one visible sheet that has the `wanted` columns."""
    try:
        book = CalamineWorkbook.from_filelike(_unpacked(path))
        if sheet is None:
            shown = SheetVisibleEnum.Visible
            names = [about.name for about in book.sheets_metadata if about.visible == shown]
        else:
            spelling = {fold(name): name for name in book.sheet_names}
            names = [one_of("sheet", spelling.get(fold(sheet), sheet), book.sheet_names)]
        headers: dict[str, Header] = {}
        for each in names or book.sheet_names:  # only the best so far stays in memory
            cells = book.get_sheet_by_name(each, load_merged_cells=True)
            headers[each] = find_header(_rows(cells), wanted, header_row)
            name = max(headers, key=lambda name: headers[name].rank)
            if each == name:
                best = cells
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot read {path} as a workbook: {error}. Save it again as .xlsx with no "
            "password, or as CSV."
        ) from None
    fitting = [name for name in headers if headers[name].found == len(wanted)]
    if len(fitting) > 1:
        raise InputError(
            f"Several sheets of {path} have these columns: {', '.join(fitting)}. "
            "Choose one with --sheet."
        )
    source = f"{path} (sheet {name})" if len(book.sheet_names) > 1 else str(path)
    header = headers[name]
    grid = pd.DataFrame(_rows(best), dtype=object)
    unmerge(source, best, grid, header.row, [*locate(source, header.names, wanted).values()])
    grid = grid[header.row :].reset_index(drop=True)
    table = read_grid(source, header, wanted, grid.mask(grid == ""))
    table.sample = grid[:HEADER_SEARCH_ROWS].to_numpy().ravel().tolist()
    return table


def _rows(sheet: Any) -> Iterator[list[Cell]]:
    for values in sheet.iter_rows() if sheet.height else ():
        yield [value if type(value) is float else _cell(value) for value in values]


def _cell(value: Any) -> Cell:
    """Return a value as a cell. A time of over 24 hours comes as one of Excel's first days."""
    if isinstance(value, date) and value.year == 1900 and value.month < 3:
        clock = value.time() if isinstance(value, datetime) else time()
        return f"{24 * value.timetuple().tm_yday + clock.hour}{str(clock)[2:]}"
    return to_cell(value)


def _unpacked(path: Path) -> io.BytesIO:
    """Return the workbook, checked for size, with its errors and uncalculated formulas as text.

    Calamine gives such cells as empty, so a whole row of them would vanish.
    """
    copy = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(read_bytes(path, MAX_BYTES))) as packed,
        zipfile.ZipFile(copy, "w") as unpacked,
    ):
        if sum(part.file_size for part in packed.infolist()) > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Save the columns that you need as CSV."
            )
        for name in packed.namelist():
            part = packed.read(name)
            if "worksheets/" in name:
                _refuse_if_vast(path, part)
                part = _ERROR_CELL.sub(rb'\1t="str"', part)
                part = _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>#UNCALCULATED</v></c>', part)
            unpacked.writestr(name, part)
    copy.seek(0)
    return copy


def _refuse_if_vast(path: Path, sheet: bytes) -> None:
    """Refuse a sheet with a far stray value, since Calamine holds every cell up to that one."""
    letters = {b"A", *_COLUMN_OF_VALUE.findall(sheet)}
    last_letters = max(letters, key=lambda each: (len(each), each))
    # Column letters are a number in base 26, in which "A" (byte 65) is 1.
    width = sum((letter - 64) * 26**place for place, letter in enumerate(last_letters[::-1]))
    height = max(map(int, _ROW_OF_VALUE.findall(sheet)), default=0)
    if width * height > MAX_CELLS:
        raise TooLargeError(
            f"A sheet of {path} has values out to column {last_letters.decode()} and row "
            f"{height:,}, too many cells to hold. Delete the far cells, or save it as CSV."
        )
