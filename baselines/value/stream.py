"""What each test saves on a stream, when it stops paying, and what one more server would save.

A *stream* is a queue that never ends, and its *load* is the share of the servers' time that the
jobs themselves take. A stream's optimum is not known. So each saving is that of the *tuned rule*, a
simple policy (docs/streams.md) whose thresholds are tuned anew for each variant of the stream.
`stream_costs.py` plays the variants, and `rosters.py` makes those that have one more server.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import NamedTuple

from baselines.base.means import Mean
from baselines.base.progress import Progress, silent
from baselines.scoring.stream.evidence import is_clear
from baselines.solvers.stream.formulas import own_cost
from baselines.value import rosters
from baselines.value.stream_costs import Costs, LongRunCosts, ReplayCosts
from baselines.value.workload import with_test
from schedtest_gym import InputError, Stream, TooLargeError, as_stream
from schedtest_gym.stream.log import HOURS
from schedtest_gym.stream.problem import MAX_SERVERS
from schedtest_gym.workload.problem_parts import Test

WORTHWHILE = 0.001
"""A test pays if it saves more than this share of the cost of never testing."""
_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9)
_NEAR_LOAD = 0.03  # any of `_LOADS` that is this near to the stream's own load is left out
# The search for the time at which a test stops paying ends when each end is known to within this
# factor, or after this many steps, or at this share of a job's mean time. That for a price is
# alike.
_PRECISION = 1.15
_MOST_STEPS = 12
_SHORTEST_TEST = 1e-3
_STRIDE = 3  # the factor by which the search moves on, until it has passed that time
_USUAL_STEPS = 7  # for the progress bar


class TestValue(NamedTuple):
    """What one test is worth. Each saving is a share of the cost of never testing."""

    name: str
    time: float
    saving: Mean
    """What the stream saves with this test, beside the same stream without it."""
    stops_paying: tuple[float, float]
    """Two test times: the test surely pays at the first, and surely does not at the second. They
    are 0 and infinity where no such time was found."""
    by_time: list[tuple[float, Mean]]
    """Each test time that was tried, with the saving."""
    price: float
    stops_paying_at_price: tuple[float, float] | None
    """Two prices, as `stops_paying` has two times. It is None for a test with no price."""


class AtLoad(NamedTuple):
    """The savings at one load, as shares of the cost of never testing at that load."""

    load: float
    testing: Mean
    one_more_server: Mean
    """With the same arrivals, and no testing."""


class InSpan(NamedTuple):
    """What one more server saves with no testing, if it is there only from `start` to `end`."""

    start: float
    end: float
    saving: Mean


@dataclass(frozen=True)
class ValueOfTests:
    """The worth of a stream's tests, beside that of another server."""

    never_testing: Mean
    """The cost of never testing, for one job."""
    own: AtLoad
    """The savings at the stream's own load."""
    testing_pays: bool
    """Whether what testing saves there is clear of its error."""
    both: Mean
    """The saving with one more server, and with testing too."""
    tests: list[TestValue]
    by_load: list[AtLoad]
    """It is empty for a log, which has only the load that it had."""
    by_hour: list[InSpan]
    """For each hour of a log's day, or each period of a cycle. It is empty if there is neither."""
    has_hours_of_day: bool
    """Whether those spans are hours, from 0 to 24. If not, they are times within the cycle."""


def value_of_tests(stream: Stream, progress: Progress = silent) -> ValueOfTests:
    """Tune a rule anew without each test, with other times for it, and at other loads."""
    if not stream.tests:
        raise InputError("This stream has no test, so there is nothing to value. Add one.")
    if stream.most_servers == MAX_SERVERS:
        raise TooLargeError(f"A stream has at most {MAX_SERVERS:,} servers, so none can be added.")
    costs = _costs_of(stream, progress)
    never = stream.replace(tests=[])
    own = AtLoad(
        load=stream.load,
        testing=costs.saving_by_tests(never, stream),
        one_more_server=costs.saving(never, rosters.at_all_hours(never)),
    )
    return ValueOfTests(
        never_testing=costs.never_testing(),
        own=own,
        testing_pays=is_clear(own.testing),
        both=costs.saving(never, rosters.at_all_hours(stream)),
        tests=[_value_of(stream, test, costs) for test in stream.tests],
        by_load=[] if stream.log else sorted([own, *_at_other_loads(stream, costs)]),
        by_hour=[
            InSpan(start, end, costs.saving(never, reinforced))
            for start, end, reinforced in rosters.in_each_span(never)
        ],
        has_hours_of_day=rosters.has_hours_of_day(stream),
    )


def _costs_of(stream: Stream, progress: Progress) -> Costs:
    """Return what plays a stream's variants, and reports about how many of them are done."""
    others = HOURS if stream.log else 3 * len(_LOADS) + len(stream.on_duty)
    planned = 4 + others + _USUAL_STEPS * sum(2 if test.price else 1 for test in stream.tests)
    played = count(1)

    def tick() -> None:
        done = next(played)
        progress(done, max(planned, done + 1))

    return ReplayCosts(stream, tick) if stream.log else LongRunCosts(stream, tick)


def _at_other_loads(stream: Stream, costs: Costs) -> list[AtLoad]:
    found = []
    for load in _LOADS:
        if abs(load - stream.load) > _NEAR_LOAD:
            with suppress(TooLargeError):  # the plot can do without a load that cannot be measured
                variant = as_stream(stream, load=load)
                never = variant.replace(tests=[])
                testing = costs.saving(never, variant)
                one_more_server = costs.saving(never, rosters.at_all_hours(never))
                found.append(AtLoad(variant.load, testing, one_more_server))
    return found


def _value_of(stream: Stream, test: Test, costs: Costs) -> TestValue:
    """Find a test's saving, and the time and any price at which it stops paying."""
    without = stream.replace(tests=[other for other in stream.tests if other is not test])

    def saving_with(changed: Test) -> Mean:
        return costs.saving_by_tests(without, with_test(stream, test, changed))

    by_time = _searched(
        lambda time: saving_with(test.with_mean_time(time)),
        first=test.mean_time,
        least=_SHORTEST_TEST * stream.mean_time,
    )
    by_price = _searched(
        lambda price: saving_with(replace(test, price=price)),
        first=test.price,
        least=_SHORTEST_TEST * own_cost(stream),
    )
    return TestValue(
        name=test.name,
        time=test.mean_time,
        saving=by_time[test.mean_time],
        stops_paying=_sure_range(by_time),
        by_time=sorted(by_time.items()),
        price=test.price,
        stops_paying_at_price=_sure_range(by_price) if test.price else None,
    )


def _searched(saving_at: Callable[[float], Mean], first: float, least: float) -> dict[float, Mean]:
    """Bisect on a log scale for the time or the price at which a test stops paying."""
    savings: dict[float, Mean] = {}
    amount: float | None = first
    while amount and len(savings) < _MOST_STEPS:
        savings[amount] = saving_at(amount)
        amount = _next_time(savings, least)
    return savings


def _sure_range(savings: dict[float, Mean]) -> tuple[float, float]:
    """Return the time up to which each saving surely pays, and that from which none surely does."""
    excess = {time: saving.plus(Mean(-WORTHWHILE, 0.0)) for time, saving in savings.items()}
    times = sorted(savings)
    paying = takewhile(lambda time: is_clear(excess[time]), times)
    useless = takewhile(lambda time: is_clear(excess[time].negated()), reversed(times))
    return max(paying, default=0.0), min(useless, default=math.inf)


def _next_time(savings: dict[float, Mean], shortest: float) -> float | None:
    """Return a time in the wider gap at an end of the `_sure_range`; None if both are narrow."""
    if any(math.isnan(saving.stderr) for saving in savings.values()):
        return None  # with no known error, no time can be sure
    low, high = _sure_range(savings)
    unsure = [time for time in savings if low < time < high]
    gaps = [(max(unsure), high), (low, min(unsure))] if unsure else [(low, high)]
    gaps = [(start, end) for start, end in gaps if end > max(_PRECISION * start, shortest)]
    if not gaps:
        return None
    start, end = min(gaps, key=lambda gap: gap[0] / gap[1])
    if end == math.inf:
        return _STRIDE * start
    return math.sqrt(start * end) if start else end / _STRIDE
