"""Estimating a policy's cost on a workload with little noise.

An episode's cost is mostly luck. The shadow prices behind the Lagrangian bound put a value on that
luck, which is then subtracted. See "The estimate of a cost" in docs/bracket.md.

The *Lagrangian bound* is a lower bound on the optimal cost, which comes from charging each job a
shadow price for the server's time. A *compiled rule* is a built-in policy that a kernel plays by
its number.
"""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.estimates import Estimates, Estimator
from baselines.solvers.policy import Policy
from baselines.solvers.workload.heuristic_kernels import RECORDED
from baselines.solvers.workload.prices import kernels
from baselines.solvers.workload.prices.tables import bound_and_tables
from schedtest_gym import Workload
from schedtest_gym.base.types import Seeds
from schedtest_gym.core.batches import Episodes
from schedtest_gym.workload import arrays
from schedtest_gym.workload.signals import blank_notes
from schedtest_gym.workload.tables import tables_of

_JOBS_AT_ONCE = 50_000  # between two reports of progress, and two chances for Ctrl-C


class PriceEstimator(Estimator):
    """Takes from each episode's cost the luck that the prices can put a value on."""

    name = "Lagrangian bound"

    def __init__(self, workload: Workload) -> None:
        self.lower_bound, self._prices = bound_and_tables(workload)
        self._workload = workload

    def of_episodes(self, episodes: Episodes) -> Estimates:
        return self._play(RECORDED, episodes.seeds, episodes.actions, silent)

    def of_policy(
        self, policy: Policy, seeds: Seeds, own_seed: int, progress: Progress = silent
    ) -> Estimates:
        rule = policy.compiled_rule()
        if rule is None:
            return super().of_policy(policy, seeds, own_seed, progress)
        return self._play(rule, seeds, np.zeros((len(seeds), 0)), progress)

    def _play(self, rule: int, seeds: Seeds, actions: np.ndarray, progress: Progress) -> Estimates:
        """Play each seed's episode by a compiled rule, or by its `actions` for `RECORDED`."""
        tables = tables_of(self._workload)
        notes = blank_notes(tables)
        episode = arrays.build(self._workload, 1, record=False)
        scratch = np.empty(self._prices.times.shape[1])
        out = np.empty((len(seeds), 2))  # each episode's estimate, and its realised cost
        count = max(1, _JOBS_AT_ONCE // self._workload.jobs)
        for first in range(0, len(seeds), count):
            part = slice(first, first + count)
            kernels.play(
                rule,
                tables,
                self._prices,
                notes,
                episode,
                np.ascontiguousarray(seeds[part]),
                np.ascontiguousarray(actions[part], np.int16),
                scratch,
                out[part],
            )
            progress(min(first + count, len(seeds)), len(seeds))
        return Estimates(costs=out[:, 0], realised=out[:, 1])
