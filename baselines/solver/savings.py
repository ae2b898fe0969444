"""Sₙ(z) and θₙ for any z, from a recursion that covers only what an episode can reach."""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solver.kernels import NO_DROP
from baselines.solver.recursion import Recursion
from baselines.solver.stages import Stages
from schedtest_gym.base.checks import Floats, Ints


class Savings:
    """Answers from the first solution where it can, or else solves again for a wider range."""

    def __init__(self, recursion: Recursion, memory: int, progress: Progress = silent) -> None:
        self._stages = Stages(recursion, memory, progress)
        self._wider: Stages | None = None
        self.recursion, self.total = recursion, self._stages.total

    def thresholds(self) -> Floats:
        """θₙ for every n, right for any z."""
        if self.recursion.has_floors:
            return self._widened(np.zeros(1, np.int64), np.zeros(1)).thresholds
        return self._stages.thresholds

    def threshold(self, unknown: Ints, gains: Floats) -> Floats:
        """A θₙ that is right for these z."""
        is_covered = (gains >= self.recursion.floors[unknown]).all()
        return (self._stages.thresholds if is_covered else self.thresholds())[unknown]

    def at(self, unknown: Ints, gains: Floats) -> Floats:
        """Sₙ(z)."""
        return self._mean(unknown, gains, *map(np.array, NO_DROP))

    def after_test(self, unknown: Ints, gains: Floats) -> Floats:
        """E[Sₙ(z − Δ)]."""
        return self._mean(unknown, gains, self.recursion.drops, self.recursion.probs)

    def whole_table(self) -> tuple[Floats, Ints] | None:
        """The look-up table for every state that an episode can reach, if it is one block."""
        return self._stages.whole_table()

    def _mean(self, stages: Ints, gains: Floats, drops: Floats, probs: Floats) -> Floats:
        recursion = self.recursion
        if not len(gains) or not recursion.instance.testing_can_pay:
            return np.zeros(len(gains))
        too_high = gains - drops[0] > recursion.horizons[stages]
        is_outside = too_high.any() or (gains - drops[-1] < recursion.floors[stages]).any()
        solved = self._widened(stages, gains - drops[0]) if is_outside else self._stages
        return solved.mean(stages, gains, drops, probs)

    def _widened(self, stages: Ints, gains: Floats) -> Stages:
        """A solution that reaches states which no episode of the instance does."""
        if self._wider is None or (gains > self._wider.recursion.horizons[stages]).any():
            old = self.recursion
            beyond = gains > old.horizons[stages]
            needed = gains + (old.instance.jobs - stages) * max(old.drops[0], 0.0)
            headroom = 2 * float(needed.max(where=beyond, initial=0.0))
            wider = Recursion(old.instance, old.epsilon, old.budget, headroom)
            self._wider = Stages(wider, self._stages.memory)
        return self._wider
