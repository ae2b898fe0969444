"""The simple policies of the paper's section 6.1, and the myopic rule (Algorithm 2).

Most are a `StoppingPolicy`, which tests while the gain z of one more test is above a threshold. A
*low* job is one so urgent that it should go before any test. See docs/model.md.

The paper is "Scheduling with Testing". A test lowers z, what one more test would save, by a random
*drop*. docs/glossary.md explains instance, PA and LD-DP.
"""

import numpy as np

from baselines.solvers.paper import hinges, theory
from baselines.solvers.paper.oracle import DEFAULT_BUDGET
from baselines.solvers.paper.stopping_rule import StoppingPolicy
from baselines.solvers.policy import Policy
from schedtest_gym import Action, InputError, Instance, TooLargeError
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import resolve
from schedtest_gym.paper.state_batch import StateBatch


class PaperProcessAll(StoppingPolicy):
    """The rule that never tests (PA). It scores 0."""

    def threshold(self, states: StateBatch) -> float:
        """Return infinity, since no gain is enough for a test."""
        return np.inf

    def _own_cost(self) -> float:
        return theory.process_all_cost(self.instance)


class TestAllProcessLow(StoppingPolicy):
    """The rule that tests every job, and processes the urgent ones as it finds them.

    A job is urgent, or *low*, if its ratio of time to weight is so low that it should go before a
    test. The others wait until all are tested. The paper calls this rule TAPL.

    Args:
        instance: An instance, or its name or file.

    Examples:
        >>> TestAllProcessLow("triage").expected_cost() < TestAllFirst("triage").expected_cost()
        True
    """

    def threshold(self, states: StateBatch) -> float:
        """Return minus infinity, since any gain is enough for a test."""
        return -np.inf

    def _own_cost(self) -> float:
        return theory.cost_of_testing_all_processing_low(self.instance)


class TestAllFirst(Policy):
    """The rule that tests every job, and then processes them in order of time over weight.

    The paper calls this rule TAF.

    Args:
        instance: An instance, or its name or file.

    Examples:
        >>> TestAllFirst("myopic-trap").act(State(unknown=1, known=[(74, 65)])) == Action.TEST
        True
    """

    instance: Instance
    _resolve = staticmethod(resolve)

    def decide(self, states: StateBatch) -> Ints:
        return np.where(states.unknown > 0, Action.TEST.value, Action.PROCESS_KNOWN.value)

    def _own_cost(self) -> float:
        return theory.cost_of_testing_all_first(self.instance)


class PaperMyopic(StoppingPolicy):
    """The rule that tests if one test, and then processing everything, beats processing now."""

    def threshold(self, states: StateBatch) -> float:
        """Return 0 for any number of jobs, or infinity if a test can never pay."""
        return 0.0 if self.instance.testing_can_pay else np.inf

    @property
    def is_provably_optimal(self) -> bool:
        """Whether testing never pays, or z can only fall, as under Assumption 1 (Theorem 5).

        The rule is often optimal even if not.
        """
        drops, _ = theory.gain_drops(self.instance)
        least_drop = drops[0]  # they are in ascending order
        never_rises = least_drop >= -theory.gain_noise(self.instance)
        return bool(never_rises or not self.instance.testing_can_pay)

    def exact_cost(self, budget: float = DEFAULT_BUDGET) -> float:
        """Return the exact cost, from the distribution of z after each test.

        Raises:
            TooLargeError: If that takes more work than the `budget`, which counts as the LD-DP's
                does.
        """
        if self.overridden():
            raise InputError("exact_cost is for the myopic rule itself. Use expected_cost.")
        instance = self.instance
        saving = 0.0
        refusal = "The myopic rule's exact cost is past its budget. Use evaluate for an estimate."
        drops, probs = theory.gain_drops(instance)
        merger = hinges.Merger(drops, probs, budget, refusal)
        # `walk` is the distribution of z while the rule still tests, with a row (−z, chance) for
        # each value. That is the form of a list of `hinges`, so their code can shift it by a test's
        # drops, and `hinges.value(walk, 0)` is E[max(z, 0)], what the next test saves.
        stop = -theory.gain_noise(instance)
        walk = np.array([[-instance.base_gain(instance.jobs), 1.0]])
        if instance.testing_can_pay and walk[0, 0] < stop:
            saving = hinges.value(walk, 0.0)
            for _ in range(instance.jobs - 1):
                # The first row that `merge` returns is a spare one.
                walk = hinges.fused(merger.merge(walk, stop)[1:], instance)
                saving += hinges.value(walk, 0.0)
        return theory.process_all_cost(instance) - saving

    def _own_cost(self) -> float:
        """Return the exact cost where that fits the budget, or else the estimate of `evaluate`."""
        try:
            return self.exact_cost()
        except TooLargeError:
            return super()._own_cost()
