"""Dates and times of day, as seconds on one axis.

pandas reads them, always with an explicit format. Left alone, it would take 0830 for a year, and
01/02/2024 month first. The format comes from a cell's *shape*: its text with each digit as a 0.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.records.parsing.durations import clock_seconds
from schedtest_gym.records.table import PLACEHOLDER, Table
from schedtest_gym.records.units import DAY

_ORDERS = ("dmy", "mdy", "ymd")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+)?"
_DATE = r"(?P<date>(?:\d{1,4}|[a-z]{3,9})[-/., ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4})"
_TIME = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?P<half>\s*[ap]m)?"
_ZONE = r"(?P<zone>\s*(?:z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?))"
STAMP = re.compile(rf"(?=.)(?:{_WEEKDAY}{_DATE}(?:$|t|,?\s+))?(?:{_TIME}{_ZONE}?)?", re.IGNORECASE)
"""A date, a time of day or both."""
_SHAPE = str.maketrans("123456789", "0" * 9)
# Systems write "no date" as a day before the first of these or from the second on, or as one of the
# rest. A year alone stands for its 1 January.
_NO_DATES = ("1901", "2099", "1904", "1960", "1970", "1980", "2038-01-19", "2079-06-06")


class Stamps:
    """A column of timestamps, whose order of day, month and year may still be open.

    Args:
        dates: Another column, whose dates go with the cells that have only a time.
    """

    def __init__(self, table: Table, column: str, dates: "Stamps | None" = None) -> None:
        self.column = column
        self._dates = dates
        cells = table.columns[column]
        is_parsed = cells.dtype.kind == "M"
        self._parsed = _seconds_of(cells) if is_parsed else np.full(len(cells), np.nan)
        self._texts = pd.Series([] if is_parsed else map(str, cells.to_numpy()), dtype=object)
        self._read = cache(self._read_shape)
        self._shapes: dict[re.Match[str], Any] = {}
        self.is_stamp = ~np.isnan(self._parsed)
        self.has_date = self.is_stamp | (dates is not None)
        self.offsets = np.full(len(cells), np.nan)
        """The seconds by which each cell is ahead of UTC, or NaN if it names no zone."""
        for shape, rows in _by_shape(self._texts.tolist()).items():
            match = STAMP.fullmatch(shape)
            if match:
                self._shapes[match] = rows
                self.is_stamp[rows] = True
                self.has_date[rows] |= bool(match["date"])
                if match["zone"]:
                    self.offsets[rows] = (
                        self._texts.iloc[rows].str[match.start("zone") :].map(_offset)
                    )
        self.lead = 2 * self.is_stamp.sum() - np.count_nonzero(self._texts.to_numpy())
        """How many more of the filled cells are timestamps than are not."""

    @property
    def has_zone(self) -> bool:
        """Whether any cell names its time zone."""
        return not np.isnan(self.offsets).all()

    def shown(self, order: str) -> Floats:
        """Return the seconds since 1970, or since midnight, that the clock showed; or NaN.

        `order` is that of the day, the month and the year in a date, such as "dmy".
        """
        seconds = self._parsed.copy()
        days = self._dates.shown(order) // DAY * DAY if self._dates else np.zeros(len(seconds))
        for match, rows in self._shapes.items():
            seconds[rows] = self._read(match, _format_of(match, order))
            if not match["date"]:
                seconds[rows] += days[rows]
        return seconds

    def _read_shape(self, match: re.Match[str], form: str) -> Floats:
        texts = self._texts.iloc[self._shapes[match]]
        if match["zone"]:
            texts = texts.str[: match.start("zone")]
        if not match["date"] and not match["half"]:  # such a time may pass 24:00
            return clock_seconds(texts, "h:mm")
        seconds = _seconds_of(pd.to_datetime(texts, format=form, errors="coerce"))
        return seconds if match["date"] else seconds % DAY


def _by_shape(texts: list[str]) -> dict[str, Any]:
    """Return the rows of each shape."""
    joined = "\0".join([*texts, ""]).translate(_SHAPE)
    first = joined.partition("\0")[0]
    if len(joined) == len(texts) * (len(first) + 1) and joined == f"{first}\0" * len(texts):
        return {first: slice(None)}  # as in most columns
    shapes = pd.Series(joined.split("\0")[:-1], dtype=object)
    return shapes.groupby(shapes).indices


def _seconds_of(moments: Any) -> Floats:
    return (moments.to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _format_of(match: re.Match[str], order: str) -> str:
    """Return the `strptime` format for a shape, without its zone."""
    form = match.string.removesuffix(match["zone"] or "")
    form = re.sub("00?:00", "%I:%M" if match["half"] else "%H:%M", form, count=1)
    form = re.sub(r"(?<=%S[.,])0+", "%f", form.replace("%M:00", "%M:%S"))
    form = re.sub("[AaPp][Mm]$", "%p", form)
    if not match["date"]:
        return form
    parts = re.split("([-/., ]+)", match["date"])  # three fields, with a separator between each two
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[2].isalpha() or (len(parts[4]) == 4 and order == "ymd"):
        order = "dmy"
    for letter, place in zip(order, (0, 2, 4), strict=True):
        if parts[place].isalpha():
            parts[place] = "%b" if len(parts[place]) == 3 else "%B"
        else:
            parts[place] = "%Y" if len(parts[place]) == 4 else f"%{letter}"
    return form.replace(match["date"], "".join(parts), 1)


@cache
def _offset(zone: str) -> int:
    """Return the seconds by which a zone such as "+01:00" or "Z" is ahead of UTC."""
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) if match else 0


def possible_orders(table: Table, columns: Sequence[Stamps], named: str | None) -> list[str]:
    """List the orders of day, month and year that fit all the dates, and read differently.

    If the user has `named` an order, it is the only one.
    """
    if named:
        return [named]
    shown = {order: np.stack([each.shown(order) for each in columns]) for order in _ORDERS}
    is_valid = ~np.isnan(list(shown.values())).all(axis=0)
    # For each order, the (column, row) of each cell that only another order can read.
    misfits = {order: np.argwhere(is_valid & np.isnan(shown[order])) for order in _ORDERS}
    readings: dict[bytes, str] = {}
    for order in _ORDERS:
        if not len(misfits[order]):
            readings.setdefault(shown[order].tobytes(), order)
    if not readings:
        rows = [table.rows[misfits[order][0, 1]] for order in ("mdy", "dmy")]
        raise InputError(
            f"In {table.name}, dates in rows {rows[0]} and {rows[1]} have day and month in "
            "different orders. Name the right one with --date-order."
        )
    return list(readings.values())


def checked(table: Table, columns: Sequence[Stamps], order: str) -> Floats:
    """Return the seconds that the clock showed, as an array for each column. Reject bad cells."""
    shown = np.stack([each.shown(order) for each in columns])
    are_placeholders = _are_placeholders(shown)
    for stamps, seconds, is_placeholder in zip(columns, shown, are_placeholders, strict=True):
        example = "such as 2024-01-31 08:30 or 2024-01-31T08:30:00+01:00"
        table.reject_where(~stamps.is_stamp, stamps.column, f"is not a timestamp {example}")
        reason = "is not a valid date or time of day (see --date-order)"
        table.reject_where(np.isnan(seconds), stamps.column, reason)
        table.reject_where(is_placeholder, stamps.column, PLACEHOLDER)
    return np.where(are_placeholders, np.nan, shown)


def _are_placeholders(seconds: Floats) -> Any:
    """Tell which moments stand for "no date", as 1970-01-01 does unless real dates are near it."""
    days = seconds // DAY
    first, last, *usual = np.array(_NO_DATES, "M8[D]").astype(int)
    # The day before a placeholder counts too, since a time zone may move midnight into it.
    is_odd = (days < first) | (days >= last) | np.isin(days, np.add.outer(usual, [-1, 0]))
    real = days[~is_odd & ~np.isnan(days)]
    return is_odd & ((days < real.min() - 366) | (days > real.max() + 366) if real.size else False)


def in_utc(table: Table, stamps: Stamps, shown: Floats, timezone: str | None) -> Floats:
    """Return what a clock showed as seconds in UTC. A `timezone` serves where a cell has none."""
    seconds = shown - np.nan_to_num(stamps.offsets)
    if timezone:
        zone = _zone(timezone)
        is_local = np.isnan(stamps.offsets) & stamps.has_date & ~np.isnan(shown)
        local = _moments_of(shown[is_local])
        moments = local.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
        seconds[is_local] = _seconds_of(moments)
        reason = f"is in an hour that the clocks of {zone} skip or repeat; add its offset"
        table.reject_where(is_local & np.isnan(seconds), stamps.column, reason)
    return seconds


def in_zone(seconds: Floats, timezone: str) -> Floats:
    """Return what the clocks of a zone showed at these seconds in UTC."""
    moments = _moments_of(seconds).tz_localize("UTC")
    return _seconds_of(moments.tz_convert(_zone(timezone)).tz_localize(None))


def _moments_of(seconds: Floats) -> Any:
    return pd.DatetimeIndex((seconds * 1e6).round().astype("M8[us]"))


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"Unknown --timezone {name!r}. Use one like Europe/Paris.") from None
