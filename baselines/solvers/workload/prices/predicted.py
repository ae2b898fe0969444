"""The price policy for a scheduler that has only predictions of the jobs' chances.

docs/bracket.md explains the price policy, and docs/features.md the learner that uses this one.
"""

from dataclasses import replace

import numpy as np

from baselines.solvers.workload.policy import WorkloadPolicy
from baselines.solvers.workload.prices.policy import actions_by_price
from baselines.solvers.workload.prices.tables import quick_tables
from schedtest_gym import Workload
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.workload.state_batch import StateBatch


class PlanOnPredictions(WorkloadPolicy):
    """The price policy of the workload as it would be with other chances.

    Args:
        workload: A workload with features and no scenarios. Its own chances are not read.
        chances: For each group, the predicted chance of each outcome.
    """

    def __init__(self, workload: Workload, chances: Floats) -> None:
        super().__init__(workload)
        pairs = zip(workload.groups, chances, strict=True)
        groups = [replace(group, probs=probs) for group, probs in pairs]
        # With features, the states and the actions are numbered alike whatever the chances are.
        self._pricing = quick_tables(workload.replace(groups=groups))

    def decide(self, states: StateBatch) -> Ints:
        scenarios = np.zeros(len(states), np.int64)
        return actions_by_price(self._pricing, self.instance, states, scenarios)
