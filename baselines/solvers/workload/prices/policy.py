"""`Lagrangian`, the policy that shadow prices on the server's time give. See docs/bracket.md.

docs/glossary.md explains workload, backlog, scenario and belief.
"""

import numpy as np

from baselines.solvers.policy import StochasticPolicy, draw
from baselines.solvers.workload.heuristic_kernels import PRICES
from baselines.solvers.workload.policy import WorkloadPolicy
from baselines.solvers.workload.prices import kernels
from baselines.solvers.workload.prices.tables import bound_and_tables
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.workload.state_batch import StateBatch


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

    def _actions(self, states: StateBatch, scenarios: Ints) -> Ints:
        """Return the action in each state, if it is in the given scenario."""
        arrivals = self.instance.arrivals
        # With no arrivals, the rate is not used.
        rate = arrivals.rate if arrivals else 1.0
        scratch = np.empty(self._pricing.times.shape[1])
        actions = np.empty(len(states), np.int64)
        kernels.decide(self._pricing, rate, scenarios, states.rows, scratch, actions)
        return actions

    def probabilities(self, states: StateBatch) -> Floats:
        chances = np.zeros(states.masks.shape)
        rows = np.arange(len(states))
        for scenario, belief in enumerate(states.beliefs.T):
            chances[rows, self._actions(states, np.full(len(rows), scenario))] += belief
        return chances

    def sample(self, states: StateBatch, rng: np.random.Generator) -> Ints:
        return self._actions(states, draw(states.beliefs, rng))
