"""The jobs of a table one by one, as a stream replays them.

A job's *real wait* is the time from its arrival until it was served or left. Its *patience* is how
long it is willing to wait.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.records.outcomes import Outcomes
from schedtest_gym.records.stand_ins import Jobs, with_likely_waits
from schedtest_gym.records.table import Table
from schedtest_gym.records.timeline import Timeline
from schedtest_gym.stream.log import Log


class History(NamedTuple):
    """Arrays with an entry for each job, in the order of the `timeline` if there is one."""

    jobs: Outcomes
    groups: Ints
    """The place of each job's group among those of the records."""
    timeline: Timeline | None = None
    waited: Floats | None = None
    left: Flags | None = None
    started_at_once: Flags | None = None
    """Which jobs have a start and an end of their own, if every start is also the arrival."""

    @property
    def patience(self) -> float | None:
        """The likeliest mean of an exponential patience, if jobs left after known waits."""
        if self.waited is None or self.left is None or not self.left.any():
            return None
        return float(self.waited.sum() / self.left.sum()) or None

    def log(self, outcomes: Ints, mean_test_time: float | None) -> Log:
        """Return the log, given each job's outcome, and the mean if the jobs have test times."""
        timeline = self.timeline
        assert timeline
        test_factors = None
        if mean_test_time and np.ptp(self.jobs.test_time):
            test_factors = self.jobs.test_time / mean_test_time
        return Log(
            arrived=timeline.arrived,
            times=self.jobs.time,
            weights=self.jobs.weight,
            outcomes=outcomes,
            groups=self.groups if self.groups.any() else None,
            test_factors=test_factors,
            waited=self.waited,
            left=self.left,
            clock_ahead=timeline.clock_ahead,
            day=timeline.day,
            start=timeline.start,
            has_dates_only=timeline.has_dates_only,
        )


def history_of(
    table: Table,
    jobs: Jobs,
    rows: Ints,
    timeline: Timeline | None,
    *,
    waits: Floats | None,
    left: Flags | None,
    are_waits_from_starts: bool,
) -> History:
    """Return the history of some rows, and note what had to be made up for it.

    `jobs`, `waits` and `left` have an entry for each row of the table.
    """
    groups = jobs.groups[rows].astype(np.int64)
    places = np.cumsum(np.bincount(groups) > 0) - 1
    history = History(jobs.outcomes(rows), places[groups], timeline)
    is_skipped = np.isin(rows, list(table.faults))
    if is_skipped.any():
        table.notes.append(
            f"{is_skipped.sum():,} of the skipped rows still count as arrivals, each with the job "
            "of a like row."
        )
    has_left = np.zeros(len(rows), bool) if left is None else left[rows]
    if left is not None:
        history = history._replace(left=has_left)
        table.notes.append(
            f"{has_left.sum():,} of the {len(rows):,} jobs left unserved. Each is given the length "
            "of a like job that was served."
        )
    if waits is None:
        return history
    if timeline and timeline.has_dates_only:
        raise InputError(
            "The arrivals have dates alone, so the real waits cannot be replayed. Leave out "
            "--waited, or give arrivals with their times of day."
        )
    is_own = ~is_skipped & ~has_left
    if are_waits_from_starts and not waits[rows[is_own]].any():
        return history._replace(started_at_once=is_own)
    unknown = int(np.isnan(waits[rows[has_left]]).sum())
    if unknown:
        table.notes.append(
            f"The log does not tell how long {unknown:,} of those who left had waited. Each is "
            "given a random part of the wait of the jobs next to it."
        )
    return history._replace(waited=with_likely_waits(waits[rows], has_left))
