"""One stage of Sₙ(z) = max(0, z + E[Sₙ₋₁(z − Δ)])."""

import math

import numpy as np

from baselines import theory
from baselines.solver import hinges, kernels
from schedtest_gym import Instance
from schedtest_gym.checks import Floats


class Recursion:
    """The recursion for one instance: exact if `epsilon` is 0, and rounded otherwise.

    Hinges to the right of every reachable z cannot affect an answer, and are never made.
    `headroom` moves that horizon further out.
    """

    def __init__(
        self, instance: Instance, epsilon: float, budget: float, headroom: float = 0.0
    ) -> None:
        self.instance, self.epsilon, self.budget = instance, epsilon, budget
        self.headroom = headroom
        self.eta = math.expm1(math.log1p(epsilon) / instance.jobs)
        self.drops, self.probs = theory.gain_drops(instance)
        # Thresholds are at most 0, so the horizon must not fall under that.
        top = max(0.0, instance.base_gain(instance.jobs)) + headroom
        highest = top - np.arange(instance.jobs, -1, -1) * self.drops[0]
        self.horizons: Floats = np.maximum(highest, 0.0) + 1e3 * theory.gain_noise(instance)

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
        process_all = theory.process_all_cost(self.instance, unknown)
        base_gain = self.instance.base_gain(unknown)
        kept = kernels.coarsen(merged, self.eta, process_all, unknown, base_gain)
        return merged[:kept].copy(), threshold
