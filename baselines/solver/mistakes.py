"""An action's loss, split by kind of mistake."""

import numpy as np

from schedtest_gym import Action
from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.engine.paper import terms
from schedtest_gym.engine.paper.batch import Situation

KINDS = ("tested_too_long", "stopped_too_early", "wrong_order")


def split(losses: Floats, situation: Situation, actions: Ints) -> Floats:
    """For a legal action in each state, its loss of each of the `KINDS`.

    The wrong order is what a test costs the low jobs that it keeps waiting, or what processing
    costs a job with a lower ratio. The rest of the loss is in the choice to test or to stop.
    """
    tests = actions == Action.TEST
    overtaking = -situation.advantages[np.arange(len(actions)), actions]
    order = np.where(tests, situation.sums[:, terms.LOW_DRAG], overtaking)
    order = np.maximum(np.minimum(order, losses), 0.0)
    rest = losses - order
    return np.column_stack([rest * tests, rest * ~tests, order])
