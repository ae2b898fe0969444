"""Catching an agent that knows more than the state, such as the true times of untested jobs.

A score assumes that an agent's expected cost follows from its actions: for example, as the optimal
cost plus what each action loses. What an episode really costs, less that expected cost, is *luck*.
Its mean is 0 for any fair agent, and not for an agent that sees ahead.
"""

import numpy as np

from baselines.base.means import Mean
from schedtest_gym import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.core.engine import Engine

# The check takes the mean luck to be normally distributed, which needs a large sample. So it is
# made only if there are enough episodes, and they are expected to hold enough jobs of the rarest
# kind (`engine.rarest` is the share of such jobs).
_LEAST_EPISODES = 100
_LEAST_RAREST_JOBS = 100
_MOST_STDERRS = 6  # between the mean luck and 0; a fair agent all but never exceeds this
_ROUNDING = 1e-5  # luck under this share of an episode's expected cost counts as 0


def luck_of(
    engine: Engine, costs: Floats, expected: Floats, weights: Floats, rounding: float = 0
) -> Floats:
    """Return the weighted luck of each episode, or nothing if the episodes are too few to tell.

    Args:
        engine: The engine of the episodes' instance.
        costs: What each episode really cost.
        expected: For each episode, the expected cost that follows from its actions.
        weights: How much each episode counts.
        rounding: Any further floating-point error in `expected`, as an absolute cost.
    """
    if len(costs) * engine.jobs * engine.rarest < _LEAST_RAREST_JOBS:
        return np.zeros(0)
    luck = costs - expected
    is_rounding = abs(luck) <= _ROUNDING * abs(expected) + rounding
    return weights * np.where(is_rounding, 0.0, luck)


def refuse_foresight(luck: Floats) -> None:
    """Raise an `InputError` if the mean luck is too far from 0 to be chance."""
    if len(luck) >= _LEAST_EPISODES and abs(luck.mean()) > _MOST_STDERRS * Mean.of(luck).stderr:
        raise InputError(
            f"The agent's episodes differ in cost by {luck.mean():+,.4g} on average from what its "
            "actions explain, so it knows more than the state and has no score. Keep it and its "
            "wrappers from seeing untested jobs, as in another environment of the same seed."
        )
