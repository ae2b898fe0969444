"""One stage of Sₙ(z) = max(0, z + E[Sₙ₋₁(z − Δ)])."""

import math

import numpy as np

from baselines.solver import hinges, kernels, theory
from schedtest_gym import Instance
from schedtest_gym.base.checks import Floats


class Recursion:
    """The recursion for one instance: exact if `epsilon` is 0, and rounded otherwise.

    Stage n is right only for z between `floors[n]` and `horizons[n]`, which covers every state that
    an episode can reach. With `headroom` there is no floor, and the horizon is that much further.
    """

    def __init__(
        self, instance: Instance, epsilon: float, budget: float, headroom: float | None = None
    ) -> None:
        self.instance, self.epsilon, self.budget = instance, epsilon, budget
        self.eta = math.expm1(math.log1p(epsilon) / instance.jobs)
        self.drops, self.probs = theory.gain_drops(instance)
        start, tests = instance.base_gain(instance.jobs), np.arange(instance.jobs, -1, -1)
        noise = theory.gain_noise(instance)
        # Thresholds are at most 0, so the horizon must not fall under that.
        highest = max(0.0, start) + (headroom or 0.0) - tests * self.drops[0]
        self.horizons: Floats = np.maximum(highest, 0.0) + 1e3 * noise
        # The exact solver keeps everything: it might not afford to solve again for a lower z.
        self.has_floors = bool(epsilon) and headroom is None
        lowest = start - tests * self.drops[-1] - 1e9 * noise  # with room for float32 observations
        self.floors: Floats = lowest if self.has_floors else np.full(len(tests), -np.inf)

    def merger(self) -> hinges.Merger:
        """Scratch space for one pass over the stages, with a fresh budget."""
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
        """The hinges of Sₙ and the threshold θₙ, from the hinges of Sₙ₋₁."""
        merged = merger.merge(previous, self.horizons[unknown])
        threshold, slope, passed = kernels.find_root(merged[1:])
        merged = merged[passed:]
        merged[0] = threshold, slope
        if not self.epsilon:
            return hinges.fused(merged, self.instance), threshold
        merged = hinges.lumped(merged, self.floors[unknown])
        process_all = theory.process_all_cost(self.instance, unknown)
        base_gain = self.instance.base_gain(unknown)
        kept = kernels.coarsen(merged, self.eta, process_all, unknown, base_gain)
        return merged[:kept].copy(), threshold
