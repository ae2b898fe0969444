"""A log of the episodes that an environment plays, for any kind of problem.

An episode's seed and actions are enough to replay it, so that is what an *entry* holds.
`RecordRegret` is the wrapper that scores a user's own episodes. Each such wrapper sets a *mark*,
and later asks for the entries since then. `envs` are indices of sub-environments. An episode is
*whole* unless it began `PART_WAY`, from a given state. docs/glossary.md explains regret and score.
"""

from collections.abc import Callable, Sequence

import numpy as np

from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.core.batches import action_type
from schedtest_gym.core.copies import Guard
from schedtest_gym.core.simulator import DRAWN, PART_WAY, Entries, Simulator
from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog

MAX_LOG_BYTES = 2**30
"""Past this, the older half of a log is dropped."""

_FIELDS = (
    ("seed", "u8"),  # a reset with it gives the episode's jobs
    ("row", "u4"),  # the sub-environment
    ("steps", "u4"),
    ("began", "u1"),  # `DRAWN`, `PICKED`, `KEPT` or `PART_WAY`, as in `simulator.py`
    ("is_finished", "?"),
    ("is_foreseen", "?"),  # a copy of the environment was stepped in it
)

Scorer = Callable[[Entries], Sequence[Floats]]
"""Gives the regret and the score of each of some finished episodes."""


class Logger:
    """Keeps the log of one simulator, which tells it when episodes start and finish."""

    is_judges = False
    ignores_options = False

    def __init__(self, simulator: Simulator) -> None:
        actions = ("actions", action_type(simulator.actions), (simulator.keep_actions(),))
        entry = np.dtype([*simulator.entry_fields, *_FIELDS, actions], align=True)
        simulator.logger = self
        simulator.guard = Guard()
        self._entries = np.zeros(0, entry)
        self._count = 0
        self._dropped = 0
        self._began = simulator.how_begun()
        # For each mark: the entries that had been written, and the episodes then under way.
        self._marks: dict[int, tuple[int, Flags]] = {}
        self._scorers: dict[int, Scorer] = {}
        self._scorer: Scorer | None = None

    def start(self, simulator: Simulator, envs: Ints, began: int) -> None:
        """Note that new episodes are about to start, in place of any that are under way."""
        cut_short = envs[simulator.under_way()[envs]]
        if len(cut_short):
            self._append(simulator, cut_short)
        self._began[envs] = began

    def finish(self, simulator: Simulator, envs: Ints) -> Floats | None:
        """Log episodes that have just finished.

        Returns:
            A row for each of the `SCORE_KEYS`, with NaN for an episode that cannot be scored. If
                no scorer is set, it returns None.
        """
        entries = self._append(simulator, envs)
        entries["is_finished"] = True
        self._began[envs] = DRAWN  # a step may start the next episode without calling `start`
        if self._scorer is None:
            return None
        is_fair = (entries["began"] != PART_WAY) & ~entries["is_foreseen"]
        if is_fair.all():
            return np.array(self._scorer(entries))
        figures = np.full((len(SCORE_KEYS), len(envs)), np.nan)
        if is_fair.any():
            figures[:, is_fair] = self._scorer(entries[is_fair])
        return figures

    def _append(self, simulator: Simulator, envs: Ints) -> Entries:
        """Write an entry for each of some episodes, and return a view of the new entries."""
        if self._count + len(envs) > len(self._entries):
            self._make_room(len(envs))
        entries = self._entries[self._count : self._count + len(envs)]
        self._count += len(envs)
        simulator.describe(envs, entries)
        entries["row"] = envs
        entries["began"] = self._began[envs]
        if simulator.guard and simulator.guard.foreseen:
            keys = simulator.arrays.episodes["key"][envs]
            entries["is_foreseen"] = simulator.guard.has_foreseen(keys)
        return entries

    def _most_entries(self) -> int:
        return MAX_LOG_BYTES // self._entries.itemsize

    def _make_room(self, more: int) -> None:
        """Grow the log to take `more` entries, and drop its older half if it is full."""
        most = self._most_entries()
        dropped = self._count // 2 if self._count + more > most else 0
        kept = self._entries[dropped : self._count]
        self._count = len(kept)
        self._dropped += dropped
        needed = len(kept) + more
        self._entries = np.zeros(max(needed, min(2 * needed, most)), kept.dtype)
        self._entries[: len(kept)] = kept

    def _whole_and_under_way(self, simulator: Simulator) -> Flags:
        return simulator.under_way() & (self._began != PART_WAY)

    def set_mark(self, simulator: Simulator, mark: int, scorer: Scorer) -> None:
        """Name the present moment, so that several wrappers can each read their own part."""
        self._marks[mark] = self._dropped + self._count, self._whole_and_under_way(simulator)
        self._scorers[mark] = self._scorer = scorer

    def score_as(self, mark: int) -> None:
        """Use the scorer of the wrapper that set this mark."""
        self._scorer = self._scorers.get(mark, self._scorer)

    def since(self, simulator: Simulator, mark: int | None) -> EpisodeLog:
        """Return the whole episodes that were begun after a mark, or all of them."""
        from_the_start = 0, np.zeros(simulator.size, bool)
        first, was_under_way = from_the_start if mark is None else self._marks[mark]
        entries = self._entries[max(first - self._dropped, 0) : self._count]
        entries = entries[entries["began"] != PART_WAY]
        # An episode that was under way at the mark does not count, whether or not it has ended.
        envs, first_entries = np.unique(entries["row"], return_index=True)
        under_way = self._whole_and_under_way(simulator)
        under_way[np.setdiff1d(was_under_way.nonzero()[0], envs)] = False
        return EpisodeLog(
            simulator.instances,
            np.delete(entries, first_entries[was_under_way[envs]]),
            under_way,
            has_lost_entries=first < self._dropped,
            was_pickled=bool(simulator.guard and simulator.guard.unloaded > 0),
        )
