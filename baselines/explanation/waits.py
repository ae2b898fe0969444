"""How long each kind of job waits until its processing starts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, ratio_of
from baselines.explanation.kinds import Kind
from schedtest_gym.base.types import Floats, Ints

BATCHES = 32
"""The independent parts of a sample, from whose spread the errors come."""
_PERCENTILE = 0.9
# a histogram's ends in typical times, and its step
_SHORTEST = 1e-4
_LONGEST = 1e6
_STEP = 0.003
_BINS = int(math.log(_LONGEST / _SHORTEST) / _STEP)
_LEAST_JOBS = 30
_UNKNOWN = Mean(math.nan, math.nan)


class WaitFigures(NamedTuple):
    """The wait from a job's arrival until its processing starts, any tests included."""

    mean: float
    p90: float
    """Nine in ten jobs wait at most this long."""
    late: float
    """The share that wait longer than their target; NaN if they have none."""


class Wait(NamedTuple):
    """The waits of one kind of job. They are NaN if the sample had under 30 such jobs."""

    name: str
    share: float
    """Of all jobs."""
    target: float | None
    mean: float
    p90: float
    late: float
    stderr: WaitFigures
    never_testing: WaitFigures
    never_testing_stderr: WaitFigures


class WaitTally:
    """A histogram of each kind's waits in each batch, whose steps are 0.3% of the wait."""

    def __init__(self, kinds: Sequence[Kind], batches: int, typical_time: float) -> None:
        self.kinds = kinds
        self._batches = min(batches, BATCHES)
        self._shortest = _SHORTEST * (typical_time or 1.0)
        self._jobs = np.zeros((len(kinds), self._batches, _BINS))
        self._waits_by_bin = np.zeros((len(kinds), _BINS))
        self._waits, self._late = np.zeros((2, len(kinds), self._batches))
        self._seen = np.zeros(len(kinds), np.int64)
        self._all = 0.0

    def add(self, episodes: Ints, outcomes: Ints, waits: Floats, weights: Floats) -> None:
        """Count some jobs. Each has the number and the weight of its episode."""
        waits = np.where(waits < self._shortest / 100, 0.0, waits)  # that much is only rounding
        steps = np.log(np.maximum(waits, self._shortest) / self._shortest) / _STEP
        bins = np.minimum(steps.astype(np.int64), _BINS - 1)
        batches = episodes % self._batches
        self._all += float(weights.sum())
        for row, kind in enumerate(self.kinds):
            own = kind.outcomes[outcomes]
            batch = batches[own]
            place = bins[own]
            wait = waits[own]
            weight = weights[own]
            np.add.at(self._jobs[row].ravel(), batch * _BINS + place, weight)
            self._waits_by_bin[row] += np.bincount(place, weight * wait, _BINS)
            self._waits[row] += np.bincount(batch, weight * wait, self._batches)
            self._seen[row] += len(wait)
            if kind.target is not None:  # a wait that equals it may be rounded upwards
                is_late = wait > kind.target + self._shortest / 100
                self._late[row] += np.bincount(batch, weight * is_late, self._batches)

    def share(self, row: int) -> float:
        """That of one kind among all jobs."""
        return float(self._jobs[row].sum() / self._all)

    def figures(self, row: int) -> tuple[WaitFigures, WaitFigures]:
        """One kind's figures, and their standard errors."""
        jobs = self._jobs[row].sum(axis=1)
        means = [_UNKNOWN] * 3
        if self._seen[row] >= _LEAST_JOBS:
            late = _UNKNOWN if self.kinds[row].target is None else self._late_share(row, jobs)
            means = [ratio_of(self._waits[row], jobs), self._percentile(row, jobs), late]
        values, errors = zip(*means, strict=True)
        return WaitFigures(*values), WaitFigures(*errors)

    def _late_share(self, row: int, jobs: Floats) -> Mean:
        """Its error is at least that of one job, since a sample with no late job has no spread."""
        share = ratio_of(self._late[row], jobs)
        return Mean(share.value, max(share.stderr, 1 / int(self._seen[row])))

    def _percentile(self, row: int, jobs: Floats) -> Mean:
        """Its error comes from that of the share of jobs below it, by Woodruff's method."""
        by_bin = self._jobs[row].sum(axis=0)
        used = np.flatnonzero(by_bin)
        waits = self._waits_by_bin[row, used] / by_bin[used]
        shares = by_bin[used] / by_bin.sum()
        waits[used == 0] = 0.0  # the first step is for those who did not wait, or hardly did

        def place(share: float) -> int:
            return min(int(shares.cumsum().searchsorted(share - 1e-12)), len(used) - 1)

        below = self._jobs[row, :, : used[place(_PERCENTILE)] + 1].sum(axis=1)
        margin = ERRORS_IN_INTERVAL * ratio_of(below, jobs).stderr
        low, middle, high = (float(waits[place(_PERCENTILE + x)]) for x in (-margin, 0, margin))
        return Mean(middle, max(high - middle, middle - low) / ERRORS_IN_INTERVAL)


def waits_of(own: WaitTally, never: WaitTally) -> list[Wait]:
    """A policy's waits, beside those of never testing."""
    waits = []
    for row, kind in enumerate(own.kinds):
        figures, errors = own.figures(row)
        about = kind.name, own.share(row), kind.target
        waits.append(Wait(*about, *figures, errors, *never.figures(row)))
    return waits
