"""Choosing the caps of the bound for a stream with a cycle, or with jobs that leave.

The bound tells queues apart only up to a *cap* on the jobs of each *dossier*, which is all that is
known of a job. Any caps give a true bound, and it is close once real queues seldom reach them. So
the first caps suit the queues of two simple rules, and are raised if the bound's own policy meets
longer ones.
`day_bound/` explains passes, parts and spans, and `runs.py` a queue's memory. See
docs/day-bound.md.
"""

import math

import numpy as np

from baselines.base.progress import Progress
from baselines.solvers.stream.day_bound.parts import parts_of, span_starts
from baselines.solvers.stream.day_bound.passes import Passes, work_of_pass
from baselines.solvers.stream.day_bound.table import DayTable, blank_day_table
from baselines.solvers.stream.kernels import GREEDY
from baselines.solvers.stream.layers import count_layers
from baselines.solvers.stream.runs import SETTLED, Compiled, Runner, Values, jobs_to_settle
from baselines.solvers.workload.heuristic_kernels import MYOPIC, PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.stream.tables import tables_of

MAX_WORK = 1.6e10  # in about nanoseconds, counted from the sizes and never timed
MAX_VALUES = 20_000_000  # in one table
MAX_STATES = 1_000_000
MAX_SPANS = 2000
_MOST_PARTS_FOR_A_JOB = 100  # since a run is scored part by part
# A stream has a bound only if caps of this size fit in memory, and a pass takes at most this work.
_LEAST_CAP = 7
_MOST_WORK_OF_LEAST = MAX_WORK / 4

_SELDOM = 1e-3  # the share of the time for which a count may be over its usual greatest
_SPARE = 2  # a cap is this many jobs more than that count,
_HEADROOMS = np.arange(1.6, 0.1, -0.02)  # times the first of these for which there is room
_LEAST_GROWTH = 1.3  # of the cells, for another table to be worth solving
_SETTLED = 5e-4  # passes go on until more could add at most this share of the cost to the bound
# That is expected to take this many passes, and enough more to cover so many of the queue's
# memories.
_LEAST_PASSES = 2
_MEMORIES = 3
_SEED = 2**36
_JOBS = 60_000  # in each run that finds the queues


def why_no_day_bound(stream: Stream) -> str | None:
    """Return why this bound cannot be found for a stream, or None if it can."""
    if not stream.is_exponential:
        return (
            "With fixed durations there is no bound on the least cost of a stream that has a cycle "
            "or jobs that leave. There is one for exponential durations."
        )
    if _changes_too_often(stream):
        return "The rate or the servers change too often for a bound. Use longer periods."
    tables = tables_of(stream)
    caps = np.full(len(tables.weights), _LEAST_CAP)
    if not _has_room(stream, caps, _MOST_WORK_OF_LEAST):
        return (
            f"With {len(caps):,} dossiers, {stream.most_servers:,} server(s) and "
            f"{len(tables.kind_times):,} kinds of task, of which the shortest takes "
            f"{tables.kind_times.min():.3g}, it is too large for a bound. Use fewer of those, or a "
            "shorter cycle."
        )
    return None


def _changes_too_often(stream: Stream) -> bool:
    if len(span_starts(stream)) > MAX_SPANS:
        return True
    parts = parts_of(stream)
    return len(parts) > max(1, _MOST_PARTS_FOR_A_JOB * stream.mean_rate * parts[-1].end)


def _has_room(stream: Stream, caps: Ints, work: float) -> bool:
    """Tell whether a table with these caps fits in memory, and a pass takes at most this work."""
    states = count_layers(stream) * math.prod((caps + 1).tolist())
    fits = states <= MAX_STATES and states * len(parts_of(stream)) <= MAX_VALUES
    return fits and work_of_pass(stream, caps) <= work


def search(stream: Stream, progress: Progress, work: float | None = None) -> tuple[float, DayTable]:
    """Return a cost in a unit of time that no policy beats, and the values to follow."""
    allowed = MAX_WORK if work is None else work
    usual = _usual_under_rules(stream)
    caps = _fitted(stream, usual, allowed)
    passes = Passes(stream, np.full(len(usual), _LEAST_CAP) if caps is None else caps)
    spent = 0.0
    while True:
        each = work_of_pass(stream, passes.grid.caps)
        spent += each  # for the last pass, which fills the table
        could_add = math.inf
        while could_add > _SETTLED and spent + each <= allowed:
            could_add = passes.improve()
            spent += each
            progress(round(99 * spent / allowed), 100)
        table = passes.table()
        policy = Compiled(GREEDY, limits=table.caps + 1)
        usual = np.maximum(usual, _usual_greatest(stream, policy, table))
        caps = _fitted(stream, usual, allowed - spent)
        if caps is None or np.prod((caps + 1) / (table.caps + 1)) < _LEAST_GROWTH:
            return passes.proven_rate, table
        passes = Passes(stream, caps, passes)


def _usual_greatest(stream: Stream, policy: Compiled, table: DayTable) -> Ints:
    """Return the count of each dossier that a policy seldom exceeds."""
    times = Runner(stream, Values(table)).times_at_counts(policy, _SEED, _JOBS)
    shares = times.cumsum(axis=1) / times.sum(axis=1, keepdims=True)
    return (shares < 1 - _SELDOM).sum(axis=1)


def _usual_under_rules(stream: Stream) -> Ints:
    """Return the counts that neither never testing nor the myopic rule often exceeds."""
    blank = blank_day_table(stream, np.ones(len(tables_of(stream).weights), np.int64))
    never = _usual_greatest(stream, Compiled(PROCESS_ALL), blank)
    myopic = _usual_greatest(stream, Compiled(MYOPIC), blank)
    return np.maximum(never, np.minimum(myopic, never.sum()))  # the myopic rule may be unstable


def _fitted(stream: Stream, usual: Ints, work: float) -> Ints | None:
    """Return caps for the `usual` greatest counts that this work can solve, or None if none can."""
    jobs_in_a_pass = stream.mean_rate * parts_of(stream)[-1].end
    passes = _LEAST_PASSES + _MEMORIES * jobs_to_settle(stream) / SETTLED / jobs_in_a_pass
    for headroom in _HEADROOMS:
        caps = np.ceil(headroom * (usual + _SPARE)).astype(np.int64)
        if _has_room(stream, caps, work / passes):
            return caps
    return None
