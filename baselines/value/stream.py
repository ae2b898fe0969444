"""What each test saves on a stream, when it stops paying, and what one more server would save.

A *stream* is a queue that never ends, and its *load* is the share of the servers' time that the
jobs themselves take. A stream's optimum is not known. So each saving is that of the *tuned rule*, a
simple policy (docs/streams.md) whose thresholds are tuned anew for each variant of the stream.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, ratio_of
from baselines.base.progress import Progress, silent
from baselines.solvers.stream.runs import Compiled, Runner, Runs
from baselines.solvers.stream.sampling import SEEDS, sampled, usual_effort, why_unmeasurable
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from baselines.value.workload import with_test_time
from schedtest_gym import InputError, Stream, TooLargeError, as_stream
from schedtest_gym.base.types import Floats
from schedtest_gym.stream.problem import MAX_SERVERS
from schedtest_gym.workload.problem_parts import Test

WORTHWHILE = 0.001
"""A test pays if it saves more than this share of the cost of never testing."""
_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9)
_NEAR_LOAD = 0.03  # any of `_LOADS` that is this near to the stream's own load is left out
_JOBS = 40_000  # the fewest jobs in one run of a variant
# The search for the time at which a test stops paying ends when its two ends are within this
# factor, or after this many steps, or at this share of a job's mean time.
_PRECISION = 1.15
_MOST_STEPS = 12
_SHORTEST_TEST = 1e-3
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
    """The cost of never testing, for one job."""
    own: AtLoad
    """The savings at the stream's own load."""
    both: Mean
    """The saving with one more server, and with testing too."""
    tests: list[TestValue]
    by_load: list[AtLoad]


class _Costs:
    """Plays the tuned rules of variants of one stream, all on the same jobs."""

    def __init__(self, own: Stream, progress: Progress) -> None:
        self._own = own
        self._progress = progress
        # About how many variants will be played, for the progress bar.
        self._planned = 4 + 3 * len(_LOADS) + _USUAL_STEPS * len(own.tests)
        self._jobs: dict[Stream, int] = {}
        self._runs = cache(self._play)

    def _play(self, stream: Stream, jobs: int) -> Runs:
        policy = TunedRule(stream).compiled if stream.tests else Compiled(PROCESS_ALL)
        return Runner(stream).runs(policy, SEEDS, jobs)

    def _jobs_needed(self, stream: Stream) -> int:
        """Return how many jobs a run needs, for the stream's queue to settle."""
        if stream not in self._jobs:
            effort = usual_effort(stream)
            if stream != self._own:  # the stream as given gets the same runs as in `explain`
                effort = effort._replace(least=_JOBS)
            sample = sampled(stream, partial(self._runs, stream), effort)
            if not sample.is_settled:
                raise TooLargeError(
                    f"At a load of {stream.load:.3g}, the tuned rule's queue is too slow to settle "
                    "for its saving to be measured. Lower the load."
                )
            self._jobs[stream] = int(sample.runs["arrivals"][0])
            self._progress(len(self._jobs), max(self._planned, len(self._jobs) + 1))
        return self._jobs[stream]

    def by_run(self, *streams: Stream) -> list[Floats]:
        """Return the cost of each run, for each stream."""
        jobs = max(map(self._jobs_needed, streams))
        runs = (self._runs(stream, jobs) for stream in streams)
        return [each["cost"] / each["jobs"] for each in runs]

    def saving(self, worse: Stream, better: Stream) -> Mean:
        """Return what the better stream saves, as a share of never testing's cost in the worse."""
        never, before, after = self.by_run(worse.replace(tests=[]), worse, better)
        return ratio_of(before - after, never)

    def at_load(self, stream: Stream) -> AtLoad:
        """Return what testing saves in a stream, and what one more server saves."""
        never = stream.replace(tests=[])
        larger = never.replace(servers=stream.most_servers + 1)
        return AtLoad(stream.load, self.saving(never, stream), self.saving(never, larger))


def value_of_tests(stream: Stream, progress: Progress = silent) -> ValueOfTests:
    """Tune a rule anew without each test, with other times for it, and at other loads."""
    if not stream.tests:
        raise InputError("This stream has no test, so there is nothing to value. Add one.")
    if stream.most_servers == MAX_SERVERS:
        raise TooLargeError(f"A stream has at most {MAX_SERVERS:,} servers, so none can be added.")
    cause = why_unmeasurable(stream)
    if cause:
        raise TooLargeError(cause)
    costs = _Costs(stream, progress)
    own = costs.at_load(stream)
    never = stream.replace(tests=[])
    both = costs.saving(never, stream.replace(servers=stream.most_servers + 1))
    tests = [_value_of(stream, test, costs) for test in stream.tests]
    by_load = [own]
    for load in _LOADS:
        if abs(load - stream.load) > _NEAR_LOAD:
            with suppress(TooLargeError):  # the plot can do without a load that cannot be measured
                by_load.append(costs.at_load(as_stream(stream, load=load)))
    return ValueOfTests(Mean.of(costs.by_run(never)[0]), own, both, tests, sorted(by_load))


def _value_of(stream: Stream, test: Test, costs: _Costs) -> TestValue:
    """Find a test's saving, and bisect on a log scale for the time at which it stops paying."""
    without = stream.replace(tests=[other for other in stream.tests if other is not test])
    savings: dict[float, Mean] = {}
    low = 0.0
    high = math.inf
    time = test.time
    for _ in range(_MOST_STEPS):
        savings[time] = costs.saving(without, with_test_time(stream, test, time))
        if savings[time].value > WORTHWHILE:
            low = time
        else:
            high = time
        if high <= max(_PRECISION * low, _SHORTEST_TEST * stream.mean_time):
            break
        if high == math.inf:
            time = 3 * low
        elif low == 0:
            time = high / 3
        else:
            time = math.sqrt(low * high)
    # Each saving is only sampled, so the range that is reported rests on those that are clear.
    low = 0.0
    high = math.inf
    for time, (saving, error) in sorted(savings.items()):
        margin = ERRORS_IN_INTERVAL * error
        if saving > WORTHWHILE + margin:
            low = time
            high = math.inf
        elif saving < WORTHWHILE - margin and time > low:
            high = min(high, time)
    return TestValue(test.name, test.time, savings[test.time], (low, high), sorted(savings.items()))
