"""An `Instance` as a case, and its model."""

import math
from collections.abc import Sequence
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.replay import replay
from baselines.scoring.interface import Cost, Facts
from baselines.solvers.paper import theory
from baselines.solvers.paper.episode_regrets import RegretTables
from baselines.solvers.paper.fptas import FPTAS
from baselines.solvers.paper.heuristics import (
    PaperMyopic,
    PaperProcessAll,
    TestAllFirst,
    TestAllProcessLow,
)
from baselines.solvers.paper.ld_dp import LDDP, Oracle
from baselines.solvers.paper.solution import quickest
from baselines.solvers.paper.theory import guaranteed_tests
from baselines.solvers.policy import RandomPolicy
from baselines.solvers.values import Regrets
from schedtest_gym import Action, Instance, TooLargeError
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.core.batches import Episodes
from schedtest_gym.paper import terms

_POINTS = 600
_TABLE_BYTES = 2**29

_QUICK_BUDGET = 5_000_000


class PaperCase(Case):
    """One instance of the paper's model."""

    instance: Instance
    has_bracket = False
    rules = MappingProxyType(
        {
            "myopic": PaperMyopic,
            "process-all": PaperProcessAll,
            "test-all-process-low": TestAllProcessLow,
            "test-all-first": TestAllFirst,
            "random": RandomPolicy,
        }
    )

    @classmethod
    def typical(cls, instances: Sequence[Instance]) -> Instance:
        """The instance with the median share of sure tests, among those that have any."""
        testing = list(filter(guaranteed_tests, instances))
        testing.sort(key=lambda instance: guaranteed_tests(instance) / instance.jobs)
        return testing[len(testing) // 2] if testing else instances[0]

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Oracle:
        if epsilon is None:
            return quickest(self.instance, LDDP, FPTAS, progress)
        return FPTAS(self.instance, epsilon, progress=progress)

    @classmethod
    def regrets_on(cls, oracles: Sequence[Oracle]) -> Regrets:
        tables = []
        room = _TABLE_BYTES
        for oracle in oracles:
            whole = oracle.whole_table()
            if whole is None or (room := room - whole[0].nbytes) < 0:
                return super().regrets_on(oracles)
            tables.append(whole)
        return RegretTables(oracles, tables)

    def approximations(self) -> Sequence[Oracle]:
        return () if isinstance(self.oracle(), FPTAS) else [FPTAS(self.instance)]

    def costs(self, oracle: Oracle) -> dict[str, Cost]:
        return compare(oracle)

    def facts(self) -> Facts:
        instance = self.instance
        sure = guaranteed_tests(instance)
        is_myopic = PaperMyopic(instance).is_provably_optimal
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
        remark = "The myopic rule is provably optimal here." if is_myopic else ""
        return Facts(figures, heading, remark)

    def picture(self, episodes: Sequence[Episodes]) -> dict[str, Any]:
        oracle: Any = self.oracle()
        thresholds = oracle.thresholds[1:].tolist() if self.instance.testing_can_pay else []
        return {"thresholds": thresholds, "decisions": _decisions(episodes, oracle)}


class PaperModel(EpisodicModel):
    """One instance of the paper's model, or a family of them."""

    case_class = PaperCase
    rules = PaperCase.rules
    always_testing = TestAllProcessLow
    rewards = "advantage", "marginal", "completion"


def _decisions(batches: Sequence[Episodes], oracle: Oracle) -> list[list[float]]:
    """Distinct (n, z, tested, a low job waits, loss): each test, first stop and other mistake."""
    found = []
    noise = oracle.bounds[1] - oracle.bounds[0] + ROUNDING * oracle.bounds[1]
    for episodes in batches:
        testing = np.ones(len(episodes.seeds), dtype=bool)
        for moves in replay(episodes):
            situation = moves.situation
            tests = moves.actions == Action.TEST
            losses = oracle.split_losses(situation, moves.actions).sum(axis=1)
            losses = np.where(losses > noise, losses, 0.0)
            low = situation.head[:, terms.LOW] > 0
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


def compare(oracle: Oracle) -> dict[str, Cost]:
    """The optimum, each heuristic's cost and the clairvoyant bound, on the oracle's instance."""
    instance = oracle.instance
    (lower, upper) = oracle.bounds
    optimal = Cost(upper, "exact" if lower == upper else "upper bound")
    return {
        "optimal": optimal,
        "myopic": _myopic_cost(oracle, optimal),
        "process_all": Cost(PaperProcessAll(instance).expected_cost()),
        "test_all_first": Cost(TestAllFirst(instance).expected_cost()),
        "test_all_process_low": Cost(TestAllProcessLow(instance).expected_cost()),
        "clairvoyant": Cost(theory.clairvoyant_cost(instance)),
    }


def _myopic_cost(oracle: Oracle, optimal: Cost) -> Cost:
    myopic = PaperMyopic(oracle.instance)
    try:
        return Cost(myopic.exact_cost(_QUICK_BUDGET))
    except TooLargeError:
        if myopic.is_provably_optimal:
            return optimal
        regret = measure(myopic, oracle, "sampled")
        return Cost(oracle.optimal + regret.total, "sampled", regret.stderr)
