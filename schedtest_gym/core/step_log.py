"""Scoring step by step, for an environment that keeps no record of its episodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog, WatchedEnv

Losses = Callable[[Any, Any], Any]
"""From an observation and an action to the loss of that step."""
Figures = Callable[[float, int], tuple[float, float]]
"""From an episode's summed losses and its number of steps to its regret and its score."""
_ENTRY = np.dtype([("row", "u4"), ("loss", "f8"), ("steps", "u8")])


class StepScoredEnv(WatchedEnv):
    """A single environment that calls `_began` in its `reset`, and `_stepped` in its `step`."""

    _losses: Losses | None = None
    _loss, _steps = np.nan, 0  # NaN, unless the episode has been scored from its start

    def score_steps(self, losses: Losses, figures: Figures, mark: int) -> None:
        """Sum the losses of each episode from now on."""
        if self._losses is None:
            self._entries: list[tuple[int, float, int]] = []
            self._marks: dict[int | None, int] = {None: 0}
        self._losses, self._figures, self._marks[mark] = losses, figures, len(self._entries)
        self._loss = np.nan if self._steps else 0.0

    def score_as(self, mark: int) -> None:
        """All marks have the same scorer."""

    def episodes_since(self, mark: int | None) -> EpisodeLog:
        """Each entry has its summed `loss` and its `steps`."""
        entries = np.array(self._entries[self._marks[mark] :], _ENTRY)
        return EpisodeLog(self.problems, entries, np.array([self._steps > 0]))

    def _began(self, seed: int | None) -> int | None:
        """Note a reset, and give the seed to use for it."""
        self._loss, self._steps = 0.0, 0
        return None if seed is None else seed + self._seed_shift

    def _stepped(self, observation: Any, action: Any, is_last: bool) -> dict[str, float]:
        """Note the action that was taken on an observation, and give what goes into `info`."""
        self._steps += 1
        if self._tally:
            self._tally(1)
        if self._losses is None:
            return {}
        self._loss += self._losses(observation, action)
        if not is_last or np.isnan(self._loss):
            return {}
        self._entries.append((0, self._loss, self._steps))
        return dict(zip(SCORE_KEYS, self._figures(self._loss, self._steps), strict=True))
