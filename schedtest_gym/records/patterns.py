"""Timestamps that `timestamps` does not know, above all those that look like plain numbers."""

import datetime as dt
import re
from collections.abc import Sequence

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.table import Cell, Table
from schedtest_gym.records.timestamps import STAMP

NUMBER = "number"
_UNMISTAKABLE = (
    *("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d", "%Y%m%dT%H%M%S", "%Y%m%dT%H%M%S%z", "%Y%m%d %H%M"),
    *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S %z %Y"),
)
_CLOCKS = ("%H%M", "%H%M%S", "%H.%M", "%H.%M.%S")
_DATES = ("%Y%m%d", "%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y")
_DOUBTFUL = (*_CLOCKS, *(x + y for x in _DATES for y in ("", "%H", "%H%M", "%H%M%S")))
_NO_MONTH = re.compile(r"\d\d?\.(00|1[3-9]|[2-5]\d)\.\d\d")  # so 08.30.00 is no date
_DATED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2]|[0-3]\d\d$)")
_SAMPLE = 200


def respell(table: Table, columns: Sequence[str], pattern: str | None) -> None:
    """Rewrite columns as timestamps: by a `strptime` pattern, or by one that they clearly have."""
    if pattern not in (None, NUMBER) and not re.search("%[HIdj]", pattern or ""):
        raise InputError(f"--stamps must be {NUMBER} or a pattern such as %H%M, not {pattern!r}.")
    pattern = pattern or _settle(table, columns)
    for column in columns if pattern != NUMBER else ():
        spelt = {cell: _spelt(cell, pattern) or cell for cell in set(table.columns[column])}
        table.columns[column] = list(map(spelt.__getitem__, table.columns[column]))


def pattern_of_digits(table: Table, column: str, order: str | None) -> str | None:
    """That of dates like 980314 or 14031998, if a column has those and their order is given."""
    cells = [text for cell in table.columns[column][:_SAMPLE] if (text := _text(cell))]
    widths = sorted(len(text) for text in cells if text.isdigit())
    if not order or 2 * len(widths) <= len(cells):
        return None
    year = "%y" if widths[len(widths) // 2] <= 6 else "%Y"
    pattern = "".join(year if letter == "y" else f"%{letter}" for letter in order)
    fits = sum(bool(_spelt(text, pattern)) for text in cells)
    return pattern if 2 * fits > len(cells) else None


def _text(cell: Cell) -> str:
    return re.sub(r"^(\d{3,})\.0+$", r"\1", cell) if isinstance(cell, str) else f"{cell:.15g}"


def _width(pattern: str) -> int:
    return len(pattern) + 2 * pattern.count("%Y")


def _spelt(cell: Cell, pattern: str) -> str | None:
    """A spreadsheet drops the zeros at either end, which `strptime` would then put anywhere."""
    text = _text(cell)
    if pattern == "%H.%M" and (parts := re.fullmatch(r"(\d\d?)(?:[.,](\d\d?))?", text)):
        text = f"{parts[1]}.{parts[2] or '':0<2}"
    elif text.isdigit() and re.fullmatch("(%[YymdHMS])+", pattern):
        text = text.zfill(_width(pattern))
    has_date = "%d" in pattern or "%j" in pattern
    if not has_date and re.fullmatch(r"24[.:0]+", text) and len(text) == _width(pattern):
        return "24:00"
    try:
        moment = dt.datetime.strptime(text, pattern)
    except (ValueError, re.error):
        return None
    unit = "auto" if "%S" in pattern else "minutes"
    return moment.isoformat(" ", unit) if has_date else moment.timetz().isoformat(unit)


def _settle(table: Table, columns: Sequence[str]) -> str:
    """The pattern that a sample of the rows has, or `NUMBER`. It refuses if they may be either."""
    step = len(table.rows) // _SAMPLE + 1
    rows = list(zip(*(table.columns[column][::step] for column in columns), strict=True))
    cells = [text for row in rows for cell in row if re.search(r"\d", text := _text(cell))]
    is_known = 2 * sum(bool(STAMP.fullmatch(cell)) for cell in cells) >= len(cells)
    if is_known and not any(map(_NO_MONTH.fullmatch, cells)):
        return NUMBER
    width = sorted(map(len, cells))[len(cells) * 5 // 6]
    padded = [x for x in _CLOCKS if _width(x) == width and any(re.match(r"0\d", y) for y in cells)]

    def share(pattern: str) -> float:
        spelt = filter(None, (_spelt(cell, pattern) for cell in cells))
        return sum(":" in x[:3] or "1950" < x < "2100" for x in spelt) / len(cells)

    alike = [x for x in _DOUBTFUL if "." in x or 0 <= _width(x) - width <= 1]
    has_point = any(re.match(r"\d\d?[.,]\d", cell) for cell in cells)
    rivals = {x: share(x) for x in alike if ("." in x) == has_point}
    pattern = max([*_UNMISTAKABLE, *padded], key=share)
    best = share(pattern)
    if best > 0.5:
        rivals = {x: 1 for x in rivals if x != pattern and rivals[x] >= best and len(columns) > 1}
        if not rivals:
            table.notes.append(f"{columns[0]!r} is read as {pattern}; --stamps changes that.")
            return pattern
    if sum(bool(_DATED.match(cell)) for cell in cells) >= 0.4 * len(cells):
        rivals["%Y%m%d%H%M%S%f"] = 0.99  # they start as dates do, whatever follows
    if len(columns) > 1 and rivals and rivals[rival := max(rivals, key=rivals.__getitem__)] > 0.75:
        doubt = (
            f"{columns[0]!r} and {columns[1]!r} may be plain numbers, or times or dates in digits. "
            f"Pass --stamps {NUMBER}, or a pattern such as --stamps {rival}."
        )
        # Within one hour, or with whole hours alone, only the unit is at stake.
        ends = [[_spelt(cell, rival) or "" for cell in row] for row in rows]
        is_round = all(end[2:] in ("", ":00", ":00:00") for row in ends for end in row)
        is_harmless = rival in _CLOCKS and (is_round or all(x[:2] == y[:2] for x, y in ends))
        if rivals[rival] >= 0.9 and not is_harmless:
            raise InputError(f"In {table.name}, {doubt}")
        table.notes.append(f"They are taken as numbers, but {doubt}")
    return NUMBER
