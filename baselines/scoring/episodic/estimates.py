"""Estimating a policy's cost from its episodes, where there are no optimal values to judge by.

`Estimator` takes the costs as they came. Its subclass `PriceEstimator` takes most of their luck
out.

*Luck* is the part of an episode's cost that comes from which jobs it drew, and not from the
policy's choices. Its mean is 0.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.rollouts import record_seeds
from baselines.solvers.policy import Policy
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.core.batches import Episodes


class Estimates(NamedTuple):
    """What some episodes tell of a policy's expected cost, with an entry for each."""

    costs: Floats
    """Unbiased estimates of the expected cost, which may have less noise than `realised`."""
    realised: Floats
    """What each episode really cost."""

    @classmethod
    def joined(cls, parts: Iterable["Estimates"]) -> "Estimates":
        """Join the estimates of several batches, in order."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints) -> "Estimates":
        """Return the estimates of some of the episodes."""
        return Estimates(self.costs[rows], self.realised[rows])


class Estimator:
    """The plain estimator, for a workload with no bound: it takes each realised cost as it is."""

    name = "none"
    lower_bound = math.nan
    """No policy's expected cost is less."""

    def of_episodes(self, episodes: Episodes) -> Estimates:
        """Return the estimates from recorded episodes, whoever played them."""
        return Estimates(episodes.costs, episodes.costs)

    def of_policy(
        self, policy: Policy, seeds: Seeds, own_seed: int, progress: Progress = silent
    ) -> Estimates:
        """Play the jobs of each seed. The policy's own draws follow `own_seed`."""
        batches = record_seeds(policy, seeds, own_seed, progress)
        return Estimates.joined(map(self.of_episodes, batches))
