"""The solved recursion: thresholds for acting, and Sₙ(z) on demand within a memory budget."""

from bisect import bisect_right

import numpy as np

from baselines.progress import Progress, silent
from baselines.solver import hinges, kernels
from baselines.solver.recursion import Recursion
from schedtest_gym.checks import Floats, Ints

_BLOCKS_HELD = 2
_PARTS = 6  # of the budget: the blocks held, one being built (twice over), and the checkpoints
_STAY = np.zeros(1), np.ones(1)


class Savings:
    """Runs the recursion once, keeping its thresholds and a few checkpoints.

    Stages are grouped into blocks. A block's look-up table is recomputed from a checkpoint when a
    value in it is first asked for, and only the latest blocks are held.
    """

    def __init__(self, recursion: Recursion, memory: int, progress: Progress = silent) -> None:
        self.recursion, self.memory = recursion, memory
        instance = recursion.instance
        self._thresholds: Floats = np.full(instance.jobs + 1, np.inf)
        self._starts = [0]
        self._checkpoints = {0: hinges.NONE}
        self._blocks: dict[int, tuple[Floats, Ints]] = {}
        self._wider: Savings | None = None
        stage, filled, merger = hinges.NONE, 0, recursion.merger()
        for unknown in range(1, instance.jobs + 1 if instance.testing_can_pay else 0):
            stage, self._thresholds[unknown] = recursion.advance(merger, stage, unknown)
            filled += stage.nbytes * 3 // 2
            if filled > memory // _PARTS:
                self._start_block(unknown, stage)
                filled = 0
            progress(unknown, instance.jobs)
        self._thresholds.flags.writeable = False
        self.total = hinges.value(stage, instance.base_gain(instance.jobs))

    def _start_block(self, unknown: int, stage: Floats) -> None:
        self._starts.append(unknown)
        self._checkpoints[unknown] = stage
        if sum(kept.nbytes for kept in self._checkpoints.values()) > 2 * self.memory // _PARTS:
            self._checkpoints = dict(list(self._checkpoints.items())[::2])

    def thresholds(self) -> Floats:
        """θₙ for every n, right for any z."""
        if self.recursion.has_floors:
            return self._widened(np.zeros(1, np.int64), np.zeros(1))._thresholds
        return self._thresholds

    def threshold(self, unknown: Ints, gains: Floats) -> Floats:
        """A θₙ that is right for these z."""
        is_covered = (gains >= self.recursion.floors[unknown]).all()
        return (self._thresholds if is_covered else self.thresholds())[unknown]

    def at(self, unknown: Ints, gains: Floats) -> Floats:
        """Sₙ(z)."""
        return self._mean(unknown, gains, *_STAY)

    def after_test(self, unknown: Ints, gains: Floats) -> Floats:
        """E[Sₙ₋₁(z − Δ)], for n ≥ 1."""
        return self._mean(unknown - 1, gains, self.recursion.drops, self.recursion.probs)

    def _mean(self, stages: Ints, gains: Floats, drops: Floats, probs: Floats) -> Floats:
        out, recursion = np.zeros(len(gains)), self.recursion
        if not len(gains) or not recursion.instance.testing_can_pay:
            return out
        too_high = gains - drops[0] > recursion.horizons[stages]
        if too_high.any() or (gains - drops[-1] < recursion.floors[stages]).any():
            return self._widened(stages, gains - drops[0])._mean(stages, gains, drops, probs)
        first, last = (bisect_right(self._starts, end) - 1 for end in (stages.min(), stages.max()))
        for block in range(last, first - 1, -1):
            table, bounds = self._block(block)
            local = stages - self._starts[block]
            rows = slice(None) if first == last else (local >= 0) & (local < len(bounds) - 1)
            values = np.empty(len(local[rows]))
            kernels.mean_savings(table, bounds, local[rows], gains[rows], drops, probs, values)
            out[rows] = values
        return out

    def _widened(self, stages: Ints, gains: Floats) -> "Savings":
        """A solution that reaches states which no episode of the instance does."""
        if self._wider is None or (gains > self._wider.recursion.horizons[stages]).any():
            old = self.recursion
            beyond = gains > old.horizons[stages]
            needed = gains + (old.instance.jobs - stages) * max(old.drops[0], 0.0)
            headroom = 2 * float(needed.max(where=beyond, initial=0.0))
            wider = Recursion(old.instance, old.epsilon, old.budget, headroom)
            self._wider = Savings(wider, self.memory)
        return self._wider

    def _block(self, block: int) -> tuple[Floats, Ints]:
        held = self._blocks.pop(block, None) or self._recompute(block)
        self._blocks = dict([*self._blocks.items(), (block, held)][-_BLOCKS_HELD:])
        return held

    def _recompute(self, block: int) -> tuple[Floats, Ints]:
        start, end = [*self._starts, len(self._thresholds)][block : block + 2]
        origin = max(unknown for unknown in self._checkpoints if unknown <= start)
        stage, merger, tables = self._checkpoints[origin], self.recursion.merger(), []
        for unknown in range(origin, end):
            if unknown > origin:
                stage = self.recursion.advance(merger, stage, unknown)[0]
            if unknown >= start:
                tables.append(hinges.table(stage))
        return np.concatenate(tables), np.cumsum([0, *map(len, tables)])
