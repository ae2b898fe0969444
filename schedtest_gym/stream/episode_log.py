"""The log of the episodes that a user's own loop plays on a stream."""

from typing import Any, Protocol

import numpy as np

from schedtest_gym.base.types import Actions, Flags, Floats, Ints
from schedtest_gym.core.copies import Guard
from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog
from schedtest_gym.stream.simulator import Simulator


class Scorer(Protocol):
    """Scores the episodes of a user's own loop."""

    entry: np.dtype[np.void]
    """It has `row`, `steps`, `is_finished`, `is_foreseen` and the `SCORE_KEYS`."""

    def __call__(self, seed: int, arrivals: int, actions: Actions) -> Any:
        """Return the `entry` for the episode that a reset with this seed starts."""


class Logger:
    """Keeps an entry for each episode that began empty, whether it finished or was cut short."""

    def __init__(self, simulator: Simulator, scorer: Scorer) -> None:
        self._simulator = simulator
        self._scorer = scorer
        self._entries: list[Any] = []
        self._marks: dict[int | None, int] = {None: 0}
        self._guard = simulator.guard = Guard()
        simulator.keep_actions()
        simulator.before_begin = self._note_cut_episodes
        simulator.arrays.episodes["is_unscored"] |= simulator.arrays.episodes["steps"] > 0

    def set_mark(self, mark: int) -> None:
        """Let `since(mark)` give the episodes that end from now on."""
        self._marks[mark] = len(self._entries)

    def _under_way(self) -> Flags:
        episodes = self._simulator.arrays.episodes
        return (episodes["steps"] > 0) & ~self._simulator.over() & ~episodes["is_unscored"]

    def _note_cut_episodes(self, envs: Ints) -> None:
        for env in envs[self._under_way()[envs]].tolist():
            self._append(np.zeros((), self._scorer.entry), env)

    def _append(self, entry: Any, env: int) -> None:
        entry["row"] = env
        entry["steps"] = self._simulator.arrays.episodes["steps"][env]
        self._entries.append(entry)

    def finish(self, envs: Ints) -> Floats:
        """Log the episodes that have just finished, and return the `SCORE_KEYS` of each."""
        simulator = self._simulator
        figures = np.full((len(SCORE_KEYS), len(envs)), np.nan)
        is_foreseen = self._guard.has_foreseen(simulator.arrays.episodes["key"][envs])
        for column, env in enumerate(envs.tolist()):
            if simulator.arrays.episodes["is_unscored"][env]:
                continue
            actions = simulator.actions_of(env)
            entry = self._scorer(simulator.seed_of(env), simulator.arrivals, actions)
            entry["is_finished"] = True
            entry["is_foreseen"] = is_foreseen[column]
            self._append(entry, env)
            figures[:, column] = [entry[name] for name in SCORE_KEYS]
        return figures

    def since(self, mark: int | None) -> EpisodeLog:
        """Return the episodes that have ended since a mark was set."""
        entries = np.array(self._entries[self._marks[mark] :], self._scorer.entry)
        return EpisodeLog(
            self._simulator.instances,
            entries,
            self._under_way(),
            was_pickled=self._guard.unloaded > 0,
        )
