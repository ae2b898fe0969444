"""The regret and the score of each episode, as it finishes."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from baselines.evaluation.result import share_of_saving
from baselines.problems.lookup import case_of
from baselines.solver.interface import Regrets
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.episode_log import KEPT, Entries
from schedtest_gym.engine.interface import AnyInstance


class EpisodeScorer:
    """Scores episodes on some instances, which are solved when the first episode finishes."""

    keys: tuple[str, ...] = ("regret", "score")

    def __init__(self, instances: Sequence[AnyInstance]) -> None:
        self._instances = instances
        self.case = cache(case_of)
        """The case of one of its instances, which keeps its oracle."""
        self.why_unsolved = self.case(instances[0]).why_unsolved()

    def __reduce__(self) -> tuple[Any, ...]:
        return scorer_of, (self._instances,)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __call__(self, entries: Entries) -> tuple[Floats, Floats]:
        """The regret and the score of each episode; NaN if there is no optimum."""
        if self.why_unsolved:
            return (unknown := np.full(len(entries), math.nan)), unknown
        models = entries["model"].astype(np.int64)
        regrets = self._regrets(models, entries["seed"].copy(), entries["actions"].copy())
        return regrets, 1 - regrets * self._units[np.where(entries["began"] == KEPT, models, -1)]

    @cached_property
    def _regrets(self) -> Regrets:
        cases = list(map(self.case, self._instances))
        return cases[0].regrets_on([case.oracle() for case in cases])

    @cached_property
    def _units(self) -> Floats:
        """What one unit of regret takes off the score: on each instance, and then on the set."""
        oracles = (self.case(each).oracle() for each in self._instances)
        figures = [(each.process_all, each.optimal) for each in oracles]
        figures.append(np.mean(figures, axis=0))
        return np.array([share_of_saving(1.0, *each) for each in figures])


_IN_USE: WeakValueDictionary[tuple[AnyInstance, ...], EpisodeScorer] = WeakValueDictionary()


def scorer_of(instances: Sequence[AnyInstance]) -> EpisodeScorer:
    """The scorer that all environments of these instances share, so that each is solved once."""
    return _IN_USE.get(key := tuple(instances)) or _IN_USE.setdefault(key, EpisodeScorer(key))
