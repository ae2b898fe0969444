"""Job records once read, and the problems that they give.

A *group* is a label that is seen without a test, and a *class* is a label that a test reveals.
Despite its name, the field `Outcomes.group` holds the number of the class. T is a job's time, W is
its weight, and its ratio is T/W. docs/glossary.md explains outcome, instance, workload and stream.
"""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.paper.problem import MAX_OUTCOMES, MAX_RESULTS, Instance
from schedtest_gym.records.arriving_jobs import arriving_jobs
from schedtest_gym.records.history import History
from schedtest_gym.records.outcomes import (
    Outcomes,
    condense,
    condense_with_spread,
    kinds,
    ratio_bins,
)
from schedtest_gym.records.shares import jobs_of_groups
from schedtest_gym.records.staffing import check_overlaps, shifts_from_waits
from schedtest_gym.records.table import Problem
from schedtest_gym.records.timeline import Traffic
from schedtest_gym.stream.conversion import NO_RATE, Note, changed_stream, mean_test_time_note
from schedtest_gym.stream.log import Log
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.conversion import workload_arguments
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.problem_parts import is_name


class Group(NamedTuple):
    """The rows with one label in the `group` column."""

    spelt_name: str
    """Its name with the user's own spelling, such as `Ward=East`."""
    outcomes: Outcomes
    arrivals: int
    """How many of its jobs arrived. A skipped row counts too, if it has an arrival time."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Records:
    """What `read_records` found. Its `to_` methods make a scheduling problem of it."""

    rows: int
    """The number of rows used."""
    skipped: int
    """The number of bad rows left out."""
    problems: tuple[Problem, ...]
    """What was wrong with the first few bad rows."""
    notes: tuple[str, ...]
    """What was assumed or passed over, for the user to check."""
    traffic: Traffic | None
    """How fast the jobs came, if a column has their arrivals."""
    unit: str | None
    """The unit of the scaled times, such as `minutes`, if it is known."""
    _priorities: dict[str, float] = field(repr=False)
    _outcomes: Outcomes = field(repr=False)
    _classes: dict[str, str] | None = field(repr=False)  # each label, with the user's spelling
    _groups: dict[str, Group] = field(repr=False)
    _has_test_times: bool = field(repr=False)
    _history: History = field(repr=False)

    @property
    def weight_names(self) -> dict[float, str]:
        """Return the priority labels that have each weight, joined by slashes."""
        names = defaultdict(list)
        for name, weight in self._priorities.items():
            names[weight].append(name)
        return {weight: "/".join(each) for weight, each in names.items()}

    @property
    def group_shares(self) -> dict[str, float]:
        """Return each group's share of the arrivals, or of the rows if the arrivals are not known.

        The result can serve as a workload's `arrivals.mix`.
        """
        total = sum(group.arrivals for group in self._groups.values())
        return {name: group.arrivals / total for name, group in self._groups.items()}

    def to_instance(
        self,
        jobs: int,
        test_time: float | None = None,
        *,
        bins: int | None = None,
        test_counts_as_work: bool = False,
        keep_spread: bool = False,
    ) -> Instance:
        """Make the instance in which each job is a row drawn at random, whatever its group.

        Args:
            jobs: The number of jobs, N.
            test_time: The time that a test takes, unless the records have a column of them.
            bins: Group the rows, or their classes, into at most this many classes by ratio.
                A test then reveals the bin. E[T], E[W] and E[TW] are kept.
            test_counts_as_work: Whether a test shortens its job by the time that it took.
            keep_spread: Whether each bin also keeps the spread of its times. That changes no cost
                of an instance, but it is needed if jobs are to arrive in a workload made from it.
        """
        self._need_one_test_time(test_time)
        outcomes = self._outcomes
        names = list(self._classes) if self._classes else None
        if test_time is not None:
            test_time = checks.number("test_time", test_time)
            outcomes = outcomes._replace(test_time=np.full_like(outcomes.time, test_time))
        time_left = outcomes.time - outcomes.test_time if test_counts_as_work else outcomes.time
        short = int(outcomes.rows[time_left < 0].sum())
        if short:
            raise InputError(
                f"With --test-counts-as-work, no job may be shorter than its test, but {short:,} "
                f"of the rows are, such as one of time {outcomes.time[time_left.argmin()]:g}. "
                "Lower the test time, or remove those rows."
            )
        if names is None:
            outcomes = outcomes._replace(group=kinds(outcomes))
        results = len(np.unique(outcomes.group))
        if bins is not None:
            bins = checks.whole("bins", bins, most=MAX_RESULTS)
            if names is None or results > bins:
                outcomes = outcomes._replace(group=ratio_bins(outcomes, time_left, bins))
                names = [f"bin {number + 1}" for number in range(bins)]
            outcomes = condense_with_spread(outcomes) if keep_spread else condense(outcomes)
            if test_counts_as_work:  # a mean of times equal to the test time may round below it
                outcomes = outcomes._replace(time=np.maximum(outcomes.time, test_time or 0.0))
        elif results > MAX_RESULTS or len(outcomes.time) > MAX_OUTCOMES:
            raise TooLargeError(
                f"The records have {len(outcomes.time):,} distinct outcomes and {results:,} test "
                f"results; the limits are {MAX_OUTCOMES:,} and {MAX_RESULTS:,}. Group similar "
                "jobs with --bins, such as --bins 100, which keeps the mean time and weight."
            )
        return Instance(
            jobs,
            outcomes.test_time if test_time is None else test_time,
            outcomes.time,
            outcomes.weight,
            outcomes.rows / self.rows,
            classes=None if names is None else [names[group] for group in outcomes.group],
            test_counts_as_work=test_counts_as_work,
        )

    def to_workload(
        self,
        jobs: int,
        test_time: float,
        *,
        bins: int | None = None,
        arrivals: Mapping[str, Any] | None = None,
    ) -> Workload:
        """Make the workload in which each job is a row drawn at random from its group.

        The groups have names like `ward=east`. Each gets the same share of the jobs as it has of
        the rows, to the nearest job. There is a warning if that rounding matters.

        Args:
            jobs: The number that wait at the start. With `arrivals`, it may be 0.
            test_time: The time that a test takes.
            bins: As for `to_instance`, within each group. The spread of the times is kept.
            arrivals: As for a `Workload`.
        """
        if self._has_test_times:
            raise InputError("In a workload a test takes a fixed time. Give --test-time alone.")
        groups = {name: each.outcomes for name, each in self._groups.items()}
        groups = groups or {"all": self._outcomes}
        jobs = checks.whole("jobs", jobs, 0 if arrivals else 1, MAX_JOBS)
        instances = []
        for outcomes in groups.values():
            group_records = replace(self, rows=int(outcomes.rows.sum()), _outcomes=outcomes)
            instances.append(group_records.to_instance(1, test_time, bins=bins, keep_spread=True))
        parts = zip(jobs_of_groups(jobs, list(groups.values())), instances, strict=True)
        arguments = workload_arguments(dict(zip(groups, parts, strict=True)))
        return Workload(**arguments, arrivals=arrivals)

    def to_stream(
        self,
        test_time: float | None = None,
        *,
        rate: float | None = None,
        load: float | None = None,
        servers: int | None = None,
        shifts: str | Sequence[str] | None = None,
        leaving: float | None = None,
        durations: str = "fixed",
        bins: int | None = None,
        note: Note = warnings.warn,
    ) -> Stream:
        """Make the stream that replays the rows as they arrived.

        With a `rate` or a `load`, it is a steady queue in which each job is a row drawn at random.

        Args:
            test_time: The time that a test takes. Leave it out if the records have a column of
                test times. A steady queue uses their mean.
            servers: Their number. By default a replay takes its shifts from the real waits, and
                anything else has one server.
            rate, load, shifts, leaving, durations, note: As for `as_stream`.
            bins: Group the rows, or their classes, into at most this many classes by ratio. With
                no classes and over 12 distinct pairs of time and weight, it is 6 by default.
        """
        self._need_one_test_time(test_time)
        history = self._history
        timeline = history.timeline
        is_replay = rate is None and load is None
        if is_replay and not timeline:
            raise InputError(NO_RATE)
        if durations == "exponential" and not is_replay:
            note("The rows' times vary already, and exponential durations make them vary more.")
        if self._has_test_times and not is_replay:
            note(mean_test_time_note(float(history.jobs.test_time.mean())))
        workload, fields = self._stream_parts(test_time, bins, note)
        if is_replay and timeline and servers is None and shifts is None:
            fields |= _usual_servers(fields["log"], timeline.rounding, note)
        stream = changed_stream(
            workload,
            fields,
            rate=rate,
            load=load,
            servers=servers,
            shifts=shifts,
            leaving=leaving,
            durations=durations,
            note=note,
        )
        if timeline and history.started_at_once is not None:
            own = history.started_at_once
            check_overlaps(timeline.arrived[own], history.jobs.time[own], stream.most_servers)
        return stream

    def _stream_parts(
        self, test_time: float | None, bins: int | None, note: Note
    ) -> tuple[Workload, dict[str, Any]]:
        """Return a stream's jobs and test, and the other arguments of it that the rows give."""
        history = self._history
        mean_test_time = float(history.jobs.test_time.mean()) if test_time is None else test_time
        names = [each.spelt_name for each in self._groups.values()]
        groups = dict(zip(names, self.group_shares.values(), strict=True)) or {"all": 1.0}
        classes = list(self._classes.values()) if self._classes else None
        bins = None if bins is None else checks.whole("bins", bins, most=MAX_RESULTS)
        workload, outcomes = arriving_jobs(
            history.jobs, history.groups, groups, classes, mean_test_time, bins, note
        )
        if history.left is not None and history.left.any() and not history.patience:
            note(
                "With no real waits, their patience is unknown, so those who left count as jobs "
                "that stay. --waited gives the waits."
            )
        fields = {
            "patience": history.patience,
            "unit": self.unit,
            "weight_names": {
                name: weight for name, weight in self._priorities.items() if is_name(name)
            },
        }
        if not self.traffic:
            return workload, fields | {"rows": self.rows}
        log = history.log(outcomes, mean_test_time if self._has_test_times else None)
        return workload, fields | {"log": log, "rate": self.traffic.rate}

    def _need_one_test_time(self, test_time: float | None) -> None:
        if self._has_test_times == (test_time is not None):
            raise InputError("Give one test time: either --test-time or --test-time-column.")


def _usual_servers(log: Log, rounding: float, note: Note) -> dict[str, Any]:
    """Return the fields of a `Stream` that give a log its servers, if the user names none."""
    if log.waited is None:
        note(
            "The log is replayed with 1 server. Give their number with --servers, a roster with "
            "--shifts, or the real waits with --waited, which show the shifts."
        )
        return {}
    period, servers = shifts_from_waits(log, rounding)
    each = "quarter of an hour" if log.day else f"period of {period:.3g}"
    note(
        f"The servers in each {each} are worked out from the real waits, and are at most "
        f"{servers.max():,}. --servers or --shifts sets them instead."
    )
    return {"period": period, "servers": servers}
