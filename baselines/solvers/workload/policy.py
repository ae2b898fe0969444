"""The base class of the policies for workloads, and how they break a tie between actions."""

from baselines.solvers.policy import Policy
from schedtest_gym import Workload
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import resolve_workload


class WorkloadPolicy(Policy):
    """A way to act on one workload."""

    instance: Workload
    _resolve = staticmethod(resolve_workload)


def cheapest(costs: Floats) -> Ints:
    """Return the first action with the least cost in each row, up to rounding.

    The actions that process a job come before those that test, so a tie goes to processing.
    """
    return (costs <= costs.min(axis=1, keepdims=True) * (1 + ROUNDING)).argmax(axis=1)
