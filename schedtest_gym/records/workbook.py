"""Excel workbooks."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from itertools import pairwise
from pathlib import Path
from typing import Any

from schedtest_gym.base.decoding import fold, read_bytes
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.records.layout import Header, Row, collect, find_header, locate, to_cell
from schedtest_gym.records.merged_cells import unmerged
from schedtest_gym.records.table import MAX_BYTES, Cell, Table

MAX_UNPACKED_BYTES = 2 * MAX_BYTES
MAX_CELLS = 50_000_000

_ERROR_CELL = re.compile(rb'(<c [^<>]*?)t="e"')
_UNSAVED_FORMULA = re.compile(rb'<c (r="\w+")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_VALUE = re.compile(rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>(?=\s*<[^/])""")
_SMALL_SHEET = 2_000_000
_MOST_STRAYS = 100
_GAPS = 100, 10_000  # of empty columns and rows, past which a cell is a stray


def read_workbook(
    path: Path, wanted: Sequence[str], *, sheet: str | None, header_row: int | None
) -> Table:
    """Read the sheet named, or the one visible sheet that has the `wanted` columns."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        strays: list[str] = []
        book = CalamineWorkbook.from_filelike(_unpacked(path, strays))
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
            name = max(headers, key=lambda name: headers[name][:2])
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
    columns = set(locate(source, header.names, wanted).values())
    rows = unmerged(source, best, _rows(best), header.row, columns)
    table = collect(source, header, wanted, rows, None)
    table.notes += [f"Cells far from all others, such as {x}, are not read." for x in strays[:1]]
    return table


def _rows(sheet: Any) -> Iterator[Row]:
    for number, values in enumerate(sheet.iter_rows() if sheet.height else (), 1):
        yield number, None, [x if type(x) is float else _cell(x) for x in values]


def _cell(value: Any) -> Cell:
    """A time of over 24 hours comes as a date in the first days of Excel's calendar."""
    if isinstance(value, date) and value.year == 1900 and value.month < 3:
        clock = value.time() if isinstance(value, datetime) else time()
        return f"{24 * value.timetuple().tm_yday + clock.hour}{str(clock)[2:]}"
    return to_cell(value)


def _unpacked(path: Path, strays: list[str]) -> io.BytesIO:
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
                part = _without_strays(path, part, strays)
                part = _ERROR_CELL.sub(rb'\1t="str"', part)
                part = _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>#UNCALCULATED</v></c>', part)
            unpacked.writestr(name, part)
    copy.seek(0)
    return copy


def _without_strays(path: Path, sheet: bytes, strays: list[str]) -> bytes:
    """Calamine holds every cell up to the farthest value, so one stray can take all memory."""
    columns, rows = ({cell[part] for cell in _VALUE.finditer(sheet)} for part in (1, 2))
    axes = sorted(map(_column, columns)), sorted(map(int, rows))
    room = min(_SMALL_SHEET + 20 * sheet.count(b"c>"), MAX_CELLS)
    if not rows or axes[0][-1] * axes[1][-1] <= room:
        return sheet
    width, height = (
        next((near for near, far in pairwise([0, *axis]) if far - near > gap), axis[-1])
        for axis, gap in zip(axes, _GAPS, strict=True)
    )
    found = [x for x in _VALUE.finditer(sheet) if _column(x[1]) > width or int(x[2]) > height]
    if len(found) > _MOST_STRAYS or width * height > room:
        raise TooLargeError(
            f"A sheet of {path} has values out to column {axes[0][-1]:,} and row {axes[1][-1]:,}, "
            "too many cells to hold. Delete the far rows and columns, or save it as CSV."
        )
    for cell in reversed(found):
        strays.append((cell[1] + cell[2]).decode())
        sheet = sheet[: cell.start()] + sheet[sheet.index(b"c>", cell.end()) + 2 :]
    return sheet


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
