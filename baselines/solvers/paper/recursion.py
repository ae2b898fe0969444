"""The recursion that the LD-DP and the FPTAS solve. See docs/fptas.md.

With n untested jobs, and a gain z from one more test, the optimal saving over never testing is

    S₀(z) = 0,    Sₙ(z) = max(0, z + E[Sₙ₋₁(z − Δ)]),

where Δ is the random *drop* in z that a test brings. Each Sₙ is a *stage*, held as a list of
`hinges`. The threshold θₙ is the greatest z at which Sₙ is 0.

The LD-DP is the exact solver. The FPTAS rounds each stage, to stay within a factor of 1 +
`epsilon`. In the code, n is `unknown` and z is `gain`.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solvers.paper import hinges, theory
from schedtest_gym import Instance
from schedtest_gym.base.types import Floats, Ints

_NO_DROP = tuple(map(np.array, hinges.NO_DROP))
_BLOCKS_HELD = 2
# The memory has two parts for the blocks held, two for one being built, and two for checkpoints.
_PARTS = 6


class Recursion:
    """The recursion for one instance: exact if `epsilon` is 0, and rounded otherwise.

    Stage n is right only for z between `floors[n]` and `horizons[n]`, which covers every state that
    an episode can reach. With `headroom` there is no floor, and the horizon is that much further.
    """

    def __init__(
        self, instance: Instance, epsilon: float, budget: float, headroom: float | None = None
    ) -> None:
        self.instance = instance
        self.epsilon = epsilon
        self.budget = budget
        self.eta = math.expm1(math.log1p(epsilon) / instance.jobs)
        """The relative error that each stage may add, so that all of them make `epsilon`."""
        # The drops ascend, so the first is the least and the last the greatest.
        self.drops, self.probs = theory.gain_drops(instance)
        start = instance.base_gain(instance.jobs)
        tests_made = np.arange(instance.jobs, -1, -1)  # the most before each stage n = 0, 1, …
        noise = theory.gain_noise(instance)
        # Thresholds are at most 0, so the horizon must not fall under that.
        highest = max(0.0, start) + (headroom or 0.0) - tests_made * self.drops[0]
        self.horizons: Floats = np.maximum(highest, 0.0) + 1e3 * noise
        # The exact solver keeps everything: it might not afford to solve again for a lower z.
        self.has_floors = bool(epsilon) and headroom is None
        # The margin leaves room for the rounding of float32 observations.
        lowest = start - tests_made * self.drops[-1] - 1e9 * noise
        self.floors: Floats = lowest if self.has_floors else np.full(len(tests_made), -np.inf)

    def merger(self) -> hinges.Merger:
        """Make scratch space for one pass over the stages, with a fresh budget."""
        size = f"{self.instance.jobs:,} jobs with {len(self.instance.results):,} test results"
        if self.epsilon:
            refusal = (
                f"The FPTAS needs too much time or memory for {size} at epsilon "
                f"{self.epsilon:g}. Raise epsilon, or bin the outcomes."
            )
        else:
            refusal = (
                f"The exact LD-DP is past its budget on {size}. Use FPTAS(instance, "
                "epsilon=1e-4), or --epsilon on the command line."
            )
        return hinges.Merger(self.drops, self.probs, self.budget, refusal)

    def advance(
        self, merger: hinges.Merger, previous: Floats, unknown: int
    ) -> tuple[Floats, float]:
        """Return the hinges of Sₙ and the threshold θₙ, from the hinges of Sₙ₋₁."""
        merged = merger.merge(previous, self.horizons[unknown])
        # Row 0 of `merged` is spare. Taking the maximum with 0 replaces all the hinges before the
        # root by one hinge at the root, which is written just before those that remain.
        threshold, slope, passed = hinges.find_root(merged[1:])
        merged = merged[passed:]
        merged[0] = threshold, slope
        if not self.epsilon:
            return hinges.fused(merged, self.instance), threshold
        merged = hinges.lumped(merged, self.floors[unknown])
        process_all = theory.process_all_cost(self.instance, unknown)
        base_gain = self.instance.base_gain(unknown)
        kept = hinges.coarsen(merged, self.eta, process_all, unknown, base_gain)
        return merged[:kept].copy(), threshold


class Stages:
    """Runs the recursion once, keeping its thresholds and a few checkpoints.

    Stages are grouped into blocks. A block's look-up table is recomputed from a checkpoint when a
    value in it is first asked for, and only the latest blocks are held. The last block, in which
    episodes start and which is often the only one, is first built from the stages of the first run.
    """

    def __init__(self, recursion: Recursion, memory: int, progress: Progress = silent) -> None:
        self.recursion = recursion
        self.memory = memory
        instance = recursion.instance
        self.thresholds: Floats = np.full(instance.jobs + 1, np.inf)
        self._starts = [0]
        self._checkpoints = {0: hinges.NONE}
        self._blocks: dict[int, tuple[Floats, Ints]] = {}
        stage = hinges.NONE
        self._last_stages = [stage]
        filled = 0
        merger = recursion.merger()
        for unknown in range(1, instance.jobs + 1 if instance.testing_can_pay else 0):
            stage, self.thresholds[unknown] = recursion.advance(merger, stage, unknown)
            self._last_stages.append(stage)
            filled += stage.nbytes * 3 // 2  # its look-up table has 3 columns where it has 2
            if filled > memory // _PARTS:
                self._start_block(unknown, stage)
                filled = 0
            progress(unknown, instance.jobs)
        self.thresholds.flags.writeable = False
        self.total = hinges.value(stage, instance.base_gain(instance.jobs))
        """The saving from the first state."""

    def _start_block(self, unknown: int, stage: Floats) -> None:
        """Keep a stage as a checkpoint. If they outgrow their memory, drop every other one."""
        self._starts.append(unknown)
        self._checkpoints[unknown] = stage
        self._last_stages = [stage]
        if sum(kept.nbytes for kept in self._checkpoints.values()) > 2 * self.memory // _PARTS:
            self._checkpoints = dict(list(self._checkpoints.items())[::2])

    def mean(self, stages: Ints, gains: Floats, drops: Floats, probs: Floats) -> Floats:
        """Return E[Sₙ(z − drop)] for each stage n and gain z within the recursion's range."""
        out = np.zeros(len(gains))
        first = bisect_right(self._starts, stages.min()) - 1
        last = bisect_right(self._starts, stages.max()) - 1
        for block in range(last, first - 1, -1):
            table, bounds = self._block(block)
            local = stages - self._starts[block]
            rows = slice(None) if first == last else (local >= 0) & (local < len(bounds) - 1)
            values = np.empty(len(local[rows]))
            hinges.mean_savings(table, bounds, local[rows], gains[rows], drops, probs, values)
            out[rows] = values
        return out

    def whole_table(self) -> tuple[Floats, Ints] | None:
        """Return the look-up table of all stages and where each starts, if they are one block."""
        if not self.recursion.instance.testing_can_pay:
            return hinges.table(hinges.NONE), np.zeros(len(self.thresholds) + 1, np.int64)
        return self._build(0) if len(self._starts) == 1 else None

    def _block(self, block: int) -> tuple[Floats, Ints]:
        """Return a block's look-up table and where each stage starts, and hold them a while."""
        held = self._blocks.pop(block, None) or self._build(block)
        self._blocks = dict([*self._blocks.items(), (block, held)][-_BLOCKS_HELD:])
        return held

    def _build(self, block: int) -> tuple[Floats, Ints]:
        """Return a block's look-up table, and where each stage starts in it."""
        if block == len(self._starts) - 1 and self._last_stages:
            tables = [hinges.table(stage) for stage in self._last_stages]
            self._last_stages = []
        else:
            tables = [hinges.table(stage) for stage in self._recomputed(block)]
        return np.concatenate(tables), np.cumsum([0, *map(len, tables)])

    def _recomputed(self, block: int) -> Iterator[Floats]:
        """Yield a block's stages, starting from the nearest checkpoint before it."""
        start, end = [*self._starts, len(self.thresholds)][block : block + 2]
        origin = max(unknown for unknown in self._checkpoints if unknown <= start)
        stage = self._checkpoints[origin]
        merger = self.recursion.merger()
        for unknown in range(origin, end):
            if unknown > origin:
                stage = self.recursion.advance(merger, stage, unknown)[0]
            if unknown >= start:
                yield stage


class Savings:
    """Sₙ(z) and θₙ for any n and z.

    The first solution covers the states that an episode can reach. A question about any other state
    makes it solve again, for a wider range of z.
    """

    def __init__(self, recursion: Recursion, memory: int, progress: Progress = silent) -> None:
        self.stages = Stages(recursion, memory, progress)
        self._wider: Stages | None = None
        self.recursion = recursion

    def thresholds(self) -> Floats:
        """Return θₙ for every n, right for any z."""
        if self.recursion.has_floors:
            return self._widened(np.zeros(1, np.int64), np.zeros(1)).thresholds
        return self.stages.thresholds

    def threshold(self, unknown: Ints, gains: Floats) -> Floats:
        """Return a θₙ for each state that is right for its z, without solving again if possible."""
        is_covered = (gains >= self.recursion.floors[unknown]).all()
        return (self.stages.thresholds if is_covered else self.thresholds())[unknown]

    def at(self, unknown: Ints, gains: Floats) -> Floats:
        """Return Sₙ(z) for each state."""
        return self._mean(unknown, gains, *_NO_DROP)

    def after_test(self, unknown: Ints, gains: Floats) -> Floats:
        """Return E[Sₙ(z − Δ)] for each state."""
        return self._mean(unknown, gains, self.recursion.drops, self.recursion.probs)

    def _mean(self, stages: Ints, gains: Floats, drops: Floats, probs: Floats) -> Floats:
        recursion = self.recursion
        if not len(gains) or not recursion.instance.testing_can_pay:
            return np.zeros(len(gains))
        too_high = gains - drops[0] > recursion.horizons[stages]
        is_outside = too_high.any() or (gains - drops[-1] < recursion.floors[stages]).any()
        solved = self._widened(stages, gains - drops[0]) if is_outside else self.stages
        return solved.mean(stages, gains, drops, probs)

    def _widened(self, stages: Ints, gains: Floats) -> Stages:
        """Return a solution that reaches these gains, which no episode of the instance does."""
        if self._wider is None or (gains > self._wider.recursion.horizons[stages]).any():
            old = self.recursion
            beyond = gains > old.horizons[stages]
            needed = gains + (old.instance.jobs - stages) * max(old.drops[0], 0.0)
            headroom = 2 * float(needed.max(where=beyond, initial=0.0))
            wider = Recursion(old.instance, old.epsilon, old.budget, headroom)
            self._wider = Stages(wider, self.stages.memory)
        return self._wider
