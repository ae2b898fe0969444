"""What the exact and the approximate oracle share: values, action values and losses."""

from abc import abstractmethod

import numpy as np

from baselines import theory
from baselines.policies.stopping import StoppingPolicy
from baselines.progress import Progress
from baselines.solver.recursion import Recursion
from baselines.solver.savings import Savings
from schedtest_gym import Action, State, checks
from schedtest_gym.checks import Floats, Ints
from schedtest_gym.engine import terms
from schedtest_gym.instance import ROUNDING
from schedtest_gym.situation import Situation
from schedtest_gym.sources import InstanceSource

DEFAULT_MEMORY = 512 * 2**20


class Oracle(StoppingPolicy):
    """A solved instance. Its values are marginal costs-to-go, V = P(n) + n·Σb − Sₙ(z)."""

    def __init__(
        self,
        instance: InstanceSource,
        epsilon: float,
        budget: float,
        memory: int,
        progress: Progress,
    ) -> None:
        super().__init__(instance)
        self.epsilon = epsilon
        recursion = Recursion(self.instance, epsilon, checks.number("budget", budget))
        self._savings = Savings(recursion, checks.whole("memory", memory), progress)

    @property
    @abstractmethod
    def name(self) -> str:
        """Which oracle this is, for a reader."""

    @property
    def thresholds(self) -> Floats:
        """θₙ for n = 0, …, N: with no low job waiting, test if and only if z > θₙ."""
        return self._savings.thresholds()

    def threshold(self, situation: Situation) -> Floats:
        """θₙ for each state of a batch."""
        return self._savings.threshold(situation.unknown, situation.gain)

    @property
    def bounds(self) -> tuple[float, float]:
        """A bracket on the optimal cost. The oracle's own cost is inside it too."""
        upper = theory.process_all_cost(self.instance) - self._savings.total
        return upper / (1 + self.epsilon * self.instance.testing_can_pay), upper

    def value(self, state: State) -> float:
        """V(state). What the known jobs cost themselves and each other is already paid."""
        return float(self.values(Situation.of_state(self.tables, state))[0])

    def q_values(self, state: State) -> Floats:
        """Q(state, action) for the three actions; infinite for an illegal one."""
        return self.action_values(Situation.of_state(self.tables, state))[0]

    def values(self, situation: Situation) -> Floats:
        """V for each state of a batch."""
        return self._process_all(situation) - self._savings.at(situation.unknown, situation.gain)

    def action_values(self, situation: Situation) -> Floats:
        """Q for each state of a batch and each action; infinite for an illegal one."""
        carried_out = situation.effective_actions.T
        savings = np.column_stack([self._saving(situation, actions) for actions in carried_out])
        return np.where(situation.masks, self._process_all(situation)[:, None] - savings, np.inf)

    def losses(self, situation: Situation, actions: Ints) -> Floats:
        """Q − V for a legal action in each state. Over an episode, these sum to the regret."""
        best = self._savings.at(situation.unknown, situation.gain)
        losses = best - self._saving(situation, actions)
        return np.where(abs(losses) > ROUNDING * self._process_all(situation), losses, 0.0)

    def _process_all(self, situation: Situation) -> Floats:
        stop_cost = situation.sums[:, terms.STOP_COST]
        return theory.process_all_cost(self.instance, situation.unknown, stop_cost)

    def _saving(self, situation: Situation, actions: Ints) -> Floats:
        """r(s, a) + E[S(s′)]."""
        unknown, gain = situation.unknown, situation.gain
        saving = situation.advantages[np.arange(len(actions)), actions]
        rows = np.flatnonzero(actions == Action.TEST)
        saving[rows] += self._savings.after_test(unknown[rows], gain[rows])
        rows = np.flatnonzero(actions == Action.PROCESS_UNKNOWN)
        saving[rows] += self._savings.at(unknown[rows] - 1, gain[rows] - self.instance.gain_per_job)
        rows = np.flatnonzero(actions == Action.PROCESS_KNOWN)
        saving[rows] += self._savings.at(
            unknown[rows], gain[rows] + situation.head[rows, terms.DRAG]
        )
        return saving
