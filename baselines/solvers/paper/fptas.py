"""The FPTAS: the fully polynomial-time approximation scheme (Theorem 4)."""

from baselines.base.progress import Progress, silent
from baselines.solvers.paper.ld_dp import Oracle
from baselines.solvers.paper.solution import DEFAULT_MEMORY, MAX_BUDGET
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.catalogue.names import InstanceSource

MIN_EPSILON = 1e-12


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
        super().__init__(instance, epsilon, MAX_BUDGET, memory, progress)
