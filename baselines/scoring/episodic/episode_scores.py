"""Scoring a user's own loop: each episode as it finishes, and all of them from their log."""

import math
import warnings
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from baselines.base.means import Mean
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.case import Case, bracketed_cases
from baselines.scoring.episodic.methods import of_entries
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.logged_episodes import counted_episodes
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, saving_at_stake
from baselines.solvers.values import Regrets
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.core.simulator import KEPT, Entries
from schedtest_gym.core.watching import EpisodeLog

_USER = 4  # the stack level of whoever asked for the result


class EpisodeScorer:
    """Scores episodes on some instances, which are solved when the first episode finishes."""

    def __init__(self, case_class: type[Case], instances: Sequence[Any], bracket: bool) -> None:
        self._instances = instances
        self._arguments = (case_class, instances, bracket)
        self.case = cache(lambda each: case_class(each).with_bracket(bracket))
        """The case of one of its instances, which keeps its oracle."""
        self._unsolved = bracketed_cases(instances, self.case)
        self.why_unscored = next(filter(None, (x.why_unscored() for x in self._unsolved)), None)

    def __reduce__(self) -> tuple[Any, ...]:
        return shared_scorer, self._arguments

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __call__(self, entries: Entries) -> tuple[Floats, Floats]:
        """The regret and the score of each episode; NaN if there is not even a bound."""
        if self.why_unscored:
            unknown = np.full(len(entries), math.nan)
            return unknown, unknown
        models = entries["model"].astype(np.int64)
        regrets = self._regrets(models, entries["seed"].copy(), entries["actions"].copy())
        return regrets, 1 - regrets * self._units[np.where(entries["began"] == KEPT, models, -1)]

    def evaluate(self, log: EpisodeLog) -> Evaluation:
        """The mean over sub-environments of the mean over each one's finished episodes.

        In a given time, a sub-environment finishes more episodes if they are short. So a plain mean
        would favour short ones, and this one does not.
        """
        entries = counted_episodes(log, ["seed", "model"], _USER)
        entries = entries[entries["row"].argsort(stable=True)]  # the same for any kind of batch
        weights = 1 / np.bincount(entries["row"])[entries["row"]]
        result = of_entries(entries, log.instances, self.case, Options(), weights / weights.mean())
        result.missed.warn(stacklevel=_USER)
        return result

    @cached_property
    def _brackets(self) -> list[Bracket]:
        brackets = [case.bracket() for case in self._unsolved]
        if len(brackets) == 1 and brackets[0].standing.is_wide:
            warnings.warn(f"{brackets[0].standing.caveats()[0]} result() gives them.", stacklevel=1)
        return brackets

    def _over_bounds(self, models: Ints, seeds: Seeds, actions: Actions) -> Floats:
        out = np.zeros(len(models))
        for model in set(models.tolist()):
            bracket = self._brackets[model]
            rows = models == model
            played = Episodes(self._instances[model], seeds[rows], actions[rows], out[rows])
            out[rows] = bracket.estimator.of_episodes(played).costs - bracket.lower
        return out

    @cached_property
    def _regrets(self) -> Regrets:
        if self._unsolved:
            return self._over_bounds
        cases = list(map(self.case, self._instances))
        return cases[0].regrets_on([case.oracle() for case in cases])

    @cached_property
    def _units(self) -> Floats:
        """What one unit of regret takes off the score: on each instance, and then on the set."""
        if self._unsolved:
            never = [each.cost(NEVER_TESTING) for each in self._brackets]
            bounds = np.array([each.standing.bounds for each in self._brackets])
            best = bounds[:, 0]
        else:
            oracles = [self.case(each).oracle() for each in self._instances]
            never = [Mean(each.process_all, 0.0) for each in oracles]
            bounds = np.array([each.bounds for each in oracles])
            best = np.array([each.optimal for each in oracles])
        savings = list(map(saving_at_stake, never, best, bounds))
        savings.append(saving_at_stake(Mean.pool(never), best.mean(), bounds.mean(axis=0)))
        return 1 / np.array(savings)


_IN_USE: WeakValueDictionary[tuple[Any, ...], EpisodeScorer] = WeakValueDictionary()


def shared_scorer(
    case_class: type[Case], instances: Sequence[AnyInstance], bracket: bool
) -> EpisodeScorer:
    """The scorer that all environments of these instances share, so that each is solved once."""
    key = case_class, tuple(instances), bracket
    return _IN_USE.get(key) or _IN_USE.setdefault(key, EpisodeScorer(*key))
