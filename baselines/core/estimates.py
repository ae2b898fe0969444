"""Estimating a policy's cost from its episodes, where there are no optimal values to judge by."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.core.policy import Policy
from baselines.core.rollouts import record_seeds
from baselines.core.sampled_evaluation import standard_error
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.core.batches import Episodes

_LEAST_IN_STRATUM = 5


class Estimates(NamedTuple):
    """What some episodes tell of a policy's expected cost, with an entry for each."""

    costs: Floats
    """Each has that cost as its mean, and may have less noise than the realised cost."""
    realised: Floats
    strata: Ints
    """The kind of each episode, which no action can change: for a workload, its scenario."""

    @classmethod
    def joined(cls, parts: Iterable["Estimates"]) -> "Estimates":
        """All the episodes, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def first(self, count: int) -> "Estimates":
        """Those of the first episodes."""
        return Estimates(self.costs[:count], self.realised[:count], self.strata[:count])

    def stratified(self, chances: Floats, weights: Floats | None = None) -> Floats:
        """The costs, moved so that each stratum counts by its chance, however often it came up.

        Their mean and its standard error are those of post-stratification.
        """
        counts = np.bincount(self.strata, minlength=len(chances))
        if len(chances) == 1 or (counts[chances > 0] < _LEAST_IN_STRATUM).any():
            return self.costs
        weights = np.ones(len(self.costs)) if weights is None else weights
        shares = np.bincount(self.strata, weights, len(chances))
        means = np.bincount(self.strata, weights * self.costs / shares[self.strata], len(chances))
        own, count = self.strata, counts[self.strata]
        stretch = chances[own] * weights.sum() / shares[own] * np.sqrt(count / (count - 1))
        return chances @ means + stretch * (self.costs - means[own])


class Mean(NamedTuple):
    """The mean of a sample, and its standard error."""

    value: float
    stderr: float

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> "Mean":
        """That of independent values, which may have `weights` with a mean of 1."""
        return cls(float(np.average(values, weights=weights)), standard_error(values, weights))

    @classmethod
    def pool(cls, parts: Sequence["Mean"]) -> "Mean":
        """The mean of independent means."""
        values, errors = zip(*parts, strict=True)
        return cls(fmean(values), math.hypot(*errors) / len(parts))


def shared_means(parts: Sequence[Mapping[str, Mean]]) -> dict[str, Mean]:
    """The pooled mean for each name that all parts have."""
    names = [name for name in parts[0] if all(name in each for each in parts)]
    return {name: Mean.pool([each[name] for each in parts]) for name in names}


class Estimator:
    """Takes each episode's realised cost, and knows no bound. A model may do better."""

    name = "none"
    lower_bound = math.nan
    """No policy's expected cost is less."""
    chances = np.ones(1)
    """That of each stratum."""

    def of_episodes(self, episodes: Episodes) -> Estimates:
        """The estimates from recorded episodes, whoever played them."""
        return Estimates(episodes.costs, episodes.costs, np.zeros(len(episodes.costs), np.int64))

    def of_policy(
        self, policy: Policy, seeds: Seeds, own_seed: int, progress: Progress = silent
    ) -> Estimates:
        """Play the jobs of each seed. The policy's own draws follow `own_seed`."""
        batches = record_seeds(policy, seeds, own_seed, progress)
        return Estimates.joined(map(self.of_episodes, batches))
