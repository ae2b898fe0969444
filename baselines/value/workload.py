"""What each test of a workload saves, and the time and the price at which it stops paying.

Each figure comes from solving the workload again, without a test or with another time or price
for it. If it is too large to solve, its optimum is only *bracketed* (docs/bracket.md), and the
saving that is measured is that of the best known policy.

A *bracket* is a lower and an upper bound, and a `WorkloadCase` is a workload with its solvers.
docs/glossary.md explains workload, scenario and dossier.
"""

import math
import time
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, TypeVar

from baselines.base.means import ERRORS, Mean, Missed
from baselines.base.numerals import duration
from baselines.base.progress import Progress, silent
from baselines.base.seeding import first_episode_seed
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.workload import WorkloadCase
from schedtest_gym import InputError, Stream, TooLargeError, Workload
from schedtest_gym.base.types import Floats
from schedtest_gym.workload.problem_parts import Test

Bounds = tuple[float, float]
WithTests = TypeVar("WithTests", Workload, Stream)

_LEAST_SAVING = 1e-9
"""A test that saves less than this share of the cost does not pay."""
_FRESH_SEED = first_episode_seed(2**41)
"""This seed gives other jobs than those on which a bracket chose its best policy."""
# The search for the time at which a test stops paying: its grid, and its relative precision.
_GRID = 8
_PRECISION = 1e-3
_MOST_HALVINGS = 100
_MOST_SECANTS = 100
_USUAL_SOLVES = 30  # for each test
_LONG_WAIT = 60  # seconds, of which the user is warned


class TestValue(NamedTuple):
    """What one test is worth. Both ends of a range are the same where the optimum is exact."""

    name: str
    time: float
    """Its time, or the mean of its times by group. Other times keep their proportions."""
    price: float
    cost_without: Bounds
    """The optimal cost of the workload without this test, but with the others."""
    saving: Bounds
    stops_paying: Bounds | None
    """Two test times: the test pays at the first and not at the second. They are (0, 0) if even an
    instant test does not pay, and None where the workload is not solved. The second is infinite if
    the test pays for a group for which it takes no time."""
    by_time: list[tuple[float, float]]
    """Each test time that was tried, with the saving."""
    stops_paying_at_price: Bounds | None
    """Two prices, as `stops_paying` has two times. Each search leaves the other figure as it is."""
    by_price: list[tuple[float, float]]
    """Each price that was tried, with the saving."""
    best_known_saving: Mean | None = None
    """Where the workload is not solved: by how much the best known policy with the test beats the
    best known one without it, on the same jobs."""


@dataclass(frozen=True)
class ValueOfTests:
    """The optimal cost of a workload, that with no test, and the worth of each test."""

    optimal: Bounds
    without_tests: Bounds
    tests: list[TestValue]
    saving: Bounds
    """The saving of all the tests together."""
    best_known_saving: Mean | None
    """The same for the best known policy, where the workload is not solved."""
    missed: Missed
    """What the episodes behind that figure were too few to show."""


def with_test(problem: WithTests, old: Test, new: Test) -> WithTests:
    """Return a workload or a stream with a new test in place of an old one."""
    return problem.replace(tests=[new if each is old else each for each in problem.tests])


def _without(workload: Workload, names: Collection[str]) -> Workload:
    """Return the workload with the tests of these names taken away."""
    scenarios = []
    for scenario in workload.scenarios:
        kept = tuple((name, table) for name, table in scenario.confusion if name not in names)
        scenarios.append(replace(scenario, confusion=kept))
    tests = [test for test in workload.tests if test.name not in names]
    return workload.replace(tests=tests, scenarios=scenarios)


def _saving(dearer: Bounds, cheaper: Bounds) -> Bounds:
    """Return a range for the difference of two costs, each of which is known to lie in a range."""
    dearer_low, dearer_high = dearer
    cheaper_low, cheaper_high = cheaper
    low = dearer_low - cheaper_high
    high = dearer_high - cheaper_low
    least = _LEAST_SAVING * dearer_high
    return (low if low > least else 0.0), (high if high > least else 0.0)


class _Variant(NamedTuple):
    """The workload with some of its tests, and a range that holds its optimal cost."""

    workload: Workload
    bounds: Bounds


def _compared(fewer: _Variant, whole: _Variant, case: WorkloadCase) -> tuple[Bounds, Mean | None]:
    """Return a range for the optimal saving, and the best known policy's if `case` is unsolved."""
    low, high = _saving(fewer.bounds, whole.bounds)
    if not case.why_unsolved():
        return (low, high), None
    paired = _paired_saving(WorkloadCase(fewer.workload).with_bracket().bracket(), case.bracket())
    if _has_one_best_order(fewer.workload):
        # The policy with fewer tests is optimal, so the optimum saves at least the sampled saving.
        low = min(max(low, paired.value - ERRORS * paired.stderr), high)
    return (low, high), paired


def _has_one_best_order(workload: Workload) -> bool:
    """Tell whether never testing is optimal, with nothing to test, to learn or to wait for."""
    is_fixed = not workload.arriving and len(workload.prior) == 1
    return not workload.tests and (is_fixed or len(workload.dossiers) == 1)


@lru_cache(maxsize=1)  # with only one test, the same comparison is asked for twice
def _paired_saving(fewer: Bracket, whole: Bracket) -> Mean:
    """Return what the best policy with all tests saves over that with fewer, on fresh jobs."""
    count = min(len(each.design_of(each.best)) for each in (fewer, whole))
    design = whole.design_for(choose_seeds(whole.design.engine, _FRESH_SEED, count))

    def saving(bracket: Bracket) -> Floats:
        # Never testing has the same expected cost in both workloads. Subtracting from it cancels
        # the noise in each workload's own estimates.
        never = bracket.estimates(NEVER_TESTING, design.seeds)
        return never.costs - bracket.estimates(bracket.best, design.seeds).costs

    return design.mean(saving(whole) - saving(fewer))


def value_of_tests(case: WorkloadCase, progress: Progress = silent) -> ValueOfTests:
    """Solve the workload without each test, and with other times and prices for it."""
    workload = case.instance
    solves = 0
    names = [test.name for test in workload.tests]
    if not names:
        raise InputError("This workload has no test, so there is nothing to value. Add one.")
    planned = 2 + len(names) * (1 if case.why_unsolved() else _USUAL_SOLVES)

    def solved(variant: Workload) -> _Variant:
        nonlocal solves
        own = WorkloadCase(variant).with_bracket(case.asks_bracket)
        cause = own.why_unscored()
        if cause:
            raise TooLargeError(cause)
        started = time.thread_time()
        bounds = own.bracket().standing.bounds if own.why_unsolved() else own.oracle().bounds
        wait = (time.thread_time() - started) * planned
        solves += 1
        if solves == 2 and wait > _LONG_WAIT:  # the first solve has no tests, and so is quick
            warnings.warn(
                f"Solving the workload some {planned} times will take about {duration(wait)}."
            )
        progress(solves, max(planned, solves + 1))
        return _Variant(variant, bounds)

    def value_of(test: Test) -> TestValue:
        fewer = solved(_without(workload, [test.name])) if len(names) > 1 else bare
        saving, paired = _compared(fewer, whole, case)
        found = TestValue(
            test.name, test.mean_time, test.price, fewer.bounds, saving, None, [], None, [], paired
        )
        if paired:
            return found
        by_time = {test.mean_time: saving[0]}
        by_price = {test.price: saving[0]}

        def saved_by(variant: Workload) -> float:
            return _saving(fewer.bounds, solved(variant).bounds)[0]

        def pays(test_time: float) -> bool:
            if test_time not in by_time:
                variant = with_test(workload, test, test.with_mean_time(test_time))
                by_time[test_time] = saved_by(variant)
            return by_time[test_time] > 0

        def saving_at(price: float) -> float:
            if price not in by_price:
                by_price[price] = saved_by(with_test(workload, test, replace(test, price=price)))
            return by_price[price]

        longest = max(workload.times) or 1.0
        first = test.mean_time if saving[0] else min(test.mean_time, longest)
        if _pays_at_any_time(workload, test, lambda variant: saved_by(variant) > 0):
            stops_paying = test.mean_time, math.inf
        else:
            stops_paying = _last_paying(pays, first or longest)
        max_price = _max_price(saving_at, most_uses=workload.jobs * test.repeats)
        return found._replace(
            stops_paying=stops_paying,
            by_time=sorted(by_time.items()),
            stops_paying_at_price=max_price,
            by_price=sorted(by_price.items()),
        )

    bare = solved(_without(workload, names))
    whole = solved(workload)
    tests = list(map(value_of, workload.tests))
    saving, paired = _compared(bare, whole, case)
    missed = case.bracket().design.missed if paired else Missed()
    return ValueOfTests(whole.bounds, bare.bounds, tests, saving, paired, missed)


def _pays_at_any_time(workload: Workload, test: Test, pays: Callable[[Workload], bool]) -> bool:
    """Tell whether a test pays just for the groups for which it takes no time."""
    instant = tuple(pair for pair in test.time_by_group.items() if pair[1] == 0)
    if not instant or not test.mean_time:
        return False
    return pays(with_test(workload, test, replace(test, time=instant)))


def _last_paying(pays: Callable[[float], bool], first: float) -> Bounds:
    """Return two close times between which the test stops paying, searching from the `first`.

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
    high = low + end / _GRID
    for _ in range(_MOST_HALVINGS):
        if high - low <= _PRECISION * high:
            break
        middle = (low + high) / 2
        if pays(middle):
            low = middle
        else:
            high = middle
    return low, high


def _max_price(saving_at: Callable[[float], float], most_uses: int) -> Bounds:
    """Return two close prices between which the test stops paying.

    Each policy's cost is linear in the price, so the optimal saving is convex, and falls by at most
    `most_uses` for each unit. A line through two of its points therefore reaches 0 before it does.
    """
    price = 0.0
    saving = saving_at(price)
    if not saving:
        return 0.0, 0.0
    slope = float(most_uses)
    for _ in range(_MOST_SECANTS):
        low = price + saving / slope
        high = low * (1 + _PRECISION / 2)
        left = saving_at(high)
        if not left:
            return low, high
        if left >= saving:  # rounding has hidden the fall
            break
        slope = (saving - left) / (high - price)
        price = high
        saving = left
    while saving_at(high):
        high *= 2
    return low, high
