"""An `Instance` as a case."""

import math
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.policies.fptas import FPTAS, best_oracle
from baselines.policies.heuristics import ProcessAll, RandomPolicy, TestAllFirst, TestAllProcessLow
from baselines.policies.myopic import Myopic
from baselines.policies.oracle import Oracle
from baselines.problems.interface import Case, Cost, Facts
from baselines.problems.paper.comparison import compare
from baselines.solver.interface import Regrets
from baselines.solver.mistakes import KINDS
from baselines.solver.regrets import RegretTables
from baselines.solver.theory import guaranteed_tests
from baselines.walks.rollouts import replay
from schedtest_gym import Action, Family, Instance
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.engine.episodes import Episodes
from schedtest_gym.engine.paper import terms
from schedtest_gym.engine.paper.observations import OBSERVATIONS, Layout
from schedtest_gym.envs.registration import INSTANCE_ID
from schedtest_gym.envs.vector import SchedTestFamilyVectorEnv, SchedTestVectorEnv
from schedtest_gym.formats import instance_to_dict

_POINTS = 600
_TABLE_BYTES = 2**29


class PaperCase(Case):
    """One instance of the paper's model."""

    instance: Instance
    noun, usual_reward = "instance", "advantage"
    observations, mistakes, always_testing = OBSERVATIONS, KINDS, TestAllProcessLow
    rules = MappingProxyType(
        {
            "myopic": Myopic,
            "process-all": ProcessAll,
            "test-all-process-low": TestAllProcessLow,
            "test-all-first": TestAllFirst,
            "random": RandomPolicy,
        }
    )

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Oracle:
        if epsilon is None:
            return best_oracle(self.instance, progress)
        return FPTAS(self.instance, epsilon, progress=progress)

    @classmethod
    def regrets_on(cls, oracles: Sequence[Oracle]) -> Regrets:
        tables, room = [], _TABLE_BYTES
        for oracle in oracles:
            if (whole := oracle.whole_table()) is None or (room := room - whole[0].nbytes) < 0:
                return super().regrets_on(oracles)
            tables.append(whole)
        return RegretTables(oracles, tables)

    def approximations(self) -> Sequence[Oracle]:
        return () if isinstance(self.oracle(), FPTAS) else [FPTAS(self.instance)]

    def costs(self, oracle: Oracle) -> dict[str, Cost]:
        return compare(oracle)

    def facts(self) -> Facts:
        instance = self.instance
        sure, is_myopic = guaranteed_tests(instance), Myopic(instance).is_provably_optimal
        figures = {
            "jobs": instance.jobs,
            "outcomes": len(instance.times),
            "test_results": len(instance.results),
            "test_time": instance.mean_test_time,
            "rho": instance.rho,
            "rho_a": instance.rho_a,
            "max_test_time": instance.max_test_time,
            "beta": instance.beta if math.isfinite(instance.beta) else None,
            "guaranteed_tests": sure,
            "myopic_is_provably_optimal": is_myopic,
        }
        heading = (
            f"{instance.jobs:,} jobs, {len(instance.results):,} test results, "
            f"test time {instance.mean_test_time:.6g}\n"
            f"rho {instance.rho:.6g}, rho_a {instance.rho_a:.6g}, "
            f"tmax {instance.max_test_time:.6g}, beta {instance.beta:.4g}, "
            f"guaranteed tests {sure:,}"
        )
        return Facts(figures, heading, "The myopic rule is provably optimal here." * is_myopic)

    def picture(self, episodes: Sequence[Episodes]) -> dict[str, Any]:
        oracle: Any = self.oracle()
        thresholds = oracle.thresholds[1:].tolist() if self.instance.testing_can_pay else []
        return {"thresholds": thresholds, "decisions": _decisions(episodes, oracle)}

    def to_dict(self) -> dict[str, Any]:
        return instance_to_dict(self.instance)

    def env_arguments(self, instance: Any) -> dict[str, Any]:
        return {"id": INSTANCE_ID, "instance": instance}

    def bare_env(
        self, instances: Sequence[Instance], layout: Layout, rows: int, **options: Any
    ) -> Any:
        if layout.described:
            family = Family.of_sets({"train": instances}, layout.slots)
            return SchedTestFamilyVectorEnv(rows, family, observation=layout.kind, **options)
        return SchedTestVectorEnv(rows, self.instance, observation=layout.kind, **options)


def _decisions(batches: Sequence[Episodes], oracle: Oracle) -> list[list[float]]:
    """Distinct (n, z, tested, a low job waits, loss): each test, first stop and other mistake."""
    found = []
    noise = oracle.bounds[1] - oracle.bounds[0] + ROUNDING * oracle.bounds[1]
    for episodes in batches:
        testing = np.ones(len(episodes.seeds), dtype=bool)
        for moves in replay(episodes):
            situation, tests = moves.situation, moves.actions == Action.TEST
            losses = oracle.split_losses(situation, moves.actions).sum(axis=1)
            losses, low = losses * (losses > noise), situation.head[:, terms.LOW] > 0
            free = (situation.unknown > 0) & ~low
            shown = tests | (losses > 0) | (free & testing[moves.episodes])
            columns = [situation.unknown, situation.gain, tests, low, losses]
            found.append(np.column_stack(columns)[shown])
            testing[moves.episodes[free]] = tests[free]
    points = np.unique(np.concatenate(found).astype(np.float32), axis=0)
    points = points[np.random.default_rng(0).permutation(len(points))]
    is_worst = points[:, 4] > np.sort(points[:, 4])[-min(len(points), _POINTS // 4)]
    kept = points[np.argsort(~is_worst, stable=True)[:_POINTS]]
    return [[float(f"{each:.6g}") for each in point] for point in kept]
