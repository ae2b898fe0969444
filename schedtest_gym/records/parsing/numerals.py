"""Numbers as people write them: with a decimal point or comma, and with digits in groups.

A *mark* is a decimal mark: "." or ",". The other of the two may then set off groups of digits.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.table import Table

_CURE = "Name the decimal mark with --decimal . or --decimal ,"
_GAPS = " '’\u00a0\u202f\u2009"  # between groups of digits
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    """Return the regular expression for a number with this decimal mark."""
    gaps = _OTHER[mark] + _GAPS
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{gaps}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    # Indian grouping, as in 12,34,567.
    lakhs = rf"[1-9]\d?(?:[{_OTHER[mark]}]\d\d)+[{_OTHER[mark]}]\d{{3}}"
    whole = rf"(?:\d+|{thousands}|{lakhs})"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


def _fits(cells: Any) -> dict[str, Any]:
    """Tell, for each decimal mark, which cells are valid numbers with that mark."""
    texts = [cell if isinstance(cell, str) else "0" for cell in cells]
    return {
        mark: np.fromiter(map(bool, map(_pattern(mark).fullmatch, texts)), bool) for mark in _OTHER
    }


def read_numbers(table: Table, columns: Sequence[str], decimal: str | None) -> list[Floats]:
    """Read columns by the `decimal` mark, or by the one that the file shows. Bad cells give NaN."""
    cells = np.concatenate([table.columns[column] for column in columns])
    fits = _fits(cells)
    mark = decimal or _settle_mark(table, columns, cells, fits)
    to_python = str.maketrans(f"{mark}−", ".-", _OTHER[mark] + _GAPS)
    texts = "\0".join(
        x if isinstance(x, str) else repr(x).replace(".", mark) for x in cells[fits[mark]]
    )
    values = np.full(len(cells), np.nan)
    values[fits[mark]] = texts.translate(to_python).split("\0") if texts else []
    by_column = np.split(values, len(columns))
    fit_other = np.split(fits[_OTHER[mark]], len(columns))
    for column, numbers, fits_other in zip(columns, by_column, fit_other, strict=True):
        hint = f"is not a number with {mark!r} as the decimal mark (see --decimal)"
        table.reject_where(np.isnan(numbers) & fits_other, column, hint)
        table.reject_where(np.isnan(numbers), column, "is not a number")
        table.reject_where(np.isinf(numbers), column, "is not a finite number")
    values[np.isinf(values)] = np.nan
    return by_column


def _settle_mark(table: Table, columns: Sequence[str], cells: Any, fits: dict[str, Any]) -> str:
    """Return the decimal mark that the `cells` of these columns show, or refuse."""

    def first(which: Any) -> str:
        """Describe the first cell that `which` marks. `cells` has the columns end to end."""
        column, index = divmod(which.argmax(), len(table.rows))
        return str(table.problem(index, columns[column], "")).strip()

    needs_point = fits["."] & ~fits[","]
    needs_comma = fits[","] & ~fits["."]
    if needs_point.any() and needs_comma.any():
        raise InputError(
            f"In {table.name}, {first(needs_point)} needs a decimal point, but "
            f"{first(needs_comma)} needs a decimal comma. {_CURE}"
        )
    if needs_point.any() or needs_comma.any():
        return "." if needs_point.any() else ","
    texts = pd.Series([cell if isinstance(cell, str) else "" for cell in cells], dtype=object)
    is_doubtful = fits["."] & texts.str.contains("[.,]").to_numpy(bool)  # such as 1,234 or 1.234
    if not is_doubtful.any() or (table.delimiter == "," and "," not in "".join(texts)):
        return "."
    doubtful = texts[is_doubtful].iloc[0]
    mark = _likely_mark(table, texts, doubtful)
    if not mark:
        raise InputError(
            f"In {table.name}, {first(is_doubtful)} is ambiguous: its mark may set off decimals or "
            f"thousands, and nothing in the file tells which. {_CURE}"
        )
    number = doubtful.replace(_OTHER[mark], "").replace(mark, ".")
    table.notes.append(
        f"In {first(is_doubtful)} is read as {number}. If that is wrong, name the decimal mark "
        "with --decimal."
    )
    return mark


def _likely_mark(table: Table, texts: Any, doubtful: str) -> str | None:
    """Return the mark for a column whose only marked numbers are like 1,234 or 1.234, or None.

    `doubtful` is the first such number.
    """
    fits = _fits(table.sample)
    elsewhere = [mark for mark, other in _OTHER.items() if (fits[mark] & ~fits[other]).any()]
    if len(elsewhere) == 1:
        return elsewhere[0]
    # A column with both 980 and 1,250 groups its thousands. If the comma were a decimal mark, a
    # fixed number of decimals would give 980,000, and a free number would give 1,25.
    is_grouped = texts.str.isdigit().any() and texts.str.fullmatch(r"\d+[.,]\d\d0").any()
    if table.delimiter == ",":
        return "." if is_grouped and "," in doubtful else None
    return "." if table.delimiter != ";" and "." in doubtful and not is_grouped else None
