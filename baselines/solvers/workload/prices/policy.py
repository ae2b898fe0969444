"""`Lagrangian`, the policy that shadow prices on the server's time give. See docs/bracket.md.

docs/glossary.md explains workload, backlog, scenario and belief.
"""

import numpy as np

from baselines.solvers.policy import StochasticPolicy, draw
from baselines.solvers.workload.heuristic_kernels import PRICES
from baselines.solvers.workload.policy import WorkloadPolicy
from baselines.solvers.workload.prices import kernels
from baselines.solvers.workload.prices.kernels import PriceTables
from baselines.solvers.workload.prices.tables import bound_and_tables
from schedtest_gym import Workload
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.workload.state_batch import StateBatch


def actions_by_price(
    pricing: PriceTables, workload: Workload, states: StateBatch, scenarios: Ints
) -> Ints:
    """Return the price policy's action in each state, if it is in the given scenario."""
    rate = workload.arrivals.rate if workload.arrivals else 1.0  # which is then not used
    scratch = np.empty(pricing.times.shape[1])
    actions = np.empty(len(states), np.int64)
    kernels.decide(pricing, rate, scenarios, states.rows, scratch, actions)
    return actions


class Lagrangian(WorkloadPolicy, StochasticPolicy):
    """The price policy for a workload, with a proven lower bound on the cost of every policy.

    It puts a shadow price on the server's time, and lets each job buy what suits it. That is close
    to optimal on a large backlog. Finding the prices takes seconds, however many jobs there are.

    Args:
        workload: A workload, or its name or file.
        seed: Fixes the draws of `act` and `predict`. With scenarios, the policy draws one from the
            belief at each step.

    Raises:
        TooLargeError: If there are so many scenarios, tests or outcomes that it would take minutes.
    """

    rule = PRICES

    def __init__(self, workload: InstanceSource, seed: int | None = None) -> None:
        super().__init__(workload, seed)
        bound, self._pricing = bound_and_tables(self.instance)
        self.lower_bound = bound
        """No policy's expected cost is less."""

    def probabilities(self, states: StateBatch) -> Floats:
        chances = np.zeros(states.masks.shape)
        rows = np.arange(len(states))
        for scenario, belief in enumerate(states.beliefs.T):
            scenarios = np.full(len(rows), scenario)
            chosen = actions_by_price(self._pricing, self.instance, states, scenarios)
            chances[rows, chosen] += belief
        return chances

    def sample(self, states: StateBatch, rng: np.random.Generator) -> Ints:
        return actions_by_price(self._pricing, self.instance, states, draw(states.beliefs, rng))
