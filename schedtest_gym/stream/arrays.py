"""The arrays of a batch of a stream's episodes, which its kernels read and write.

A *dossier* is what is known of a job, and a *task* is one test or one processing on one server. A
stream never ends, so a job that is present has a *place* in `jobs`, which a later job uses again.

docs/glossary.md explains outcome, and `tables.py` the kinds of task.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Actions, Rows
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload.arrays import QUEUE, Table

_INDEX = "u4"  # unsigned, so that the compiler need not allow for counting from the end
_FIRST_ROOM = 64  # places for waiting jobs, which are doubled whenever they run out

EPISODE = np.dtype(
    [
        ("stream", "u8"),  # the generator's state, which gives each episode its key
        ("key", "u8"),  # fixes the episode's jobs
        ("clock", "f8"),
        ("next_arrival", "f8"),
        ("shift_end", "f8"),
        ("last_moment", "f8"),  # when an episode of whole cycles ends
        ("waiting_weight", "f8"),  # the expected weight of all waiting jobs
        ("marginal", "f8"),  # the expected cost so far, in which each started task counts whole
        ("completion", "f8"),  # the true cost of the jobs that have gone, and of the tests done
        ("charged", "f8"),  # what the `advantage` reward has charged so far
        ("told_cost", "f8"),  # the cost that the rewards so far add up to
        ("told_clock", "f8"),  # the clock at the end of the last step
        ("origin", "f8"),  # the clock when the episode began
        ("arrived", "i8"),
        ("last_arrival", "i8"),  # the number of jobs that the episode is to have
        ("steps", "i8"),
        ("waiting", _INDEX),
        ("busy", _INDEX),
        ("on_duty", _INDEX),
        ("free", _INDEX),  # the first of the places in `jobs` that were given back
        ("used", _INDEX),  # the places that have ever held a job
        ("is_from_state", "?"),  # it began from a given state
        ("is_over", "?"),
        ("shifts", "i8"),  # the number of shifts that have ended since time 0
        ("first_row", "i8"),  # the row of a log that arrived first
        ("clock_ahead", "f8"),  # by how much a log's local clock is ahead of `clock`
    ],
    align=True,
)
# `behind` is the place of the next job in the same queue, or for a free place, the next free one.
# `row` is the row of a log that gave the job its time and weight.
JOB = np.dtype(
    [("arrival", "f8"), ("number", "i8")]
    + [(name, _INDEX) for name in ("outcome", "behind", "group", "row")]
)
PATIENCE = np.dtype(
    [
        ("deadline", "f8"),  # when the job leaves, if it is waiting
        ("unused", "f8"),  # how much longer it will wait, if it is being tested
        ("dossier", _INDEX),
        ("ahead", _INDEX),  # the place of the job before it in its queue
        ("slot", _INDEX),  # where it stands in the heap of deadlines
        ("heap", _INDEX),  # that heap itself: the place of the job in the slot with this index
    ]
)
RECORD = np.dtype(
    [(name, "f8") for name in ("arrival", "start", "end", "weight", "testing", "paid")]
    + [("outcome", "i4"), ("group", "i4"), ("tests", "i4"), ("left", "?")],
    align=True,
)
"""What became of one job. Its processing has a `start` and an `end`, which are NaN until it starts.
If it `left`, both are the moment when it did. It had so many `tests`, which took `testing` in all,
and for which it `paid` their prices."""
# `began` is when the server with this index began its task. Only due times need it.
TASK = np.dtype(
    [("end", "f8"), ("began", "f8")]
    + [(name, _INDEX) for name in ("place", "action", "kind", "server")]
)
OVERDUE = np.dtype([("count", "i4"), ("next", _INDEX)])
"""How many jobs of a queue have waited past a due time, and the place of the next that will."""
ENTRY = np.dtype(
    [(name, "f8") for name in ("arrival", "start", "end", "weight")]
    + [(name, "i4") for name in ("action", "server", "outcome", "alike", "others")]
)
"""A started task. When it was chosen, `alike` jobs waited with its dossier, and `others` with any
other."""


class Arrays(NamedTuple):
    """Everything that a step writes. Each array has a row for each episode."""

    episodes: Table
    counts: Rows
    """The waiting jobs of each dossier."""
    queues: Table
    """The places of the first and the last waiting job of each dossier."""
    jobs: Table
    """A place for each job that is present. A finished job's place is used again."""
    patience: Table
    """An entry for each of those places. It has no columns unless jobs may leave."""
    overdue: Table
    """An entry for each of `Tables.dues`."""
    tasks: Table
    """The busy servers' tasks, the last to end first. Later entries hold only a free `server`."""
    kinds: Rows
    """The number of servers on each kind of task."""
    actions: Actions
    """What was carried out at each step. It has no columns unless the episodes are scored."""
    recent: Table
    """The latest tasks, in a ring. It has no columns unless they are drawn or explained."""
    records: Table
    """A record for each job, in the order of arrival. It has no columns unless they are wanted."""


def build(tables: Tables, size: int) -> Arrays:
    """Return the arrays of `size` episodes, none of them begun."""
    dossiers = len(tables.weights)
    places = tables.servers + _FIRST_ROOM
    return Arrays(
        episodes=np.zeros(size, EPISODE),
        counts=np.zeros((size, dossiers), np.int32),
        queues=np.zeros((size, dossiers), QUEUE),
        jobs=np.zeros((size, places), JOB),
        patience=np.zeros((size, places if len(tables.patiences) else 0), PATIENCE),
        overdue=np.zeros((size, *tables.dues.shape), OVERDUE),
        tasks=np.zeros((size, tables.servers), TASK),
        kinds=np.zeros((size, len(tables.kind_times)), np.int32),
        actions=np.zeros((size, 0), np.int16),
        recent=np.zeros((size, 0), ENTRY),
        records=np.zeros((size, 0), RECORD),
    )


def with_more_room(arrays: Arrays) -> Arrays:
    """Return the same episodes, with twice as many places for jobs."""
    return arrays._replace(
        jobs=np.hstack([arrays.jobs, np.zeros_like(arrays.jobs)]),
        patience=np.hstack([arrays.patience, np.zeros_like(arrays.patience)]),
    )


def episode_bytes(tables: Tables) -> int:
    """Return the memory that one episode of a batch takes at its start."""
    return sum(each.nbytes for each in build(tables, 1))
