"""The compiled cost of starting a job later than its due time.

A job's due time is that of its hidden outcome. So the `marginal` and `advantage` rewards charge
what is expected of its *dossier*, which is what is known of it. `Tables.dues` has each distinct due
time as a *level*, with the late weight that a job of each dossier is expected to gain there.

Each queue is kept in the order of arrival, so the jobs that are past a level are its first ones.
`Arrays.overdue` counts them, and points to the next. `arrays.py` explains places.
"""

import math
from typing import Any

from schedtest_gym.base.jit import inlined
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import DUE, LATE_WEIGHT, Tables


@inlined
def true_cost(tables: Tables, job: Any, start: float) -> float:
    """Return what a job's lateness costs, if its processing starts at this moment."""
    outcome = tables.outcomes[job.outcome]
    return float(outcome[LATE_WEIGHT] * max(start - job.arrival - outcome[DUE], 0.0))


@inlined
def first_wait(arrays: Arrays, env: int, dossier: int) -> float:
    """Return the time since the first job of a dossier's queue arrived, or 0 if none waits."""
    if not arrays.counts[env, dossier]:
        return 0.0
    first = arrays.jobs[env, arrays.queues[env, dossier].head]
    return float(arrays.episodes[env].clock - first.arrival)


@inlined
def _charge(episode: Any, cost: float) -> None:
    episode.marginal += cost
    episode.charged += cost


@inlined
def charge_job(
    episode: Any, tables: Tables, dossier: int, job: Any, start: float, end: float
) -> None:
    """Charge for a span of time that a job spends outside any queue, and still unserved."""
    for level in range(tables.dues.shape[1]):
        due = tables.dues[dossier, level]
        _charge(episode, due.weight * max(end - max(job.arrival + due.time, start), 0.0))


@inlined
def charge_queues(arrays: Arrays, tables: Tables, env: int, until: float) -> None:
    """Charge for all waiting jobs from now until the next event, and count those that fall due."""
    episode = arrays.episodes[env]
    cost = 0.0
    for dossier in range(len(tables.dues)):
        count = arrays.counts[env, dossier]
        for level in range(tables.dues.shape[1] if count else 0):
            due = tables.dues[dossier, level]
            overdue = arrays.overdue[env, dossier, level]
            time = overdue.count * (until - episode.clock)
            while overdue.count < count:
                job = arrays.jobs[env, overdue.next]
                if job.arrival + due.time >= until:
                    break
                time += until - (job.arrival + due.time)
                overdue.count += 1
                overdue.next = job.behind
            cost += due.weight * time
    _charge(episode, cost)


@inlined
def to_come(arrays: Arrays, tables: Tables, env: int, wait: float) -> float:
    """Return what lateness will yet cost, if each unserved job has an exponential wait to go.

    `wait` is the mean of that. A late job then has its late weight × `wait` to come, and one that
    is due in the time x has e^(−x / wait) of that.
    """
    episode = arrays.episodes[env]
    total = 0.0
    for dossier in range(len(tables.dues)):
        for level in range(tables.dues.shape[1] if arrays.counts[env, dossier] else 0):
            due = tables.dues[dossier, level]
            overdue = arrays.overdue[env, dossier, level]
            place = overdue.next
            jobs = float(overdue.count)
            for _ in range(arrays.counts[env, dossier] - overdue.count if due.weight else 0):
                job = arrays.jobs[env, place]
                jobs += math.exp((episode.clock - job.arrival - due.time) / wait)
                place = job.behind
            total += due.weight * jobs
    for index in range(episode.busy):
        task = arrays.tasks[env, index]
        action = tables.actions[task.action]
        for level in range(tables.dues.shape[1] if action.test >= 0 else 0):
            due = tables.dues[action.dossier, level]
            late = episode.clock - arrays.jobs[env, task.place].arrival - due.time
            total += due.weight * math.exp(min(late, 0.0) / wait)
    return total * wait


@inlined
def _move_up(arrays: Arrays, env: int, dossier: int, place: int) -> None:
    """Put a job ahead of those in a queue that arrived after it. The last of them did."""
    queue = arrays.queues[env, dossier]
    job = arrays.jobs[env, place]
    ahead = behind = queue.head
    while arrays.jobs[env, behind].arrival <= job.arrival:
        ahead = behind
        behind = arrays.jobs[env, behind].behind
    job.behind = behind
    if behind == queue.head:
        queue.head = place
    else:
        arrays.jobs[env, ahead].behind = place
    if arrays.patience.shape[1]:
        arrays.patience[env, place].ahead = ahead
        arrays.patience[env, behind].ahead = place


@inlined
def start_waiting(
    arrays: Arrays, tables: Tables, env: int, dossier: int, place: int, last: int
) -> None:
    """Count a job that has just joined a queue behind the job at `last`, and give it its turn."""
    others = arrays.counts[env, dossier] - 1
    arrival = arrays.jobs[env, place].arrival
    if others and arrays.jobs[env, last].arrival > arrival:
        arrays.queues[env, dossier].tail = last
        _move_up(arrays, env, dossier, place)
    for level in range(tables.dues.shape[1]):
        overdue = arrays.overdue[env, dossier, level]
        if not others:  # an episode that was cut short leaves its counts behind
            overdue.count = 0
        if arrival + tables.dues[dossier, level].time < arrays.episodes[env].clock:
            overdue.count += 1
        elif overdue.count == others or arrays.jobs[env, overdue.next].arrival > arrival:
            overdue.next = place


@inlined
def stop_waiting(arrays: Arrays, tables: Tables, env: int, dossier: int, place: int) -> None:
    """Stop counting a job that has just been taken from its queue."""
    job = arrays.jobs[env, place]
    for level in range(tables.dues.shape[1]):
        overdue = arrays.overdue[env, dossier, level]
        if job.arrival + tables.dues[dossier, level].time < arrays.episodes[env].clock:
            overdue.count -= 1
        elif overdue.next == place:
            overdue.next = job.behind
