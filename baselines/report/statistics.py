"""Figures that sum up scores over tasks and seeds, after Agarwal et al. (NeurIPS 2021).

Each interval comes from a bootstrap that draws seeds anew within each task. A policy that is
*unstable*, in that its queue grows for ever, scores minus infinity.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import NORMAL_QUANTILE, satterthwaite, student_factor
from schedtest_gym.base.types import Floats

RESAMPLES = 5000
_TIE = 1e-9  # scores that are this close count as equal
_UNSTABLE = -1e100
"""It stands for a score of minus infinity, which would give NaN when weighted by 0."""
_LEAST_FINITE = -1e80
"""A mean is under this if and only if it counts an `_UNSTABLE` score."""

ByTask = Sequence[Sequence[float]]
"""For each task, the score of each seed."""


class Estimate(NamedTuple):
    """A figure over `tasks` tasks, with a 95% interval from a widened bootstrap of their seeds."""

    value: float
    low: float
    high: float
    tasks: int


def statistic_name(tasks: int) -> str:
    """Name what `stratified_estimate` gives for this many tasks."""
    return "interquartile mean" if tasks > 1 else "mean"


def _widening(variances: Sequence[float], counts: Sequence[int]) -> float:
    """Return the factor by which a bootstrap of so few seeds is too narrow.

    With n seeds, a bootstrap understates a variance by the factor (n − 1)/n. It also treats the
    variance as known. This corrects both, the second by Student's t distribution.

    Args:
        variances: Each task's part of the bootstrap's variance.
        counts: Each task's number of seeds.
    """
    seeds = np.array(counts)
    parts = np.array(variances)[seeds > 1]
    seeds = seeds[seeds > 1]
    if not len(seeds):
        return 1.0
    if not parts.any():
        parts = np.ones(len(seeds))
    unbiased = parts * seeds / (seeds - 1)
    freedom = satterthwaite(unbiased, seeds)
    return float(student_factor(freedom) * np.sqrt(unbiased.sum() / parts.sum()))


def _estimate(value: float, resampled: Floats, widening: float, tasks: int) -> Estimate:
    """Put the widened percentile interval of the `resampled` figures around a value."""
    low, high = np.percentile(resampled, [2.5, 97.5])
    least_margin = 0.0
    if low > _LEAST_FINITE:
        least_margin = NORMAL_QUANTILE * resampled[resampled > _LEAST_FINITE].std()
    if value > _LEAST_FINITE:
        low = value - widening * max(value - low, least_margin)
        high = value + widening * max(high - value, least_margin)
    figures = np.array([value, low, high])
    value, low, high = np.where(figures < _LEAST_FINITE, -np.inf, figures).tolist()
    return Estimate(value, low, high, tasks)


def interquartile_mean(scores: Floats) -> Floats:
    """Return the mean of the middle half of the scores, along the last axis.

    A score that lies across a quartile counts in part, so repeating every score changes nothing.
    """
    count = scores.shape[-1]
    shares = np.diff(np.clip(np.arange(count + 1), count / 4, 3 * count / 4))
    return np.average(np.sort(scores), axis=-1, weights=shares)


def stratified_estimate(by_task: ByTask) -> Estimate:
    """Return the interquartile mean of all runs, with its interval.

    For a single task it returns the mean, which is a task's score wherever that is shown.
    """
    statistic: Callable[..., Any] = (
        interquartile_mean if len(by_task) > 1 else partial(np.mean, axis=-1)
    )
    rng = np.random.default_rng(0)
    finite = [np.maximum(each, _UNSTABLE) for each in by_task]
    resampled = np.hstack([rng.choice(scores, (RESAMPLES, len(scores))) for scores in finite])
    scores = np.concatenate(finite)
    value = float(statistic(scores))
    worst_stable = scores[scores > _LEAST_FINITE].min(initial=0.0)
    # Only the scores between the quartiles move the interquartile mean.
    middle = np.quantile(np.maximum(scores, worst_stable), [0.25, 0.75])
    variances = [float(np.clip(each, *middle).var()) * len(each) for each in finite]
    widening = _widening(variances, list(map(len, finite)))
    estimate = _estimate(value, statistic(resampled), widening, len(by_task))
    return estimate._replace(high=min(estimate.high, max(float(scores.max()), 1.0)))


def probability_of_improvement(ours: ByTask, theirs: ByTask) -> Estimate:
    """Return the chance that our run beats theirs on a random task. A tie counts a half."""
    rng = np.random.default_rng(0)
    values = []
    resampled = []
    counts = []
    for own, other in zip(ours, theirs, strict=True):
        leads = np.subtract.outer(np.maximum(own, _UNSTABLE), np.maximum(other, _UNSTABLE))
        wins = np.where(abs(leads) <= _TIE, 0.5, leads > 0)
        # How much each of our seeds, and each of theirs, counts in each resample.
        our_weights, their_weights = (
            rng.multinomial(n, [1 / n] * n, RESAMPLES) / n for n in wins.shape
        )
        values.append(wins.mean())
        resampled.append((our_weights @ wins * their_weights).sum(axis=1))
        counts.append(min(wins.shape) if len(other) > 1 else len(own))
    widening = _widening([float(each.var()) for each in resampled], counts)
    estimate = _estimate(float(np.mean(values)), np.mean(resampled, axis=0), widening, len(values))
    return estimate._replace(low=max(estimate.low, 0.0), high=min(estimate.high, 1.0))


def performance_profile(by_task: ByTask, thresholds: Floats) -> Floats:
    """Return the share of runs that score above each threshold. Each task counts the same."""
    shares = [(np.subtract.outer(each, thresholds) > _TIE).mean(axis=0) for each in by_task]
    return np.mean(shares, axis=0)
