"""Aggregates over tasks and seeds, after Agarwal et al. (NeurIPS 2021)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import NORMAL_QUANTILE, satterthwaite, student_factor
from schedtest_gym.base.types import Floats

RESAMPLES = 5000
_TIE = 1e-9
_UNSTABLE = -1e100
"""It stands for a score of minus infinity, which could not be given a weight of 0."""
_FINITE = -1e80  # no mean that counts such a score is above this

ByTask = Sequence[Sequence[float]]
"""For each task, the score of each seed."""


class Estimate(NamedTuple):
    """A figure over `tasks` tasks, with a 95% interval from a widened bootstrap of their seeds."""

    value: float
    low: float
    high: float
    tasks: int

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON: None where unstable runs count in one."""
        return {name: x if x > -np.inf else None for name, x in self._asdict().items()}


def _widening(variances: Sequence[float], counts: Sequence[int]) -> float:
    """By how much a bootstrap of so few seeds is too narrow, from each task's part of its variance.

    It understates each variance by (n − 1)/n, and takes it to be known, as Student's t does not.
    """
    parts = np.array(variances)
    seeds = np.array(counts)
    parts = parts[seeds > 1]
    seeds = seeds[seeds > 1]
    if not len(seeds):
        return 1.0
    parts = parts if parts.any() else np.ones(len(seeds))
    whole = parts * seeds / (seeds - 1)
    return float(student_factor(satterthwaite(whole, seeds)) * np.sqrt(whole.sum() / parts.sum()))


def _estimate(value: float, resampled: Floats, widening: float, tasks: int) -> Estimate:
    low, high = np.percentile(resampled, [2.5, 97.5])
    least = NORMAL_QUANTILE * resampled[resampled > _FINITE].std() if low > _FINITE else 0.0
    if value > _FINITE:
        low = value - widening * max(value - low, least)
        high = value + widening * max(high - value, least)
    figures = np.array([value, low, high])
    value, low, high = np.where(figures < _FINITE, -np.inf, figures).tolist()
    return Estimate(value, low, high, tasks)


def interquartile_mean(scores: Floats) -> Floats:
    """Along the last axis, the mean of the middle half.

    A score that lies across a quartile counts in part, so repeating every score changes nothing.
    """
    count = scores.shape[-1]
    shares = np.diff(np.clip(np.arange(count + 1), count / 4, 3 * count / 4))
    return np.average(np.sort(scores), axis=-1, weights=shares)


def stratified_estimate(by_task: ByTask) -> Estimate:
    """The interquartile mean of all runs."""
    rng = np.random.default_rng(0)
    finite = [np.maximum(each, _UNSTABLE) for each in by_task]
    resampled = np.hstack([rng.choice(scores, (RESAMPLES, len(scores))) for scores in finite])
    scores = np.concatenate(finite)
    value = float(interquartile_mean(scores))
    worst_stable = scores[scores > _FINITE].min(initial=0.0)
    # Only the scores between the quartiles move that mean.
    middle = np.quantile(np.maximum(scores, worst_stable), [0.25, 0.75])
    variances = [float(np.clip(each, *middle).var()) * len(each) for each in finite]
    widening = _widening(variances, list(map(len, finite)))
    found = _estimate(value, interquartile_mean(resampled), widening, len(by_task))
    return found._replace(high=min(found.high, max(float(scores.max()), 1.0)))


def probability_of_improvement(ours: ByTask, theirs: ByTask) -> Estimate:
    """The chance that a run of ours beats one of theirs on a random task. A tie counts a half."""
    rng = np.random.default_rng(0)
    values = []
    resampled = []
    for own, other in zip(ours, theirs, strict=True):
        leads = np.subtract.outer(np.maximum(own, _UNSTABLE), np.maximum(other, _UNSTABLE))
        wins = np.where(abs(leads) <= _TIE, 0.5, leads > 0)
        rows, columns = (rng.multinomial(n, [1 / n] * n, RESAMPLES) / n for n in wins.shape)
        values.append(wins.mean())
        resampled.append((rows @ wins * columns).sum(axis=1))
    counts = [
        min(len(x), len(y)) if len(y) > 1 else len(x) for x, y in zip(ours, theirs, strict=True)
    ]
    widening = _widening([float(each.var()) for each in resampled], counts)
    found = _estimate(float(np.mean(values)), np.mean(resampled, axis=0), widening, len(values))
    return found._replace(low=max(found.low, 0.0), high=min(found.high, 1.0))


def performance_profile(by_task: ByTask, thresholds: Floats) -> Floats:
    """For each threshold, the share of runs that score more, with each task counting the same."""
    shares = [(np.subtract.outer(each, thresholds) > _TIE).mean(axis=0) for each in by_task]
    return np.mean(shares, axis=0)
