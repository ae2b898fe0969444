"""The simple policies of the paper's section 6.1, and a random one."""

import numpy as np

from baselines.policies.base import Policy, StochasticPolicy
from baselines.policies.stopping import StoppingPolicy
from baselines.policies.workload import AlsoForWorkloads, WorkloadProcessAll
from baselines.solver import theory
from schedtest_gym import Action
from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.catalogue.names import resolve
from schedtest_gym.engine.paper.batch import Situation


class ProcessAll(AlsoForWorkloads, StoppingPolicy):
    """Never test (PA). It scores 0."""

    _for_workloads = WorkloadProcessAll

    def threshold(self, situation: Situation) -> float:
        """No gain is enough."""
        return np.inf

    def expected_cost(self) -> float:
        """The exact cost."""
        return theory.process_all_cost(self.instance)


class TestAllProcessLow(StoppingPolicy):
    """Test every job, and process the low ones as they are found (TAPL)."""

    def threshold(self, situation: Situation) -> float:
        """Any gain is enough."""
        return -np.inf

    def expected_cost(self) -> float:
        """The exact cost."""
        return theory.cost_of_testing_all_processing_low(self.instance)


class TestAllFirst(Policy):
    """Test every job, then process them in order of ratio (TAF)."""

    _resolve = staticmethod(resolve)

    def decide(self, situation: Situation) -> Ints:
        """An action for each state of a batch."""
        return np.where(situation.unknown > 0, Action.TEST.value, Action.PROCESS_KNOWN.value)

    def expected_cost(self) -> float:
        """The exact cost."""
        return theory.cost_of_testing_all_first(self.instance)


class RandomPolicy(StochasticPolicy):
    """Choose uniformly among the legal actions."""

    def probabilities(self, situation: Situation) -> Floats:
        """The chance of each action in each state of a batch."""
        legal = situation.masks | ~situation.masks.any(axis=1, keepdims=True)
        return legal / legal.sum(axis=1, keepdims=True)
