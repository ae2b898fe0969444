"""Which episodes to play, and how much each counts. See "Sampling" in docs/accuracy.md.

A workload may have hidden *scenarios*, of which each episode's seed draws one. A rare scenario may
make much of the cost. So every scenario gets some episodes, and then counts by its true chance.
"""

from functools import cached_property

import numpy as np

from baselines.base.means import Mean, Missed
from baselines.base.sample_sizes import LEAST_IN_SCENARIO
from baselines.scoring.episodic.rare_events import missed_by
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.core import scenarios
from schedtest_gym.core.batches import offset_seeds, seeds_from
from schedtest_gym.core.engine import Engine

_ENOUGH_IN_SCENARIO = 32  # episodes; more would take too many from the common scenarios


def choose_seeds(engine: Engine, first: int, count: int) -> Seeds:
    """Return `count` seeds from `first` on, with some replaced to give each scenario its quota.

    There are more than `count` only if that is needed to give each scenario two episodes.
    """
    chances = engine.scenario_chances
    seeds = seeds_from(first, count)
    if len(chances) == 1:
        return seeds
    wanted = np.tile(np.flatnonzero(chances), _quota(count, chances))
    # Add a full quota of seeds that draw each scenario. They are kept only where it falls short.
    spare = offset_seeds(first, -1 - np.arange(len(wanted)))
    seeds = np.append(seeds, scenarios.seeds_with(wanted, chances, spare))
    return seeds[_spread_over(scenarios.drawn_by(seeds, chances), chances, count)]


def _quota(count: int, chances: Floats) -> int:
    """Return how many episodes each scenario is sure of. Together they are at most half of all."""
    even = count // (2 * int(np.count_nonzero(chances)))
    return min(max(even, LEAST_IN_SCENARIO), _ENOUGH_IN_SCENARIO)


def _spread_over(drawn: Ints, chances: Floats, count: int) -> Ints:
    """Choose about `count` episodes: each scenario's quota, and then the earliest of the rest.

    `drawn` has the scenario of each episode, and the result has indices into it.
    """
    is_kept = np.zeros(len(drawn), bool)
    quota = _quota(count, chances)
    for scenario in np.flatnonzero(chances):
        is_kept[np.flatnonzero(drawn == scenario)[:quota]] = True
    room = max(count - int(is_kept.sum()), 0)
    is_kept[np.flatnonzero(~is_kept)[:room]] = True
    return np.flatnonzero(is_kept)


class Design:
    """The episodes of one instance, with the weights that make each scenario count by its chance.

    Args:
        engine: The instance's engine.
        seeds: The seed of each episode.
        least_cost: The optimal cost, a bound on it, or NaN. It tells which rare events matter.
        weights: How much each episode counts within its scenario, if not all the same.
        stratify: If false, the scenarios count as often as they came up. They also do so if one of
            them came up less than twice.
        among: The number of instances that share one sample, of which this is a part.
    """

    def __init__(
        self,
        engine: Engine,
        seeds: Seeds,
        least_cost: float,
        weights: Floats | None = None,
        *,
        stratify: bool = True,
        among: int = 1,
    ) -> None:
        self.engine = engine
        self.seeds = seeds
        self._least_cost = least_cost
        self._among = among
        chances = engine.scenario_chances
        drawn = scenarios.drawn_by(seeds, chances)
        self._drawn = drawn
        self._counts = np.bincount(drawn, minlength=len(chances))
        weights = np.ones(len(seeds)) if weights is None else weights
        self._given = weights
        self.strata = np.zeros(len(seeds), np.int64)
        """Each episode's scenario if the scenarios are reweighted, and otherwise all 0."""
        if stratify and (self._counts[chances > 0] >= LEAST_IN_SCENARIO).all():
            self.strata = drawn
            weights = weights * chances[drawn] / np.bincount(drawn, weights)[drawn]
        self.weights: Floats = weights / weights.mean()

    def __len__(self) -> int:
        return len(self.seeds)

    @cached_property
    def missed(self) -> Missed:
        """What these episodes are too few to show."""
        return missed_by(self.engine, self._counts, self._least_cost, self._among)

    def mean(self, costs: Floats) -> Mean:
        """Estimate a cost or a saving from its value in each episode, allowing for `missed`."""
        return self.missed.allowed_for(Mean.of(costs, self.weights, self.strata))

    def thinned(self, count: int) -> "Design":
        """Return the design of about `count` of the episodes, with every scenario kept."""
        rows = _spread_over(self._drawn, self.engine.scenario_chances, count)
        return Design(self.engine, self.seeds[rows], self._least_cost, self._given[rows])
