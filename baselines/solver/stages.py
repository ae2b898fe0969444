"""The stages of one pass of the recursion, kept within a memory budget."""

from bisect import bisect_right

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solver import hinges, kernels
from baselines.solver.recursion import Recursion
from schedtest_gym.base.checks import Floats, Ints

_BLOCKS_HELD = 2
_PARTS = 6  # of the budget: the blocks held, one being built (twice over), and the checkpoints


class Stages:
    """Runs the recursion once, keeping its thresholds and a few checkpoints.

    Stages are grouped into blocks. A block's look-up table is recomputed from a checkpoint when a
    value in it is first asked for, and only the latest blocks are held.
    """

    def __init__(self, recursion: Recursion, memory: int, progress: Progress = silent) -> None:
        self.recursion, self.memory = recursion, memory
        instance = recursion.instance
        self.thresholds: Floats = np.full(instance.jobs + 1, np.inf)
        self._starts = [0]
        self._checkpoints = {0: hinges.NONE}
        self._blocks: dict[int, tuple[Floats, Ints]] = {}
        stage, filled, merger = hinges.NONE, 0, recursion.merger()
        for unknown in range(1, instance.jobs + 1 if instance.testing_can_pay else 0):
            stage, self.thresholds[unknown] = recursion.advance(merger, stage, unknown)
            filled += stage.nbytes * 3 // 2
            if filled > memory // _PARTS:
                self._start_block(unknown, stage)
                filled = 0
            progress(unknown, instance.jobs)
        self.thresholds.flags.writeable = False
        self.total = hinges.value(stage, instance.base_gain(instance.jobs))

    def _start_block(self, unknown: int, stage: Floats) -> None:
        self._starts.append(unknown)
        self._checkpoints[unknown] = stage
        if sum(kept.nbytes for kept in self._checkpoints.values()) > 2 * self.memory // _PARTS:
            self._checkpoints = dict(list(self._checkpoints.items())[::2])

    def mean(self, stages: Ints, gains: Floats, drops: Floats, probs: Floats) -> Floats:
        """E[Sₙ(z − drop)] for each stage n and gain z, which must be in the recursion's range."""
        out = np.zeros(len(gains))
        first, last = (bisect_right(self._starts, end) - 1 for end in (stages.min(), stages.max()))
        for block in range(last, first - 1, -1):
            table, bounds = self._block(block)
            local = stages - self._starts[block]
            rows = slice(None) if first == last else (local >= 0) & (local < len(bounds) - 1)
            values = np.empty(len(local[rows]))
            kernels.mean_savings(table, bounds, local[rows], gains[rows], drops, probs, values)
            out[rows] = values
        return out

    def whole_table(self) -> tuple[Floats, Ints] | None:
        """The look-up table of all the stages and where each starts, if they are one block."""
        if not self.recursion.instance.testing_can_pay:
            return hinges.table(hinges.NONE), np.zeros(len(self.thresholds) + 1, np.int64)
        return self._recompute(0) if len(self._starts) == 1 else None

    def _block(self, block: int) -> tuple[Floats, Ints]:
        held = self._blocks.pop(block, None) or self._recompute(block)
        self._blocks = dict([*self._blocks.items(), (block, held)][-_BLOCKS_HELD:])
        return held

    def _recompute(self, block: int) -> tuple[Floats, Ints]:
        start, end = [*self._starts, len(self.thresholds)][block : block + 2]
        origin = max(unknown for unknown in self._checkpoints if unknown <= start)
        stage, merger, tables = self._checkpoints[origin], self.recursion.merger(), []
        for unknown in range(origin, end):
            if unknown > origin:
                stage = self.recursion.advance(merger, stage, unknown)[0]
            if unknown >= start:
                tables.append(hinges.table(stage))
        return np.concatenate(tables), np.cumsum([0, *map(len, tables)])
