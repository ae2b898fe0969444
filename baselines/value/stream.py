"""What each test saves a stream's tuned rule, when it stops paying, and what a server would."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, ratio_of
from baselines.base.progress import Progress, silent
from baselines.solvers.stream.runs import Compiled, Runner, Runs
from baselines.solvers.stream.sampling import SEEDS, sampled, usual_effort, why_unmeasurable
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import InputError, Stream, TooLargeError, as_stream
from schedtest_gym.base.types import Floats
from schedtest_gym.stream.problem import MAX_SERVERS
from schedtest_gym.workload.problem_parts import Test

WORTHWHILE = 0.001
"""A test pays if it saves more than this share of the cost of never testing."""
_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9)
_JOBS = 40_000
_PRECISION = 1.15
_MOST_STEPS = 12
_USUAL_STEPS = 7


class TestValue(NamedTuple):
    """What one test is worth. Each saving is a share of the cost of never testing."""

    name: str
    time: float
    saving: Mean
    """Beside the same stream without it."""
    stops_paying: tuple[float, float]
    """It surely pays at the first time, or that is 0; and surely not at the second."""
    by_time: list[tuple[float, Mean]]


class AtLoad(NamedTuple):
    """The savings at one load, as shares of the cost of never testing at that load."""

    load: float
    testing: Mean
    one_more_server: Mean
    """With the same arrivals, and no testing."""


@dataclass(frozen=True)
class ValueOfTests:
    """The worth of a stream's tests, beside that of another server."""

    never_testing: Mean
    """Its cost for a job."""
    own: AtLoad
    both: Mean
    """The saving with one more server, and with testing too."""
    tests: list[TestValue]
    by_load: list[AtLoad]


class _Costs:
    """Plays the tuned rules of variants of one stream, all on the same jobs."""

    def __init__(self, own: Stream, report: Callable[[], None]) -> None:
        self._own, self._report, self._runs = own, report, cache(self._play)
        self._jobs = cache(self._jobs_needed)

    def _play(self, stream: Stream, jobs: int) -> Runs:
        policy = TunedRule(stream).compiled if stream.tests else Compiled(PROCESS_ALL)
        return Runner(stream).runs(policy, SEEDS, jobs)

    def _jobs_needed(self, stream: Stream) -> int:
        effort = usual_effort(stream)
        if stream != self._own:  # whose runs are those of `explain`
            effort = effort._replace(least=_JOBS)
        sample = sampled(stream, lambda jobs: self._runs(stream, jobs), effort)
        if not sample.is_settled:
            raise TooLargeError(
                f"At a load of {stream.load:.3g}, the tuned rule's queue is too slow to settle for "
                "its saving to be measured. Lower the load."
            )
        self._report()
        return int(sample.runs["arrivals"][0])

    def of(self, *streams: Stream) -> list[Floats]:
        """The cost of each run, for each stream."""
        jobs = max(map(self._jobs, streams))
        runs = (self._runs(stream, jobs) for stream in streams)
        return [each["cost"] / each["jobs"] for each in runs]

    def saving(self, worse: Stream, better: Stream) -> Mean:
        """As a share of what never testing costs in the worse one."""
        never, before, after = self.of(worse.replace(tests=[]), worse, better)
        return ratio_of(before - after, never)


def value_of_tests(stream: Stream, progress: Progress = silent) -> ValueOfTests:
    """Tune a rule anew without each test, with other times for it, and at other loads."""
    if not stream.tests:
        raise InputError("This stream has no test, so there is nothing to value. Add one.")
    if stream.servers == MAX_SERVERS:
        raise TooLargeError(f"A stream has at most {MAX_SERVERS:,} servers, so none can be added.")
    cause = why_unmeasurable(stream)
    if cause:
        raise TooLargeError(cause)
    planned = 4 + 3 * len(_LOADS) + _USUAL_STEPS * len(stream.tests)
    done = 0

    def report() -> None:
        nonlocal done
        done = done + 1
        progress(done, max(planned, done + 1))

    costs = _Costs(stream, report)

    def at_load(stream: Stream) -> AtLoad:
        never = stream.replace(tests=[])
        larger = never.replace(servers=stream.servers + 1)
        return AtLoad(stream.load, costs.saving(never, stream), costs.saving(never, larger))

    own = at_load(stream)
    never = stream.replace(tests=[])
    both = costs.saving(never, stream.replace(servers=stream.servers + 1))
    tests = [_value_of(stream, test, costs) for test in stream.tests]
    by_load = [own]
    for load in (each for each in _LOADS if abs(each - stream.load) > 0.03):
        with suppress(TooLargeError):  # the plot can do without a load that cannot be measured
            by_load.append(at_load(as_stream(stream, load=load)))
    return ValueOfTests(Mean.of(costs.of(never)[0]), own, both, tests, sorted(by_load))


def _value_of(stream: Stream, test: Test, costs: _Costs) -> TestValue:
    without = stream.replace(tests=[x for x in stream.tests if x is not test])
    tried = {}

    def pays(time: float) -> bool:
        tests = [replace(x, time=time) if x is test else x for x in stream.tests]
        tried[time] = costs.saving(without, stream.replace(tests=tests))
        return tried[time].value > WORTHWHILE

    low, high = (test.time, math.inf) if pays(test.time) else (0.0, test.time)
    while high > _PRECISION * low and len(tried) < _MOST_STEPS and high > 1e-3 * stream.mean_time:
        time = 3 * low if high == math.inf else math.sqrt(low * high) if low else high / 3
        low, high = (time, high) if pays(time) else (low, time)

    def margin(time: float) -> float:
        """By how many errors its saving is above what is worthwhile."""
        return (tried[time].value - WORTHWHILE) / max(tried[time].stderr, 1e-12)

    low = max((x for x in tried if margin(x) > ERRORS_IN_INTERVAL), default=0.0)
    surely_not = (x for x in tried if x > low and margin(x) < -ERRORS_IN_INTERVAL)
    edge = low, min(surely_not, default=math.inf)
    return TestValue(test.name, test.time, tried[test.time], edge, sorted(tried.items()))
