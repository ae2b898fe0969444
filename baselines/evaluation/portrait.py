"""What an agent does on one instance, as plain data for pictures."""

from typing import Any

from baselines.evaluation.players import admit
from baselines.problems.interface import Problem
from baselines.walks.regret import SEED
from baselines.walks.rollouts import schedule, schedule_of

_EPISODES = 64


def portrait(agent: Any, problem: Problem, deterministic: bool = True) -> dict[str, Any]:
    """The agent's choices, and its schedule beside the oracle's for the same jobs."""
    case = problem.case(instance := problem.typical(problem.splits[0]))
    player = admit(agent, [instance], problem.layout(), deterministic=deterministic, own_env=True)
    batches = list(player.record(instance, _EPISODES, SEED))
    return case.picture(batches) | {
        "schedule": [list(activity) for activity in schedule_of(batches[0])],
        "optimal_schedule": [list(activity) for activity in schedule(case.oracle(), SEED)],
    }
