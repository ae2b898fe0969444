"""The fully polynomial-time approximation scheme (Theorem 4), and the choice of an oracle."""

import math

from baselines.policies.ld_dp import LDDP
from baselines.policies.oracle import DEFAULT_MEMORY, Oracle
from baselines.progress import Progress, silent
from schedtest_gym import InputError, TooLargeError, checks
from schedtest_gym.sources import InstanceSource, resolve

MIN_EPSILON = 1e-12
_BUDGET = 1e11  # hinges merged in all: about an hour
_QUICK_BUDGET = 25_000_000  # about a second
_QUICK_STATES = 20_000


class FPTAS(Oracle):
    """A policy that costs at most 1 + `epsilon` times the optimum, and a bracket on the optimum.

    Its values are at least the optimal ones, and at most 1 + `epsilon` times them. `memory` is
    about the most bytes to keep for values. The proofs are in docs/fptas.md.
    """

    def __init__(
        self,
        instance: InstanceSource,
        epsilon: float = 1e-4,
        *,
        memory: int = DEFAULT_MEMORY,
        progress: Progress = silent,
    ) -> None:
        epsilon = checks.number("epsilon", epsilon, positive=True)
        if epsilon < MIN_EPSILON:
            raise InputError(f"epsilon must be at least {MIN_EPSILON:g}, to stay above rounding.")
        super().__init__(instance, epsilon, _BUDGET, memory, progress)

    @property
    def name(self) -> str:
        """Which oracle this is, for a reader."""
        return f"FPTAS (epsilon {self.epsilon:g})"

    def expected_cost(self) -> float:
        """The policy's exact cost if it reaches few states, and otherwise the upper bound on it."""
        from baselines.evaluation import evaluate  # which itself needs the policies

        try:
            exact = evaluate(
                self, self.instance, oracle=self, method="exact", max_states=_QUICK_STATES
            )
        except TooLargeError:
            return self.bounds[1]
        return exact.cost


def best_oracle(instance: InstanceSource, progress: Progress = silent) -> Oracle:
    """The LD-DP if it is quick, and otherwise the finest FPTAS, from 1e-4 to 1e-9, that is."""
    instance = resolve(instance)
    try:
        return LDDP(instance, budget=_QUICK_BUDGET, progress=progress)
    except TooLargeError:
        # In practice the FPTAS merges about N·K·√(N/ε) / 4 hinges.
        affordable = (instance.jobs**1.5 * len(instance.results) / (4 * _QUICK_BUDGET)) ** 2
        exponent = min(max(math.ceil(math.log10(affordable)), -9), -4)
        return FPTAS(instance, float(f"1e{exponent}"), progress=progress)
