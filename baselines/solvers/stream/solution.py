"""Solving a stream: the highest bound that its tables prove, and the best of their policies.

`bound.search` gives larger and larger tables of values. Each proves a lower bound, and each gives a
greedy policy, whose cost is simulated here. See docs/stream-bound.md. For a stream with a cycle or
with jobs that leave, `day_search` gives one table and its bound instead.

A table covers the queues up to a *cap* on the jobs of each dossier, and an action's *slack* is
about what it loses by the table's values. The *bracket* runs from the bound to the best policy's
cost. docs/glossary.md explains stream and dossier.
"""

from collections.abc import Iterable
from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.progress import Progress, cache_ignoring_progress, silent
from baselines.base.solution_cache import cached
from baselines.solvers.stream import day_search, formulas, kernels
from baselines.solvers.stream.bound.chain import Slacks, chain_of, why_no_chain
from baselines.solvers.stream.bound.table import Table, blank_table
from baselines.solvers.stream.day_bound.table import DayTable, blank_day_table
from baselines.solvers.stream.runs import Compiled, Runner, Values, jobs_to_settle
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream, TooLargeError
from schedtest_gym.base.types import Floats, Ints

CHOOSING_SEEDS = range(2**38, 2**38 + 8)
"""The seeds of the runs on which a policy is chosen. No policy is measured on the same jobs."""
# The jobs in each of those runs are this many times what a queue needs to settle, within limits.
_SETTLINGS = 5
_LEAST_JOBS = 40_000
_MOST_JOBS = 200_000
_CLOSE = 5e-4  # the search ends once the bracket is this share of what testing can save
# A table's policy is simulated only once the bound rises by less than this share of that saving,
_TRIED_FROM = 0.2
# and once this share of the work is spent. Before that, the next table is quicker to get.
_TRIED_AFTER = 0.002
_SHARES_OF_CAPS = (np.inf, 0.8, 0.6)  # the `Solution.limits` to try, as shares of a table's caps


class Solution(NamedTuple):
    """A lower bound on a stream's cost, and the values that a greedy policy follows."""

    lower: float
    """No policy's cost for a job is less."""
    values: Values
    limits: Ints
    """The policy acts as if no dossier had more jobs than its limit, since a table's values are
    least accurate near its caps."""

    @property
    def policy(self) -> Compiled:
        """The greedy policy, which takes the action with the least slack."""
        return Compiled(kernels.GREEDY, limits=self.limits)


@lru_cache(maxsize=64)
def why_no_bound(stream: Stream) -> str | None:
    """Return why no lower bound can be found for a stream, or None if one can."""
    if stream.log:
        return "The replay of a log has no bound on the least cost."
    if stream.due:
        return "A stream with due times has no bound on the least cost."
    return why_no_chain(stream) if stream.is_plain else day_search.why_no_day_bound(stream)


@cache_ignoring_progress(maxsize=8)
def solution_of(stream: Stream, progress: Progress = silent) -> Solution:
    """Solve a stream once in a process, and once for all the workers of a benchmark."""
    cause = why_no_bound(stream)
    if cause:
        raise TooLargeError(f"{cause} TunedRule serves every stream.")
    key = kernels.play.__qualname__, "solution", stream  # the name holds a digest of the code
    return _unpacked(stream, cached(key, lambda: _packed(solve(stream, progress))))


def solve(stream: Stream, progress: Progress = silent, work: float | None = None) -> Solution:
    """Go through larger and larger tables, until the bracket is narrow or the `work` is spent."""
    from baselines.solvers.stream.bound import search  # loads SciPy

    with threadpool_limits(1):  # more threads are slower here, and round differently
        if not stream.is_plain:
            proven_rate, table = day_search.search(stream, progress, work)
            best = _best_trial(stream, Values(table), None)
            progress(100, 100)
            return Solution(proven_rate / stream.mean_rate, best.values, best.limits)
        stages = search.stages(stream, search.MAX_WORK if work is None else work)
        return _best_of_stages(stream, stages, progress)


class _Trial(NamedTuple):
    """A greedy policy that has been simulated."""

    cost: float
    """The upper end of its cost's 95% interval."""
    values: Values
    limits: Ints


def _best_of_stages(stream: Stream, stages: Iterable[Any], progress: Progress) -> Solution:
    """Return the highest bound of some `search.Stage`s, with the best of their policies."""
    never = formulas.process_all_cost(stream) or _cost(stream, Compiled(PROCESS_ALL), None).value
    lower = formulas.own_cost(stream)
    best = None
    untried = None
    for stage in stages:
        before = lower
        lower = max(lower, stage.proven_rate / stream.mean_rate)
        untried = Values(stage.table, stage.rate)
        at_stake = never - lower
        progress(round(99 * stage.share_of_work), 100)
        if stage.share_of_work > _TRIED_AFTER and lower - before < _TRIED_FROM * at_stake:
            best = _best_trial(stream, untried, best)
            untried = None
            if best.cost - lower < _CLOSE * at_stake:
                break
    if untried:
        best = _best_trial(stream, untried, best)
    progress(100, 100)
    assert best  # there is always a first stage
    return Solution(lower, best.values, best.limits)


def _best_trial(stream: Stream, values: Values, earlier: _Trial | None) -> _Trial:
    """Simulate a table's policy under several limits, and return the best trial so far."""
    trials = [earlier] if earlier else []
    for share in _SHARES_OF_CAPS:
        limits = np.clip(share * (values.table.caps + 0.5), 1, 2**30).astype(int)
        cost = _cost(stream, Compiled(kernels.GREEDY, limits=limits), values)
        trials.append(_Trial(cost.value + ERRORS_IN_INTERVAL * cost.stderr, values, limits))
    return min(trials, key=attrgetter("cost"))


def _cost(stream: Stream, policy: Compiled, values: Values | None) -> Mean:
    """Simulate a policy on the jobs of `CHOOSING_SEEDS`."""
    jobs = np.clip(_SETTLINGS * jobs_to_settle(stream), _LEAST_JOBS, _MOST_JOBS)
    runner = Runner(stream, values)
    return Mean.of(runner.costs(runner.runs(policy, CHOOSING_SEEDS, int(jobs))))


def _packed(solution: Solution) -> Floats:
    """Return a solution as one array, which is what the benchmark's cache can hold."""
    table, rate = solution.values
    parts: list[Any] = [[solution.lower, rate], table.caps, solution.limits]
    if not isinstance(table, DayTable):
        parts += [table.constants, table.slopes.ravel()]
    return np.concatenate([*parts, table.values.ravel()])


def _unpacked(stream: Stream, numbers: Floats) -> Solution:
    """Rebuild a solution from what `_packed` returned."""
    dossiers = len(stream.workload.dossiers)
    (lower, rate), caps, limits, values = np.split(numbers, np.cumsum([2, dossiers, dossiers]))
    table: Table | DayTable
    if stream.is_plain:
        chain = chain_of(stream)
        moves = len(chain.moves)
        constants, slopes, values = np.split(np.array(values), [moves, moves * (1 + dossiers)])
        slacks = Slacks(constants, slopes.reshape(moves, dossiers))
        table = blank_table(chain, slacks, caps.astype(int))
    else:
        table = blank_day_table(stream, caps.astype(int))
    table.values[:] = values.reshape(table.values.shape)
    return Solution(float(lower), Values(table, float(rate)), limits.astype(int))
