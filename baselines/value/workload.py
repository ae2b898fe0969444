"""What each test of a workload saves, and the test time at which it stops paying."""

import time
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from baselines.base.means import ERRORS, Mean, Missed
from baselines.base.numerals import duration
from baselines.base.progress import Progress, silent
from baselines.base.seeding import first_episode_seed
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.workload import WorkloadCase
from schedtest_gym import InputError, TooLargeError, Workload
from schedtest_gym.base.types import Floats
from schedtest_gym.workload.problem_parts import Test

Bounds = tuple[float, float]

NOTHING = 1e-9
"""A test that saves less than this share of the cost does not pay."""
_FRESH = first_episode_seed(2**41)
_PRECISION = 1e-3  # of the time at which a test stops paying
_GRID = 8
_MOST_HALVINGS = 100
_USUAL_SOLVES = 20
_LONG_WAIT = 60


class TestValue(NamedTuple):
    """What one test is worth. Both ends of a range are the same where the optimum is exact."""

    name: str
    time: float
    cost_without: Bounds
    """The optimal cost of the workload without this test, but with the others."""
    saving: Bounds
    stops_paying: Bounds | None
    """It pays at the first time and not at the second; (0, 0) if even a free test does not.
    None where the workload is not solved."""
    by_time: list[tuple[float, float]]
    """Each test time that was tried, with the saving."""
    best_known_saving: Mean | None = None
    """Where it is not solved: by how much the best known policy with the test beats the best known
    one without it, on the same jobs."""


@dataclass(frozen=True)
class ValueOfTests:
    """The optimal cost of a workload, that with no test, and the worth of each test."""

    optimal: Bounds
    without_tests: Bounds
    tests: list[TestValue]
    saving: Bounds
    """That of all the tests together."""
    best_known_saving: Mean | None
    missed: Missed


def without(workload: Workload, names: Collection[str]) -> Workload:
    """The workload with some tests taken away."""
    scenarios = [
        replace(each, confusion=tuple(x for x in each.confusion if x[0] not in names))
        for each in workload.scenarios
    ]
    tests = [test for test in workload.tests if test.name not in names]
    return workload.replace(tests=tests, scenarios=scenarios)


def _saving(dearer: Bounds, cheaper: Bounds) -> Bounds:
    low = dearer[0] - cheaper[1]
    high = dearer[1] - cheaper[0]
    least = NOTHING * dearer[1]
    return low if low > least else 0.0, high if high > least else 0.0


class _Variant(NamedTuple):
    """The workload with some of its tests, and a range that holds its optimal cost."""

    workload: Workload
    bounds: Bounds


def _compared(fewer: _Variant, whole: _Variant, case: WorkloadCase) -> tuple[Bounds, Mean | None]:
    """A range for the optimal saving, and if `case` is not solved, the best known policy's."""
    low, high = _saving(fewer.bounds, whole.bounds)
    if not case.why_unsolved():
        return (low, high), None
    paired = _paired_saving(WorkloadCase(fewer.workload).with_bracket().bracket(), case.bracket())
    if _has_one_best_order(fewer.workload):  # so the optimum can only save more
        low = min(max(low, paired.value - ERRORS * paired.stderr), high)
    return (low, high), paired


def _has_one_best_order(workload: Workload) -> bool:
    """Whether never testing is optimal, with nothing to test, to learn or to wait for."""
    is_fixed = not workload.arriving and len(workload.prior) == 1
    return not workload.tests and (is_fixed or len(workload.dossiers) == 1)


@lru_cache(maxsize=1)  # the only test of a workload is also all its tests
def _paired_saving(fewer: Bracket, whole: Bracket) -> Mean:
    """On other jobs than those on which the two policies were chosen."""
    count = min(len(each.design_of(each.best)) for each in (fewer, whole))
    design = whole.design_for(choose_seeds(whole.design.engine, _FRESH, count))

    def saving(bracket: Bracket) -> Floats:
        """Never testing costs the same in both. Each has its own noise, which this cancels."""
        never, best = (bracket.estimates(x, design.seeds) for x in (NEVER_TESTING, bracket.best))
        return never.costs - best.costs

    return design.mean(saving(whole) - saving(fewer))


def value_of_tests(case: WorkloadCase, progress: Progress = silent) -> ValueOfTests:
    """Solve the workload without each test, and with other times for it."""
    workload = case.instance
    solves = 0
    names = [test.name for test in workload.tests]
    if not names:
        raise InputError("This workload has no test, so there is nothing to value. Add one.")
    planned = 2 + len(names) * (1 if case.why_unsolved() else _USUAL_SOLVES)

    def solved(variant: Workload) -> _Variant:
        nonlocal solves
        own = WorkloadCase(variant).with_bracket() if case.asks_bracket else WorkloadCase(variant)
        cause = own.why_unscored()
        if cause:
            raise TooLargeError(cause)
        started = time.thread_time()
        bounds = own.bracket().standing.bounds if own.why_unsolved() else own.oracle().bounds
        if solves == 1 and (left := (time.thread_time() - started) * planned) > _LONG_WAIT:
            wait = f"Solving the workload some {planned} times will take about {duration(left)}."
            warnings.warn(wait)
        solves = solves + 1
        progress(solves, max(planned, solves + 1))
        return _Variant(variant, bounds)

    def value_of(test: Test) -> TestValue:
        other = solved(without(workload, [test.name])) if len(names) > 1 else bare
        rest = other.bounds
        (saving, paired) = _compared(other, whole, case)
        if paired:
            return TestValue(test.name, test.time, rest, saving, None, [], paired)
        savings = {test.time: saving[0]}

        def pays(length: float) -> bool:
            if length not in savings:
                tests = [replace(x, time=length) if x is test else x for x in workload.tests]
                savings[length] = _saving(rest, solved(workload.replace(tests=tests)).bounds)[0]
            return savings[length] > 0

        longest = max(workload.times) or 1.0
        first = test.time if saving[0] or test.time < longest else longest
        edge = _last_paying(pays, first or longest)
        return TestValue(test.name, test.time, rest, saving, edge, sorted(savings.items()))

    bare = solved(without(workload, names))
    whole = solved(workload)
    tests = list(map(value_of, workload.tests))
    saving, paired = _compared(bare, whole, case)
    missed = case.bracket().design.missed if paired else Missed()
    return ValueOfTests(whole.bounds, bare.bounds, tests, saving, paired, missed)


def _last_paying(pays: Callable[[float], bool], first: float) -> Bounds:
    """Two close times, between which the test stops paying.

    With arrivals, a longer test can save more, since the server may not idle while a job waits.
    So this looks along a grid, up to twice a time that does not pay, before it bisects.
    """
    end = first
    while pays(end) or pays(2 * end):
        end *= 2
    grid = [end * step / _GRID for step in range(_GRID)]
    paying = list(filter(pays, grid))
    if not paying:
        return 0.0, 0.0
    low = paying[-1]
    high = paying[-1] + end / _GRID
    for _ in range(_MOST_HALVINGS):
        if high - low > _PRECISION * high:
            middle = (low + high) / 2
            low, high = (middle, high) if pays(middle) else (low, middle)
    return low, high
