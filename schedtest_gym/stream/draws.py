"""The compiled chance of a stream: what each job is, how long it takes, and how long it will wait.

Each random draw is numbered by its job (see `core/randomness.py`), so a seed fixes it whatever the
policy does. That number is also called an `event`. A stream with a log reads these things from the
log's *rows* instead. A *dossier* is what is known of a job, and `tables.outcomes` has each
outcome's time in column 0, and its weight in column 1.
"""

import math
from typing import Any

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.core import randomness
from schedtest_gym.stream import clock
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload.dynamics import pick
from schedtest_gym.workload.problem_parts import MAX_REPEATS

# Each job has a block of events: these four, then two for each time that it has each test, and last
# its patience.
_GAP, _GROUP, _OUTCOME, _LENGTH, _TESTS = range(5)
_BLOCK = 2**16
_PATIENCE = _BLOCK - 1
_NEARBY = 19  # a log's rows are shuffled within hands of this many, which must be a prime number


@inlined
def _uniform(episode: Any, job: int, event: int) -> float:
    """Return the draw in [0, 1) for one of a job's events."""
    return randomness.uniform(episode, job * _BLOCK + event)


@inlined
def _exponential(episode: Any, job: int, event: int) -> float:
    """Return an exponential draw of mean 1 for one of a job's events."""
    return -math.log(1.0 - _uniform(episode, job, event))


@inlined
def _result_event(action: Any) -> int:
    """Return the event that draws a test's result. The next one draws its length."""
    return int(_TESTS + 2 * (action.test * MAX_REPEATS + action.repeat))


@inlined
def first_row(episode: Any, tables: Tables) -> int:
    """Return the first row of a random one of a log's days."""
    return int(tables.first_rows[int(_uniform(episode, 0, _GAP) * len(tables.first_rows))])


@inlined
def next_arrival(episode: Any, tables: Tables) -> float:
    """Return when the episode's next job arrives. It is infinite once a log has run out."""
    if not len(tables.rows):
        draw = _exponential(episode, episode.arrived, _GAP)
        return clock.arrival_after(tables, episode.clock, draw)
    row = episode.first_row + episode.arrived
    is_over = row == len(tables.rows) or episode.arrived >= episode.last_arrival
    return np.inf if is_over else float(tables.rows[row].arrival)


@inlined
def _shuffled(episode: Any, rows: int, row: int) -> int:
    """Return the row that takes this one's place, in a log of so many `rows`.

    The log is cut into hands, from a random point. Within a hand, place i goes to a·i + b modulo
    its size, which is a permutation if that size is prime. A short hand at either end is only
    rotated.
    """
    cut = int(_uniform(episode, 0, _GROUP) * _NEARBY)
    hand = (row + cut) // _NEARBY
    first = max(hand * _NEARBY - cut, 0)
    size = min((hand + 1) * _NEARBY - cut, rows) - first
    stride = 1 + int(_uniform(episode, hand, _OUTCOME) * (size - 1)) if size == _NEARBY else 1
    shift = int(_uniform(episode, hand, _LENGTH) * size)
    return first + (stride * (row - first) + shift) % size


@inlined
def identify(episode: Any, tables: Tables, job: Any) -> int:
    """Give a job that arrives its group and its outcome, and return its dossier."""
    if len(tables.rows):
        row = episode.first_row + job.number
        if tables.is_shuffled:
            row = _shuffled(episode, len(tables.rows), row)
        job.row = row
        job.group = tables.rows[row].group
        job.outcome = tables.rows[row].outcome
        return int(tables.groups[job.group].dossier)
    group = 0
    if len(tables.groups) > 1:
        quantile = _uniform(episode, job.number, _GROUP)
        while group < tables.last_group and quantile >= tables.groups[group].share:
            quantile -= tables.groups[group].share
            group += 1
    job.group = group
    dossier = int(tables.groups[group].dossier)
    draw_outcome(episode, tables, dossier, job)
    return dossier


@inlined
def draw_outcome(episode: Any, tables: Tables, dossier: int, job: Any) -> None:
    """Give a job an outcome that agrees with its dossier."""
    job.outcome = pick(tables.outcome_steps[dossier], _uniform(episode, job.number, _OUTCOME))


@inlined
def patience(episode: Any, tables: Tables, dossier: int, job: Any) -> float:
    """Return how long a job is willing to wait.

    A job that really left a log was willing to wait as long as it did. One that was served was
    willing to wait longer, by the usual exponential time.
    """
    mean = tables.patiences[dossier]
    draw = mean * _exponential(episode, job.number, _PATIENCE) if mean < np.inf else np.inf
    if not len(tables.rows):
        return draw
    row = tables.rows[episode.first_row + job.number]
    return float(row.waited if row.left else row.waited + draw)


@inlined
def weight(tables: Tables, job: Any) -> float:
    """Return a job's true weight."""
    if len(tables.rows):
        return float(tables.rows[job.row].weight)
    return float(tables.outcomes[job.outcome, 1])


@inlined
def duration(episode: Any, tables: Tables, action: Any, job: Any) -> float:
    """Return how long it takes to carry out an action on a job."""
    is_test = action.test >= 0
    if len(tables.rows):
        row = tables.rows[job.row]
        return float(action.time * row.test_factor if is_test else row.time)
    time = action.time if is_test else tables.outcomes[job.outcome, 0]
    if tables.is_exponential:
        time *= _exponential(episode, job.number, _result_event(action) + 1 if is_test else _LENGTH)
    return float(time)


@inlined
def result(episode: Any, tables: Tables, action: Any, job: Any) -> int:
    """Return the result of the test that an action gives a job."""
    quantile = _uniform(episode, job.number, _result_event(action))
    return pick(tables.result_steps[action.test, job.outcome], quantile)
