"""A weekly roster as people write one, and the servers that it gives a log.

A *roster* is a list of shifts, such as "Mon-Fri 08:00-16:00=3, Sat 9-13=1". A *shift* has its days,
its hours and its number of servers. One that passes midnight belongs to the day on which it starts.
Times are in minutes by the local clock, and the week starts on Monday.
"""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.log import Log
from schedtest_gym.stream.problem import MAX_SERVERS

_EXAMPLE = "Mon-Fri 08:00-16:00=3, Sat 9-13=1"
_HOUR = 60
_NOON = 12 * _HOUR
_DAY = 24 * _HOUR
_WEEK = 7 * _DAY
_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EVERY_DAY = tuple(range(7))
_SETS = {"weekday": _EVERY_DAY[:5], "weekend": _EVERY_DAY[5:], "daily": _EVERY_DAY}
_FAR = 2 * _HOUR  # from any shift; people do queue for a while before the doors open
_MANY_FAR = 0.2  # the share of the jobs that may come so far from any shift
_TIME = r"(?:noon|midnight|\d{4}|\d\d?(?:[:.h]\d\d(?::00)?|h)?(?: ?[ap]\.?m\b\.?)?)"
_BETWEEN = " ,."  # what may stand between two shifts
_SHIFT = re.compile(
    rf"(?P<days>[^\d=]*?)(?P<start>{_TIME}) ?- ?(?P<end>{_TIME})(?![:.]\d\d(?!\d))"
    r"(?: ?[=:x×] ?| )(?P<servers>\d{1,9})(?: (?:servers?|staff|people|agents?))?"
    r"(?=$|[ ,]|\.(?!\d))"
)


class Shift(NamedTuple):
    """Some servers who work the same hours on each of some days. Monday is day 0."""

    days: tuple[int, ...]
    start: int
    end: int
    """It is after `start`, so it is over 24 hours if the shift passes midnight."""
    servers: int

    def __str__(self) -> str:
        end = self.end if self.end <= _DAY else self.end - _DAY
        return f"{_in_words(self.days)} {_on_clock(self.start)}-{_on_clock(end)}={self.servers}"


def parse_roster(given: str | Sequence[str]) -> list[Shift]:
    """Return the shifts of a roster, or of several that are put together."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError(f'--shifts takes text, such as "{_EXAMPLE}".')
    lines = [line for text in texts for line in re.split(r"[;|\r\n]", text)]
    shifts = [shift for line in lines for shift in _shifts_in(fold(line))]
    if not any(shift.servers for shift in shifts):
        raise InputError(f'--shifts puts no server on duty. Write it like "{_EXAMPLE}".')
    return shifts


def _unclear(text: str, reason: str) -> InputError:
    return InputError(
        f'In --shifts, {text.strip(_BETWEEN)!r} {reason}. Write it like "{_EXAMPLE}".'
    )


def _shifts_in(line: str) -> list[Shift]:
    """Return the shifts of one line. One that names no days must not follow one that does."""
    rest = re.sub(r"[‐-―−]| (?:to|until|till|through|thru) ", "-", line).strip(_BETWEEN)
    shifts: list[Shift] = []
    while rest:
        match = _SHIFT.match(rest)
        if not match:
            raise _unclear(rest, "is not days, hours and a whole number of servers")
        days = _days(match["days"])
        if not days and shifts and shifts[-1].days != _EVERY_DAY:
            same = _in_words(shifts[-1].days)
            raise _unclear(match[0], f"may be for {same} or for every day, so name its days")
        if int(match["servers"]) > MAX_SERVERS:
            raise _unclear(match[0], f"has over {MAX_SERVERS:,} servers")
        shifts.append(Shift(days or _EVERY_DAY, *_hours(match), int(match["servers"])))
        rest = rest[match.end() :].strip(_BETWEEN)
    return shifts


def _days(text: str) -> tuple[int, ...]:
    """Return the days of a text such as "mon-wed, sat"."""
    text = re.sub(r"every ?day|all week", "daily", re.sub(r"\.? ?- ?", "-", text))
    days: set[int] = set()
    for word in re.findall(r"[^ ,/&+:.]+", re.sub(r"\b(?:and|from|on)\b", " ", text)):
        if word.removesuffix("s") in _SETS:
            days.update(_SETS[word.removesuffix("s")])
            continue
        first, dash, last = word.partition("-")
        start = _day(first)
        count = (_day(last) - start) % 7 + 1 if dash else 1
        days.update((start + step) % 7 for step in range(count))
    return tuple(sorted(days))


def _day(word: str) -> int:
    stems = (word, word.removesuffix("s")) if len(word) > 3 else (word,)
    days = [day for day, name in enumerate(_NAMES) if name.startswith(stems)]
    if len(days) != 1:
        raise _unclear(word or "-", "is not a day of the week")
    return days[0]


def _hours(match: re.Match[str]) -> tuple[int, int]:
    """Return a shift's start and end. Refuse hours that may be on a 12-hour clock, or may not."""
    texts = (match["start"], match["end"])
    start, end = (_minutes(text) for text in texts)
    has_half = [bool(re.search("[ap]|noon|midnight", text)) for text in texts]
    # Such an hour, as in "9" or "5:30", does not show which half of the day it is in.
    is_open = [
        not is_marked and not text.startswith("0") and _HOUR <= minutes < _NOON + _HOUR
        for text, minutes, is_marked in zip(texts, (start, end), has_half, strict=True)
    ]
    is_backwards = end <= start < _NOON + _HOUR and is_open[1]  # as in "9-5"
    # "9-5pm" is plain. "1-5pm" and "8am-4" would be 16 and 20 hours long.
    is_too_long = any(has_half) and any(is_open) and (end - start) % _DAY > _NOON
    if is_backwards or is_too_long:
        raise _unclear(match[0], "needs am and pm, or a 24-hour clock with two digits for the hour")
    if start == end and start:
        raise _unclear(match[0], "ends when it starts; a whole day is 0-24")
    start %= _DAY
    return start, end if end > start else end + _DAY


def _minutes(text: str) -> int:
    """Return the minutes since midnight of a time such as 8, 08:30, 0830 or 4pm."""
    if text in ("noon", "midnight"):
        return _NOON if text == "noon" else 0
    numbers = [int(digits) for digits in re.findall(r"\d\d?", text)]
    hour, minute = [*numbers, 0][:2]
    has_half = "m" in text
    if minute >= _HOUR or hour * _HOUR + minute > _DAY or (has_half and not 1 <= hour <= 12):
        raise _unclear(text, "is not a time of day")
    if has_half:
        hour = hour % 12 + 12 * ("p" in text)
    return hour * _HOUR + minute


def _on_clock(minutes: int) -> str:
    return f"{minutes // _HOUR:02}:{minutes % _HOUR:02}"


def _in_words(days: tuple[int, ...]) -> str:
    """Return days as a roster has them, such as "Mon-Wed,Sat"."""
    if days == _EVERY_DAY:
        return "daily"
    runs = []
    for _, run in groupby(enumerate(days), lambda pair: pair[1] - pair[0]):
        names = [_NAMES[day][:3].title() for _, day in run]
        runs.append(names[0] if len(names) == 1 else f"{names[0]}-{names[-1]}")
    return ",".join(runs)


def rostered(
    log: Log | None, roster: str | Sequence[str], note: Callable[[str], None]
) -> tuple[float, Ints]:
    """Return the length of a period, and the servers that a roster puts in each, from time 0."""
    shifts = parse_roster(roster)
    log = _with_clock(log, shifts)
    assert log.day
    minute = log.day / _DAY
    week = np.zeros(_WEEK, np.int64)
    covers = np.zeros(_WEEK, np.int64)
    is_named = np.zeros(_WEEK, bool)
    first_day = datetime.date.fromisoformat(log.start).weekday() if log.start else 0
    for shift in shifts:
        for day in shift.days:
            minutes = (np.arange(shift.start, shift.end) + (day - first_day) * _DAY) % _WEEK
            week[minutes] += shift.servers
            covers[minutes] += shift.servers > 0
            is_named[minutes] = True
    added = f" Shifts that overlap add up, to at most {week.max():,}." if covers.max() > 1 else ""
    note(f"The roster is {'; '.join(map(str, shifts))}, with no server at other times.{added}")
    _check_arrivals((log.local_times / minute).round(6).astype(np.int64) % _WEEK, is_named)
    changes = np.flatnonzero(np.diff(week)) + 1
    if log.clock_ahead is None:
        step = math.gcd(_HOUR, *changes.tolist())
        return step * minute, week[::step]
    ahead = (log.clock_ahead / minute).round().astype(np.int64)
    step = math.gcd(_HOUR, *changes.tolist(), *np.unique(ahead).tolist())
    return step * minute, week[_local_minutes(log.arrived / minute, ahead, step) % _WEEK]


def _with_clock(log: Log | None, shifts: list[Shift]) -> Log:
    """Return the log, or refuse it if a roster cannot be laid over it."""
    if log is None:
        raise InputError(
            "--shifts is for the replay of a log. Give --arrived, with no --load or "
            "--arrival-rate, or else give --servers."
        )
    if log.has_dates_only:
        raise InputError("The log has dates alone, so --shifts has no hours. Give --servers.")
    if log.day is None:
        raise InputError("--shifts needs the unit of time. Read the table with --time-unit.")
    if log.start is None and any(shift.days != _EVERY_DAY for shift in shifts):
        raise InputError("The log has no dates, so leave the days of the week out of --shifts.")
    return log


def _local_minutes(arrived: Floats, ahead: Ints, step: int) -> Ints:
    """Return what the clock shows as each period starts, until a week after the last arrival.

    The clock is taken to change halfway between the two arrivals that show the change.
    """
    starts = np.arange(0, (int(arrived[-1]) // _WEEK + 2) * _WEEK, step)
    halfway = (arrived[:-1] + arrived[1:]) / 2
    return starts + ahead[halfway.searchsorted(starts)]


def _check_arrivals(minutes: Ints, is_named: Flags) -> None:
    """Refuse a roster if many jobs come, in these minutes of the week, far from any shift."""
    named = np.flatnonzero(np.tile(is_named, 3)) - _WEEK
    after = named.searchsorted(minutes)
    is_far = np.minimum(named[after] - minutes, minutes - named[after - 1]) > _FAR
    if is_far.mean() > _MANY_FAR:
        hour = int(np.bincount(minutes[is_far] % _DAY // _HOUR).argmax())
        raise InputError(
            f"{is_far.mean():.0%} of the jobs arrive over {_FAR // _HOUR} hours from any shift, "
            f"most often at about {hour:02}:00. Check the roster's days and its am and pm. If the "
            "log's times are in UTC, give the --timezone of the roster. If the jobs do wait "
            'that long for a shift, add --shifts "0-24=0".'
        )
