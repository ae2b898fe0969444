"""Catching an agent that knows more than the state, such as the outcomes of untested jobs.

A score assumes that an agent's actions explain its expected cost. What an episode costs beyond that
is *luck*, whose mean is 0 for any fair agent. An agent that sees ahead is lucky too often.
"""

import numpy as np

from baselines.base.means import Mean
from schedtest_gym import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.core.engine import Engine

# A mean cost is near to normal only with this many episodes, and as many of the rarest job.
_SIGHTINGS = 100
_ERRORS = 6  # so many standard errors that a fair agent is all but never refused
_ROUNDING = 1e-5  # of an episode's cost


def luck_of(
    engine: Engine, costs: Floats, expected: Floats, weights: Floats, rounding: float = 0
) -> Floats:
    """Return the weighted luck of each episode, or nothing if the episodes are too few to tell.

    Args:
        engine: The engine of the episodes' instance.
        costs: What each episode really cost.
        expected: The cost that each episode's actions explain.
        weights: How much each episode counts.
        rounding: How far `expected` may be off from lost digits, beyond the usual.
    """
    if len(costs) * engine.jobs * engine.rarest < _SIGHTINGS:
        return np.zeros(0)
    luck = costs - expected
    is_rounding = abs(luck) <= _ROUNDING * abs(expected) + rounding
    return weights * np.where(is_rounding, 0.0, luck)


def refuse_foresight(luck: Floats) -> None:
    """Raise an `InputError` if the mean luck is too far from 0 to be chance."""
    if len(luck) >= _SIGHTINGS and abs(luck.mean()) > _ERRORS * Mean.of(luck).stderr:
        raise InputError(
            f"The agent's episodes cost {luck.mean():+,.4g} on average beside what its actions "
            "explain, so it knows more than the state and has no score. Keep it and its "
            "wrappers from seeing untested jobs, as in another environment of the same seed."
        )
