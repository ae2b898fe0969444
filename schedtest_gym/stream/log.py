"""`Log`: the past jobs that a stream replays, in place of drawing its jobs at random.

A *row* is one past job. An *outcome* is one of the stream's pairs of a time and a weight. A row has
its own time and weight, and its outcome only decides what a test tells of it.
"""

import datetime
import hashlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Flags, Floats, Ints

MAX_ROWS = 3_000_000
HOURS = 24
_FEWEST_DAYS = 5  # a log with fewer is cut into `_PARTS` stretches, and not into days
_PARTS = 20
_QUIET_HOURS = 4  # a log's day begins after the quietest run of this many hours
_COLUMNS = {
    "arrived": np.float64,
    "times": np.float64,
    "weights": np.float64,
    "outcomes": np.int64,
    "groups": np.int64,
    "test_factors": np.float64,
    "waited": np.float64,
    "left": np.bool_,
    "clock_ahead": np.float64,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Log:
    """Past jobs in the order in which they came. `Records.to_stream` makes one from a table.

    Each list has an entry for each job, and all times are in the stream's unit.

    Examples:
        >>> from schedtest_gym.stream.log import Log
        >>> log = Log(arrived=[0, 1, 9], times=[4, 4, 2], weights=[1, 1, 1], outcomes=[0, 0, 0])
        >>> len(Stream([3.3], rate=0.2, log=log).log)
        3
    """

    arrived: Floats
    """When each job came. If there is a `start`, time 0 is the midnight at which that day began."""
    times: Floats
    """Its processing time. For a job that left, it is that of a similar job."""
    weights: Floats
    """Its weight."""
    outcomes: Ints
    """The place of its outcome in the stream's `times`, from 0."""
    groups: Ints | None = None
    """The place of its group in the stream's `groups`, if there are several."""
    test_factors: Floats | None = None
    """The time that a test of it takes, as a multiple of that test's mean time, if this varies."""
    waited: Floats | None = None
    """How long it really waited, until it was served or left, if that is known."""
    left: Flags | None = None
    """Whether it really left unserved, if that is known."""
    clock_ahead: Floats | None = None
    """By how much the local clock was ahead of `arrived`, if it was changed during the log."""
    day: float | None = None
    """The length of a day, if the unit of time is known."""
    start: str | None = None
    """The date of time 0, such as "2025-03-03", if the log has dates."""
    has_dates_only: bool = False
    """Whether the log had no times of day, so that each day's jobs were spread over it."""
    is_shuffled: bool = False
    """Whether the jobs are shuffled among nearby arrival times, anew in each episode."""

    def __post_init__(self) -> None:
        for name, dtype in _COLUMNS.items():
            if getattr(self, name) is not None:
                vars(self)[name] = _column(name, getattr(self, name), dtype)
        for name, column in self._columns().items():
            if len(column) != len(self):
                raise InputError(
                    f"{name} has {len(column):,} entries and arrived has {len(self):,}. Give one "
                    "for each job."
                )
        if (np.diff(self.arrived) < 0).any():
            raise InputError("The jobs must be in the order in which they arrived. Sort them.")
        checks.number("The least weight", float(self.weights.min()), positive=True)
        if self.day is not None:
            vars(self)["day"] = checks.number("day", self.day, positive=True)
        if self.start is not None:
            vars(self)["start"] = _date(self.start)
        for name in ("has_dates_only", "is_shuffled"):
            vars(self)[name] = checks.flag(name, getattr(self, name))

    def _columns(self) -> dict[str, Any]:
        """Return the lists that were given, by name."""
        return {name: vars(self)[name] for name in _COLUMNS if vars(self)[name] is not None}

    def __len__(self) -> int:
        return len(self.arrived)

    def __repr__(self) -> str:
        return f"<Log of {len(self):,} jobs, {self._digest}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Log) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> str:
        """A short text that differs for any two logs that differ."""
        digest = hashlib.sha256()
        for field in fields(self):
            value = getattr(self, field.name)
            digest.update(
                value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
            )
        return digest.hexdigest()[:16]

    def only(self, rows: Flags) -> Self:
        """Return the log of some of these jobs.

        Args:
            rows: Whether to keep each job.

        Returns:
            A log in which those jobs come when they did in this one.
        """
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    def repeated(self, times: int, span: float) -> Self:
        """Return a log that goes through this one so many times, each `span` after the last."""
        columns: dict[str, Any] = {
            name: np.tile(column, times) for name, column in self._columns().items()
        }
        columns["arrived"] += span * np.arange(times).repeat(len(self))
        return replace(self, **columns)

    def shuffled(self) -> Self:
        """Return the same log with `is_shuffled` set, to learn from."""
        return replace(self, is_shuffled=True)

    @cached_property
    def local_times(self) -> Floats:
        """When each job came, by the local clock."""
        return self.arrived if self.clock_ahead is None else self.arrived + self.clock_ahead

    @cached_property
    def hours(self) -> Ints | None:
        """The hour of the day in which each job came, from 0 to 23, if the unit is known."""
        if self.day is None:
            return None
        return _whole_hours(self.local_times, self.day) % HOURS

    @cached_property
    def _days(self) -> Ints | None:
        """Each job's day, or None if there are too few. A night shift counts as one day."""
        if self.day is None or self.hours is None:
            return None
        counts = np.bincount(self.hours, minlength=HOURS)
        just_before = sum(np.roll(counts, hours) for hours in range(1, _QUIET_HOURS + 1))
        days = (_whole_hours(self.local_times, self.day) - np.argmin(just_before)) // HOURS
        numbers = np.unique(np.maximum.accumulate(days), return_inverse=True)[1]
        return numbers if numbers[-1] + 1 >= _FEWEST_DAYS else None

    @property
    def is_by_day(self) -> bool:
        """Whether its `stretches` are days."""
        return self._days is not None

    @cached_property
    def stretches(self) -> Ints:
        """The number of each job's day, from 0. A short log has about 20 equal parts instead."""
        if self._days is not None:
            return self._days
        earlier = self.arrived.searchsorted(self.arrived)  # the same for jobs that come together
        return np.unique(earlier * _PARTS // len(self), return_inverse=True)[1]


def _whole_hours(times: Floats, day: float) -> Ints:
    """Return the number of whole hours in each time, even if rounding left it a little short."""
    return np.floor(times * HOURS / day + 1e-7).astype(np.int64)


def _column(name: str, values: Any, dtype: Any) -> Any:
    """Return a list as an array that cannot be written, or refuse it."""
    given = np.asarray(values, object) if isinstance(values, list | tuple) else np.asarray(values)
    if given.ndim != 1 or not len(given):
        raise InputError(f"{name} must be a list with an entry for each job.")
    if len(given) > MAX_ROWS:
        raise TooLargeError(f"A log has at most {MAX_ROWS:,} jobs. Use a shorter span of time.")
    try:
        with np.errstate(invalid="ignore"):
            column = given.astype(dtype)
        is_valid = (column == given).all() and (abs(column * 1.0) <= checks.LARGEST).all()
    except (TypeError, ValueError, OverflowError):
        is_valid = False
    if not is_valid:
        kinds = {np.float64: "finite numbers", np.int64: "whole numbers", np.bool_: "true or false"}
        raise InputError(f"{name} must hold only {kinds[dtype]}.")
    if name != "clock_ahead" and (column < 0).any():
        raise InputError(f"{name} has a negative entry. Each must be at least 0.")
    column.flags.writeable = False
    return column


def _date(value: Any) -> str:
    """Return a date as text, whether it was given as one or as text."""
    try:
        return datetime.date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise InputError(f"start must be a date such as 2025-03-03, not {value!r}.") from None
