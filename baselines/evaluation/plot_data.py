"""What an agent does on one instance, as plain data for pictures."""

from typing import Any

from baselines.core.model import Problem
from baselines.core.rollouts import record, schedule_of
from baselines.core.sampling import SEED
from baselines.evaluation.adapters.players import player_for
from schedtest_gym.core.batches import seeds_from

_EPISODES = 64
MOST_ACTIVITIES = 5000
"""A longer schedule is cut, since no picture could show it."""


def plot_data(agent: Any, problem: Problem, deterministic: bool = True) -> dict[str, Any]:
    """The agent's choices, and its schedule beside the best known policy's for the same jobs."""
    case = problem.case(instance := problem.typical(problem.splits[0]))
    player = player_for(
        agent, [instance], problem.layout(), deterministic=deterministic, own_env=True
    )
    seeds = seeds_from(SEED, 1 if case.why_unsolved() else _EPISODES)
    batches = list(player.record(instance, seeds, SEED))
    best = next(record(case.best_known(), 1, SEED))
    return case.picture(batches) | {
        "schedule": [list(activity) for activity in schedule_of(batches[0])[:MOST_ACTIVITIES]],
        "optimal_schedule": [list(activity) for activity in schedule_of(best)[:MOST_ACTIVITIES]],
        "schedule_cost": float(batches[0].costs[0]),
        "optimal_schedule_cost": float(best.costs[0]),
    }
