"""Choosing the caps of the bound for a stream with a cycle, or with jobs that leave.

The bound tells queues apart only up to a *cap* on the jobs of each *dossier*, which is all that is
known of a job. Any caps give a true bound, and it is close once real queues seldom reach them. So
the search starts with low caps, plays their policy, and raises them to suit the queues that it met.
`day_bound/` explains passes, parts and spans. See docs/day-bound.md.
"""

import math

import numpy as np

from baselines.base.progress import Progress
from baselines.solvers.stream.day_bound.parts import parts_of, span_starts
from baselines.solvers.stream.day_bound.passes import Passes, work_of_pass
from baselines.solvers.stream.day_bound.table import DayTable
from baselines.solvers.stream.kernels import GREEDY
from baselines.solvers.stream.layers import count_layers
from baselines.solvers.stream.runs import Compiled, Runner, Values
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.stream.tables import tables_of

MAX_WORK = 1.4e10  # in about nanoseconds, counted from the sizes and never timed
MAX_VALUES = 20_000_000  # in one table
MAX_STATES = 1_000_000
MAX_SPANS = 2000
_MOST_PARTS_FOR_A_JOB = 100  # since a run is scored part by part
# A stream has a bound only if there is room for caps of this size, and work for so many passes.
_LEAST_CAP = 7
_LEAST_PASSES = 5
_MOST_WORK_OF_LEAST = 3e9  # for each of those passes

_FIRST_CAP = 5
_MOST_GROWTH = 2  # of a cap, from one table to the next
_LEAST_GROWTH = 1.15  # of the cells, for another table to be worth solving
_SELDOM = 1e-3  # the share of the time for which a count may be over its usual greatest
_HEADROOMS = np.arange(1.8, 0.2, -0.05)  # on that count. A cap gets the most that has room
_SPARE = 2  # jobs, which are added to the count first
# Passes go on until more could add at most this share of the cost to the bound:
_ROUGH = 0.05  # while the caps are being chosen
_SETTLED = 2e-4  # and in the end
_PASSES_TO_SETTLE = 2  # for each that was needed to get roughly there
_SEED = 2**36
_JOBS = 60_000  # in the run that finds the queues
_JOB_WORK = 600  # for each of them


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
    spent = 0.0

    def settle(passes: Passes, within: float) -> int:
        """Make passes while they may add much and the work allows, and return their number."""
        nonlocal spent
        each = work_of_pass(stream, passes.grid.caps)
        count = 0
        could_add = math.inf
        while could_add > within and spent + 2 * each < allowed:
            could_add = passes.improve()
            count += 1
            spent += each
            progress(round(99 * spent / allowed), 100)
        spent += each  # for the table that follows
        return count + 1

    passes = Passes(stream, np.full(len(tables_of(stream).weights), _FIRST_CAP))
    while True:
        needed = max(_PASSES_TO_SETTLE * settle(passes, _ROUGH), _LEAST_PASSES)
        usual = _usual_greatest(stream, passes.table())
        spent += _JOB_WORK * _JOBS
        caps = _grown(stream, passes.grid.caps, usual, (allowed - spent) / needed)
        if caps is None:
            break
        passes = Passes(stream, caps, passes)
    settle(passes, _SETTLED)
    table = passes.table()
    return passes.proven_rate, table


def _usual_greatest(stream: Stream, table: DayTable) -> Ints:
    """Return the count of each dossier that a table's policy seldom exceeds."""
    policy = Compiled(GREEDY, limits=table.caps + 1)
    times = Runner(stream, Values(table)).times_at_counts(policy, _SEED, _JOBS)
    shares = times.cumsum(axis=1) / times.sum(axis=1, keepdims=True)
    return (shares < 1 - _SELDOM).sum(axis=1)


def _grown(stream: Stream, caps: Ints, usual: Ints, work: float) -> Ints | None:
    """Return caps that suit the `usual` greatest counts, or None if there is no need or no room."""
    for headroom in _HEADROOMS:
        wanted = np.minimum(np.ceil(headroom * (usual + _SPARE)), _MOST_GROWTH * caps).astype(
            np.int64
        )
        if _has_room(stream, wanted, work):
            growth = np.prod((np.maximum(wanted, caps) + 1) / (caps + 1))
            return wanted if growth > _LEAST_GROWTH else None
    return None
