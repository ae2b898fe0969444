"""Solving a stream: the highest bound that its tables prove, and the best of their policies."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.base.means import Mean
from baselines.base.progress import Progress, silent
from baselines.base.solution_cache import cached
from baselines.solvers.stream import formulas, kernels
from baselines.solvers.stream.bound.chain import Slacks, chain_of, why_unbounded
from baselines.solvers.stream.bound.table import blank_table
from baselines.solvers.stream.runs import Compiled, Runner, Values, jobs_to_settle
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream, TooLargeError
from schedtest_gym.base.types import Floats, Ints

CHOOSING_SEEDS = range(2**38, 2**38 + 8)
"""No policy is measured on the jobs of these."""
# in each of those runs
_LEAST_JOBS = 40_000
_MOST_JOBS = 200_000
_CLOSE = 5e-4  # of what testing can save
_TRIED_FROM = 0.2  # the last table's rise in the bound, as a share of that
_SHARES_OF_CAPS = (np.inf, 0.8, 0.6)


class Solution(NamedTuple):
    """No policy's cost for a job is under `lower`."""

    lower: float
    values: Values
    limits: Ints
    """Near its caps a table is at its worst, so the policy acts as if no queue were longer."""

    @property
    def policy(self) -> Compiled:
        """It takes the action with the least slack."""
        return Compiled(kernels.GREEDY, limits=self.limits)


def solution_of(stream: Stream, progress: Progress = silent) -> Solution:
    """It is found once in a process, and once for all the workers of a benchmark."""
    cause = why_unbounded(stream)
    if cause:
        raise TooLargeError(f"{cause} TunedRule serves every stream.")
    kept = _kept(stream)
    if not kept:
        key = kernels.play.__qualname__, "solution", stream  # its name holds a digest of the code
        kept.append(_unpacked(stream, cached(key, lambda: _packed(solve(stream, progress)))))
    return kept[0]


@lru_cache(maxsize=8)
def _kept(stream: Stream) -> list[Solution]:
    return []


def solve(stream: Stream, progress: Progress = silent, work: float | None = None) -> Solution:
    """Go through larger and larger tables, until the bracket is narrow or the `work` is spent."""
    from baselines.solvers.stream.bound import search  # loads SciPy

    with threadpool_limits(1):  # more threads are slower here, and round differently
        stages = search.stages(stream, search.MAX_WORK if work is None else work)
        return _best_of_stages(stream, stages, progress)


def _best_of_stages(stream: Stream, stages: Iterable[Any], progress: Progress) -> Solution:
    jobs = int(np.clip(5 * jobs_to_settle(stream, 1 - stream.load), _LEAST_JOBS, _MOST_JOBS))

    def cost(policy: Compiled, values: Values | None) -> Mean:
        runner = Runner(stream, values)
        return Mean.of(runner.costs(runner.runs(policy, CHOOSING_SEEDS, jobs)))

    def best_of(values: Values) -> tuple[float, Solution]:
        caps = values.table.caps
        limits = (np.clip(share * (caps + 0.5), 1, 2**30).astype(int) for share in _SHARES_OF_CAPS)
        found = [Solution(0.0, values, each) for each in limits]
        costs = [cost(each.policy, values) for each in found]
        return min(zip((x.value + 2 * x.stderr for x in costs), found, strict=True), key=_first)

    never = formulas.process_all_cost(stream) or cost(Compiled(PROCESS_ALL), None).value
    lower = formulas.own_cost(stream)
    tried = list[tuple[float, Solution]]()
    untried = None
    for stage in stages:
        before = lower
        lower = max(lower, stage.proven_rate / stream.rate)
        untried = Values(stage.table, stage.rate)
        at_stake = never - lower
        progress(round(99 * stage.share_of_work), 100)
        if stage.share_of_work > 0.002 and lower - before < _TRIED_FROM * at_stake:
            tried = [min([*tried, best_of(untried)], key=_first)]
            untried = None
            if tried[0][0] - lower < _CLOSE * at_stake:
                break
    if untried:
        tried.append(best_of(untried))
    progress(100, 100)
    return min(tried, key=_first)[1]._replace(lower=lower)


def _first(pair: tuple[float, Solution]) -> float:
    return pair[0]


def _packed(solution: Solution) -> Floats:
    table, rate = solution.values
    parts = table.caps, solution.limits, table.constants, table.slopes.ravel(), table.values
    return np.concatenate([[solution.lower, rate], *parts])


def _unpacked(stream: Stream, numbers: Floats) -> Solution:
    chain = chain_of(stream)
    size = len(chain.weights)
    moves = len(chain.moves)
    ends = np.cumsum([2, size, size, moves, moves * size])
    (lower, rate), caps, limits, constants, slopes, values = np.split(np.array(numbers), ends)
    table = blank_table(chain, Slacks(constants, slopes.reshape(moves, size)), caps.astype(int))
    table.values[:] = values
    return Solution(float(lower), Values(table, float(rate)), limits.astype(int))
