"""The LD-DP: the exact low-dimensional dynamic program (Theorems 1 and 3)."""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solvers.paper.solution import DEFAULT_BUDGET, DEFAULT_MEMORY, Solution
from baselines.solvers.paper.stopping_rule import StoppingPolicy
from schedtest_gym import Instance
from schedtest_gym.base import checks
from schedtest_gym.catalogue.names import InstanceSource, resolve
from schedtest_gym.paper import terms
from schedtest_gym.paper.state_batch import StateBatch


class Oracle(Solution, StoppingPolicy):
    """The policy that acts by a solution's thresholds, with that solution's values."""

    instance: Instance

    def __init__(
        self,
        instance: InstanceSource,
        epsilon: float,
        budget: float,
        memory: int,
        progress: Progress,
    ) -> None:
        super().__init__(resolve(instance), epsilon, budget, memory, progress)


class LDDP(Oracle):
    """The optimal policy, exact up to floating-point rounding.

    Args:
        budget: The most hinges to merge, over all stages. Past it, a `TooLargeError` is raised.
        memory: About the most bytes to keep for values; the rest is recomputed when needed.
    """

    def __init__(
        self,
        instance: InstanceSource,
        *,
        budget: float = DEFAULT_BUDGET,
        memory: int = DEFAULT_MEMORY,
        progress: Progress = silent,
    ) -> None:
        super().__init__(instance, 0.0, budget, memory, progress)

    def _own_cost(self) -> float:
        """The optimal cost."""
        return self.optimal

    def cost_to_go(
        self,
        unknown: int,
        medium_weight: float = 0.0,
        high_weight: float = 0.0,
        medium_time: float = 0.0,
        pair_cost: float = 0.0,
    ) -> float:
        """The paper's J(n, ωM, ωH, τM, ωτ) (Definition 2)."""
        situation = self._situation(unknown, medium_weight, high_weight, medium_time, pair_cost)
        return float(self.values(situation)[0])

    def pair_cost_threshold(
        self,
        unknown: int,
        medium_weight: float = 0.0,
        high_weight: float = 0.0,
        medium_time: float = 0.0,
    ) -> float:
        """The ωτ under which a test is better than stopping (Lemma 7)."""
        situation = self._situation(unknown, medium_weight, high_weight, medium_time, 0.0)
        return float((situation.gain - self.threshold(situation))[0])

    def _situation(self, unknown: int, *statistics: float) -> StateBatch:
        unknown = checks.whole("unknown", unknown, 0, self.instance.jobs)
        row = np.array([checks.numbers("statistics", statistics)])
        sums = terms.of_statistics(self.instance, row)
        return StateBatch(self.engine.tables, np.array([unknown]), sums, np.zeros_like(sums))
