"""Job records once read, and the instance that they give."""

from dataclasses import dataclass, field

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.problems.instance import MAX_OUTCOMES, MAX_RESULTS, Instance
from schedtest_gym.records.outcomes import Outcomes, condense, kinds, ratio_bins
from schedtest_gym.records.table import Problem


@dataclass(frozen=True, eq=False)
class Records:
    """What `read_records` found."""

    rows: int
    """The number of rows used."""
    skipped: int
    """The number of bad rows left out."""
    problems: tuple[Problem, ...]
    """What was wrong with the first few of those."""
    notes: tuple[str, ...]
    """What was assumed or passed over, for the user to check."""
    _outcomes: Outcomes = field(repr=False)
    _classes: list[str] | None = field(repr=False)
    _has_test_times: bool = field(repr=False)

    def to_instance(
        self,
        jobs: int,
        test_time: float | None = None,
        *,
        bins: int | None = None,
        test_counts_as_work: bool = False,
    ) -> Instance:
        """The instance in which each job is a row drawn at random.

        Args:
            jobs: The number of jobs, N.
            test_time: The time that a test takes, unless the records have a column of them.
            bins: Group the rows, or their classes, into at most this many classes by ratio.
                A test then reveals the bin. E[T], E[W] and E[TW] are kept.
            test_counts_as_work: Whether a test shortens its job by the time that it took.
        """
        if self._has_test_times == (test_time is not None):
            raise InputError("Give one test time: either --test-time or --test-time-column.")
        outcomes, names = self._outcomes, self._classes
        if test_time is not None:
            test_time = checks.number("test_time", test_time)
            outcomes = outcomes._replace(test_time=np.full_like(outcomes.time, test_time))
        left = outcomes.time - outcomes.test_time if test_counts_as_work else outcomes.time
        if short := int(outcomes.rows[left < 0].sum()):
            raise InputError(
                f"With --test-counts-as-work, no job may be shorter than its test, but {short:,} "
                f"of the rows are, such as one of time {outcomes.time[left.argmin()]:g}. "
                "Lower the test time, or remove those rows."
            )
        if names is None:
            outcomes = outcomes._replace(group=kinds(outcomes))
        results = len(np.unique(outcomes.group))
        if bins is not None:
            bins = checks.whole("bins", bins, most=MAX_RESULTS)
            if names is None or results > bins:
                outcomes = outcomes._replace(group=ratio_bins(outcomes, left, bins))
                names = [f"bin {number + 1}" for number in range(bins)]
            outcomes = condense(outcomes)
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
