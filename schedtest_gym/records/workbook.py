"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from schedtest_gym.base.decoding import fold, read_bytes
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.records.layout import Row, collect, find_header, to_cell
from schedtest_gym.records.table import MAX_BYTES, Table

MAX_UNPACKED_BYTES = 2 * MAX_BYTES
MAX_CELLS = 50_000_000

_ERROR_CELL = re.compile(rb'(<c [^<>]*?)t="e"')
_UNSAVED_FORMULA = re.compile(rb'<c (r="\w+")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]+)(\d+)"')


def read_workbook(
    path: Path, wanted: Sequence[str], *, sheet: str | None, header_row: int | None
) -> Table:
    """Read the sheet named, or the one visible sheet that has the `wanted` columns."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(_unpacked(path))
        if sheet is None:
            shown = SheetVisibleEnum.Visible
            names = [about.name for about in book.sheets_metadata if about.visible == shown]
        else:
            spelling = {fold(name): name for name in book.sheet_names}
            names = [one_of("sheet", spelling.get(fold(sheet), sheet), book.sheet_names)]
        sheets = {name: book.get_sheet_by_name(name) for name in names or book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"Cannot read {path} as a workbook: {error}. Save it again as .xlsx with no "
            "password, or as CSV."
        ) from None
    headers = {name: find_header(_rows(sheets[name]), wanted, header_row) for name in sheets}
    if len(fitting := [name for name in sheets if headers[name].found == len(wanted)]) > 1:
        raise InputError(
            f"Several sheets of {path} have these columns: {', '.join(fitting)}. "
            "Choose one with --sheet."
        )
    name = max(headers, key=lambda name: headers[name][:2])
    source = f"{path} (sheet {name})" if len(book.sheet_names) > 1 else str(path)
    return collect(source, headers[name], wanted, _rows(sheets[name]))


def _rows(sheet: Any) -> Iterator[Row]:
    for number, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield number, None, [to_cell(value) for value in values]


def _unpacked(path: Path) -> io.BytesIO:
    """The workbook, checked for size, with its errors and uncalculated formulas as text.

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
                _check_extent(path, part)
                part = _ERROR_CELL.sub(rb'\1t="str"', part)
                part = _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>#UNCALCULATED</v></c>', part)
            unpacked.writestr(name, part)
    copy.seek(0)
    return copy


def _check_extent(path: Path, sheet: bytes) -> None:
    """Calamine holds every cell up to the farthest, so one stray value can take all memory."""
    if last := _LAST_CELL.search(sheet):
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(last[1][::-1]))
        if columns * int(last[2]) > MAX_CELLS:
            raise TooLargeError(
                f"A sheet of {path} reaches cell {(last[1] + last[2]).decode()}, past the limit "
                f"of {MAX_CELLS:,} cells. Delete the far rows and columns, or save it as CSV."
            )
