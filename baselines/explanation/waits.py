"""How long each kind of job waits until its processing starts, or until it leaves unserved.

A sample has too many waits to keep, so they go into histograms. The sample is cut into independent
*batches* of episodes, or of a log's days. Each figure's standard error comes from its spread over
those.

A *kind* is the jobs of one class, group or priority, and its *target* is the longest that they may
wait.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, ratio_of
from baselines.explanation.kinds import Kind
from schedtest_gym.base.types import Flags, Floats, Ints

_MOST_BATCHES = 32
_PERCENTILE = 0.9
# The bins span these multiples of a typical job's time. Each is 0.3% wider than the one before.
_SHORTEST = 1e-4
_LONGEST = 1e6
_LOG_STEP = 0.003
_BINS = int(math.log(_LONGEST / _SHORTEST) / _LOG_STEP)
_LEAST_JOBS = 30  # of one kind, for its figures to mean something
_UNKNOWN = Mean(math.nan, math.nan)


class WaitFigures(NamedTuple):
    """The wait from a job's arrival until its processing starts, any tests included."""

    mean: float
    """The mean wait."""
    p90: float
    """Nine in ten jobs wait at most this long."""
    late: float
    """The share that wait longer than their target; NaN if they have none."""
    left: float = 0.0
    """The share that leave unserved. Such a job's wait lasts until it leaves."""


class Wait(NamedTuple):
    """The waits of one kind of job. They are NaN if a random sample had under 30 such jobs."""

    name: str
    """The kind's name."""
    share: float
    """The kind's share of all jobs."""
    target: float | None
    """The longest wait that the user wants for it, if any."""
    mean: float
    """The mean wait under the policy."""
    p90: float
    """Nine in ten jobs wait at most this long."""
    late: float
    """The share that wait longer than the target; NaN if there is none."""
    stderr: WaitFigures
    """The standard errors of the figures; NaN if they are not known."""
    never_testing: WaitFigures
    """The same figures under never testing."""
    never_testing_stderr: WaitFigures
    """The standard errors under never testing."""
    left: float = 0.0
    """The share that leave unserved under the policy."""
    testing_everyone: WaitFigures | None = None
    """For a stream: the figures if every job has every test, unless the servers cannot keep up."""
    testing_everyone_stderr: WaitFigures | None = None
    """Their standard errors."""


class WaitTally:
    """A histogram of each kind's waits in each batch. A `row` is a kind's place in `kinds`.

    The waits of a log `are_facts`, so they are given however few the jobs.
    """

    def __init__(
        self, kinds: Sequence[Kind], episodes: int, typical_time: float, *, are_facts: bool = False
    ) -> None:
        self.kinds = kinds
        self._least_jobs = 1 if are_facts else _LEAST_JOBS
        self._batches = min(episodes, _MOST_BATCHES)
        self._shortest = _SHORTEST * (typical_time or 1.0)
        self._rounding = self._shortest / 100  # by which a wait may be off, as a sum of floats
        self._jobs = np.zeros((len(kinds), self._batches, _BINS))
        self._waits_by_bin = np.zeros((len(kinds), _BINS))
        self._waits, self._late, self._left = np.zeros((3, len(kinds), self._batches))
        self._seen = np.zeros(len(kinds), np.int64)
        self._all_jobs = 0.0

    def add(
        self,
        episodes: Ints,
        outcomes: Ints,
        waits: Floats,
        weights: Floats,
        groups: Ints | None = None,
        left: Flags | None = None,
    ) -> None:
        """Count some jobs, given each one's episode number, outcome and wait.

        `weights` tells how much each job's episode counts in the sample. It is not the job's
        urgency. An outcome is a pair of a time and an urgency, and it decides which kinds the job
        is of. A stream's jobs also have their `groups`, and may have `left`.
        """
        waits = np.where(waits < self._rounding, 0.0, waits)
        steps = np.log(np.maximum(waits, self._shortest) / self._shortest) / _LOG_STEP
        bins = np.minimum(steps.astype(np.int64), _BINS - 1)
        batches = episodes % self._batches
        self._all_jobs += float(weights.sum())
        for row, kind in enumerate(self.kinds):
            is_of_kind = kind.outcomes[outcomes]
            if kind.group is not None:
                is_of_kind &= groups == kind.group
            batch = batches[is_of_kind]
            wait = waits[is_of_kind]
            weight = weights[is_of_kind]
            np.add.at(self._jobs[row].ravel(), batch * _BINS + bins[is_of_kind], weight)
            self._waits_by_bin[row] += np.bincount(bins[is_of_kind], weight * wait, _BINS)
            self._waits[row] += np.bincount(batch, weight * wait, self._batches)
            self._seen[row] += len(wait)
            if left is not None:
                self._left[row] += np.bincount(batch, weight * left[is_of_kind], self._batches)
            if kind.target is not None:
                is_late = wait > kind.target + self._rounding
                self._late[row] += np.bincount(batch, weight * is_late, self._batches)

    def share(self, row: int) -> float:
        """Return one kind's share of all jobs."""
        return float(self._jobs[row].sum() / self._all_jobs)

    def figures(self, row: int) -> tuple[WaitFigures, WaitFigures]:
        """Return one kind's figures, and their standard errors."""
        mean = percentile = late = left = _UNKNOWN
        jobs = self._jobs[row].sum(axis=1)
        if self._seen[row] >= self._least_jobs:
            mean = ratio_of(self._waits[row], jobs)
            percentile = self._percentile(row, jobs)
            left = ratio_of(self._left[row], jobs)
            if self.kinds[row].target is not None:
                share, error = ratio_of(self._late[row], jobs)
                # A sample with no late job has no spread, so the error is at least one job's.
                late = Mean(share, max(error, 1 / int(self._seen[row])))
        values, errors = zip(mean, percentile, late, left, strict=True)
        if np.count_nonzero(jobs) < 2:  # one batch has no spread
            return WaitFigures(*values), WaitFigures(*[math.nan] * len(errors))
        return WaitFigures(*values), WaitFigures(*errors)

    def _percentile(self, row: int, jobs: Floats) -> Mean:
        """Return a kind's 90th percentile, given its `jobs` in each batch.

        The error comes from that of the share of jobs below the percentile, by Woodruff's method.
        """
        by_bin = self._jobs[row].sum(axis=0)
        used = np.flatnonzero(by_bin)
        waits = self._waits_by_bin[row, used] / by_bin[used]
        shares = by_bin[used] / by_bin.sum()
        waits[used == 0] = 0.0  # the first bin is for those who did not wait, or hardly did

        def place(share: float) -> int:
            """Return the index among the used bins at which this share of the jobs is reached."""
            return min(int(shares.cumsum().searchsorted(share - 1e-12)), len(used) - 1)

        below = self._jobs[row, :, : used[place(_PERCENTILE)] + 1].sum(axis=1)
        margin = ERRORS_IN_INTERVAL * ratio_of(below, jobs).stderr
        low, middle, high = (
            float(waits[place(_PERCENTILE + shift)]) for shift in (-margin, 0, margin)
        )
        return Mean(middle, max(high - middle, middle - low) / ERRORS_IN_INTERVAL)


def waits_of(own: WaitTally, never: WaitTally, everyone: WaitTally | None = None) -> list[Wait]:
    """Return a policy's waits, beside those of never testing and any of testing everyone."""
    waits = []
    for row, kind in enumerate(own.kinds):
        figures, errors = own.figures(row)
        never_figures, never_errors = never.figures(row)
        eager_figures, eager_errors = everyone.figures(row) if everyone else (None, None)
        waits.append(
            Wait(
                name=kind.name,
                share=own.share(row),
                target=kind.target,
                **figures._asdict(),
                stderr=errors,
                never_testing=never_figures,
                never_testing_stderr=never_errors,
                testing_everyone=eager_figures,
                testing_everyone_stderr=eager_errors,
            )
        )
    return waits
