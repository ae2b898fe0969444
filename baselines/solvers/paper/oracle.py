"""A solved `Instance`: its policy, its values, and the loss of each action.

In a state, n is the number of untested jobs, and the *gain* z is what one more test would save over
stopping now. Sₙ(z) is what the optimal policy saves over never testing again. That policy tests
while z is above the threshold θₙ. docs/model.md derives all this.

N is the number of jobs at the start, and PA the cost of never testing. The *head* is the known job
with the lowest ratio of time to weight. A *low* job is a known one so urgent that it should go
before any test. ε is 0 for the exact solver, the LD-DP, and is the accuracy of the approximate one,
the FPTAS. An action's *loss* is Q − V, its value less that of the best action.
"""

import math
from typing import Any

import numpy as np

from baselines.base.progress import Progress
from baselines.solvers import values
from baselines.solvers.paper import theory
from baselines.solvers.paper.recursion import Recursion, Savings
from baselines.solvers.paper.stopping_rule import StoppingPolicy
from schedtest_gym import Action, State
from schedtest_gym.base import checks
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.paper import terms
from schedtest_gym.paper.state_batch import StateBatch

DEFAULT_MEMORY = 512 * 2**20
# A budget counts the hinges that are merged in all stages. See `hinges`.
DEFAULT_BUDGET = 50_000_000
MAX_BUDGET = 1e11  # about an hour
_CANCELLATION = 100  # if PA is so many times the optimum, subtracting the saving loses digits
_TEST, _PROCESS_UNKNOWN, _PROCESS_KNOWN = map(int, Action)


def after(action: Any, unknown: Any, gain: Any, head_drag: Any, per_job: float) -> tuple[Any, Any]:
    """Return n and z after an action. For a test, z is before the drop that its result brings.

    Args:
        action: The action.
        unknown: n before it.
        gain: z before it.
        head_drag: What the first known job takes from z for as long as it waits.
        per_job: What each untested job adds to z.
    """
    # It takes arrays, and in a kernel single numbers, so it has products in place of branches.
    rise = (action == _PROCESS_KNOWN) * head_drag - (action == _PROCESS_UNKNOWN) * per_job
    return unknown - (action != _PROCESS_KNOWN), gain + rise


class Oracle(StoppingPolicy):
    """A solved instance, and the policy that acts by its thresholds.

    A value is the expected cost still to come. It leaves out what the known jobs cost themselves
    and each other, which no action can change.
    """

    mistakes = values.KINDS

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
        self.savings = Savings(recursion, checks.whole("memory", memory), progress)

    @property
    def name(self) -> str:
        """The solver's name, for a reader."""
        return f"FPTAS (epsilon {self.epsilon:g})" if self.epsilon else "LD-DP"

    @property
    def thresholds(self) -> Floats:
        """The threshold θₙ for each number n = 0, …, N of untested jobs.

        Unless a low job waits, the policy tests if one more test would save more than θₙ.
        """
        return self.savings.thresholds()

    def threshold(self, states: StateBatch) -> Floats:
        """Return θₙ for each state of a batch."""
        return self.savings.threshold(states.unknown, states.gain)

    @property
    def process_all(self) -> float:
        """PA, the cost of never testing."""
        return theory.process_all_cost(self.instance)

    @property
    def optimal(self) -> float:
        """The optimal cost. The FPTAS gives up to 1 + ε times that."""
        return max(self.process_all - self.savings.stages.total, 0.0)

    @property
    def rounding(self) -> float:
        """How far `optimal` may be off, if taking the saving from PA loses more than two digits."""
        if self.process_all <= _CANCELLATION * self.optimal:
            return 0.0
        # About one unit in PA's last place for each job, and a few more.
        return self.process_all * math.ulp(1.0) * (16 + self.instance.jobs)

    @property
    def bounds(self) -> tuple[float, float]:
        """A bracket on the optimal cost. The oracle's own cost is inside it too."""
        lower = (self.optimal - self.rounding) / (1 + self.epsilon * self.instance.testing_can_pay)
        return max(lower, 0.0), self.optimal + self.rounding

    def value(self, state: State) -> float:
        """Return the least expected cost from a state on.

        Args:
            state: The untested and the known jobs.

        Returns:
            The cost, without what the known jobs cost themselves and each other.
        """
        return float(self.values(self.engine.of_state(state))[0])

    def q_values(self, state: State) -> Floats:
        """Return the least expected cost from a state on, after each first action.

        Args:
            state: The untested and the known jobs.

        Returns:
            A cost for each of the three actions, which is infinite for an illegal one.
        """
        return self.action_values(self.engine.of_state(state))[0]

    def values(self, states: Any) -> Floats:
        """Return `value` for each state of a batch."""
        return self._process_all(states) - self.savings.at(states.unknown, states.gain)

    def action_values(self, states: Any) -> Floats:
        """Return `q_values` for each state of a batch."""
        carried_out = states.effective_actions.T
        savings = np.column_stack([self._saving(states, actions) for actions in carried_out])
        return np.where(states.masks, self._process_all(states)[:, None] - savings, np.inf)

    def losses(self, states: StateBatch, actions: Ints) -> Floats:
        """Return Q − V for a legal action in each state. An episode's losses sum to its regret."""
        best = self.savings.at(states.unknown, states.gain)
        losses = best - self._saving(states, actions)
        return np.where(abs(losses) > ROUNDING * self._process_all(states), losses, 0.0)

    def split_losses(self, states: StateBatch, actions: Ints) -> Floats:
        """Split the loss of a legal action in each state into a column for each kind of mistake.

        The wrong order is what a test costs the low jobs that it keeps waiting, or what processing
        costs a job with a lower ratio. The rest of the loss is in the choice to test or to stop.
        """
        losses = self.losses(states, actions)
        is_test = actions == _TEST
        overtaking = -states.advantages[np.arange(len(actions)), actions]
        order = np.where(is_test, states.sums[:, terms.LOW_DRAG], overtaking)
        order = np.maximum(np.minimum(order, losses), 0.0)
        rest = losses - order
        # The columns are in the order of `mistakes`: tested too long, stopped too early, wrong
        # order.
        return np.column_stack([rest * is_test, rest * ~is_test, order])

    def _process_all(self, states: StateBatch) -> Floats:
        """Return the cost of never testing again, from each state."""
        stop_cost = states.sums[:, terms.STOP_COST]
        return theory.process_all_cost(self.instance, states.unknown, stop_cost)

    def _saving(self, states: StateBatch, actions: Ints) -> Floats:
        """Return what each action saves over `_process_all`, if the optimal policy follows it."""
        drag = states.head[:, terms.DRAG]
        per_job = self.instance.gain_per_job
        unknown, gain = after(actions, states.unknown, states.gain, drag, per_job)
        saving = states.advantages[np.arange(len(actions)), actions]
        is_test = actions == _TEST
        saving[is_test] += self.savings.after_test(unknown[is_test], gain[is_test])
        saving[~is_test] += self.savings.at(unknown[~is_test], gain[~is_test])
        return saving
