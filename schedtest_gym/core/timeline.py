"""What happened to each job in some episodes, in one form for instances and workloads.

Pictures and explanations are made from a `Timeline`. Its tables, `Jobs` and `Steps`, have an array
for each column. docs/glossary.md explains outcome and weight.
"""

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
    """Its `Knowledge` on arrival. Only a starting state has jobs that come already tested."""


class Steps(NamedTuple):
    """What the server did, in order, episode after episode."""

    job: Ints
    """The job's index in the `Jobs`."""
    test: Ints
    """The number of the test, or -1 for processing."""
    start: Floats
    end: Floats
    weight: Floats
    """The job's true weight; NaN for a test."""
    knowledge: Ints
    """The job's `Knowledge` after this test, or before this processing."""
    outcome: Ints
    """What the job truly is; -1 for a test."""
    price: Floats
    """The test's price; 0 for processing."""


class Timeline(NamedTuple):
    """Episodes of one instance, which need not be finished."""

    groups: tuple[str, ...]
    """Groups whose jobs look the same are one, with a name like `east/west`."""
    tests: tuple[str, ...]
    jobs: Jobs
    steps: Steps

    def cost(self) -> float:
        """Add up what the episodes have cost so far.

        Returns:
            The finished jobs' weight × time in the system, and the prices of the tests.
        """
        steps = self.steps
        stays = steps.end - self.jobs.arrival[steps.job]
        return float(np.nansum(steps.weight * stays) + steps.price.sum())

    def queue(self) -> tuple[Floats, Ints]:
        """Trace the queue of a timeline that has one episode.

        Returns:
            Each time at which the queue changes, and a row for each such time, which counts the
                jobs present from then on with each kind of `Knowledge`.
        """
        jobs = self.jobs
        steps = self.steps
        one_hot = np.eye(len(Knowledge), dtype=np.int64)
        # What was known before a step is what the job's last step left, or else what it came with.
        by_job = np.argsort(steps.job, stable=True)
        before = jobs.knowledge[steps.job]
        has_next = np.flatnonzero(np.diff(steps.job[by_job]) == 0)
        before[by_job[has_next + 1]] = steps.knowledge[by_job[has_next]]
        stays = steps.test >= 0
        step_changes = one_hot[steps.knowledge] * stays[:, None] - one_hot[before]

        times = np.append(jobs.arrival, steps.end)
        by_time = np.argsort(times, stable=True)
        changes = np.vstack([one_hot[jobs.knowledge], step_changes])[by_time]
        is_last = np.diff(times[by_time], append=np.inf) > 0
        return times[by_time][is_last], changes.cumsum(axis=0)[is_last]


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """Return the row and the column of each entry of a table whose rows have these lengths."""
    rows = np.arange(len(counts)).repeat(counts)
    return rows, np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
