"""The compiled bookkeeping for jobs that leave unserved when their patience runs out.

The waiting jobs are kept in a binary heap by their *deadline*, the moment when they will leave.
`arrays.py` explains places, and the fields of `patience` that hold the heap. A job uses up its
patience only while it waits, and not during a test.
"""

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.stream.arrays import Arrays


@inlined
def first_to_leave(arrays: Arrays, env: int) -> int:
    """Return the place of the waiting job with the earliest deadline."""
    return int(arrays.patience[env, 0].heap)


@inlined
def _deadline_at(arrays: Arrays, env: int, slot: int) -> float:
    return float(arrays.patience[env, arrays.patience[env, slot].heap].deadline)


@inlined
def next_deadline(arrays: Arrays, env: int) -> float:
    """Return when the next job leaves, unless it is served first."""
    if not arrays.patience.shape[1] or not arrays.episodes[env].waiting:
        return np.inf
    return _deadline_at(arrays, env, 0)


@inlined
def _put(arrays: Arrays, env: int, slot: int, place: int) -> None:
    arrays.patience[env, slot].heap = place
    arrays.patience[env, place].slot = slot


@inlined
def _sift(arrays: Arrays, env: int, slot: int, place: int, size: int) -> None:
    """Put a job into a heap of this size, in the vacant `slot` or wherever its deadline leads."""
    deadline = arrays.patience[env, place].deadline
    while slot and _deadline_at(arrays, env, (slot - 1) // 2) > deadline:
        parent = (slot - 1) // 2
        _put(arrays, env, slot, arrays.patience[env, parent].heap)
        slot = parent
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size:
            child += _deadline_at(arrays, env, child + 1) < _deadline_at(arrays, env, child)
        if _deadline_at(arrays, env, child) >= deadline:
            break
        _put(arrays, env, slot, arrays.patience[env, child].heap)
        slot = child
    _put(arrays, env, slot, place)


@inlined
def start_waiting(arrays: Arrays, env: int, dossier: int, place: int) -> None:
    """Give a deadline to a job that is about to join a dossier's queue."""
    episode = arrays.episodes[env]
    patience = arrays.patience[env, place]
    patience.deadline = episode.clock + patience.unused
    patience.dossier = dossier
    patience.ahead = arrays.queues[env, dossier].tail
    size = episode.waiting + 1
    _sift(arrays, env, size - 1, place, size)


@inlined
def stop_waiting(arrays: Arrays, env: int, place: int) -> None:
    """Drop the deadline of a job that is about to be taken from its queue."""
    episode = arrays.episodes[env]
    patience = arrays.patience[env, place]
    patience.unused = patience.deadline - episode.clock
    size = episode.waiting - 1
    if patience.slot < size:
        _sift(arrays, env, patience.slot, arrays.patience[env, size].heap, size)


@inlined
def reorder(arrays: Arrays, env: int) -> None:
    """Build the heap anew, after its deadlines have changed."""
    for slot in range(np.int64(arrays.episodes[env].waiting)):
        _sift(arrays, env, slot, arrays.patience[env, slot].heap, slot + 1)


@inlined
def unlink(arrays: Arrays, env: int, place: int) -> None:
    """Take a job out of its queue, wherever it stands in it."""
    patience = arrays.patience[env, place]
    queue = arrays.queues[env, patience.dossier]
    behind = arrays.jobs[env, place].behind
    if queue.head == place:
        queue.head = behind
    elif queue.tail == place:
        queue.tail = patience.ahead
    else:
        arrays.jobs[env, patience.ahead].behind = behind
        arrays.patience[env, behind].ahead = patience.ahead
