"""The price policy. See docs/bracket.md."""

import numpy as np

from baselines.solvers.policy import StochasticPolicy, draw
from baselines.solvers.workload.heuristic_kernels import PRICES
from baselines.solvers.workload.policy import WorkloadPolicy
from baselines.solvers.workload.prices import kernels
from baselines.solvers.workload.prices.tables import priced
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.workload.state_batch import StateBatch


class Lagrangian(WorkloadPolicy, StochasticPolicy):
    """The price policy, with a proven lower bound on the cost of every policy.

    It puts a price on the server's time, and lets each job buy what suits it. Finding the prices
    takes seconds, however many jobs there are. With scenarios, it draws one from the belief at each
    step, and `seed` fixes those draws.
    """

    rule = PRICES

    def __init__(self, workload: InstanceSource, seed: int | None = None) -> None:
        super().__init__(workload, seed)
        bound, self._book = priced(self.instance)
        self.lower_bound = bound
        """No policy's expected cost is less."""

    def _actions(self, situation: StateBatch, scenarios: Ints) -> Ints:
        arrivals = self.instance.arrivals
        rate = arrivals.rate if arrivals else 1.0
        scratch = np.empty(self._book.times.shape[1])
        actions = np.empty(len(situation), np.int64)
        kernels.decide(self._book, rate, scenarios, situation.rows, scratch, actions)
        return actions

    def probabilities(self, situation: StateBatch) -> Floats:
        chances = np.zeros(situation.masks.shape)
        rows = np.arange(len(situation))
        for scenario, belief in enumerate(situation.beliefs.T):
            chances[rows, self._actions(situation, np.full(len(rows), scenario))] += belief
        return chances

    def sample(self, situation: StateBatch, rng: np.random.Generator) -> Ints:
        return self._actions(situation, draw(situation.beliefs, rng))
