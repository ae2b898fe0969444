"""What each column of a table means, and reading them all into a value for each row.

A *class* is a label that a test reveals, and a *group* is one that is seen without a test.
Importing this loads pandas.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import LARGEST, SMALLEST
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.records import labels, parsing
from schedtest_gym.records.stand_ins import Jobs
from schedtest_gym.records.table import Spelling, Table, Wanted
from schedtest_gym.records.timeline import Moments
from schedtest_gym.records.units import unit_in
from schedtest_gym.workload.dossiers import check_dossiers


class Values(NamedTuple):
    """What the columns hold. Each array has an entry for every row, which is NaN in a bad cell."""

    jobs: Jobs
    classes: list[str] | None
    groups: list[str] | None
    unit: str | None
    """That of the durations, before they were scaled."""
    has_left: Flags
    moments: Moments | None
    waits: Floats | None


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The arguments of `read_records` that tell what the columns mean, once they are checked."""

    time: str | None
    span: parsing.Span | None
    scale: float
    time_unit: str | None
    weight: str | None
    priority: str | None
    weight_map: dict[str, float]
    job_class: str | None
    group: str | None
    test_time: str | None
    test_scale: float | None
    arrived: str | None
    arrived_unit: str | None
    start_date: str | None
    waited: str | None
    where: dict[str, parsing.Condition]
    left: dict[str, parsing.Condition]
    spelling: Spelling

    @property
    def duration(self) -> str:
        """The column that is at fault if a job has no duration."""
        return self.span.end if self.span else self.time or ""

    @property
    def _not_timestamps(self) -> list[str | None]:
        labelled = [self.priority, self.job_class, self.group, *self.where, *self.left]
        return [self.time, self.weight, self.test_time, self.waited, *labelled]

    @property
    def wanted(self) -> Wanted:
        """The columns to read, and for each whether it is only for timestamps."""
        ends = [self.span.start, self.span.end] if self.span else []
        dates = [self.start_date, self.span.end_date if self.span else None]
        named = [*ends, *self._not_timestamps, self.arrived, *dates]
        return {name: name not in self._not_timestamps for name in named if name is not None}

    @property
    def typed_labels(self) -> list[str]:
        """The labels that the user gave."""
        typed = list(self.weight_map)
        for condition in [*self.where.values(), *self.left.values()]:
            typed += condition.allowed + condition.barred
        return typed

    def read(self, table: Table, *, skip_bad_rows: bool, keep_totals: bool) -> Values:
        """Read the rows that `where` keeps, and mark the bad ones in the table."""
        if self.where:
            parsing.select(table, self.where)
        has_left = self._read_left(table)
        durations = self._read_durations(table, skip_bad_rows)
        times = _scaled(table, self.duration, durations.values, self.scale)
        unit = self.time_unit or unit_in(self.span.start if self.span else self.duration)
        unit = "seconds" if durations.in_seconds else unit
        weights = self._read_weights(table)
        class_of, classes = _read_labels(table, self.job_class)
        group_of, groups = _read_labels(table, self.group)
        check_dossiers(len(groups or ()))
        jobs = Jobs(class_of, weights, group_of, times, self._read_test_times(table, durations))
        moments = None
        waits = None
        if self.arrived:
            zone = self.spelling.timezone
            arrivals = parsing.read_arrivals(
                table, self.arrived, self.start_date, self.arrived_unit, self.spelling
            )
            arrivals, unit = parsing.common_unit(
                table, arrivals, unit, is_clocked=durations.in_seconds
            )
            moments = parsing.moments_of(table, arrivals, zone)
            if self.span and durations.ends and not self.waited and not moments.has_dates_only:
                waits = parsing.waits_until(
                    table, arrivals, self.span, durations.ends, has_left, unit, zone
                )
        if self.waited:
            plain_unit = self.time_unit if durations.in_seconds else unit
            waits = parsing.read_waits(table, self.waited, self.spelling, unit, plain_unit)
        if not keep_totals:
            parsing.reject_totals(table, np.where(has_left, np.nan, durations.values))
        waits = None if waits is None else waits * self.scale
        return Values(jobs, classes, groups, unit, has_left, moments, waits)

    def _read_left(self, table: Table) -> Flags:
        """Tell which jobs left, and let them have bad cells in all columns but their arrival."""
        has_left = parsing.meeting_any(table, self.left)
        if self.left:
            table.excuse(has_left, self.wanted.keys() - {self.arrived})
            for column in filter(None, (self.time, self.test_time)):  # junk must not set its form
                table.columns[column] = table.columns[column].mask(has_left, "")
        return has_left

    def _read_durations(self, table: Table, skip_bad_rows: bool) -> parsing.Durations:
        if self.span:
            durations = parsing.read_span(table, self.span, self.spelling, skip_bad_rows)
        else:
            parsing.respell(table, [self.duration], None if self.arrived else self.spelling.stamps)
            durations = parsing.read_duration(table, self.duration, self.spelling)
        if durations.in_seconds and self.scale == 1:
            table.notes.append("Times are in seconds; --time-scale 1/60 turns them to minutes.")
        if durations.in_seconds and self.time_unit and not self.waited:
            raise InputError("The durations are not plain numbers, so leave out --time-unit.")
        return durations

    def _read_weights(self, table: Table) -> Floats:
        if self.priority:
            return labels.read_priorities(table, self.priority, self.weight_map)
        if not self.weight:
            return np.ones(len(table.rows))
        numbers = parsing.read_numbers(table, [self.weight], self.spelling.decimal)[0]
        weights = _scaled(table, self.weight, numbers, 1.0)
        table.reject_where(weights < SMALLEST, self.weight, "is zero; a weight must be positive")
        return np.where(weights < SMALLEST, np.nan, weights)

    def _read_test_times(self, table: Table, durations: parsing.Durations) -> Floats:
        if not self.test_time:
            return np.zeros(len(table.rows))
        test_times = parsing.read_duration(table, self.test_time, self.spelling)
        if test_times.in_seconds != durations.in_seconds and self.test_scale is None:
            raise InputError(
                "Of the durations and the test times, one is in seconds and the other in plain "
                "numbers of some unit. Bring them to one unit with --test-time-scale."
            )
        return _scaled(table, self.test_time, test_times.values, self.test_scale or self.scale)


def _read_labels(table: Table, column: str | None) -> tuple[Floats, list[str] | None]:
    """Do as `read_classes` does. With no column, all rows are alike and there are no labels."""
    return labels.read_classes(table, column) if column else (np.zeros(len(table.rows)), None)


def _scaled(table: Table, column: str, values: Floats, scale: float) -> Floats:
    """Return the values times `scale`, or NaN for a negative or too large one, which is bad."""
    is_large = values > LARGEST / scale
    table.reject_where(values < 0, column, "is negative")
    table.reject_where(is_large, column, "is too large")
    return np.where((values < 0) | is_large, np.nan, abs(values)) * scale
