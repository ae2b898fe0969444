"""Whether an agent that tells nothing about itself has a memory, or acts by chance.

The agent plays a few episodes, called a *trial*, and is then shown the same observations again. An
agent with no memory and no chance gives the same actions.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from baselines.base.seeding import own_randomness
from baselines.scoring.adapters.player import Player
from baselines.scoring.adapters.predictor import View
from schedtest_gym.core.simulator import EpisodePlan

TRIAL_SEED = 2**41


def repeats_its_answers(player: Player, trial: EpisodePlan) -> bool:
    """Tell whether an agent repeats its actions when it sees a trial's steps in another order.

    The steps are shown one at a time, and then as one batch.
    """
    player = replace(player, rows=1, deterministic=True)
    log: list[Any] = []  # (agent, view, actions) for each step
    player.play(trial, TRIAL_SEED, log=log)
    rng = np.random.default_rng(TRIAL_SEED)
    rng.shuffle(log)

    def repeats(agent: Any, view: View, actions: Any) -> bool:
        again, _ = player.act(agent, view, state=None, rng=rng, space=None)
        return np.array_equal(again, actions)

    try:
        with own_randomness(TRIAL_SEED):
            # Do not stop at the first difference: an agent that counts its steps must see whole
            # episodes' worth of them, or its count would be off when it is scored.
            if sum(repeats(*each) for each in log) < len(log):
                return False
            # On a family each instance may have its own agent, and a batch goes to just one.
            first_agent, _, _ = log[0]
            steps = [(view, actions) for agent, view, actions in log if agent is first_agent]
            views, actions = zip(*steps, strict=True)
            return repeats(first_agent, View(*map(_joined, *views)), np.concatenate(actions))
    except Exception:  # an agent with a memory, or one that takes no batch, may raise anything
        return False


def _joined(*rows: Any) -> Any:
    """Join one field of several views into a batch. A field that is None stays None."""
    return None if rows[0] is None else np.concatenate(rows)
