"""How often an agent chooses an illegal action, which the environment then replaces."""

import math
from typing import Any

from baselines.base.seeding import SEED
from baselines.scoring.adapters.players import player_for
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.interface import Problem
from baselines.scoring.options import Options
from baselines.scoring.stream import playing
from schedtest_gym import Stream
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.core.simulator import EpisodePlan

_WATCHED_EPISODES = 32


def share_of(agent: Any, problem: Problem, deterministic: bool) -> float:
    """Return the share of illegal actions in a brief play, or NaN for a user's own model."""
    if isinstance(problem.definition, Stream):
        options = Options(deterministic=deterministic, own_env=True)
        return playing.illegal_share(agent, problem, options)
    model = problem.model
    if not isinstance(model, EpisodicModel):
        return math.nan
    instances = model.instances(problem.splits[0])[:_WATCHED_EPISODES]
    layout = model.layout(problem.observation)
    player = player_for(agent, instances, layout, deterministic, own_env=True)
    plan = EpisodePlan(seeds_from(SEED, _WATCHED_EPISODES), instances)
    return player.illegal_share(plan, SEED)
