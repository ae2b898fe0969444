"""Where the optimum lies, if no solver can find it: from a lower bound to the best known policy."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS, Mean, Missed, shared_means
from baselines.base.progress import Progress, silent
from baselines.base.seeding import SEED
from baselines.scoring.episodic.estimates import Estimates, Estimator
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import NO_SAVING, WIDEST, saving_at_stake
from baselines.solvers.policy import Policy
from schedtest_gym.base.types import Floats, Seeds

_UNLUCKY_JOBS = 25
"""It also allows for this many of the sampled jobs to lose their share of the greatest saving."""
_STREAMS_ARE_CLOSER = (
    "If the jobs never stop coming and the load is under 1, a Stream gets a far closer bound."
)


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
    missed: Missed

    @classmethod
    def pool(cls, parts: Sequence["Standing"]) -> "Standing":
        """The mean over instances."""
        bounds, costs, savings, left_out, missed = zip(*parts, strict=True)
        lower, upper = map(fmean, zip(*bounds, strict=True))
        names = tuple(dict.fromkeys(name for each in left_out for name in each))
        means = shared_means(costs), shared_means(savings)
        return cls((lower, upper), *means, names, Missed.pool(missed))

    @property
    def is_wide(self) -> bool:
        """Whether a score against the bound could say little about a policy."""
        lower, upper = self.bounds
        return upper - lower > WIDEST * (self.costs[NEVER_TESTING].value - lower)

    @property
    def at_stake(self) -> float:
        """The most that testing can save; NaN if that is within the errors."""
        return saving_at_stake(self.costs[NEVER_TESTING], self.bounds[0], self.bounds)

    def caveats(self) -> list[str]:
        """What a reader must know before trusting a score."""
        caveats = []
        if math.isnan(self.at_stake):
            caveats.append(f"{NO_SAVING} {_STREAMS_ARE_CLOSER}")
        elif self.is_wide:
            caveats.append(
                "The bracket on the optimum is too wide for a score to mean much, as happens with "
                "few jobs, with light arrivals, or where testing saves little. Go by the savings "
                f"over the rules. {_STREAMS_ARE_CLOSER}"
            )
        if self.left_out:
            caveats.append(left_out_in_words(self.left_out))
        return caveats


class Bracket:
    """The rules of one instance, which all play the same jobs, and any bound on their costs.

    Args:
        rules: By name. One of them is `process_all`.
        episodes: How many they play.
        fewer: For any slow rule, the most episodes that it plays.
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
        self.estimator = estimator
        self.rules = rules
        self.lower = estimator.lower_bound
        self._episodes = episodes
        self._fewer = fewer
        self.left_out = left_out
        self._engine = rules[NEVER_TESTING].engine
        self._played = dict[str, Estimates]()

    @property
    def has_bound(self) -> bool:
        """False if the instance is too large even for that."""
        return not math.isnan(self.lower)

    def design_for(self, seeds: Seeds, weights: Floats | None = None) -> Design:
        """How the episodes of these seeds count."""
        return Design(self._engine, seeds, self.lower, weights)

    @cached_property
    def design(self) -> Design:
        """The episodes that the rules play."""
        return self.design_for(choose_seeds(self._engine, SEED, self._episodes))

    def design_of(self, name: str) -> Design:
        """The episodes that one rule plays."""
        return self.design.thinned(self._fewer[name]) if name in self._fewer else self.design

    def estimates(self, name: str, seeds: Seeds, progress: Progress = silent) -> Estimates:
        """A rule's episodes on the jobs of these seeds."""
        if name in self._played:
            own = self.design_of(name).seeds
            rows = np.flatnonzero(np.isin(own, seeds))
            if np.array_equal(own[rows], seeds):
                return self._played[name].take(rows)
        return self.estimator.of_policy(self.rules[name], seeds, SEED, progress)

    def _own(self, name: str, progress: Progress = silent) -> Floats:
        if name not in self._played:
            self._played[name] = self.estimates(name, self.design_of(name).seeds, progress)
        return self._played[name].costs

    def play(self, progress: Progress = silent) -> None:
        """Play the rules now. Otherwise each plays when its cost is first needed."""
        episodes = len(self.design)

        def report(done: int, total: int) -> None:
            share = len(self._played) + done / total
            progress(round(share * episodes), len(self.rules) * episodes)

        for name in self.rules:
            self._own(name, report)

    def cost(self, name: str) -> Mean:
        """A rule's expected cost."""
        self._own(name)  # so that its episodes are kept
        return self.saving(name, np.zeros(len(self.design)), self.design)

    def saving(self, name: str, costs: Floats, design: Design, progress: Progress = silent) -> Mean:
        """How much less some episodes cost than a rule does on the same jobs.

        A slow rule plays only some of them, which may have had lighter jobs than the rest. So it is
        compared with a quick rule on those, and that rule stands in for it on all.
        """
        if self._fewer.get(name, math.inf) >= len(design):
            return design.mean(self.estimates(name, design.seeds, progress).costs - costs)
        stand_in = self._stand_in(name)
        extra = self._extra(name, stand_in, design.thinned(self._fewer[name]))
        return self.saving(stand_in, costs, design, progress).plus(extra)

    def _extra(self, name: str, other: str, design: Design) -> Mean:
        """How much more one rule costs than another, on the same jobs."""
        own, theirs = (self.estimates(each, design.seeds).costs for each in (name, other))
        return design.mean(own - theirs)

    def _stand_in(self, name: str) -> str:
        """The quick rule by way of which a slow one is most surely ranked against the best."""
        self.play()
        quick = [x for x in self.rules if x not in self._fewer]
        few = self.design_of(name)
        best = min(quick, key=lambda each: self.design.weights @ self._own(each))

        def error(way: str) -> float:
            return self._extra(name, way, few).plus(self._extra(way, best, self.design)).stderr

        return min(quick, key=error)

    def _ceiling(self, name: str, cost: Mean, at_stake: float) -> float:
        """What a rule all but surely costs less than, where testing can save at most `at_stake`."""
        design = self.design_of(name)
        direct = design.mean(self._own(name))  # for a slow rule, it may be surer than `cost`
        sampled = min(each.value + ERRORS * each.stderr for each in (cost, direct))
        # With few jobs, most episodes get much the same estimate, and a few get a far higher one.
        return sampled + _UNLUCKY_JOBS * at_stake / (len(design) * self._engine.jobs)

    @property
    def best(self) -> str:
        """The name of the best known policy: the one with the surest saving."""
        savings = self.standing.savings | {NEVER_TESTING: Mean(0.0, 0.0)}
        return max(savings, key=lambda name: savings[name].value - savings[name].stderr)

    @cached_property
    def standing(self) -> Standing:
        """The bounds, and each rule's figures."""
        costs = {name: self.cost(name) for name in self.rules}
        never = self._own(NEVER_TESTING)
        at_stake = max(costs[NEVER_TESTING].value - self.lower, 0.0)
        upper = min(self._ceiling(name, cost, at_stake) for name, cost in costs.items())
        others = (name for name in self.rules if name != NEVER_TESTING)
        savings = {name: self.saving(name, never, self.design).negated() for name in others}
        bounds = self.lower, max(upper, self.lower)
        return Standing(bounds, costs, savings, self.left_out, self.design.missed)
