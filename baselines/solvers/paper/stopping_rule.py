"""The form of the optimal policy (Theorem 1), which most of the heuristics share.

A job's ratio is its time over its weight. ρ is the ratio of an untested job, and ρa the ratio under
which a job should go before a test. A known job is *low* if its ratio is under both, and *medium*
if it is between them. See "The optimal policy" in docs/model.md.

The theorems are those of the paper "Scheduling with Testing" (see docs/model.md). The *gain* is
what one more test would save over stopping now, and θₙ is its threshold with n jobs untested.
"""

from abc import abstractmethod

import numpy as np

from baselines.solvers.paper import theory
from baselines.solvers.policy import Policy
from schedtest_gym import Action, Instance
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import resolve
from schedtest_gym.paper import terms
from schedtest_gym.paper.state_batch import StateBatch


class StoppingPolicy(Policy):
    """A policy that processes low jobs at once, and tests while one more test gains enough.

    Once it stops testing, it processes all jobs in order of ratio.
    """

    instance: Instance
    _resolve = staticmethod(resolve)

    @abstractmethod
    def threshold(self, states: StateBatch) -> Floats | float:
        """Return, for each state of a batch, the gain θₙ that a test must exceed."""

    def decide(self, states: StateBatch) -> Ints:
        instance = self.instance
        head = states.head  # the known job with the lowest ratio
        should_test = states.gain > self.threshold(states) + theory.gain_noise(instance)
        # The medium jobs lie between ρa and ρ, whichever of the two is the lower.
        head_is_next = (head[:, terms.MEDIUM] > 0) & (instance.rho_a < instance.rho)
        actions = np.where(head_is_next, Action.PROCESS_KNOWN.value, Action.PROCESS_UNKNOWN.value)
        actions[should_test] = Action.TEST
        actions[(head[:, terms.LOW] > 0) | (states.unknown == 0)] = Action.PROCESS_KNOWN
        return actions
