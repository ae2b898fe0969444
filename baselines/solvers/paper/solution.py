"""The values, action values and losses of a solved `Instance`."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solvers import values
from baselines.solvers.paper import theory
from baselines.solvers.paper.recursion import Recursion, Savings
from schedtest_gym import Action, Instance, State, TooLargeError
from schedtest_gym.base import checks
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.paper import terms
from schedtest_gym.paper.engine import PaperEngine
from schedtest_gym.paper.state_batch import StateBatch

DEFAULT_MEMORY = 512 * 2**20
MAX_BUDGET = 1e11  # hinges merged in all: about an hour
_QUICK_BUDGET = 25_000_000  # about a second
_CANCELLATION = 100
_TEST, _PROCESS_UNKNOWN, _PROCESS_KNOWN = map(int, Action)

Solved = TypeVar("Solved")

DEFAULT_BUDGET = 50_000_000


def after(action: Any, unknown: Any, gain: Any, head_drag: Any, per_job: float) -> tuple[Any, Any]:
    """n and z after an action; for a test, z is before the drop that its result brings."""
    # It takes arrays, and in a kernel single numbers, so it has products in place of branches.
    rise = (action == _PROCESS_KNOWN) * head_drag - (action == _PROCESS_UNKNOWN) * per_job
    return unknown - (action != _PROCESS_KNOWN), gain + rise


class Solution:
    """A solved instance. Its values are marginal costs-to-go, V = P(n) + n·Σb − Sₙ(z)."""

    mistakes = values.KINDS

    def __init__(
        self,
        instance: Instance,
        epsilon: float = 0.0,
        budget: float = MAX_BUDGET,
        memory: int = DEFAULT_MEMORY,
        progress: Progress = silent,
    ) -> None:
        self.instance = instance
        self.epsilon = epsilon
        recursion = Recursion(instance, epsilon, checks.number("budget", budget))
        self._savings = Savings(recursion, checks.whole("memory", memory), progress)

    @cached_property
    def engine(self) -> PaperEngine:
        """The instance's engine."""
        return PaperEngine(self.instance)

    @property
    def name(self) -> str:
        """Which oracle this is, for a reader."""
        return f"FPTAS (epsilon {self.epsilon:g})" if self.epsilon else "LD-DP"

    @property
    def thresholds(self) -> Floats:
        """θₙ for n = 0, …, N: with no low job waiting, test if and only if z > θₙ."""
        return self._savings.thresholds()

    def threshold(self, situation: StateBatch) -> Floats:
        """θₙ for each state of a batch."""
        return self._savings.threshold(situation.unknown, situation.gain)

    @property
    def process_all(self) -> float:
        """PA, the cost of never testing."""
        return theory.process_all_cost(self.instance)

    @property
    def optimal(self) -> float:
        """The optimal cost; for the FPTAS, at most 1 + ε times that."""
        return max(self.process_all - self._savings.total, 0.0)

    @property
    def rounding(self) -> float:
        """How far `optimal` may be off, if taking the saving from PA loses more than two digits."""
        if self.process_all <= _CANCELLATION * self.optimal:
            return 0.0
        return self.process_all * math.ulp(1.0) * (16 + self.instance.jobs)

    @property
    def bounds(self) -> tuple[float, float]:
        """A bracket on the optimal cost. The oracle's own cost is inside it too."""
        lower = (self.optimal - self.rounding) / (1 + self.epsilon * self.instance.testing_can_pay)
        return max(lower, 0.0), self.optimal + self.rounding

    def value(self, state: State) -> float:
        """V(state). What the known jobs cost themselves and each other is already paid."""
        return float(self.values(self.engine.of_state(state))[0])

    def q_values(self, state: State) -> Floats:
        """Q(state, action) for the three actions; infinite for an illegal one."""
        return self.action_values(self.engine.of_state(state))[0]

    def values(self, situation: StateBatch) -> Floats:
        """V for each state of a batch."""
        return self._process_all(situation) - self._savings.at(situation.unknown, situation.gain)

    def action_values(self, situation: StateBatch) -> Floats:
        """Q for each state of a batch and each action; infinite for an illegal one."""
        carried_out = situation.effective_actions.T
        savings = np.column_stack([self._saving(situation, actions) for actions in carried_out])
        return np.where(situation.masks, self._process_all(situation)[:, None] - savings, np.inf)

    def losses(self, situation: StateBatch, actions: Ints) -> Floats:
        """Q − V for a legal action in each state. Over an episode, these sum to the regret."""
        best = self._savings.at(situation.unknown, situation.gain)
        losses = best - self._saving(situation, actions)
        return np.where(abs(losses) > ROUNDING * self._process_all(situation), losses, 0.0)

    def split_losses(self, situation: StateBatch, actions: Ints) -> Floats:
        """For a legal action in each state, its loss of each kind of mistake."""
        return split(self.losses(situation, actions), situation, actions)

    @property
    def drops(self) -> tuple[Floats, Floats]:
        """By how much a test can lower z, in ascending order, and the chance of each."""
        return self._savings.recursion.drops, self._savings.recursion.probs

    def whole_table(self) -> tuple[Floats, Ints] | None:
        """The look-up table of S, and where each stage starts in it; None if it is too large."""
        return self._savings.whole_table()

    def _process_all(self, situation: StateBatch) -> Floats:
        stop_cost = situation.sums[:, terms.STOP_COST]
        return theory.process_all_cost(self.instance, situation.unknown, stop_cost)

    def _saving(self, situation: StateBatch, actions: Ints) -> Floats:
        """r(s, a) + E[S(s′)]."""
        drag = situation.head[:, terms.DRAG]
        per_job = self.instance.gain_per_job
        unknown, gain = after(actions, situation.unknown, situation.gain, drag, per_job)
        saving = situation.advantages[np.arange(len(actions)), actions]
        tests = actions == _TEST
        saving[tests] += self._savings.after_test(unknown[tests], gain[tests])
        saving[~tests] += self._savings.at(unknown[~tests], gain[~tests])
        return saving


def quickest(
    instance: Instance,
    exact: Callable[..., Solved],
    rounded: Callable[..., Solved],
    progress: Progress = silent,
) -> Solved:
    """The exact solution if it is quick, and otherwise the finest, from 1e-4 to 1e-9, that is."""
    try:
        return exact(instance, budget=_QUICK_BUDGET, progress=progress)
    except TooLargeError:
        # In practice the FPTAS merges about N·K·√(N/ε) / 4 hinges.
        affordable = (instance.jobs**1.5 * len(instance.results) / (4 * _QUICK_BUDGET)) ** 2
        exponent = min(max(math.ceil(math.log10(affordable)), -9), -4)
        return rounded(instance, float(f"1e{exponent}"), progress=progress)


def split(losses: Floats, situation: StateBatch, actions: Ints) -> Floats:
    """For a legal action in each state, its loss of each of the `KINDS`.

    The wrong order is what a test costs the low jobs that it keeps waiting, or what processing
    costs a job with a lower ratio. The rest of the loss is in the choice to test or to stop.
    """
    tests = actions == Action.TEST
    overtaking = -situation.advantages[np.arange(len(actions)), actions]
    order = np.where(tests, situation.sums[:, terms.LOW_DRAG], overtaking)
    order = np.maximum(np.minimum(order, losses), 0.0)
    rest = losses - order
    return np.column_stack([rest * tests, rest * ~tests, order])
