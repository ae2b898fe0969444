"""What an agent does on one instance, as plain data for pictures."""

from typing import Any

from baselines.adapters.players import player_for
from baselines.core.interface import MOST_ACTIVITIES
from baselines.core.options import SEED
from baselines.episodic.case import Case
from baselines.episodic.rollouts import record, record_player, schedule_of
from schedtest_gym.core.batches import AnyLayout, seeds_from

_EPISODES = 64


def plot_data(agent: Any, case: Case, layout: AnyLayout, deterministic: bool) -> dict[str, Any]:
    """The agent's choices, and its schedule beside the best known policy's for the same jobs."""
    player = player_for(agent, [case.instance], layout, deterministic=deterministic, own_env=True)
    seeds = seeds_from(SEED, 1 if case.why_unsolved() else _EPISODES)
    batches = list(record_player(player, case.instance, seeds, SEED))
    best = next(record(case.best_known(), 1, SEED))
    return case.picture(batches) | {
        "schedule": [list(activity) for activity in schedule_of(batches[0])[:MOST_ACTIVITIES]],
        "optimal_schedule": [list(activity) for activity in schedule_of(best)[:MOST_ACTIVITIES]],
        "schedule_cost": float(batches[0].costs[0]),
        "optimal_schedule_cost": float(best.costs[0]),
    }
