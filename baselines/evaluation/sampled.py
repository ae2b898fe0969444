"""A policy's regret, estimated from the losses of its actions along sampled episodes."""

import math

import numpy as np

from baselines.evaluation.mistakes import KINDS, split_losses
from baselines.evaluation.rollouts import play
from baselines.policies.base import Policy
from baselines.policies.oracle import Oracle
from baselines.progress import Progress
from schedtest_gym import Action
from schedtest_gym.checks import Floats


def sample_losses(
    policy: Policy, oracle: Oracle, episodes: int, seed: int, progress: Progress
) -> tuple[Floats, float]:
    """The mean loss of each kind, and the standard error of their sum.

    The sum is unbiased for the policy's cost less the oracle's value, even with the FPTAS as the
    oracle, since its values telescope along an episode.
    """
    kinds, totals, processed = np.zeros(len(KINDS)), np.zeros(episodes), 0
    for moves in play(policy, episodes, seed):
        losses = split_losses(oracle, moves.situation, moves.actions)
        kinds += np.ones(len(losses)) @ losses
        totals[moves.episodes] += losses @ np.ones(len(KINDS))
        processed += int(np.count_nonzero(moves.actions != Action.TEST))
        progress(processed, episodes * policy.instance.jobs)
    return kinds / episodes, float(totals.std(ddof=1)) / math.sqrt(episodes)
