"""Fixed scales for observations and rewards, from a short run of random play. No solver is used."""

from typing import NamedTuple

import numpy as np

from baselines.scoring.interface import Problem
from schedtest_gym import Stream

_ENVS = 128
_LEAST_DEVIATION = 0.02
"""The floor under a feature's deviation, so that dividing by it does not blow the feature up."""


class Scales(NamedTuple):
    """The mean and deviation of each feature, and the typical size of an episode's return.

    That size counts as 1 for a stream's `advantage` reward, which is scaled already. If the
    observation has a row for each action, a feature is a column, and only the legal rows count.
    """

    mean: list[float]
    deviation: list[float]
    episode_return: float
    rows: float = 1.0
    """The mean number of legal rows in an observation, or 1 if it is flat."""


def measure_scales(problem: Problem, reward: str) -> Scales:
    """Play one episode in each of a few environments, each with its own chance of testing a job."""
    envs = problem.make_vec(_ENVS, reward=reward)
    explore = problem.model.explore
    rng = np.random.default_rng(0)
    test_chances = np.linspace(0, 1, _ENVS)
    observations, _ = envs.reset(seed=0)
    running = np.ones(_ENVS, dtype=bool)
    returns = np.zeros(_ENVS)
    steps = 0
    count = 0
    total = np.zeros(observations.shape[-1])
    squares = np.zeros(observations.shape[-1])
    while running.any():
        is_seen = (
            running[:, None] & (observations[..., 0] > 0) if observations.ndim > 2 else running
        )
        seen = observations[is_seen].astype(np.float64)
        steps += int(running.sum())
        count += len(seen)
        total += seen.sum(0)
        squares += (seen**2).sum(0)
        observations, rewards, terminated, truncated, _ = envs.step(explore(test_chances, rng))
        returns += rewards * running
        running &= ~(terminated | truncated)
    mean = total / count
    deviation = np.sqrt(np.maximum(squares / count - mean**2, _LEAST_DEVIATION**2))
    is_scaled = reward == "advantage" and isinstance(problem.definition, Stream)
    size = 1.0 if is_scaled else float(np.abs(returns).mean()) or 1.0
    return Scales(mean.tolist(), deviation.tolist(), size, count / steps)
