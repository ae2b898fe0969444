"""Measuring a policy on a stream, in runs that are as long as its queue needs to settle.

A run starts from an empty system, which flatters any policy. The queue's *memory* is about how many
jobs it takes to forget that start, and grows fast as the servers' spare time shrinks. So a run's
length is counted in memories. See "The cost" in docs/streams.md.

A *run* is one long simulation, and its *backlog* is the work of the jobs that wait at its end.
`runs.py` explains how the *slacks* of a stream's lower bound take the luck out of a cost.
docs/glossary.md explains stream, load and unstable.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.seeding import SEED
from baselines.solvers.stream import formulas
from baselines.solvers.stream.runs import (
    RUN,
    SETTLED,
    Runner,
    Runs,
    jobs_in_a_cycle,
    jobs_to_settle,
    shortfall,
)
from baselines.solvers.stream.solution import solution_of, why_no_bound
from baselines.solvers.stream.stability import (
    Recorder,
    Stability,
    has_run_away,
    stability_of,
    without_trying,
)
from schedtest_gym import Stream, TooLargeError

RUNS = 32
SEEDS = range(SEED, SEED + RUNS)
MAX_JOBS = 1_000_000
"""The most jobs in one run."""
# The least jobs in a compiled policy's run. With no bound, nothing takes the luck out of a cost.
_COMPILED_JOBS = 40_000
_JOBS_WITH_NO_BOUND = 150_000
_ZERO_LENGTHENING = 6  # of never testing's runs by the day, since its cost is every score's zero
# Work is in about nanoseconds.
_STEP_WORK = 60
_MOST_WORK = 6e9  # for all the runs of one policy
FEWEST_MEMORIES = 0.25
"""A run that is shorter than this many of its queue's memories tells too little of the cost."""
FAIR_MEMORIES = 4
"""In a run of this many, the queue is within 5% of its long-run length."""
_MEMORIES_OF_ONE_CYCLE = 3  # at most, since such a run lacks the queue that the cycle before leaves
_MOST_GROWTH = 0.25  # of the backlog after the warm-up, in a queue that has levelled off
_MOST_LENGTHENING = 8  # of the runs, from one try to the next
_HEADROOM = 1.3  # on a memory that was measured in shorter runs, and may be too low


class Effort(NamedTuple):
    """How many jobs a policy's runs have."""

    least: int
    ample: int
    """Past this many, they grow only until the queue has nearly settled."""
    most: int


class Sample(NamedTuple):
    """A policy's runs from an empty system. It has none if it failed in long queues."""

    runs: Runs
    stability: Stability
    memory: float
    """For about how many jobs its queue remembers its start. It is infinite under overload."""

    @property
    def memories(self) -> float:
        """The length of the runs, in memories."""
        return float(self.runs["arrivals"].min() / self.memory) if len(self.runs) else 0.0

    @property
    def is_settled(self) -> bool:
        """Whether the runs are so long that their start does not matter."""
        return self.memories >= SETTLED

    @property
    def has_cost(self) -> bool:
        """Whether the runs are long enough to give the long-run cost."""
        return self.memories >= FEWEST_MEMORIES


def why_unmeasurable(stream: Stream) -> str | None:
    """Return a message that says what to change, if even never testing needs too long a run."""
    jobs = jobs_to_settle(stream)
    if jobs <= _longest_run(stream):
        return None
    if 2 * jobs_in_a_cycle(stream) > _longest_run(stream):
        return (
            f"About {jobs_in_a_cycle(stream):,.0f} jobs arrive in one cycle. Each run needs two "
            f"cycles, and the limit for this stream is {_longest_run(stream):,} jobs. Use a "
            "shorter cycle, and check that the period and the rate have the same unit of time."
        )
    return (
        f"At a load of {stream.load:.4g}, and with these times and weights, each run would need "
        f"{jobs:,.0f} jobs to settle, and the limit for this stream is {_longest_run(stream):,}. "
        "Lower the load, leave out jobs that are both very rare and very long or heavy, or use "
        "fewer servers, groups or test results."
    )


def check_measurable(stream: Stream) -> None:
    """Raise a `TooLargeError` if runs would be too long even for never testing."""
    cause = why_unmeasurable(stream)
    if cause:
        raise TooLargeError(cause)


def _longest_run(stream: Stream) -> int:
    """Return the most jobs in a run that the work allows."""
    dossiers = stream.workload.dossiers
    actions = len(stream.action_names)
    work = (
        _STEP_WORK + stream.most_servers + int(dossiers.depths.max()) * len(dossiers) * actions / 4
    )
    work += formulas.work_of_lateness(stream)
    return int(min(MAX_JOBS, _MOST_WORK / RUNS / work))


@lru_cache(maxsize=4)
def runner_of(stream: Stream) -> Runner:
    """Return the stream's runner, which scores by the values behind its bound if it has one."""
    return Runner(stream, None if why_no_bound(stream) else solution_of(stream).values)


def usual_effort(stream: Stream, *, never_tests: bool = False) -> Effort:
    """Return the effort that suits a compiled policy."""
    least = _COMPILED_JOBS
    if why_no_bound(stream):
        least = _JOBS_WITH_NO_BOUND
    elif never_tests and not stream.is_plain:
        least *= _ZERO_LENGTHENING
    return Effort(least=least, ample=MAX_JOBS, most=MAX_JOBS)


def sample_of(stream: Stream, runs: Runs, stability: Stability | None = None) -> Sample:
    """Put runs from an empty system together with what long queues have shown, if anything."""
    stability = stability or without_trying(stream)
    if has_run_away(stream, runs) and not without_trying(stream).is_stable:
        is_stable = None if stability.is_stable else False  # None if long queues looked stable
        return Sample(runs, Stability(is_stable, float(runs["load"].max())), math.inf)
    memory = _memory_at(stream, runs["load"].mean())
    if not math.isnan(stability.load):  # long queues were tried
        if _has_levelled_off(runs):
            memory = min(memory, runs["arrivals"].min() / SETTLED)
        memory = max(memory, _memory_at(stream, stability.load))
    if runs["arrivals"].min() <= jobs_in_a_cycle(stream):
        memory = max(memory, jobs_in_a_cycle(stream) / _MEMORIES_OF_ONE_CYCLE)
    return Sample(runs, stability, memory)


def _memory_at(stream: Stream, load: float) -> float:
    """Return the queue's memory under a policy that brings the servers to this load."""
    return jobs_to_settle(stream, load) / SETTLED


def _has_levelled_off(runs: Runs) -> bool:
    """Tell whether the backlog had about reached its level by the end of the warm-up.

    A policy that tests until its queue has some length, and then backs off, may never let the
    servers idle. Its load is then 1, and yet its queue soon settles.
    """
    growth = Mean.of(runs["growth"])
    most = growth.value + ERRORS_IN_INTERVAL * growth.stderr
    return bool(most < _MOST_GROWTH * runs["backlog"].mean())


def sampled(
    stream: Stream,
    play: Callable[[int], Runs],
    effort: Effort,
    record: Recorder | None = None,
) -> Sample:
    """Lengthen a policy's runs until they settle, as far as the `effort` allows.

    Args:
        stream: The stream.
        play: Plays the policy's runs, given the number of jobs in each.
        effort: The limits on that number.
        record: Plays the policy from any start. If it is given, the policy must first prove stable
            in long queues.
    """
    check_measurable(stream)
    usual = jobs_to_settle(stream)
    limit = int(min(max(effort.most, 2 * usual if record else 0), _longest_run(stream)))
    stability = without_trying(stream)
    if record:
        stability = stability_of(runner_of(stream), record, limit)
        if not stability.is_stable:
            return Sample(np.zeros(0, RUN), stability, math.inf)

    def wanted(memory: float) -> float:
        """Return the jobs that a run should have, if its queue has this memory."""
        return min(SETTLED * memory, max(effort.ample, FAIR_MEMORIES * memory))

    jobs = min(max(wanted(usual / SETTLED), effort.least), limit)
    while True:
        sample = sample_of(stream, play(math.ceil(jobs)), stability)
        was_tried = not math.isnan(stability.load)
        least_memory = _memory_at(stream, stability.load) if was_tried else sample.memory
        ran_away = sample.stability is not stability  # `sample_of` replaces it only in that case
        is_hopeless = ran_away or FEWEST_MEMORIES * least_memory > limit
        if jobs >= min(wanted(sample.memory), limit) or is_hopeless:
            return sample
        jobs = min(wanted(_HEADROOM * sample.memory), _MOST_LENGTHENING * jobs, limit)


def _missed_by(stream: Stream, cost: float, memories: float) -> float:
    """Return about how much higher the long-run cost is than that of runs from an empty system."""
    # With a bound, the slacks leave only the regret to depend on the queue's length.
    floor = formulas.own_cost(stream) if why_no_bound(stream) else solution_of(stream).lower
    short = shortfall(memories)
    return max(cost - floor, 0.0) * short / (1 - short)


def cost_of(stream: Stream, sample: Sample) -> Mean:
    """Return a policy's long-run cost for a job: infinite if it is unstable, NaN if not known."""
    if sample.stability.is_stable is False:
        return Mean(math.inf, 0.0)
    if not sample.has_cost:
        return Mean(math.nan, 0.0)
    cost = runner_of(stream).cost(sample.runs, are_short=sample.memories < FAIR_MEMORIES)
    missed = _missed_by(stream, cost.value, sample.memories)
    return cost.plus(Mean(missed, missed / ERRORS_IN_INTERVAL))  # it may have missed nothing
