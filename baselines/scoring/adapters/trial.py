"""Whether an agent that tells nothing about itself has a memory, or acts by chance."""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.base.seeding import own_randomness
from baselines.scoring.adapters.player import Player
from baselines.scoring.adapters.predictor import View
from schedtest_gym.core.simulator import EpisodePlan

TRIAL_SEED = 2**41


def repeats_its_answers(player: Player, trial: EpisodePlan) -> bool:
    """Let an agent play some episodes, and then ask it the same questions in another order."""
    player = replace(player, rows=1, deterministic=True)
    log: list[Any] = []
    player.play(trial, TRIAL_SEED, log=log)
    rng = np.random.default_rng(TRIAL_SEED)
    rng.shuffle(log)

    def repeats(agent: Any, view: View, actions: Any) -> bool:
        return np.array_equal(player.act(agent, view, None, rng, None)[0], actions)

    try:
        with own_randomness(TRIAL_SEED):
            # Every question is asked again singly, so an agent that counts its steps stays in step.
            if sum(repeats(*each) for each in log) < len(log):
                return False
            agents, views, actions = zip(*(x for x in log if x[0] is log[0][0]), strict=True)
            return repeats(agents[0], View(*map(_joined, *views)), np.concatenate(actions))
    except Exception:  # a memory, or a function of one row, may fail in any way
        return False


def _joined(*rows: Any) -> Any:
    return None if rows[0] is None else np.concatenate(rows)
