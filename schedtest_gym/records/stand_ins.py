"""What a row does not tell of its job, drawn from like jobs that were served.

A job that left unserved has no length, and a bad row has none that can be trusted. Both were demand
all the same. Each gets a *stand-in*: a random served job that shares as many of its labels as any
does. A *group* is a label that is seen without a test, and a *class* is one that a test reveals.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.records.outcomes import Outcomes


class Jobs(NamedTuple):
    """Arrays with an entry for each row. NaN stands for what a row does not tell."""

    classes: Floats
    weights: Floats
    groups: Floats
    times: Floats
    test_times: Floats

    def outcomes(self, rows: Ints) -> Outcomes:
        """Return an outcome for each of these rows."""
        return Outcomes(
            group=self.classes[rows].astype(np.int64),
            time=self.times[rows],
            weight=self.weights[rows],
            test_time=self.test_times[rows],
            rows=np.ones(len(rows)),
        )


def with_stand_ins(jobs: Jobs, lacking: Ints, served: Ints) -> Jobs:
    """Return the jobs, with the times and the missing labels of the `lacking` rows filled in."""
    if not len(lacking):
        return jobs
    jobs = Jobs._make(column.copy() for column in jobs)
    for labels in jobs.classes, jobs.groups:  # one that no served job has is like "not seen"
        labels[lacking[~np.isin(labels[lacking], labels[served])]] = np.nan
    stand_ins = _draw(jobs, lacking, served)
    for labels in jobs.classes, jobs.weights, jobs.groups:
        labels[lacking] = np.where(np.isnan(labels[lacking]), labels[stand_ins], labels[lacking])
    for times in jobs.times, jobs.test_times:
        times[lacking] = times[stand_ins]
    return jobs


def _draw(jobs: Jobs, lacking: Ints, served: Ints) -> Ints:
    """Return a served row for each lacking one."""
    served = served[np.lexsort([column[served] for column in jobs])]  # whatever the file's order
    labels = (jobs.classes, jobs.weights, jobs.groups)
    codes = [np.unique(column, return_inverse=True)[1] for column in labels]
    quantiles = np.random.default_rng(0).random(len(lacking))
    stand_ins = np.full(len(lacking), -1)
    for count in reversed(range(len(codes) + 1)):
        for shared in combinations(codes, count):
            keys = np.zeros(len(jobs.times), np.int64)
            for code in shared:
                keys = keys * (code.max() + 1) + code
            ranked = served[keys[served].argsort(stable=True)]
            first = keys[ranked].searchsorted(keys[lacking])
            alike = keys[ranked].searchsorted(keys[lacking], side="right") - first
            is_found = (stand_ins < 0) & (alike > 0)
            places = first + (quantiles * alike).astype(np.int64)
            stand_ins[is_found] = ranked[places[is_found]]
            if stand_ins.min() >= 0:
                return stand_ins
    raise AssertionError("With no label to share, any served job will do.")


def with_likely_waits(waits: Floats, left: Flags) -> Floats:
    """Fill in the missing waits of jobs that are in order, from the served jobs next to them.

    A job that left gave up at a random point of the wait that it faced.
    """
    known = np.flatnonzero(~np.isnan(waits) & ~left)
    missing = np.flatnonzero(np.isnan(waits))
    after = known.searchsorted(missing)
    neighbours = known[np.clip([after - 1, after], 0, len(known) - 1)]
    shares = np.where(left[missing], np.random.default_rng(0).random(len(missing)), 1.0)
    filled = waits.copy()
    filled[missing] = shares * waits[neighbours].mean(axis=0)
    return filled
