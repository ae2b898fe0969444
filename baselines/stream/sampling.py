"""Playing any policy for as long as its queue needs to settle."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.core.means import Mean
from baselines.core.options import SEED
from baselines.stream import formulas
from baselines.stream.bound.chain import why_unbounded
from baselines.stream.runs import Runner, Runs, is_growing, jobs_needed, jobs_to_settle
from baselines.stream.solution import solution_of
from schedtest_gym import Stream, TooLargeError

RUNS = 32
SEEDS = range(SEED, SEED + RUNS)
MAX_JOBS = 1_000_000
"""In one run."""
_COMPILED_JOBS, _UNSCORED_JOBS = 40_000, 150_000
_STEP_WORK, _MOST_WORK = 60, 6e9  # in about nanoseconds


class Sample(NamedTuple):
    """A policy's runs."""

    runs: Runs
    is_stable: bool | None
    """None if the runs were too short to tell."""
    is_settled: bool


def why_unmeasurable(stream: Stream) -> str | None:
    """If runs would have to be too long even for never testing: the cause, and the cure."""
    if (jobs := jobs_to_settle(stream, 1 - stream.load)) <= _longest_run(stream):
        return None
    return (
        f"At a load of {stream.load:.4g}, and with these times and weights, each run would need "
        f"{jobs:,.0f} jobs to settle, and the limit for this stream is {_longest_run(stream):,}. "
        "Lower the load, leave out jobs that are both very rare and very long or heavy, or use "
        "fewer servers, groups or test results."
    )


def _longest_run(stream: Stream) -> int:
    dossiers, actions = stream.workload.dossiers, len(stream.action_names)
    work = _STEP_WORK + stream.servers + int(dossiers.depths.max()) * len(dossiers) * actions / 4
    return int(min(MAX_JOBS, _MOST_WORK / RUNS / work))


@lru_cache(maxsize=4)
def runner_of(stream: Stream) -> Runner:
    """One that scores by the stream's solution, if it has one."""
    return Runner(stream, None if why_unbounded(stream) else solution_of(stream).values)


def sample_of(stream: Stream, runs: Runs) -> Sample:
    """What some runs tell of their policy's stability."""
    is_settled = runs["arrivals"].min() >= jobs_needed(stream, runs)
    if is_growing(stream, runs):
        return Sample(runs, False, False)
    is_known = is_settled or formulas.greatest_load(stream) < 1 - 1e-9
    return Sample(runs, True if is_known else None, is_settled)


def settled(stream: Stream, play: Callable[[int], Runs], least: int | None, most: int) -> Sample:
    """Lengthen the runs that `play` makes until they settle. If they cannot, it is unstable.

    They have at least `least` jobs, or by default as many as suit a compiled policy.
    """
    if cause := why_unmeasurable(stream):
        raise TooLargeError(cause)
    longest, usual = _longest_run(stream), jobs_to_settle(stream, 1 - stream.load)
    least = least or (_UNSCORED_JOBS if why_unbounded(stream) else _COMPILED_JOBS)
    jobs, limit = min(max(usual, least), longest), min(max(most, 2 * usual), longest)
    while True:
        sample = sample_of(stream, play(int(np.ceil(jobs))))
        needed = jobs_needed(stream, sample.runs)
        if sample.is_settled or sample.is_stable is False or needed > limit:
            return sample._replace(is_stable=bool(sample.is_stable))
        jobs = min(1.3 * needed, limit)


def cost_of(stream: Stream, sample: Sample) -> Mean:
    """A policy's long-run cost for a job; infinite if it is unstable."""
    if sample.is_stable is False:
        return Mean(np.inf, 0.0)
    return runner_of(stream).cost(sample.runs)
