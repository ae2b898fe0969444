"""The simulator against Ciw, on a queue with rushes, shifts and jobs that leave."""

import numpy as np

from baselines.base.means import ratio_of
from benchmarks.ciw_speed import CYCLE, PERIOD, STREAM, by_ciw, by_us


def figures(jobs):
    """The mean wait and the share who leave: of all jobs, and of those who came in each period."""
    batches = (jobs.arrived // (5 * CYCLE)).astype(int)
    batches -= batches.min()
    periods = jobs.arrived % CYCLE // PERIOD
    kinds = [periods >= 0, *(periods == period for period in range(len(STREAM.rates)))]
    return [
        ratio_of(np.bincount(batches, figure * kind), np.bincount(batches, kind))
        for kind in kinds
        for figure in (jobs.waited, jobs.left)
    ]


def test_the_waits_and_the_share_who_leave_are_those_of_ciw():
    theirs = figures(by_ciw(600, seed=1))
    for our, their in zip(figures(by_us(10_000, seed=1)), theirs, strict=True):
        difference = our.plus(their.negated())
        assert abs(difference.value) < 3 * difference.stderr
    assert all(error < 0.025 * value for value, error in theirs[:2])
