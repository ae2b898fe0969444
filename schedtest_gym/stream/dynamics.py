"""The compiled events of a stream: a job arrives or leaves, a task ends, or the shift changes.

A *task* is one test or one processing on one server, and a *dossier* is what is known of a job.
`env` is the episode's row in the arrays. `arrays.py` explains places, and `tables.py` the kinds of
task. `draws.py` has all that is left to chance or read from a log.
"""

from typing import Any

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core import randomness
from schedtest_gym.stream import clock, draws, lateness, leaving
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload.dynamics import join

NO_TASK = -1
"""What `advance_to_next_event` gives for an event that is not the end of a task."""


@inlined
def _is_recorded(arrays: Arrays, job: Any) -> bool:
    return bool(0 <= job.number < arrays.records.shape[1])


@inlined
def _join(arrays: Arrays, tables: Tables, env: int, dossier: int, place: int) -> None:
    """Put a job in a dossier's queue, and count its weight as waiting.

    It goes last, unless there are due times. Then it goes ahead of those that arrived after it.
    """
    if len(tables.patiences):
        leaving.start_waiting(arrays, env, dossier, place)
    last = arrays.queues[env, dossier].tail
    join(arrays, env, dossier, place)
    if len(tables.dues):
        lateness.start_waiting(arrays, tables, env, dossier, place, last)
    arrays.episodes[env].waiting_weight += tables.weights[dossier]


@inlined
def _count_out(arrays: Arrays, tables: Tables, env: int, dossier: int, place: int) -> None:
    """Stop counting a job as waiting, once it has been taken from its queue."""
    episode = arrays.episodes[env]
    if len(tables.patiences):
        leaving.stop_waiting(arrays, env, place)
    if len(tables.dues):
        lateness.stop_waiting(arrays, tables, env, dossier, place)
    arrays.counts[env, dossier] -= 1
    episode.waiting -= 1
    weight = episode.waiting_weight - tables.weights[dossier]
    episode.waiting_weight = weight if episode.waiting else 0.0  # so that no rounding builds up


@inlined
def _new_place(arrays: Arrays, env: int, number: int) -> int:
    """Give a place to the job with this number, which comes now."""
    episode = arrays.episodes[env]
    if episode.waiting + episode.busy == episode.used:
        place = episode.used
        episode.used += 1
    else:
        place = episode.free
        episode.free = arrays.jobs[env, place].behind
    arrays.jobs[env, place].number = number
    arrays.jobs[env, place].arrival = episode.clock
    return int(place)


@inlined
def _admit(arrays: Arrays, tables: Tables, env: int, dossier: int, place: int) -> None:
    """Let a new job wait, and open its record."""
    job = arrays.jobs[env, place]
    if len(tables.patiences):
        unused = draws.patience(arrays.episodes[env], tables, dossier, job)
        arrays.patience[env, place].unused = unused
    if _is_recorded(arrays, job):
        record = arrays.records[env, job.number]
        record.arrival = job.arrival
        record.start = record.end = np.nan
        record.weight = draws.weight(tables, job)
        record.outcome = job.outcome
        record.group = job.group
        record.tests = 0
        record.testing = record.paid = 0.0
        record.left = False
    _join(arrays, tables, env, dossier, place)


@inlined
def _arrive(arrays: Arrays, tables: Tables, env: int) -> None:
    """Let the next job arrive, and find when the one after it will."""
    episode = arrays.episodes[env]
    place = _new_place(arrays, env, episode.arrived)
    _admit(arrays, tables, env, draws.identify(episode, tables, arrays.jobs[env, place]), place)
    if len(tables.rows):
        episode.clock_ahead = tables.rows[episode.first_row + episode.arrived].clock_ahead
    episode.arrived += 1
    episode.next_arrival = draws.next_arrival(episode, tables)


@inlined
def _depart(arrays: Arrays, tables: Tables, env: int, place: int, extra_time: float) -> None:
    """Charge a job for its stay and any `extra_time`, and give back its place."""
    episode = arrays.episodes[env]
    job = arrays.jobs[env, place]
    episode.completion += draws.weight(tables, job) * (episode.clock - job.arrival + extra_time)
    job.behind = episode.free
    episode.free = place


@inlined
def _leave(arrays: Arrays, tables: Tables, env: int) -> None:
    """Let the job whose patience has run out leave unserved."""
    episode = arrays.episodes[env]
    place = leaving.first_to_leave(arrays, env)
    dossier = arrays.patience[env, place].dossier
    job = arrays.jobs[env, place]
    leaving.unlink(arrays, env, place)
    _count_out(arrays, tables, env, dossier, place)
    episode.marginal += tables.weights[dossier] * tables.leaving
    if len(tables.dues):
        start = episode.clock + tables.leaving
        lateness.charge_job(episode, tables, dossier, job, episode.clock, start)
        episode.completion += lateness.true_cost(tables, job, start)
    if _is_recorded(arrays, job):
        record = arrays.records[env, job.number]
        record.start = record.end = episode.clock
        record.left = True
    _depart(arrays, tables, env, place, tables.leaving)


@inlined
def _finish(arrays: Arrays, tables: Tables, env: int) -> int:
    """End the task that ends first, and return its kind. A tested job waits again."""
    episode = arrays.episodes[env]
    episode.busy -= 1
    task = arrays.tasks[env, episode.busy]
    action = tables.actions[task.action]
    arrays.kinds[env, task.kind] -= 1
    if len(tables.dues):
        job = arrays.jobs[env, task.place]
        began = arrays.tasks[env, task.server].began
        if action.test < 0:  # not at its start, when the charge would tell the job's outcome
            episode.completion += lateness.true_cost(tables, job, began)
        else:
            lateness.charge_job(episode, tables, action.dossier, job, began, episode.clock)
    if action.test < 0:
        _depart(arrays, tables, env, task.place, 0.0)
    else:
        episode.completion += action.price
        result = draws.result(episode, tables, action, arrays.jobs[env, task.place])
        _join(arrays, tables, env, tables.leads[task.action, result], task.place)
    return int(task.kind)


@inlined
def _note_if_over(episode: Any, tables: Tables) -> None:
    if len(tables.rows):
        episode.is_over = episode.next_arrival == np.inf and not episode.waiting + episode.busy
    elif len(tables.rates):
        episode.is_over = episode.clock >= episode.last_moment
    else:
        episode.is_over = episode.arrived >= episode.last_arrival


@inlined
def set_length(episode: Any, tables: Tables, arrivals: int) -> None:
    """Let an episode go on until so many jobs have come.

    With a cycle, it lasts the whole cycles in which that many come on average. With a log, it goes
    on until those jobs have gone.
    """
    episode.last_arrival = arrivals
    episode.last_moment = np.inf
    if len(tables.rates):
        episode.last_moment = episode.origin + clock.whole_cycles(tables, arrivals)
    _note_if_over(episode, tables)


@inlined
def _clear(arrays: Arrays, tables: Tables, env: int, moment: float) -> None:
    """Empty the system, and set its clock."""
    episode = arrays.episodes[env]
    episode.clock = episode.origin = episode.told_clock = moment
    episode.waiting_weight = episode.marginal = episode.completion = 0.0
    episode.charged = episode.told_cost = 0.0
    episode.arrived = episode.steps = episode.waiting = episode.busy = episode.used = 0
    episode.next_arrival = moment
    clock.find_shift(episode, tables)
    for dossier in range(arrays.counts.shape[1]):
        arrays.counts[env, dossier] = 0
    for kind in range(arrays.kinds.shape[1]):
        arrays.kinds[env, kind] = 0
    for server in range(tables.servers):
        arrays.tasks[env, server].server = server


@inlined
def begin(arrays: Arrays, tables: Tables, env: int, arrivals: int) -> None:
    """Start the next episode, with an empty system.

    It starts as a job is about to arrive, or with a cycle, at the start of that. If a log has more
    jobs than the episode, it starts on a random day.
    """
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    moment = 0.0
    if len(tables.rows):
        episode.first_row = draws.first_row(episode, tables) if arrivals < len(tables.rows) else 0
        moment = tables.rows[episode.first_row].arrival
    _clear(arrays, tables, env, moment)
    episode.is_from_state = False
    if len(tables.rates):
        episode.next_arrival = draws.next_arrival(episode, tables)
    set_length(episode, tables, arrivals)


@inlined
def begin_with(
    arrays: Arrays,
    tables: Tables,
    env: int,
    arrivals: int,
    waiting: Ints,
    waited: Floats,
    moment: float,
) -> None:
    """Start the next episode with these jobs waiting. They do not count as arrivals.

    The first job of each dossier has `waited` so long, and the others came at even gaps since.
    """
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    _clear(arrays, tables, env, moment)
    episode.is_from_state = True
    number = 0
    for dossier in range(len(waiting)):
        for turn in range(waiting[dossier]):
            number -= 1  # so that the arrivals are those of an episode that starts empty
            place = _new_place(arrays, env, number)
            arrays.jobs[env, place].arrival -= waited[dossier] * (1 - turn / waiting[dossier])
            draws.draw_outcome(episode, tables, dossier, arrays.jobs[env, place])
            _admit(arrays, tables, env, dossier, place)
    episode.next_arrival = draws.next_arrival(episode, tables)
    set_length(episode, tables, arrivals)


@inlined
def _next_task_end(arrays: Arrays, env: int) -> float:
    busy = arrays.episodes[env].busy
    return float(arrays.tasks[env, busy - 1].end) if busy else np.inf


@inlined
def _next_planned(arrays: Arrays, env: int) -> float:
    """Return when a task or the shift next ends, or a job next arrives."""
    episode = arrays.episodes[env]
    sooner = min(episode.next_arrival, episode.shift_end)
    return float(min(sooner, _next_task_end(arrays, env)))


@inlined
def is_deciding(arrays: Arrays, env: int) -> bool:
    """Tell whether a job waits and a server is free.

    All the tasks, arrivals and shifts of one moment come before its decisions.
    """
    episode = arrays.episodes[env]
    if not episode.waiting or episode.busy >= episode.on_duty:
        return False
    return _next_planned(arrays, env) > episode.clock


@inlined
def is_full(arrays: Arrays, env: int) -> bool:
    """Tell whether another job would find no place."""
    return arrays.episodes[env].waiting + arrays.episodes[env].busy == arrays.jobs.shape[1]


@inlined
def next_event(arrays: Arrays, env: int) -> float:
    """Return when the next event comes. The end of an episode of whole cycles is one too."""
    unplanned = min(leaving.next_deadline(arrays, env), arrays.episodes[env].last_moment)
    return float(min(_next_planned(arrays, env), unplanned))


@inlined
def advance_to_next_event(arrays: Arrays, tables: Tables, env: int) -> int:
    """Move on to the next event. Return the kind of the task that ends, or `NO_TASK`."""
    episode = arrays.episodes[env]
    end = _next_task_end(arrays, env)
    now = next_event(arrays, env)
    episode.marginal += episode.waiting_weight * (now - episode.clock)
    if len(tables.dues):
        lateness.charge_queues(arrays, tables, env, now)
    episode.clock = now
    kind = NO_TASK
    if now == end:
        kind = _finish(arrays, tables, env)
    elif now == episode.next_arrival:
        _arrive(arrays, tables, env)
    elif len(tables.shift_ends) and now == episode.shift_end:
        clock.change_shift(episode, tables)
    elif len(tables.patiences) and now == leaving.next_deadline(arrays, env):
        _leave(arrays, tables, env)
    _note_if_over(episode, tables)
    return kind


@inlined
def least_ratio(arrays: Arrays, tables: Tables, env: int) -> int:
    """Return the action that processes the waiting job with the least time / weight."""
    rank = 0
    while not arrays.counts[env, tables.ranking[rank]]:
        rank += 1
    return int(tables.ranking[rank])


@inlined
def carried_out(arrays: Arrays, tables: Tables, env: int, chosen: int) -> int:
    """Return the action if it is legal, and else the one that processes the least time / weight."""
    if arrays.counts[env, tables.actions[chosen].dossier]:
        return chosen
    return least_ratio(arrays, tables, env)


@inlined
def _put_in_order(arrays: Arrays, env: int, last: int) -> None:
    """Move the task at `last` forward, until the tasks are again in falling order of their end."""
    while last and arrays.tasks[env, last - 1].end < arrays.tasks[env, last].end:
        one = arrays.tasks[env, last - 1]
        other = arrays.tasks[env, last]
        one.end, other.end = other.end, one.end
        one.place, other.place = other.place, one.place
        one.action, other.action = other.action, one.action
        one.kind, other.kind = other.kind, one.kind
        one.server, other.server = other.server, one.server
        last -= 1


@inlined
def _note_start(arrays: Arrays, tables: Tables, env: int, task: Any) -> None:
    """Write a task that has just started into whichever of the episode's notes are kept."""
    episode = arrays.episodes[env]
    action = tables.actions[task.action]
    job = arrays.jobs[env, task.place]
    if episode.steps < arrays.actions.shape[1]:
        arrays.actions[env, episode.steps] = task.action
    if _is_recorded(arrays, job):
        record = arrays.records[env, job.number]
        if action.test < 0:
            record.start = episode.clock
            record.end = task.end
        else:
            record.tests += 1
            record.paid += action.price
            record.testing += task.end - episode.clock
    if arrays.recent.shape[1]:
        entry = arrays.recent[env, episode.steps % arrays.recent.shape[1]]
        entry.start = episode.clock
        entry.end = task.end
        entry.action = task.action
        entry.server = task.server
        entry.weight = draws.weight(tables, job)
        entry.arrival = job.arrival
        entry.outcome = job.outcome
        entry.alike = arrays.counts[env, action.dossier] + 1
        entry.others = episode.waiting + 1 - entry.alike


@inlined
def start(arrays: Arrays, tables: Tables, env: int, number: int) -> int:
    """Let a free server begin the legal action `number`. Return the kind of its task."""
    episode = arrays.episodes[env]
    action = tables.actions[number]
    queue = arrays.queues[env, action.dossier]
    task = arrays.tasks[env, episode.busy]
    job = arrays.jobs[env, queue.head]
    kind = tables.outcome_kinds[job.outcome] if action.test < 0 else number + tables.kind_of_test
    task.place = queue.head
    task.action = number
    task.kind = kind
    task.end = episode.clock + draws.duration(episode, tables, action, job)
    if len(tables.dues):
        arrays.tasks[env, task.server].began = episode.clock
    queue.head = job.behind
    _count_out(arrays, tables, env, action.dossier, task.place)
    arrays.kinds[env, kind] += 1
    episode.marginal += tables.own_costs[number]
    _note_start(arrays, tables, env, task)
    episode.steps += 1
    _put_in_order(arrays, env, episode.busy)
    episode.busy += 1
    return int(kind)


@inlined
def redraw(arrays: Arrays, tables: Tables, env: int) -> None:
    """Take a new key, and draw all that is hidden anew, given the state.

    An exponential time has no memory, so what is left of one is drawn as if it started now.
    """
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    for dossier in range(arrays.counts.shape[1]):
        place = arrays.queues[env, dossier].head
        for _ in range(arrays.counts[env, dossier]):
            job = arrays.jobs[env, place]
            draws.draw_outcome(episode, tables, dossier, job)
            if len(tables.patiences):
                unused = draws.patience(episode, tables, dossier, job)
                arrays.patience[env, place].deadline = episode.clock + unused
            place = job.behind
    if len(tables.patiences):
        leaving.reorder(arrays, env)
    for index in range(np.int64(episode.busy)):
        task = arrays.tasks[env, index]
        job = arrays.jobs[env, task.place]
        action = tables.actions[task.action]
        if action.test >= 0:
            draws.draw_outcome(episode, tables, action.dossier, job)
            if len(tables.patiences):
                unused = draws.patience(episode, tables, action.dossier, job)
                arrays.patience[env, task.place].unused = unused
        if tables.is_exponential:
            task.end = episode.clock + draws.duration(episode, tables, action, job)
            _put_in_order(arrays, env, index)
    episode.next_arrival = draws.next_arrival(episode, tables)
