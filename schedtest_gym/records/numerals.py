"""Numbers as people write them: with a decimal point or comma, and with digits in groups."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.table import BadCell, Cell, Table

DECIMAL_MARKS = (".", ",")
_CURE = "Name the decimal mark with --decimal . or --decimal ,"


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{separator} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    whole = rf"(?:\d+|{thousands}|{lakhs})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


def number_reader(table: Table, columns: list[str], decimal: str | None) -> Callable[[Cell], float]:
    """What reads the numbers in `columns`: by the `decimal` mark, or by the one the file shows."""
    return partial(_number, decimal or _settle_mark(table, columns))


def _number(mark: str, cell: Cell) -> float:
    if isinstance(cell, str):
        text = _plain(cell)
        bare = text.replace(mark, "", 1).isdecimal()  # spares most cells the slow checks
        if not bare and not _NUMBER[mark].fullmatch(text):
            hint = f" with {mark!r} as the decimal mark (see --decimal)" if _marks(cell) else ""
            raise BadCell(f"is not a number{hint}")
        cell = float(text.replace(mark, ".") if bare else text.translate(_TO_PYTHON[mark]))
    if not math.isfinite(cell):
        raise BadCell("is not a finite number")
    return cell


def _plain(text: str) -> str:
    """`text` with ordinary digits, spaces and minus signs."""
    if text.isascii() or any(unicodedata.category(char) == "No" for char in text):
        return text  # normalising would turn 10² into 102
    return unicodedata.normalize("NFKC", text).replace("−", "-")


def _marks(text: str) -> str:
    """The decimal marks under which `text` is a number."""
    text = _plain(text)
    return "".join(mark for mark in ".," if _NUMBER[mark].fullmatch(text))


def _witnesses(cells: Iterable[Cell]) -> dict[str, str]:
    """The first cell that needs a point, that needs a comma, and that could have either."""
    found: dict[str, str] = {}
    known = ""
    for cell in dict.fromkeys(cells):
        # Digits around a mark that already has its witness can tell nothing new.
        if isinstance(cell, str) and not cell.replace(known, "", 1).isdigit():
            marks = _marks(cell) if "." in cell or "," in cell else ""
            found.setdefault(marks, cell)
            known = marks if marks in DECIMAL_MARKS else known
    return found


def _settle_mark(table: Table, columns: list[str]) -> str:
    cells = list(chain.from_iterable(table.columns[column] for column in columns))

    def place(cell: str) -> str:
        column, index = divmod(cells.index(cell), len(table.rows))
        return str(table.problem(index, columns[column], "")).strip()

    found = _witnesses(cells)
    if "." in found and "," in found:
        raise InputError(
            f"In {table.name}, {place(found['.'])} needs a decimal point, but "
            f"{place(found[','])} needs a decimal comma. {_CURE}"
        )
    if "," in found:
        return ","
    if "." in found or ".," not in found:
        return "."
    doubtful = found[".,"]
    if table.delimiter == "," and "." in doubtful and not any("," in str(cell) for cell in cells):
        return "."
    mark = _likely_mark(table, cells, doubtful)
    if not mark:
        raise InputError(
            f"In {table.name}, {place(doubtful)} is ambiguous: its mark may set off decimals or "
            f"thousands, and nothing in the file tells which. {_CURE}"
        )
    table.notes.append(
        f"In {place(doubtful)} is read as {_number(mark, doubtful):g}. If that is wrong, "
        "name the decimal mark with --decimal."
    )
    return mark


def _likely_mark(table: Table, cells: list[Cell], doubtful: str) -> str | None:
    """The mark for a column in which each marked number has the form 1,234 or 1.234."""
    elsewhere = _witnesses(table.sample).keys() & DECIMAL_MARKS
    if len(elsewhere) == 1:
        return elsewhere.pop()
    # No format of decimals writes both 980 and 1,250: it would give 980,000 or else 1,25.
    texts = {cell for cell in cells if isinstance(cell, str)}
    bare = any(text.isdigit() for text in texts)
    grouped = bare and any(re.fullmatch(r"\d+[.,]\d\d0", text) for text in texts)
    if table.delimiter == ",":
        return "." if grouped and "," in doubtful else None
    return "." if table.delimiter != ";" and "." in doubtful and not grouped else None
