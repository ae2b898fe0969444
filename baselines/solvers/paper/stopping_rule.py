"""The form of the optimal policy (Theorem 1), which most of the heuristics share."""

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
    """Process low jobs at once. Then test if z > θₙ, and else process in order of ratio."""

    instance: Instance
    _resolve = staticmethod(resolve)

    @abstractmethod
    def threshold(self, situation: StateBatch) -> Floats | float:
        """θₙ for each state of a batch."""

    def decide(self, situation: StateBatch) -> Ints:
        instance = self.instance
        head = situation.head
        tests = situation.gain > self.threshold(situation) + theory.gain_noise(instance)
        # The medium jobs lie between ρa and ρ, whichever of the two is the lower.
        head_is_next = (head[:, terms.MEDIUM] > 0) & (instance.rho_a < instance.rho)
        actions = np.where(head_is_next, Action.PROCESS_KNOWN.value, Action.PROCESS_UNKNOWN.value)
        actions[tests] = Action.TEST
        actions[(head[:, terms.LOW] > 0) | (situation.unknown == 0)] = Action.PROCESS_KNOWN
        return actions
