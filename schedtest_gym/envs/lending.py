"""How a judge or a scorer gets inside any of our environments, however it is wrapped."""

from collections.abc import Callable
from typing import Any

import numpy as np

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.engine.episode_log import EpisodeLog, Scorer
from schedtest_gym.engine.interface import AnySimulator
from schedtest_gym.engine.recording import Order, Recording


class Lendable:
    """An environment whose episodes can be scored: as they are played, or by a recorder."""

    _simulator: Any
    _recorder_class: Any
    _tally: Callable[[int], None] | None = None
    totals: tuple[str, ...] = ("total_cost",)
    """The keys of `info` that an episode's last step sets."""

    def report_steps(self, tally: Callable[[int], None]) -> None:
        """Tell `tally` how many steps each `step` makes, unless a judge is playing."""
        self._tally = tally

    def _count(self, steps: int) -> None:
        if self._tally and not isinstance(self._simulator, Recording):
            self._tally(steps)

    @property
    def simulator(self) -> AnySimulator:
        """What runs its episodes."""
        return self._simulator

    def record(self, order: Order, first: int) -> Recording:
        """Let a recorder run the episodes from now on. Its rows of `order` start at `first`."""
        self._simulator = self._recorder_class(self._simulator, order, first)
        return self._simulator

    def score_episodes(self, scorer: Scorer, mark: int) -> None:
        """Log the episodes from now on, and put the scorer's figures in each last `info`."""
        self._simulator.keep_log(scorer).set_mark(self._simulator, mark)
        self.totals = Lendable.totals + scorer.keys

    def _scores(self, envs: Ints) -> Floats:
        """The scorer's figures for episodes that have just finished; NaN while a judge plays."""
        if logger := self._simulator.logger:
            return logger.finish(self._simulator, envs)
        return np.full((len(self.totals) - 1, len(envs)), np.nan)

    def episodes_since(self, mark: int | None) -> EpisodeLog | None:
        """The episodes that began after `score_episodes` was given this mark."""
        logger = self._simulator.logger
        return logger.since(self._simulator, mark) if logger else None

    @property
    def episode_log(self) -> EpisodeLog | None:
        """The episodes since it was first put in a `RecordRegret`, if it was."""
        return self.episodes_since(None)

    def schedtest_visit(self, visitor: Callable[[Any], Any]) -> Any:
        """Call `visitor` with this environment. It is how a judge reaches one in a subprocess."""
        return visitor(self)
