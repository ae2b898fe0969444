"""Dates and times of day, as seconds on one axis."""

import datetime as dt
import re
from collections.abc import Iterable
from functools import lru_cache
from zoneinfo import ZoneInfo

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.table import BadCell

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:size]: n for n, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_DATE = r"(?:\d{1,4}|[a-z]{3,9})[-/., ]+(?:\d\d?|[a-z]{3,9})[-/., ]+\d{1,4}"
_TIME = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
_ZONE = r"z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+)?"
STAMP = re.compile(
    rf"(?=.)(?:{_WEEKDAY}({_DATE})(?:$|t|,?\s+))?(?:{_TIME}\s*({_ZONE})?)?", re.IGNORECASE
)
"""A date, a time of day or both. Groups: date, hour, minute, second, a or p, zone."""


def find_zone(name: str) -> ZoneInfo:
    """The time zone called `name`."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"Unknown --timezone {name!r}. Use a name like Europe/Paris.") from None


def possible_orders(source: str, dates: Iterable[str]) -> list[str]:
    """The orders of day, month and year that fit all `dates`; just one if they read alike."""
    orders = list(DATE_ORDERS)
    witness = ""
    valid = [date for date in dates if any(_day(date, order) for order in DATE_ORDERS)]
    for date in valid:
        fitting = [order for order in orders if _day(date, order)]
        if not fitting:
            raise InputError(
                f"In {source}, the dates {witness!r} and {date!r} have day and month in "
                "different orders. Name the right one with --date-order."
            )
        if fitting != orders:
            orders = fitting
            witness = date
    return list({tuple(_day(date, order) for date in valid): order for order in orders}.values())


def to_seconds(text: str, order: str, zone: ZoneInfo | None, later: int = 0) -> float:
    """Seconds since 1970, or since midnight, `later` days on. `zone` serves if `text` has none."""
    match = STAMP.fullmatch(text)
    if not match:
        raise BadCell("is not a timestamp such as 2024-01-31 08:30 or 2024-01-31T08:30:00+01:00")
    date, hours, minutes, seconds, half, offset = match.groups()
    hour = int(hours or 0)
    minute = int(minutes or 0)
    second = (seconds or "0").replace(",", ".")
    if minute > 59 or float(second) >= 61 or hour > (12 if half else 24 if date else 99):
        raise BadCell("is not a time of day")
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    moment = 86400 * later + 3600 * hour + 60 * minute + float(second)
    if date:
        day = _day(date, order)
        if not day:
            raise BadCell("is not a valid date (see --date-order)")
        moment += 86400 * (day - dt.date(1970, 1, 1).toordinal())
    if offset:
        return moment - _offset(offset)
    return moment - _local_offset(moment, zone) if zone and date else moment


@lru_cache(maxsize=2**16)
def _day(date: str, order: str) -> int | None:
    """The ordinal of `date`, if it is valid. A long year or a month's name overrides `order`."""
    parts = re.split("[-/., ]+", date.lower())
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        full_year = {2: 1969 + (int(year) - 69) % 100, 4: int(year)}[len(year)]
        return dt.date(full_year, _MONTH.get(month) or int(month), int(day)).toordinal()
    except (KeyError, ValueError):
        return None


@lru_cache
def _offset(zone: str) -> int:
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not match:
        return 0
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def _local_offset(moment: float, zone: ZoneInfo) -> float:
    local = dt.datetime(1970, 1, 1) + dt.timedelta(seconds=min(moment, 2e11))  # before year 9999
    offset = zone.utcoffset(local)
    if offset is None or offset != zone.utcoffset(local.replace(fold=1)):
        raise BadCell(f"is in an hour that the clocks of {zone} skip or repeat; add its offset")
    return offset.total_seconds()
