"""The arrays of a batch of a workload's episodes, and the truth that they are drawn from.

A *dossier* is what is known of a job. A *node* is a dossier or a kind of finished job (see
`dossiers.py`). A state is a row of counts: the jobs at each node, then the jobs yet to arrive.

docs/glossary.md explains outcome, scenario and belief.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.types import Floats, Rows
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.tables import outcome_chances, tables_of

Table = NDArray[np.void]

_INDEX = "u4"  # unsigned, so that the compiler need not allow for counting from the end
# `stream` and `key` are the episode's randomness (see `core/randomness.py`), and `model` is the
# index of its workload. `drawn` counts the jobs that have come. `last_shown` is the test result or
# the outcome that the last action showed.
EPISODE = np.dtype(
    [(name, "u8") for name in ("stream", "key")]
    + [(name, "f8") for name in ("clock", "cost", "next_arrival")]
    + [(name, _INDEX) for name in ("model", "scenario", "waiting", "drawn", "steps")]
    + [(name, _INDEX) for name in ("last_action", "last_shown")],
    align=True,
)
QUEUE = np.dtype([("head", _INDEX), ("tail", _INDEX)])  # its first and its last job
JOB = np.dtype([("arrival", "f8"), ("outcome", _INDEX), ("behind", _INDEX)])  # next in its queue
# One step of a log.
ENTRY = np.dtype(
    [("start", "f8"), ("end", "f8"), ("action", "i2"), ("job", "i4"), ("shown", "i4")], align=True
)


EPISODE_ARRAYS = ("episodes", "counts", "beliefs", "queues", "jobs", "log")
"""The `Arrays` that have one row for each episode."""


class Arrays(NamedTuple):
    """Everything that a step reads or writes, but the `Tables`."""

    rate: float
    """The arrival rate, or 1 if the workload has no arrivals."""
    start: Rows
    """The first state, as one row."""
    outcomes: Floats
    """The time and the weight of each outcome."""
    outcome_steps: Floats
    """The distribution function of a job's outcome, by dossier and scenario."""
    result_steps: Floats
    """The distribution function of a test's result, by test, scenario and outcome."""
    leads: NDArray[np.uint32]
    """A job's next node, by action and by what the action shows."""
    scratch: Floats
    """Room for the rewards' working, since a kernel cannot allocate."""
    episodes: Table
    counts: Rows
    """The state of each episode."""
    beliefs: Floats
    queues: Table
    """The jobs of each dossier, in the order in which they came to it."""
    jobs: Table
    log: Table
    """What was done at each step; it has no columns if the schedule is not recorded."""


def first_row(workload: Workload) -> Rows:
    """Return the first state. If no job waits at the start, it is the state at the first arrival.

    If that first job's group is random, the row has no waiting job, and `dynamics.begin` draws one.
    """
    dossiers = workload.dossiers
    row = np.zeros(dossiers.nodes + 1, np.int32)
    for group in workload.groups:
        if group.jobs:
            row[dossiers.first[group.name]] += group.jobs
    row[-1] = workload.arriving
    if row[-1] == workload.jobs and len(workload.newcomer_shares) == 1:
        # The only group that arrives has dossier 0.
        row[0] = 1
        row[-1] -= 1
    return row


def jobs_by_dossier(workload: Workload) -> tuple[Floats, Floats]:
    """Return the jobs of each dossier in the first state, and the mean number yet to arrive."""
    row = first_row(workload)
    mix = tables_of(workload).mix
    dossiers = len(workload.dossiers)
    coming = np.bincount(mix["dossier"], row[-1] * mix["share"], dossiers)
    return row[:dossiers].astype(np.float64), coming.astype(np.float64)


def most_steps(workload: Workload) -> int:
    """Return the most steps that an episode can take."""
    return workload.jobs * int(workload.dossiers.depths.max())


def episode_bytes(workload: Workload, *, record: bool) -> int:
    """Return about how much memory one episode of a batch takes, with its observation."""
    dossiers = workload.dossiers
    log = most_steps(workload) * ENTRY.itemsize if record else 0
    shown = 5 * len(dossiers.moves) + 4 * dossiers.sights + 12 * len(workload.prior)
    return EPISODE.itemsize + 24 * dossiers.nodes + workload.jobs * JOB.itemsize + log + shown


def _distribution_function(chances: Floats) -> Floats:
    """Return running totals of the chances, along the last axis.

    The totals are infinite from the last possible value on, so rounding cannot pick a later value.
    """
    last = chances.shape[-1] - 1 - (chances[..., ::-1] > 0).argmax(axis=-1, keepdims=True)
    return np.where(np.arange(chances.shape[-1]) < last, chances.cumsum(axis=-1), np.inf)


def build(workload: Workload, size: int, *, record: bool) -> Arrays:
    """Return the arrays of `size` episodes, none of them begun."""
    dossiers = workload.dossiers
    scenarios = len(workload.prior)
    results = max((each.shape[-1] for each in workload.confusions), default=1)
    confusions = np.zeros((len(workload.tests), scenarios, len(workload.times), results))
    for test, confusion in enumerate(workload.confusions):
        confusions[test, ..., : confusion.shape[-1]] = confusion
    leads = np.zeros((len(dossiers.moves), dossiers.sights), np.uint32)
    for row, move in zip(leads, dossiers.moves, strict=True):
        row[: len(move.leads)] = np.maximum(move.leads, 0)
    return Arrays(
        rate=workload.arrival_rate or 1.0,
        start=first_row(workload),
        outcomes=np.column_stack([workload.times, workload.weights]),
        outcome_steps=_distribution_function(outcome_chances(workload)),
        result_steps=_distribution_function(confusions),
        leads=leads,
        scratch=np.zeros((3, max(scenarios, len(dossiers)))),
        episodes=np.zeros(size, EPISODE),
        counts=np.zeros((size, dossiers.nodes + 1), np.int32),
        beliefs=np.tile(workload.prior, (size, 1)),
        queues=np.zeros((size, len(dossiers)), QUEUE),
        jobs=np.zeros((size, workload.jobs), JOB),
        log=np.zeros((size, most_steps(workload) if record else 0), ENTRY),
    )
