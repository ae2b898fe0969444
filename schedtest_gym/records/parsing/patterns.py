"""Timestamps in other forms than `timestamps` knows, above all those that look like numbers.

A column of 0830 and 0915 may be times of day or plain numbers. The option `--stamps` decides which,
or else a sample of the cells does. The cells are then rewritten in a form that the modules
`timestamps` and `durations` read. A *pattern* is a `strptime` format, or `NUMBER` for cells that
are left as they are.
"""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.parsing.timestamps import STAMP, Stamps
from schedtest_gym.records.table import Cell, Table

NUMBER = "number"
_UNMISTAKABLE = (
    *("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d", "%Y%m%dT%H%M%S", "%Y%m%dT%H%M%S%z", "%Y%m%d %H%M"),
    *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S %z %Y"),
)
_CLOCKS = ("%H%M", "%H%M%S", "%H.%M", "%H.%M.%S")
_DATES = ("%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y")
_DOUBTFUL = (*_CLOCKS, *(x + y for x in _DATES for y in ("", "%H", "%H%M", "%H%M%S")))
_NO_MONTH = r"\d\d?\.(?:00|1[3-9]|[2-5]\d)\.\d\d"  # so 08.30.00 is no date
_STARTS_AS_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2]|[0-3]\d\d$)"
_SAMPLE_ROWS = 200


def respell(table: Table, columns: Sequence[str], pattern: str | None) -> None:
    """Rewrite columns as timestamps: by a `strptime` pattern, or by one that they clearly have."""
    if pattern not in (None, NUMBER) and not re.search("%[HIdj]", pattern or ""):
        raise InputError(f"--stamps must be {NUMBER} or a pattern such as %H%M, not {pattern!r}.")
    if any(table.columns[column].dtype.kind == "M" for column in columns):  # parsed already
        return
    pattern = pattern or _settle(table, columns)
    for column in columns if pattern != NUMBER else ():
        cells = table.columns[column]
        codes, distinct = cells.factorize()
        spelt = _spelt(pd.Series(map(_text, distinct), dtype=object), pattern)
        table.columns[column] = pd.Series(spelt.to_numpy()[codes], dtype=object).fillna(cells)


def read_dates(table: Table, column: str, order: str | None) -> Stamps:
    """Read a column of dates. If their `order` is given, they may be digits such as 980314."""
    texts = table.columns[column][:_SAMPLE_ROWS].astype(str).map(_text)
    is_digits = order and texts.str.isdigit().mean() > 0.5
    year = "%y" if texts.str.len().median() <= 6 else "%Y"
    pattern = "".join(year if letter == "y" else f"%{letter}" for letter in order or "")
    respell(table, [column], pattern if is_digits and _share(texts, pattern) > 0.5 else None)
    dates = Stamps(table, column)
    if not dates.has_date.any():
        raise InputError(
            f"In {table.name}, {table.problem(0, column, 'is not a date')}, nor is any other. For "
            "dates in digits alone, such as 980314, give their --date-order: ymd, dmy or mdy."
        )
    table.reject_where(~dates.has_date, column, "is not a date")
    return dates


def _text(cell: Cell) -> str:
    """Return a cell as text, without the .0 that a spreadsheet adds to a run of digits."""
    return re.sub(r"^(\d{3,})\.0+$", r"\1", cell) if isinstance(cell, str) else f"{cell:.15g}"


def _width(pattern: str) -> int:
    """Return the length of a text with this pattern. %Y has four digits, and other fields two."""
    return len(pattern) + 2 * pattern.count("%Y")


def _spelt(texts: Any, pattern: str) -> Any:
    """Return texts of this pattern in ISO's form, and NaN for any other."""
    # A spreadsheet drops the zeros at either end, which `strptime` would then put anywhere.
    if pattern == "%H.%M":
        texts = texts.str.replace(r"^(\d\d?)[.,]?(\d*)$", _with_minutes, regex=True)
    elif re.fullmatch("(%[YymdHMS])+", pattern):
        texts = texts.where(~texts.str.isdigit(), texts.str.zfill(_width(pattern)))
    try:
        moments = pd.to_datetime(texts, format=pattern, errors="coerce", utc="%z" in pattern)
    except (ValueError, re.error) as error:
        raise InputError(f"--stamps {pattern} is no strptime pattern: {error}") from None
    time = "%H:%M:%S.%f" if "%f" in pattern else "%H:%M:%S" if "%S" in pattern else "%H:%M"
    zone = "Z" if "%z" in pattern else ""
    if "%d" in pattern or "%j" in pattern:
        return moments.dt.strftime(f"%Y-%m-%d {time}{zone}").astype(object)
    is_midnight = texts.str.fullmatch("24[.:0]+") & (texts.str.len() == _width(pattern))
    return moments.dt.strftime(time + zone).astype(object).mask(is_midnight, "24:00")


def _with_minutes(match: re.Match[str]) -> str:
    """Restore the dropped zeros of a time in hours and minutes: 8.3 is 8.30, and 8 is 8.00."""
    return f"{match[1]}.{match[2]:0<2}" if match[2] == "" or not match[0].isdigit() else match[0]


def _share(texts: Any, pattern: str) -> float:
    """Return the share of the texts that have this pattern, with any year from 1950 to 2099."""
    is_likely = _spelt(texts, pattern).fillna("").str.match(r"\d\d:|19[5-9]|20")
    return is_likely.mean()


def _settle(table: Table, columns: Sequence[str]) -> str:
    """Return the pattern that a sample of the rows has, or `NUMBER`. Refuse if it may be either."""
    step = len(table.rows) // _SAMPLE_ROWS + 1
    samples = [table.columns[column][::step].map(_text).astype(object) for column in columns]
    texts = pd.concat(samples, ignore_index=True)
    texts = texts[texts.str.contains(r"\d")]
    is_known = 2 * texts.str.fullmatch(STAMP).sum() >= len(texts)
    if is_known and not texts.str.fullmatch(_NO_MONTH).any():
        return NUMBER
    width = sorted(map(len, texts))[len(texts) * 5 // 6]  # some may have lost a zero in front
    has_zero_in_front = texts.str.match(r"0\d").any()
    clear_patterns = [
        *_UNMISTAKABLE,
        *(x for x in _CLOCKS if _width(x) == width and has_zero_in_front),
    ]
    pattern = max(clear_patterns, key=lambda each: _share(texts, each))
    best_share = _share(texts, pattern)
    # Rivals are doubtful patterns, each with the share of the texts that fit it. They matter only
    # for a start and an end, where the pattern changes the difference between the two.
    rivals = {}
    has_point = texts.str.match(r"\d\d?[.,]\d").any()
    for rival in _DOUBTFUL if len(columns) > 1 else ():
        if ("." in rival) == has_point and (has_point or 0 <= _width(rival) - width <= 1):
            rivals[rival] = _share(texts, rival)
    if best_share > 0.5:
        rivals = {
            rival: 1 for rival, share in rivals.items() if rival != pattern and share >= best_share
        }
        if not rivals:
            table.notes.append(f"{columns[0]!r} is read as {pattern}; --stamps changes that.")
            return pattern
    if len(columns) > 1 and texts.str.match(_STARTS_AS_DATE).mean() >= 0.4:
        rivals["%Y%m%d%H%M%S%f"] = 0.99  # whatever follows the date
    if max(rivals.values(), default=0) > 0.75:
        _doubt(table, columns, samples, rivals)
    return NUMBER


def _doubt(
    table: Table, columns: Sequence[str], samples: list[Any], rivals: dict[str, float]
) -> None:
    """Refuse numbers if nearly all of them fit a rival pattern too, and otherwise leave a note."""
    rival = max(rivals, key=rivals.__getitem__)
    doubt = (
        f"{columns[0]!r} and {columns[1]!r} may be plain numbers, or times or dates in digits. "
        f"Pass --stamps {NUMBER}, or a pattern such as --stamps {rival}."
    )
    starts, ends = (_spelt(each, rival).fillna("") for each in samples)
    # Within one hour, or with whole hours alone, only the unit is at stake.
    are_whole_hours = pd.concat([starts, ends]).str.fullmatch(r"|\d\d(?::00)+").all()
    is_harmless = rival in _CLOCKS and (are_whole_hours or starts.str[:2].equals(ends.str[:2]))
    if rivals[rival] >= 0.9 and not is_harmless:
        raise InputError(f"In {table.name}, {doubt}")
    table.notes.append(f"They are taken as numbers, but {doubt}")
