"""`Featureless`, the reference that shows what the jobs' features are worth.

A *dossier* is what is known of a job. The *pooled* workload has all the jobs in one group, with
their mean chances. docs/features.md is the user's guide.
"""

import numpy as np

from baselines.solvers.policy import Policy
from baselines.solvers.workload.policy import WorkloadPolicy
from baselines.solvers.workload.prices.policy import Lagrangian
from baselines.solvers.workload.sweep.ranks import why_unsolved
from baselines.solvers.workload.sweep.solution import Sweep
from schedtest_gym import InputError, Workload
from schedtest_gym.base.types import Ints
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.workload.state_batch import StateBatch

_QUICK_STATES = 2_000_000  # the most of the pooled workload that are solved exactly


def why_unpooled(workload: Workload) -> str | None:
    """Return why `Featureless` cannot play a workload, or None if it can."""
    if not workload.feature_count:
        return "Featureless is for a workload whose groups have features."
    if workload.arriving or workload.scenarios or any(t.time_by_group for t in workload.tests):
        return "Featureless needs a backlog with no scenarios, and one time for each test."
    return None


def _pooled(workload: Workload) -> Workload:
    """Return the workload with one group, whose chances are the mean of its jobs'."""
    jobs = [group.jobs for group in workload.groups]
    probs = np.average([group.probs for group in workload.groups], axis=0, weights=jobs)
    # A feature keeps every outcome possible, so each job's tests branch as they do in the workload.
    return workload.replace(groups=[{"jobs": workload.jobs, "probs": probs, "features": [0]}])


def _pooled_numbers(workload: Workload, pooled: Workload) -> tuple[Ints, Ints]:
    """Return what each of the workload's dossiers and actions is in the pooled workload."""
    moves = pooled.dossiers.moves
    numbers = {(move.dossier, move.test): number for number, move in enumerate(moves)}
    dossiers = np.full(len(workload.dossiers), pooled.dossiers.first["all"])
    for move in workload.dossiers.moves[len(dossiers) :]:  # each test leads to later dossiers
        same = moves[numbers[dossiers[move.dossier], move.test]]
        dossiers[move.leads[move.leads >= 0]] = same.leads[move.leads >= 0]
    actions = [numbers[dossiers[move.dossier], move.test] for move in workload.dossiers.moves]
    return dossiers, np.array(actions)


class Featureless(WorkloadPolicy):
    """The best policy that takes all untested jobs to be alike, whatever their features.

    It knows the backlog's mean chances, but not which job has which. It is optimal for jobs that
    all have those chances, or if that is too slow to solve, it is their price policy. Of the jobs
    that it cannot tell apart, it takes the first.

    Args:
        workload: A backlog whose groups have features, or its file.

    Examples:
        >>> groups = [
        ...     {"name": "a", "jobs": 3, "probs": [0.2, 0.8], "features": [0]},
        ...     {"name": "b", "jobs": 3, "probs": [0.8, 0.2], "features": [1]},
        ... ]
        >>> backlog = Workload([1, 19], groups=groups, tests=[{"time": 2}])
        >>> evaluate(Featureless(backlog), backlog).regret > 0
        True
    """

    def __init__(self, workload: InstanceSource) -> None:
        super().__init__(workload)
        cause = why_unpooled(self.instance)
        if cause:
            raise InputError(cause)
        pooled = _pooled(self.instance)
        is_quick = pooled.states() <= _QUICK_STATES and not why_unsolved(pooled)
        self._planner: Policy = Sweep(pooled) if is_quick else Lagrangian(pooled)
        dossiers, self._pooled_actions = _pooled_numbers(self.instance, pooled)
        self._pooling = np.zeros((len(dossiers) + 1, len(pooled.dossiers) + 1), np.float32)
        """A state's row times this is the pooled state's row."""
        self._pooling[np.arange(len(dossiers)), dossiers] = 1

    def decide(self, states: StateBatch) -> Ints:
        pooled_rows = (states.rows.astype(np.float32) @ self._pooling).astype(np.int32)
        chosen = self._planner.decide(self._planner.engine.states(pooled_rows))
        return (states.masks & (self._pooled_actions == chosen[:, None])).argmax(axis=1)
