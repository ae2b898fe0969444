"""What a policy does on one instance, as plain data for pictures."""

from typing import Any

import numpy as np

from baselines import theory
from baselines.evaluation.options import SEED
from baselines.evaluation.players import admit
from baselines.evaluation.rollouts import replay, schedule, schedule_of
from baselines.policies.fptas import best_oracle
from schedtest_gym import Action, Family, Instance
from schedtest_gym.engine import terms
from schedtest_gym.episodes import Episodes
from schedtest_gym.observations import Layout

_EPISODES, _POINTS = 64, 600


def portrait(
    policy: Any,
    problem: Instance | Family,
    split: str = "test",
    observation: str = "summary",
    deterministic: bool = True,
) -> dict[str, Any]:
    """The optimal thresholds, the policy's choices, and both schedules for the same jobs."""
    if isinstance(problem, Family):
        instance = _typical(problem, split)
        layout = Layout(observation, problem.max_results, described=True)
    else:
        instance, layout = problem, Layout(observation, len(problem.results))
    player = admit(policy, [instance], layout, deterministic=deterministic, own_env=True)
    batches = list(player.record(instance, _EPISODES, SEED))
    oracle = best_oracle(instance)
    return {
        "thresholds": oracle.thresholds[1:].tolist() if instance.testing_can_pay else [],
        "choices": _choices(batches),
        "schedule": [list(activity) for activity in schedule_of(batches[0])],
        "optimal_schedule": [list(activity) for activity in schedule(oracle, SEED)],
    }


def _typical(family: Family, split: str) -> Instance:
    """The instance with the median share of sure tests, among those that have any."""
    instances = family.instances(split)
    testing = [instance for instance in instances if theory.guaranteed_tests(instance)]
    testing.sort(key=lambda instance: theory.guaranteed_tests(instance) / instance.jobs)
    return testing[len(testing) // 2] if testing else instances[0]


def _choices(batches: list[Episodes]) -> list[list[float]]:
    """Distinct (n, z, tested) with no low job waiting: each test, and each stop after a test."""
    found = []
    for episodes in batches:
        testing = np.ones(len(episodes.seeds), dtype=bool)
        for moves in replay(episodes):
            situation, tests = moves.situation, moves.actions == Action.TEST
            free = (situation.unknown > 0) & (situation.head[:, terms.LOW] == 0)
            shown = free & (tests | testing[moves.episodes])
            found.append(np.column_stack([situation.unknown, situation.gain, tests])[shown])
            testing[moves.episodes[free]] = tests[free]
    points = np.unique(np.concatenate(found).astype(np.float32), axis=0)
    kept = np.sort(np.random.default_rng(0).permutation(len(points))[:_POINTS])
    return [[int(n), float(f"{gain:.5g}"), int(tested)] for n, gain, tested in points[kept]]
