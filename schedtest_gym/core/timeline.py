"""What happened to each job in some episodes, in one form for every model."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints


class Knowledge(IntEnum):
    """How much the scheduler knows of a job."""

    UNTESTED = 0
    UNSURE = 1
    """It has been tested, and could still be of more than one outcome."""
    KNOWN = 2


class Jobs(NamedTuple):
    """The jobs that have arrived, episode after episode."""

    episode: Ints
    arrival: Floats
    group: Ints
    knowledge: Ints
    """On arrival. Only a starting state has jobs that come already tested."""


class Steps(NamedTuple):
    """What the server did, in order, episode after episode."""

    job: Ints
    """Its row in the `Jobs`."""
    test: Ints
    """The number of the test, or -1 for processing."""
    start: Floats
    end: Floats
    weight: Floats
    """The job's true weight; NaN for a test."""
    knowledge: Ints
    """After a test, or before processing."""
    outcome: Ints
    """What the job truly is; -1 for a test."""


class Timeline(NamedTuple):
    """Episodes of one instance, which need not be finished."""

    groups: tuple[str, ...]
    """Groups whose jobs look the same are one, with a name like `east/west`."""
    tests: tuple[str, ...]
    jobs: Jobs
    steps: Steps

    def queue(self) -> tuple[Floats, Ints]:
        """For one episode: each time of a change, and the jobs present from then, by knowledge."""
        jobs = self.jobs
        steps = self.steps
        rows = np.eye(len(Knowledge), dtype=np.int64)
        order = np.argsort(steps.job, stable=True)
        before = jobs.knowledge[steps.job]
        again = np.flatnonzero(np.diff(steps.job[order]) == 0)
        before[order[again + 1]] = steps.knowledge[order[again]]
        moves = rows[steps.knowledge] * (steps.test >= 0)[:, None] - rows[before]
        times = np.append(jobs.arrival, steps.end)
        order = np.argsort(times, stable=True)
        changes = np.vstack([rows[jobs.knowledge], moves])[order]
        is_last = np.diff(times[order], append=np.inf) > 0
        return times[order][is_last], changes.cumsum(axis=0)[is_last]


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For rows of these lengths: the row and the column of each entry."""
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
