"""Where the optimum lies, if no solver can find it: from a lower bound to the best known policy."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.core.estimates import Estimates, Estimator, Mean
from baselines.core.policy import Policy
from baselines.core.regret import SEED
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import as_seeds

NEVER_TESTING = "process_all"
ERRORS = 4
"""The bracket's upper end is this many standard errors above the best known policy's cost."""
WIDEST = 0.2
"""A bracket is too wide if it spans more than this share of PA − the lower bound."""


class Bracket:
    """The rules of one instance, which all play the same `episodes`, and any bound on their costs.

    Args:
        rules: By name. One of them is `process_all`.
        left_out: The names of any rules that would take too long.
    """

    def __init__(
        self,
        estimator: Estimator,
        rules: Mapping[str, Policy],
        episodes: int,
        left_out: tuple[str, ...] = (),
    ) -> None:
        self.estimator, self.rules, self.left_out = estimator, rules, left_out
        self.episodes, self.lower = episodes, estimator.lower_bound
        self._seeds = as_seeds(range(SEED, SEED + episodes))
        self._played: dict[str, Estimates] = {}

    def _own(self, name: str, progress: Progress = silent) -> Estimates:
        if name not in self._played:
            rule = self.rules[name]
            self._played[name] = self.estimator.of_policy(rule, self._seeds, SEED, progress)
        return self._played[name]

    def play(self, progress: Progress = silent) -> None:
        """Play the rules now. Otherwise each plays when its cost is first needed."""

        def report(done: int, total: int) -> None:
            progress(len(self._played) * total + done, len(self.rules) * total)

        for name in self.rules:
            self._own(name, report)

    def cost(self, name: str) -> Mean:
        """A rule's expected cost."""
        return Mean.of(self._own(name).stratified(self.estimator.chances))

    def costs(self) -> dict[str, Mean]:
        """Each rule's expected cost."""
        return {name: self.cost(name) for name in self.rules}

    def savings(self) -> dict[str, Mean]:
        """How much less each other rule costs than never testing."""
        each = {name: self.costs_on(name, self._seeds, None) for name in self.costs()}
        never = each.pop(NEVER_TESTING)
        return {name: Mean.of(never - costs) for name, costs in each.items()}

    def costs_on(
        self, name: str, seeds: Seeds, weights: Floats | None, progress: Progress = silent
    ) -> Floats:
        """An estimate of a rule's cost from the jobs of each seed."""
        if name in self._played and np.array_equal(seeds, self._seeds[: len(seeds)]):
            played = self._played[name].first(len(seeds))
        else:
            played = self.estimator.of_policy(self.rules[name], seeds, SEED, progress)
        return played.stratified(self.estimator.chances, weights)

    @cached_property
    def _ceilings(self) -> dict[str, float]:
        return {name: cost + ERRORS * stderr for name, (cost, stderr) in self.costs().items()}

    @property
    def best(self) -> str:
        """The name of the best known policy."""
        return min(self._ceilings, key=self._ceilings.__getitem__)

    @property
    def bounds(self) -> tuple[float, float]:
        """The lower bound, which is proven, and an upper one, which is sampled."""
        return self.lower, max(self._ceilings[self.best], self.lower)

    @property
    def is_wide(self) -> bool:
        """Whether a score against the bound could say little about a policy."""
        lower, upper = self.bounds
        return not upper - lower <= WIDEST * (self.cost(NEVER_TESTING).value - lower)

    @property
    def has_bound(self) -> bool:
        """False if the instance is too large even for that."""
        return not math.isnan(self.lower)

    def caveats(self) -> list[str]:
        """What a reader must know before trusting a score."""
        caveats = []
        if self.has_bound and self.is_wide:
            caveats.append(
                "The bracket on the optimum is too wide for a score to mean much, as happens with "
                "few jobs, with a light stream, or where testing saves little. Go by the savings "
                "over the rules."
            )
        if self.left_out:
            caveats.append(f"Left out, as too slow on this workload: {', '.join(self.left_out)}.")
        return caveats
