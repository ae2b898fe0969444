"""The unit of a column of plain numbers, where its name tells it."""

import math
import re

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.types import Floats

SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0}
DAY = SECONDS["days"]
UNITS = ", ".join(SECONDS)
_WORDS = {
    "seconds": {"s", "sec", "secs", "second", "seconds"},
    "minutes": {"min", "mins", "minute", "minutes"},
    "hours": {"h", "hr", "hrs", "hour", "hours"},
    "days": {"day", "days"},
}


def unit_in(column: str) -> str | None:
    """Return the unit that a name like "Minutes", "wait_s" or "timeHours" ends with, if any."""
    words = re.findall(r"[^\W\d_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", column)))
    if not words or (len(words) == 1 and len(words[0]) == 1):
        return None
    return next((unit for unit, spellings in _WORDS.items() if words[-1] in spellings), None)


def in_unit(values: Floats, own_unit: str | None, unit: str | None) -> Floats:
    """Convert values to another unit. If either unit is unknown, the two are the same."""
    if own_unit and unit and own_unit != unit:
        return values * SECONDS[own_unit] / SECONDS[unit]
    return values


def scaled_unit(unit: str | None, scale: float) -> str | None:
    """Return what a unit becomes when its numbers are multiplied by `scale`, if that has a name."""
    length = SECONDS[unit] / scale if unit else math.nan
    matches = (name for name, each in SECONDS.items() if math.isclose(length, each, rel_tol=1e-3))
    return next(matches, None)
