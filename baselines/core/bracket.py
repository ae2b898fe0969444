"""Where the optimum lies, if no solver can find it: from a lower bound to the best known policy."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.core.estimates import Estimates, Estimator, Mean, shared_means
from baselines.core.policy import Policy
from baselines.core.regret import SEED
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import as_seeds

NEVER_TESTING = "process_all"
ERRORS = 4
"""The bracket's upper end is this many standard errors above the best known policy's cost."""
WIDEST = 0.2
"""A bracket is too wide if it spans more than this share of PA − the lower bound."""


def left_out_in_words(names: Sequence[str]) -> str:
    """What to tell of rules that were not played."""
    return f"Left out, as too slow on this workload: {', '.join(names)}."


class Standing(NamedTuple):
    """How the rules stand against the bound: on one instance, or on average over several."""

    bounds: tuple[float, float]
    """The lower bound, which is proven, and an upper one, which is sampled."""
    costs: dict[str, Mean]
    savings: dict[str, Mean]
    """Over never testing."""
    left_out: tuple[str, ...]

    @classmethod
    def pool(cls, parts: Sequence["Standing"]) -> "Standing":
        """The mean over instances."""
        bounds, costs, savings, left_out = zip(*parts, strict=True)
        lower, upper = map(fmean, zip(*bounds, strict=True))
        names = tuple(dict.fromkeys(name for each in left_out for name in each))
        return cls((lower, upper), shared_means(costs), shared_means(savings), names)

    @property
    def is_wide(self) -> bool:
        """Whether a score against the bound could say little about a policy."""
        lower, upper = self.bounds
        return upper - lower > WIDEST * (self.costs[NEVER_TESTING].value - lower)

    def caveats(self) -> list[str]:
        """What a reader must know before trusting a score."""
        wide = (
            "The bracket on the optimum is too wide for a score to mean much, as happens with few "
            "jobs, with a light stream, or where testing saves little. Go by the savings over the "
            "rules."
        )
        return [wide] * self.is_wide + [left_out_in_words(self.left_out)] * bool(self.left_out)


class Bracket:
    """The rules of one instance, which all play the same jobs, and any bound on their costs.

    Args:
        rules: By name. One of them is `process_all`.
        episodes: How many they play.
        fewer: For any slow rule, the most episodes that it plays. They are the first ones.
        left_out: The names of any rules that would take too long.
    """

    def __init__(
        self,
        estimator: Estimator,
        rules: Mapping[str, Policy],
        episodes: int,
        fewer: Mapping[str, int],
        left_out: tuple[str, ...],
    ) -> None:
        self.estimator, self.rules, self.lower = estimator, rules, estimator.lower_bound
        self.episodes, self.fewer, self.left_out = episodes, fewer, left_out
        self._seeds = as_seeds(range(SEED, SEED + episodes))
        self._played: dict[str, Estimates] = {}

    @property
    def has_bound(self) -> bool:
        """False if the instance is too large even for that."""
        return not math.isnan(self.lower)

    def episodes_of(self, name: str) -> int:
        """How many of the episodes a rule plays."""
        return min(self.episodes, self.fewer.get(name, self.episodes))

    def estimates(self, name: str, seeds: Seeds, progress: Progress = silent) -> Estimates:
        """A rule's episodes on the jobs of these seeds."""
        known = self._played.get(name)
        is_known = known and np.array_equal(seeds, self._seeds[: len(known.costs)][: len(seeds)])
        if known and is_known:
            return known.first(len(seeds))
        return self.estimator.of_policy(self.rules[name], seeds, SEED, progress)

    def _own(self, name: str, progress: Progress = silent) -> Estimates:
        if name not in self._played:
            self._played[name] = self.estimates(name, self._seeds[: self.fewer.get(name)], progress)
        return self._played[name]

    def play(self, progress: Progress = silent) -> None:
        """Play the rules now. Otherwise each plays when its cost is first needed."""

        def report(done: int, total: int) -> None:
            share = len(self._played) + done / total
            progress(round(share * self.episodes), len(self.rules) * self.episodes)

        for name in self.rules:
            self._own(name, report)

    def cost(self, name: str) -> Mean:
        """A rule's expected cost."""
        if self.episodes_of(name) == self.episodes:
            return Mean.of(self._own(name).stratified(self.estimator.chances))
        # Its few episodes may have had lighter jobs than the others', so it goes by its saving.
        never = self.cost(NEVER_TESTING)
        extra = self.saving(name, self._own(NEVER_TESTING), self._seeds)
        return Mean(never.value + extra.value, never.stderr + extra.stderr)

    def saving(
        self,
        name: str,
        played: Estimates,
        seeds: Seeds,
        weights: Floats | None = None,
        progress: Progress = silent,
    ) -> Mean:
        """How much less some episodes cost than a rule does on the same jobs."""
        theirs = self.estimates(name, seeds[: self.fewer.get(name)], progress)
        part = slice(len(theirs.costs))
        weights = None if weights is None else weights[part] / weights[part].mean()
        saved = theirs._replace(costs=theirs.costs - played.costs[part])
        return Mean.of(saved.stratified(self.estimator.chances, weights), weights)

    @cached_property
    def _ceilings(self) -> dict[str, float]:
        costs = {name: self.cost(name) for name in self.rules}
        return {name: cost + ERRORS * stderr for name, (cost, stderr) in costs.items()}

    @property
    def best(self) -> str:
        """The name of the best known policy."""
        return min(self._ceilings, key=self._ceilings.__getitem__)

    @cached_property
    def standing(self) -> Standing:
        """The bounds, and each rule's figures."""
        upper, never = max(self._ceilings[self.best], self.lower), self._own(NEVER_TESTING)
        losses = {x: self.saving(x, never, self._seeds) for x in self.rules if x != NEVER_TESTING}
        return Standing(
            (self.lower, upper),
            {name: self.cost(name) for name in self.rules},
            {name: Mean(0.0 - loss, stderr) for name, (loss, stderr) in losses.items()},
            self.left_out,
        )
