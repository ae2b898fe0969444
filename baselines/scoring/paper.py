"""Solving and scoring an `Instance`, the problem of the paper "Scheduling with Testing".

In the pictures' data, n is the number of untested jobs and z is what one more test would save. A
*low* job is a known one so urgent that it should go before any test. The solvers' work is counted
in *hinges*, the pieces of a value function (docs/fptas.md). docs/model.md defines rho, rho_a, tmax
and beta, and docs/glossary.md explains LD-DP, FPTAS, oracle and myopic rule. `episodic/case.py`
describes the methods of a `Case`.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.episodic.regret import measure
from baselines.scoring.episodic.replay import replay
from baselines.scoring.interface import Cost, Facts
from baselines.scoring.options import Options
from baselines.solvers.paper import theory
from baselines.solvers.paper.episode_regrets import RegretTables
from baselines.solvers.paper.fptas import FPTAS
from baselines.solvers.paper.heuristics import (
    PaperMyopic,
    PaperProcessAll,
    TestAllFirst,
    TestAllProcessLow,
)
from baselines.solvers.paper.ld_dp import LDDP
from baselines.solvers.paper.oracle import Oracle
from baselines.solvers.paper.theory import guaranteed_tests
from baselines.solvers.policy import RandomPolicy
from baselines.solvers.values import Regrets
from schedtest_gym import Action, Instance, TooLargeError
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.core.batches import Episodes
from schedtest_gym.paper import terms

_POINTS = 600  # the most decisions in a picture
_TABLE_BYTES = 2**29  # the most memory for the compiled regrets of a family
# The most hinges (see docs/fptas.md) to merge for the myopic rule's cost, and for the LD-DP.
_MYOPIC_BUDGET = 5_000_000
_QUICK_BUDGET = 25_000_000  # about a second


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
        """Choose the instance with the median share of `guaranteed_tests`, of those with any."""
        testing = list(filter(guaranteed_tests, instances))
        testing.sort(key=lambda instance: guaranteed_tests(instance) / instance.jobs)
        return testing[len(testing) // 2] if testing else instances[0]

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Oracle:
        """Return the FPTAS for `epsilon`. With None, the LD-DP or the finest quick FPTAS."""
        instance = self.instance
        if epsilon is None:
            with suppress(TooLargeError):
                return LDDP(instance, budget=_QUICK_BUDGET, progress=progress)
            # With N jobs and K results, the FPTAS merges about N·K·√(N/ε) / 4 hinges.
            affordable = (instance.jobs**1.5 * len(instance.results) / (4 * _QUICK_BUDGET)) ** 2
            exponent = min(max(math.ceil(math.log10(affordable)), -9), -4)
            epsilon = float(f"1e{exponent}")
        return FPTAS(instance, epsilon, progress=progress)

    @classmethod
    def compiled_regrets(cls, oracles: Sequence[Oracle]) -> Regrets | None:
        tables = []
        size = 0
        for oracle in oracles:
            whole = oracle.savings.stages.whole_table()
            if whole is None:
                return None
            table, _ = whole
            size += table.nbytes
            if size > _TABLE_BYTES:
                return None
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
        """Return the optimal thresholds on z for n = 1, 2, …, and the agent's decisions."""
        oracle: Any = self.oracle()
        thresholds = oracle.thresholds[1:].tolist() if self.instance.testing_can_pay else []
        return {"thresholds": thresholds, "decisions": _decisions(episodes, oracle)}


class PaperModel(EpisodicModel):
    """One instance of the paper's model, or a family of them."""

    case_class = PaperCase
    rules = PaperCase.rules
    always_testing = TestAllProcessLow
    rewards = ("advantage", "marginal", "completion")


def _decisions(batches: Sequence[Episodes], oracle: Oracle) -> list[list[float]]:
    """Return points for a picture: each test, each first stop and each other mistake.

    A point is [n, z, whether the agent tested, whether a low job waited, the loss]. If there are
    too many, a quarter of those kept are the worst mistakes and the rest are drawn at random.
    """
    found = []
    noise = oracle.bounds[1] - oracle.bounds[0] + ROUNDING * oracle.bounds[1]
    for episodes in batches:
        was_testing = np.ones(len(episodes.seeds), dtype=bool)
        for moves in replay(episodes):
            states = moves.states
            tests = moves.actions == Action.TEST
            losses = oracle.split_losses(states, moves.actions).sum(axis=1)
            losses = np.where(losses > noise, losses, 0.0)
            # The head is the known job with the lowest ratio of time to weight.
            low = states.head[:, terms.LOW] > 0
            has_choice = (states.unknown > 0) & ~low
            shown = tests | (losses > 0) | (has_choice & was_testing[moves.episodes])
            columns = [states.unknown, states.gain, tests, low, losses]
            found.append(np.column_stack(columns)[shown])
            was_testing[moves.episodes[has_choice]] = tests[has_choice]
    points = np.unique(np.concatenate(found).astype(np.float32), axis=0)
    points = points[np.random.default_rng(0).permutation(len(points))]
    losses = points[:, -1]
    is_worst = losses > np.sort(losses)[-min(len(points), _POINTS // 4)]
    kept = points[np.argsort(~is_worst, stable=True)[:_POINTS]]
    return [[float(f"{each:.6g}") for each in point] for point in kept]


def compare(oracle: Oracle) -> dict[str, Cost]:
    """Return the optimum, each heuristic's cost, and the cost if all jobs were known for free."""
    instance = oracle.instance
    lower, upper = oracle.bounds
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
    """Return the myopic rule's cost: exactly if that is quick, and otherwise by sampling."""
    myopic = PaperMyopic(oracle.instance)
    try:
        return Cost(myopic.exact_cost(_MYOPIC_BUDGET))
    except TooLargeError:
        if myopic.is_provably_optimal:
            return optimal
        return Cost.of(measure(myopic, oracle, Options(method="sampled")))
