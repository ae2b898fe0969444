"""The FPTAS: the fully polynomial-time approximation scheme (Theorem 4).

It solves an `Instance`, the problem of the paper "Scheduling with Testing", whose theorem that is.
`LDDP` is the exact solver.
"""

from baselines.base.progress import Progress, silent
from baselines.solvers.paper.oracle import DEFAULT_MEMORY, MAX_BUDGET, Oracle
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.catalogue.names import InstanceSource

MIN_EPSILON = 1e-12


class FPTAS(Oracle):
    """A policy for an instance that costs at most 1 + `epsilon` times the optimum.

    It is a fully polynomial-time approximation scheme, for instances that are too large for the
    `LDDP`. Its values are at least the optimal ones, and at most 1 + `epsilon` times them, so
    `bounds` holds the optimum. The proofs are in docs/fptas.md.

    Args:
        instance: An instance, or its name or file.
        epsilon: The relative accuracy, from 1e-12 up.
        memory: About the most bytes to keep for values. The rest is recomputed when needed.
        progress: Called with the work done and the work in all.

    Examples:
        >>> low, high = FPTAS("myopic-trap", epsilon=0.01).bounds
        >>> low <= LDDP("myopic-trap").optimal <= high
        True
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
