"""Aggregates over tasks and seeds, after Agarwal et al. (NeurIPS 2021)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats

RESAMPLES = 5000
_TIE = 1e-9

ByTask = Sequence[Sequence[float]]
"""For each task, the score of each seed."""


class Estimate(NamedTuple):
    """A figure over `tasks` tasks, with a 95% interval from resampling the seeds within each."""

    value: float
    low: float
    high: float
    tasks: int


def _estimate(value: float, resampled: Floats, tasks: int) -> Estimate:
    low, high = np.percentile(resampled, [2.5, 97.5]).tolist()
    return Estimate(float(value), low, high, tasks)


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
    resampled = np.hstack([rng.choice(scores, (RESAMPLES, len(scores))) for scores in by_task])
    value = float(interquartile_mean(np.concatenate(by_task)))
    return _estimate(value, interquartile_mean(resampled), len(by_task))


def probability_of_improvement(ours: ByTask, theirs: ByTask) -> Estimate:
    """The chance that a run of ours beats one of theirs on a random task. A tie counts a half."""
    rng, values, resampled = np.random.default_rng(0), [], []
    for own, other in zip(ours, theirs, strict=True):
        leads = np.subtract.outer(own, other)
        wins = np.where(abs(leads) <= _TIE, 0.5, leads > 0)
        rows, columns = (rng.multinomial(n, [1 / n] * n, RESAMPLES) / n for n in wins.shape)
        values.append(wins.mean())
        resampled.append((rows @ wins * columns).sum(axis=1))
    return _estimate(float(np.mean(values)), np.mean(resampled, axis=0), len(values))


def performance_profile(by_task: ByTask, thresholds: Floats) -> Floats:
    """For each threshold, the share of runs that score more, with each task counting the same."""
    shares = [(np.subtract.outer(each, thresholds) > _TIE).mean(axis=0) for each in by_task]
    return np.mean(shares, axis=0)
