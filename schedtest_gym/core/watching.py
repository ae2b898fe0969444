"""What every environment offers to a benchmark, and to the scoring wrapper `RecordRegret`.

A benchmark counts an environment's steps and keeps its runs' seeds apart. `RecordRegret` sets a
*mark*, which is a number of its own, and later asks for the episodes that have begun since then.

A *judge* is `evaluate`, when it plays an agent. An episode is *whole* if it did not start from a
given state. docs/glossary.md explains regret, score and family.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags

SCORE_KEYS = ("regret", "score")
"""What scoring adds to the `info` of an episode's last step."""


class EpisodeLog(NamedTuple):
    """The whole episodes that some sub-environments have begun since a mark."""

    instances: Sequence[Any]
    entries: NDArray[np.void]
    """A record for each episode that has ended. Its `row` is its sub-environment."""
    under_way: Flags
    """For each sub-environment, whether it is in the middle of a further episode."""
    has_lost_entries: bool = False
    was_pickled: bool = False
    """Whether a copy of a running episode was written out, and not loaded in the same process."""


def merged(logs: Sequence[EpisodeLog]) -> EpisodeLog:
    """Join several logs into one, whose sub-environments are those of each log in turn."""
    if len({(tuple(each.instances), each.entries.dtype) for each in logs}) > 1:
        raise InputError(
            "The sub-environments run different instances, or episodes of different lengths, which "
            "have no one score. Wrap each in a RecordRegret of its own, and ask for its result()."
        )
    entries = np.concatenate([each.entries for each in logs])
    firsts = np.cumsum([0, *(len(each.under_way) for each in logs[:-1])], dtype=np.uint32)
    entries["row"] += firsts.repeat([len(each.entries) for each in logs])
    return EpisodeLog(
        logs[0].instances,
        entries,
        np.concatenate([each.under_way for each in logs]),
        has_lost_entries=any(each.has_lost_entries for each in logs),
        was_pickled=any(each.was_pickled for each in logs),
    )


class WatchedEnv:
    """The base of all our environments, by which they are found inside any wrappers."""

    _tally: Callable[[int], None] | None = None
    _seed_tally: Callable[[list[int]], None] | None = None
    _seed_shift = 0

    @property
    def problems(self) -> Sequence[Any]:
        """What its episodes are drawn from: one problem, unless it runs a family."""
        raise NotImplementedError

    def report_steps(self, tally: Callable[[int], None]) -> None:
        """Tell `tally` how many steps each `step` makes, unless a judge is playing."""
        self._tally = tally

    def report_seeds(self, tally: Callable[[list[int]], None]) -> None:
        """Tell `tally` the seeds that its episodes are given, unless a judge is playing."""
        self._seed_tally = tally

    def shift_seeds(self, shift: int) -> None:
        """Add `shift` to each seed that this environment is given from now on."""
        self._seed_shift = shift

    def schedtest_visit(self, visitor: Callable[[Any], Any]) -> Any:
        """Call `visitor` with this environment. It is how a judge reaches one in a subprocess."""
        return visitor(self)

    def score_as(self, mark: int) -> None:
        """Let the wrapper that set this mark be the one whose regret and score go into `info`."""

    def episodes_since(self, mark: int | None) -> EpisodeLog | None:
        """Return the episodes that began after this mark was set, if any are logged."""
        raise NotImplementedError
