"""Aggregates over tasks and seeds, after Agarwal et al. (NeurIPS 2021)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats

RESAMPLES = 5000
_TIE = 1e-9
_UNSTABLE = -1e100
"""It stands for a score of minus infinity, which could not be given a weight of 0."""

ByTask = Sequence[Sequence[float]]
"""For each task, the score of each seed."""


class Estimate(NamedTuple):
    """A figure over `tasks` tasks, with a 95% interval from resampling the seeds within each."""

    value: float
    low: float
    high: float
    tasks: int

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON: None where unstable runs count in one."""
        return {name: x if x > -np.inf else None for name, x in self._asdict().items()}


def _estimate(value: float, resampled: Floats, tasks: int) -> Estimate:
    figures = np.append(value, np.percentile(resampled, [2.5, 97.5]))
    value, low, high = np.where(figures < _UNSTABLE / 1e20, -np.inf, figures).tolist()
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
    rng, finite = np.random.default_rng(0), [np.maximum(each, _UNSTABLE) for each in by_task]
    resampled = np.hstack([rng.choice(scores, (RESAMPLES, len(scores))) for scores in finite])
    value = float(interquartile_mean(np.concatenate(finite)))
    return _estimate(value, interquartile_mean(resampled), len(by_task))


def probability_of_improvement(ours: ByTask, theirs: ByTask) -> Estimate:
    """The chance that a run of ours beats one of theirs on a random task. A tie counts a half."""
    rng, values, resampled = np.random.default_rng(0), [], []
    for own, other in zip(ours, theirs, strict=True):
        leads = np.subtract.outer(np.maximum(own, _UNSTABLE), np.maximum(other, _UNSTABLE))
        wins = np.where(abs(leads) <= _TIE, 0.5, leads > 0)
        rows, columns = (rng.multinomial(n, [1 / n] * n, RESAMPLES) / n for n in wins.shape)
        values.append(wins.mean())
        resampled.append((rows @ wins * columns).sum(axis=1))
    return _estimate(float(np.mean(values)), np.mean(resampled, axis=0), len(values))


def performance_profile(by_task: ByTask, thresholds: Floats) -> Floats:
    """For each threshold, the share of runs that score more, with each task counting the same."""
    shares = [(np.subtract.outer(each, thresholds) > _TIE).mean(axis=0) for each in by_task]
    return np.mean(shares, axis=0)
