"""The compiled events of a stream: a job arrives, or a server starts or ends a task.

A *task* is one test or one processing on one server, and a *dossier* is what is known of a job.
`env` is the episode's row in the arrays. `arrays.py` explains places, and `tables.py` the kinds of
task. `tables.outcomes` has each outcome's time in column 0, and its weight in column 1.

Each random draw is numbered by its job (see `core/randomness.py`), so a seed fixes it whatever the
policy does. That number is also called an `event`.
"""

import math
from typing import Any

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Ints
from schedtest_gym.core import randomness
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload.dynamics import dossier_at, join, pick
from schedtest_gym.workload.problem_parts import MAX_REPEATS

ARRIVAL = -1
"""What `advance_to_next_event` gives in place of the kind of a task that has ended."""

# Each job has a block of events: these four, and then two for each time that it has each test.
_GAP, _GROUP, _OUTCOME, _LENGTH, _TESTS = range(5)
_BLOCK = 2**16


@inlined
def _uniform_draw(episode: Any, job: int, event: int) -> float:
    """Return the draw in [0, 1) for one of a job's events."""
    return randomness.uniform(episode, job * _BLOCK + event)


@inlined
def _exponential_draw(episode: Any, job: int, event: int) -> float:
    """Return an exponential draw of mean 1 for one of a job's events."""
    return -math.log(1.0 - _uniform_draw(episode, job, event))


@inlined
def _result_event(action: Any) -> int:
    """Return the event that draws a test's result. The next one draws its length."""
    return int(_TESTS + 2 * (action.test * MAX_REPEATS + action.repeat))


@inlined
def _join(arrays: Arrays, tables: Tables, env: int, dossier: int, place: int) -> None:
    """Put a job last in a dossier's queue, and count its weight as waiting."""
    join(arrays, env, dossier, place)
    arrays.episodes[env].waiting_weight += tables.weights[dossier]


@inlined
def _draw_outcome(episode: Any, tables: Tables, dossier: int, job: Any) -> None:
    job.outcome = pick(tables.outcome_steps[dossier], _uniform_draw(episode, job.number, _OUTCOME))


@inlined
def _draw_next_arrival(episode: Any, tables: Tables) -> None:
    gap = _exponential_draw(episode, episode.arrived, _GAP) / tables.rate
    episode.next_arrival = episode.clock + gap


@inlined
def _admit(arrays: Arrays, tables: Tables, env: int, dossier: int, number: int) -> None:
    """Give a new job a place and an outcome, and let it wait."""
    episode = arrays.episodes[env]
    if episode.waiting + episode.busy == episode.used:
        place = episode.used
        episode.used += 1
    else:
        place = episode.free
        episode.free = arrays.jobs[env, place].behind
    job = arrays.jobs[env, place]
    job.number = number
    job.arrival = episode.clock
    _draw_outcome(episode, tables, dossier, job)
    _join(arrays, tables, env, dossier, place)


@inlined
def _arrive(arrays: Arrays, tables: Tables, env: int) -> None:
    """Let the next job arrive, and draw when the one after it will."""
    episode = arrays.episodes[env]
    quantile = _uniform_draw(episode, episode.arrived, _GROUP) if len(tables.mix) > 1 else 0.0
    _admit(arrays, tables, env, dossier_at(tables.mix, quantile), episode.arrived)
    episode.arrived += 1
    _draw_next_arrival(episode, tables)


@inlined
def _finish(arrays: Arrays, tables: Tables, env: int) -> int:
    """End the task that ends first, and return its kind. A tested job waits again."""
    episode = arrays.episodes[env]
    episode.busy -= 1
    task = arrays.tasks[env, episode.busy]
    job = arrays.jobs[env, task.place]
    action = tables.actions[task.action]
    arrays.kinds[env, task.kind] -= 1
    if action.test < 0:
        episode.completion += tables.outcomes[job.outcome, 1] * (episode.clock - job.arrival)
        job.behind = episode.free
        episode.free = task.place
    else:
        quantile = _uniform_draw(episode, job.number, _result_event(action))
        result = pick(tables.result_steps[action.test, job.outcome], quantile)
        _join(arrays, tables, env, tables.leads[task.action, result], task.place)
    return int(task.kind)


@inlined
def _clear(arrays: Arrays, tables: Tables, env: int) -> None:
    """Empty the system, and take the next episode's key."""
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    episode.clock = episode.waiting_weight = episode.marginal = episode.completion = 0.0
    episode.arrived = episode.steps = episode.waiting = episode.busy = episode.used = 0
    for dossier in range(arrays.counts.shape[1]):
        arrays.counts[env, dossier] = 0
    for kind in range(arrays.kinds.shape[1]):
        arrays.kinds[env, kind] = 0
    for server in range(tables.servers):
        arrays.tasks[env, server].server = server


@inlined
def begin(arrays: Arrays, tables: Tables, env: int) -> None:
    """Start the next episode, at the moment when a job comes to an empty system."""
    _clear(arrays, tables, env)
    arrays.episodes[env].is_from_state = False
    _arrive(arrays, tables, env)


@inlined
def begin_with(arrays: Arrays, tables: Tables, env: int, waiting: Ints) -> None:
    """Start the next episode with these jobs waiting. They do not count as arrivals."""
    _clear(arrays, tables, env)
    arrays.episodes[env].is_from_state = True
    number = 0
    for dossier in range(len(waiting)):
        for _ in range(waiting[dossier]):
            number -= 1  # so that the arrivals are those of an episode that starts empty
            _admit(arrays, tables, env, dossier, number)
    _draw_next_arrival(arrays.episodes[env], tables)


@inlined
def is_deciding(arrays: Arrays, tables: Tables, env: int) -> bool:
    """Tell whether a job waits and a server is free. Tasks that end together all end first."""
    episode = arrays.episodes[env]
    if not episode.waiting or episode.busy == tables.servers:
        return False
    return not episode.busy or arrays.tasks[env, episode.busy - 1].end > episode.clock


@inlined
def is_full(arrays: Arrays, env: int) -> bool:
    """Tell whether another job would find no place."""
    return arrays.episodes[env].waiting + arrays.episodes[env].busy == arrays.jobs.shape[1]


@inlined
def advance_to_next_event(arrays: Arrays, tables: Tables, env: int) -> int:
    """Move on to the next event. Return the kind of the task that ends, or `ARRIVAL`."""
    episode = arrays.episodes[env]
    end = arrays.tasks[env, episode.busy - 1].end if episode.busy else np.inf
    now = min(end, episode.next_arrival)
    episode.marginal += episode.waiting_weight * (now - episode.clock)
    episode.clock = now
    if now == end:
        return _finish(arrays, tables, env)
    _arrive(arrays, tables, env)
    return ARRIVAL


@inlined
def carried_out(arrays: Arrays, tables: Tables, env: int, chosen: int) -> int:
    """Return the action if it is legal, and else the one that processes the least time / weight."""
    if arrays.counts[env, tables.actions[chosen].dossier]:
        return chosen
    rank = 0
    while not arrays.counts[env, tables.ranking[rank]]:
        rank += 1
    return int(tables.ranking[rank])


@inlined
def _end_time(episode: Any, tables: Tables, action: Any, job: Any) -> float:
    """Return when a task that starts now will end."""
    is_test = action.test >= 0
    time = action.time if is_test else tables.outcomes[job.outcome, 0]
    if tables.is_exponential:
        time *= _exponential_draw(
            episode, job.number, _result_event(action) + 1 if is_test else _LENGTH
        )
    return float(episode.clock + time)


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
    task.end = _end_time(episode, tables, action, job)
    queue.head = job.behind
    arrays.counts[env, action.dossier] -= 1
    arrays.kinds[env, kind] += 1
    episode.waiting -= 1
    weight = episode.waiting_weight - tables.weights[action.dossier]
    episode.waiting_weight = weight if episode.waiting else 0.0  # so that no rounding builds up
    episode.marginal += tables.own_costs[number]
    if episode.steps < arrays.actions.shape[1]:
        arrays.actions[env, episode.steps] = number
    if arrays.recent.shape[1]:
        entry = arrays.recent[env, episode.steps % arrays.recent.shape[1]]
        entry.start = episode.clock
        entry.end = task.end
        entry.action = number
        entry.server = task.server
        entry.weight = tables.outcomes[job.outcome, 1]
        entry.arrival = job.arrival
        entry.outcome = job.outcome
        entry.alike = arrays.counts[env, action.dossier] + 1
        entry.others = episode.waiting + 1 - entry.alike
    episode.steps += 1
    _put_in_order(arrays, env, episode.busy)
    episode.busy += 1
    return int(kind)


@inlined
def redraw(arrays: Arrays, tables: Tables, env: int) -> None:
    """Take a new key, and draw all that is hidden anew, given the state."""
    episode = arrays.episodes[env]
    randomness.renew_key(episode)
    for dossier in range(arrays.counts.shape[1]):
        place = arrays.queues[env, dossier].head
        for _ in range(arrays.counts[env, dossier]):
            _draw_outcome(episode, tables, dossier, arrays.jobs[env, place])
            place = arrays.jobs[env, place].behind
    for index in range(np.int64(episode.busy)):
        task = arrays.tasks[env, index]
        job = arrays.jobs[env, task.place]
        action = tables.actions[task.action]
        if action.test >= 0:
            _draw_outcome(episode, tables, action.dossier, job)
        if tables.is_exponential:  # the time left is memoryless, so it is drawn anew
            task.end = _end_time(episode, tables, action, job)
            _put_in_order(arrays, env, index)
    _draw_next_arrival(episode, tables)
