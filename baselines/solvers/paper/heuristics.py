"""The simple policies of the paper's section 6.1, and the myopic rule (Algorithm 2)."""

import numpy as np

from baselines.solvers.paper import hinges, theory
from baselines.solvers.paper.solution import DEFAULT_BUDGET
from baselines.solvers.paper.stopping_rule import StoppingPolicy
from baselines.solvers.policy import Policy
from schedtest_gym import Action, InputError, Instance, TooLargeError
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import resolve
from schedtest_gym.paper.state_batch import StateBatch


class PaperProcessAll(StoppingPolicy):
    """Never test (PA). It scores 0."""

    def threshold(self, situation: StateBatch) -> float:
        """No gain is enough."""
        return np.inf

    def _own_cost(self) -> float:
        return theory.process_all_cost(self.instance)


class TestAllProcessLow(StoppingPolicy):
    """Test every job, and process the low ones as they are found (TAPL)."""

    def threshold(self, situation: StateBatch) -> float:
        """Any gain is enough."""
        return -np.inf

    def _own_cost(self) -> float:
        return theory.cost_of_testing_all_processing_low(self.instance)


class TestAllFirst(Policy):
    """Test every job, then process them in order of ratio (TAF)."""

    instance: Instance
    _resolve = staticmethod(resolve)

    def decide(self, situation: StateBatch) -> Ints:
        return np.where(situation.unknown > 0, Action.TEST.value, Action.PROCESS_KNOWN.value)

    def _own_cost(self) -> float:
        return theory.cost_of_testing_all_first(self.instance)


class PaperMyopic(StoppingPolicy):
    """Test if one test, followed by processing everything, beats processing everything now."""

    def threshold(self, situation: StateBatch) -> float:
        """0, for any number of jobs."""
        return 0.0 if self.instance.testing_can_pay else np.inf

    @property
    def is_provably_optimal(self) -> bool:
        """Whether testing never pays, or z can only fall, as under Assumption 1 (Theorem 5).

        The rule is often optimal even if not.
        """
        least_drop = theory.gain_drops(self.instance)[0][0]
        never_rises = least_drop >= -theory.gain_noise(self.instance)
        return bool(never_rises or not self.instance.testing_can_pay)

    def exact_cost(self, budget: float = DEFAULT_BUDGET) -> float:
        """The exact cost, from the distribution of z after each test; or a `TooLargeError`."""
        if self.overridden():
            raise InputError("exact_cost is for the myopic rule itself. Use expected_cost.")
        instance = self.instance
        saving = 0.0
        refusal = "The myopic rule's exact cost is past its budget. Use evaluate for an estimate."
        merger = hinges.Merger(*theory.gain_drops(instance), budget, refusal)
        # Positions are −z and masses are probabilities, so a test shifts them as it does hinges.
        stop = -theory.gain_noise(instance)
        walk = np.array([[-instance.base_gain(instance.jobs), 1.0]])
        if instance.testing_can_pay and walk[0, 0] < stop:
            saving = hinges.value(walk, 0.0)
            for _ in range(instance.jobs - 1):
                walk = hinges.fused(merger.merge(walk, stop)[1:], instance)
                saving += hinges.value(walk, 0.0)
        return theory.process_all_cost(instance) - saving

    def _own_cost(self) -> float:
        """The exact cost where that fits the budget, and otherwise the estimate of `evaluate`."""
        try:
            return self.exact_cost()
        except TooLargeError:
            return super()._own_cost()
