"""Which solver solves which kind of instance."""

from collections.abc import Callable
from typing import Any

from baselines.solver.interface import Values
from baselines.solver.solution import Solution, quickest
from baselines.solver.workload.solution import WorkloadSolution
from schedtest_gym import Instance, Workload
from schedtest_gym.engine.interface import AnyInstance

_SOLVERS: dict[type, Callable[[Any], Values]] = {
    Instance: lambda instance: quickest(instance, Solution, Solution),
    Workload: WorkloadSolution,
}


def best_values(instance: AnyInstance) -> Values:
    """The best solution that is quick, for an instance of any model."""
    return next(solve for kind, solve in _SOLVERS.items() if isinstance(instance, kind))(instance)
