"""A log of the whole episodes that an environment plays."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import AnyInstance, Episodes, action_type
from schedtest_gym.core.copies import Guard
from schedtest_gym.core.simulator import Simulation, Start
from schedtest_gym.core.watching import EpisodeLog

MAX_LOG_BYTES = 2**30
"""Past this, the older half of a log is dropped."""

DRAWN, PICKED, KEPT, PART_WAY = range(4)
"""How an episode began: on a drawn instance, on one that a reset picked for one episode or for all
later ones, or from a given state."""

Entries = NDArray[np.void]
"""One record for each episode that has ended, with the fields of `_FIELDS` and its `actions`."""

_FIELDS = [
    *(("seed", "u8"), ("cost", "f8"), ("row", "u4"), ("model", "u4"), ("steps", "u4")),
    *(("began", "u1"), ("is_finished", "?"), ("is_foreseen", "?")),
]


class Scorer(Protocol):
    """Gives the figures that go into `info` when episodes finish."""

    keys: tuple[str, ...]

    def __call__(self, entries: Entries) -> Sequence[Floats]:
        """For each key, its figure for each episode."""


def episodes_of(instance: AnyInstance, entries: Entries) -> Episodes:
    """Some entries of one instance, as episodes."""
    return Episodes(instance, *(entries[name].copy() for name in ("seed", "actions", "cost")))


class Logger:
    """Keeps the log of one simulator, which tells it when episodes start and finish."""

    is_judges = ignores_options = False
    scorer: Scorer | None = None
    _scorers: Mapping[int, Scorer] = {}

    def __init__(self, simulator: Simulation) -> None:
        simulator.keep_schedules()
        simulator.logger, simulator.guard = self, Guard()
        self._count = self._dropped = 0
        self._marks: dict[int, tuple[int, Flags]] = {}
        actions = "actions", action_type(simulator.actions), simulator.arrays.log.shape[1:]
        self._entries = np.zeros(0, np.dtype([*_FIELDS, actions], align=True))
        self._began = np.where(_is_under_way(simulator), PART_WAY, DRAWN).astype(np.uint8)
        for env in (~simulator.over() & (self._began == DRAWN)).nonzero()[0].tolist():
            if not simulator.is_first(simulator.instance(env), simulator.state(env)):
                self._began[env] = PART_WAY
            elif env in simulator.kept and simulator.kept[env].model >= 0:
                self._began[env] = KEPT

    def start(self, simulator: Simulation, envs: Ints, start: Start, is_kept: bool) -> None:
        """Note that new episodes are about to start, in place of any that are under way."""
        if len(cut := envs[_is_under_way(simulator)[envs]]):
            self._append(simulator, cut)
        began = DRAWN if start.model < 0 else KEPT if is_kept else PICKED
        self._began[envs] = began if simulator.is_whole(start) else PART_WAY

    def finish(self, simulator: Simulation, envs: Ints) -> Floats | None:
        """Log episodes that have just finished. If it has a scorer, give its figures, or NaN."""
        entries = self._append(simulator, envs)
        entries["is_finished"] = True
        self._began[envs] = DRAWN  # as a step starts the next one
        if self.scorer is None:
            return None
        is_fair = (entries["began"] != PART_WAY) & ~entries["is_foreseen"]
        if is_fair.all():
            return np.array(self.scorer(entries))
        figures = np.full((len(self.scorer.keys), len(envs)), np.nan)
        if is_fair.any():
            figures[:, is_fair] = self.scorer(entries[is_fair])
        return figures

    def _append(self, simulator: Simulation, envs: Ints) -> Entries:
        if self._count + len(envs) > len(self._entries):
            self._make_room(len(envs))
        entries, arrays = self._entries[self._count : self._count + len(envs)], simulator.arrays
        self._count += len(envs)
        columns = (entries[name] for name in ("seed", "cost", "model", "steps", "actions"))
        _describe(arrays.episodes, arrays.log, envs, *columns)
        entries["row"], entries["began"] = envs, self._began[envs]
        if simulator.guard and simulator.guard.foreseen:
            entries["is_foreseen"] = simulator.guard.has_foreseen(arrays.episodes["key"][envs])
        return entries

    def _most_entries(self) -> int:
        return MAX_LOG_BYTES // self._entries.itemsize

    def _was_pickled(self, simulator: Simulation) -> bool:
        return bool(simulator.guard and simulator.guard.unloaded > 0)

    def _make_room(self, more: int) -> None:
        most = self._most_entries()
        dropped = self._count // 2 if self._count + more > most else 0
        kept = self._entries[dropped : self._count]
        self._count, self._dropped = len(kept), self._dropped + dropped
        needed = len(kept) + more
        self._entries = np.zeros(max(needed, min(2 * needed, most)), kept.dtype)
        self._entries[: len(kept)] = kept

    def _under_way(self, simulator: Simulation) -> Flags:
        return _is_under_way(simulator) & (self._began != PART_WAY)

    def set_mark(self, simulator: Simulation, mark: int, scorer: Scorer) -> None:
        """Name the present moment, so that several wrappers can each read their own part."""
        self._marks[mark] = self._dropped + self._count, self._under_way(simulator)
        self.scorer, self._scorers = scorer, {**self._scorers, mark: scorer}

    def score_as(self, mark: int) -> None:
        """Use the scorer of the wrapper that set this mark."""
        self.scorer = self._scorers.get(mark, self.scorer)

    def since(self, simulator: Simulation, mark: int | None) -> EpisodeLog:
        """The episodes that were begun after a mark, or all."""
        first, earlier = (0, np.zeros(simulator.size, bool)) if mark is None else self._marks[mark]
        entries = self._entries[max(first - self._dropped, 0) : self._count]
        entries = entries[entries["began"] != PART_WAY]
        rows, firsts = np.unique(entries["row"], return_index=True)
        under_way = self._under_way(simulator)
        under_way[np.setdiff1d(earlier.nonzero()[0], rows)] = False
        return EpisodeLog(
            simulator.instances,
            np.delete(entries, firsts[earlier[rows]]),
            under_way,
            has_lost_entries=first < self._dropped,
            was_pickled=self._was_pickled(simulator),
        )


def _is_under_way(simulator: Simulation) -> Flags:
    return (simulator.arrays.episodes["steps"] > 0) & ~simulator.over()


@kernel
def _describe(
    episodes: Any,
    log: Any,
    envs: Ints,
    seeds: Seeds,
    costs: Floats,
    models: Any,
    steps: Any,
    actions: Actions,
) -> None:
    for index, env in enumerate(envs):
        episode = episodes[env]
        seeds[index], costs[index] = randomness.seed_of(episode.key), episode.cost
        models[index], steps[index] = episode.model, episode.steps
        for step in range(episode.steps):
            actions[index, step] = log[env, step].action
