"""What a sample is too small to show, going by the problem itself, and how much that could cost.

A sample's spread cannot reflect an event that it never drew. So the standard error is widened for
scenarios that never came up, and for jobs that are both rare and costly. An event's *stake* is the
most that it could add to an episode's cost. See "Rare events" in docs/accuracy.md.

A *heavy* job has a high weight. `JobKinds` lists what a job can be in one scenario, with the
expected number of each kind that wait at the start (`first`) and that arrive later (`coming`).
docs/glossary.md explains scenario and weight.
"""

import math

import numpy as np

from baselines.base.means import Missed
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.engine import Engine, JobKinds

# An event that is expected fewer times than this in a sample may be missing from its spread.
_LEAST_OCCURRENCES = 10
_OUTSIZED = 10  # a job is costly if its stake is this many times that of the mean job
_NEGLIGIBLE = 1e-6  # an allowance under this share of the cost is not worth a warning


def missed_by(engine: Engine, episodes: Ints, least_cost: float, among: int) -> Missed:
    """Return what a sample may have left out.

    Args:
        engine: The instance's engine.
        episodes: How many episodes the sample has of each scenario.
        least_cost: The optimal cost, a bound on it, or NaN.
        among: The number of instances that share the sample.
    """
    chances = engine.scenario_chances
    unseen = 0.0
    by_scenarios = []
    by_jobs = 0.0
    for chance, count, kinds in zip(chances.tolist(), episodes, engine.job_kinds, strict=True):
        expected = chance * episodes.sum() * among
        if count or expected >= _LEAST_OCCURRENCES:
            by_jobs += chance * _missed_jobs(kinds, count * among or expected, least_cost)
        else:
            unseen += chance
            by_scenarios.append(chance * _greatest_cost(kinds))
    if by_jobs < _NEGLIGIBLE * least_cost:
        by_jobs = 0.0
    return Missed(unseen, math.hypot(*by_scenarios), by_jobs)


def _greatest_cost(kinds: JobKinds) -> float:
    """Return about the most that an episode can cost, with every job waiting for all the work."""
    jobs = kinds.first + kinds.coming
    work = jobs @ kinds.times + jobs.sum() * kinds.testing
    own_costs = jobs @ (kinds.times * kinds.weights + kinds.spending)
    return float(work * (jobs @ kinds.weights) + own_costs)


def _missed_jobs(kinds: JobKinds, episodes: float, least_cost: float) -> float:
    """Return the expected cost of the long or heavy jobs that so many episodes seldom show."""
    jobs = kinds.first + kinds.coming
    missed = 0.0
    work = jobs @ kinds.times
    weight = jobs @ kinds.weights
    costly = _OUTSIZED * np.fmin(work * weight / jobs.sum(), least_cost)
    for counts in (kinds.first, kinds.coming):
        # A long job may delay all the weight, and a heavy one may wait for all the work.
        for stakes in (kinds.times * weight, kinds.weights * work):
            missed += _rarely_seen(counts, stakes, costly, episodes)
    if kinds.coming.any():  # a heavy job may also arrive while a long one is served
        served, times = _by_octave(jobs, kinds.times)
        coming, weights = _by_octave(kinds.coming, kinds.weights)
        # How often that happens in an episode, for each size of time and each size of weight.
        meetings = np.outer(served * np.minimum(kinds.rate * times / coming.sum(), 1), coming)
        stakes = np.outer(times, weights)
        missed += _rarely_seen(meetings.ravel(), stakes.ravel(), least_cost, episodes)
    return missed


def _rarely_seen(counts: Floats, stakes: Floats, costly: float, episodes: float) -> float:
    """Return the expected cost of the rare and costly events, from their counts in an episode."""
    counts, stakes = _by_octave(counts, stakes)
    is_missed = (stakes > costly) & (counts * episodes < _LEAST_OCCURRENCES)
    return float(counts[is_missed] @ stakes[is_missed])


def _by_octave(counts: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Group events whose sizes lie between the same powers of 2.

    Return each group's total count and mean size.
    """
    matters = counts * sizes > 0
    counts = counts[matters]
    sizes = sizes[matters]
    octaves = np.unique(np.floor(np.log2(sizes)), return_inverse=True)[1]
    totals = np.bincount(octaves, counts).astype(np.float64)
    return totals, np.bincount(octaves, counts * sizes) / totals
