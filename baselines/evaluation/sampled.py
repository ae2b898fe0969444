"""An agent's regret, estimated from the losses of its actions along recorded episodes."""

import math

import numpy as np

from baselines.evaluation.mistakes import KINDS, split_losses
from baselines.policies.oracle import Oracle
from schedtest_gym import InputError
from schedtest_gym.checks import Floats
from schedtest_gym.episodes import Episodes

_SIGHTINGS, _ERRORS = 100, 6


class Sample:
    """The summed losses of some episodes.

    Their mean is unbiased for the agent's cost less the oracle's value, even with the FPTAS as the
    oracle, since its values telescope along an episode. The agent may have a memory and wrappers.
    """

    def __init__(self) -> None:
        self._kinds = np.zeros(len(KINDS))
        self._totals: list[Floats] = []
        self._luck: list[Floats] = []

    def add(self, episodes: Episodes, oracle: Oracle) -> None:
        """Judge episodes of the oracle's instance."""
        parts = []
        for situation, actions, visits, starts in episodes.decisions(oracle.tables):
            losses = split_losses(oracle, situation, actions)
            self._kinds += np.bincount(visits) @ losses
            parts.append(np.add.reduceat((losses @ np.ones(len(KINDS)))[visits], starts))
        self._totals.append(totals := np.concatenate(parts))
        # A mean cost is near to normal only once the rarest job has come up many times.
        instance = episodes.instance
        if len(totals) * instance.jobs * instance.draws.prob.min() >= _SIGHTINGS:
            expected = oracle.bounds[1] + totals
            luck = episodes.costs - expected
            self._luck.append(np.where(abs(luck) > 1e-5 * expected, luck, 0.0))

    @property
    def losses(self) -> Floats:
        """The mean loss of each kind."""
        return self._kinds / sum(map(len, self._totals))

    @property
    def stderr(self) -> float:
        """The standard error of their sum."""
        return _stderr(np.concatenate(self._totals))

    def check_against_costs(self) -> None:
        """Refuse if the realised costs contradict the losses, which assume no hidden knowledge."""
        luck = np.concatenate([np.zeros(0), *self._luck])
        if len(luck) >= _SIGHTINGS and abs(luck.mean()) > _ERRORS * _stderr(luck):
            raise InputError(
                f"The agent's episodes cost {luck.mean():+,.4g} on average beside what its actions "
                "explain, so it knows more than the state and has no score. Keep it and its "
                "wrappers from seeing untested jobs, as they can in a copy of the environment."
            )


def _stderr(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))
