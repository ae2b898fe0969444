"""The bracket on a workload's optimum: from a lower bound to the cost of the best known policy.

The upper end comes from letting the *rules*, our built-in policies, play the same episodes. A
*slow* rule is called from Python at each step, and plays only some of them. The others are *quick*.
A `Design` is the seeds of some episodes, with the weight that each has in a mean. See
docs/bracket.md.
"""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from baselines.base.means import ERRORS, Mean
from baselines.base.progress import Progress, silent
from baselines.base.seeding import SEED
from baselines.scoring.episodic.estimates import Estimates, Estimator
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.standing import Standing
from baselines.solvers.policy import Policy
from schedtest_gym.base.types import Floats, Seeds

_UNLUCKY_JOBS = 25
"""The upper end allows for bad luck that the sample did not meet: this many of the sampled jobs may
each lose one job's share of the most that testing can save."""


class Bracket:
    """The rules of one workload, which all play the same jobs, and any bound on their costs.

    Args:
        estimator: Estimates a cost from episodes, and knows the lower bound.
        rules: The policies by name. One of them is `process_all`.
        episodes: How many episodes the rules play.
        fewer: For each slow rule, the most episodes that it plays.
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
        """False if the workload is too large even for a lower bound."""
        return not math.isnan(self.lower)

    def design_for(self, seeds: Seeds, weights: Floats | None = None) -> Design:
        """Return how much the episode of each of these seeds counts."""
        return Design(self._engine, seeds, self.lower, weights)

    @cached_property
    def design(self) -> Design:
        """The episodes that the rules play."""
        return self.design_for(choose_seeds(self._engine, SEED, self._episodes))

    def design_of(self, name: str) -> Design:
        """Return the episodes that one rule plays."""
        return self.design.thinned(self._fewer[name]) if name in self._fewer else self.design

    def estimates(self, name: str, seeds: Seeds, progress: Progress = silent) -> Estimates:
        """Return a rule's costs on the jobs of these seeds, reusing episodes that it has played."""
        if name in self._played:
            own = self.design_of(name).seeds
            rows = np.flatnonzero(np.isin(own, seeds))
            if np.array_equal(own[rows], seeds):
                return self._played[name].take(rows)
        return self.estimator.of_policy(self.rules[name], seeds, SEED, progress)

    def _own(self, name: str, progress: Progress = silent) -> Floats:
        """Return a rule's cost in each of its own episodes, which it plays only once."""
        if name not in self._played:
            self._played[name] = self.estimates(name, self.design_of(name).seeds, progress)
        return self._played[name].costs

    def play(self, progress: Progress = silent) -> None:
        """Let every rule play now, while there is a way to show the progress."""
        episodes = len(self.design)

        def report(done: int, total: int) -> None:
            share = len(self._played) + done / total
            progress(round(share * episodes), len(self.rules) * episodes)

        for name in self.rules:
            self._own(name, report)

    def saving(self, name: str, costs: Floats, design: Design, progress: Progress = silent) -> Mean:
        """Return how much less `costs`, one for each episode of `design`, are than a rule's.

        A slow rule plays only some of the episodes, which may have had lighter jobs than the rest.
        So the slow rule is compared with a quick rule on those few episodes. That difference is
        added to the saving over the quick rule, which is measured on all the episodes.
        """
        if self._fewer.get(name, math.inf) >= len(design):
            return design.mean(self.estimates(name, design.seeds, progress).costs - costs)
        stand_in = self._stand_in(name)
        extra = self._extra(name, stand_in, design.thinned(self._fewer[name]))
        return self.saving(stand_in, costs, design, progress).plus(extra)

    def _extra(self, name: str, other: str, design: Design) -> Mean:
        """Return how much more one rule costs than another, on the same jobs."""
        own = self.estimates(name, design.seeds)
        return design.mean(own.costs - self.estimates(other, design.seeds).costs)

    def _stand_in(self, name: str) -> str:
        """Choose the quick rule that stands in for the slow rule `name`.

        It is the one that gives the least error when the slow rule is compared, through it, with
        the best quick rule.
        """
        self.play()
        quick = [rule for rule in self.rules if rule not in self._fewer]
        few = self.design_of(name)
        best = min(quick, key=lambda each: self.design.weights @ self._own(each))

        def error(stand_in: str) -> float:
            return (
                self._extra(name, stand_in, few)
                .plus(self._extra(stand_in, best, self.design))
                .stderr
            )

        return min(quick, key=error)

    def _ceiling(self, name: str, cost: Mean, at_stake: float) -> float:
        """Return what a rule all but surely costs less than. Testing saves at most `at_stake`."""
        design = self.design_of(name)
        direct = design.mean(self._own(name))  # for a slow rule, it may be surer than `cost`
        sampled = min(each.value + ERRORS * each.stderr for each in (cost, direct))
        # With few jobs, most episodes get much the same estimate, and a few get a far higher one.
        return sampled + _UNLUCKY_JOBS * at_stake / (len(design) * self._engine.jobs)

    @property
    def best(self) -> str:
        """The name of the best known policy: the one with the surest saving."""
        savings = {**self.standing.savings, NEVER_TESTING: Mean(0.0, 0.0)}
        return max(savings, key=lambda name: savings[name].value - savings[name].stderr)

    @cached_property
    def standing(self) -> Standing:
        """The bounds, and each rule's figures."""
        self.play()
        # A rule's cost equals the saving that episodes of cost 0 would make over it.
        zero_costs = np.zeros(len(self.design))
        costs = {name: self.saving(name, zero_costs, self.design) for name in self.rules}
        never = self._own(NEVER_TESTING)
        at_stake = max(costs[NEVER_TESTING].value - self.lower, 0.0)
        upper = min(self._ceiling(name, cost, at_stake) for name, cost in costs.items())
        others = (name for name in self.rules if name != NEVER_TESTING)
        savings = {name: self.saving(name, never, self.design).negated() for name in others}
        return Standing(
            bounds=(self.lower, max(upper, self.lower)),
            costs=costs,
            savings=savings,
            oracle=self.estimator.name,
            left_out=self.left_out,
            missed=self.design.missed,
        )
