"""What `RecordRegret` does on instances and workloads: it scores each episode, and their log.

An environment logs an *entry* for each episode, with its seed and its actions. The entry's `model`
is the index of its instance, and its `row` is the sub-environment that played it.

A `Case` is one instance with its solver. docs/glossary.md explains instance, workload, regret,
score, oracle and bracket.
"""

import math
import warnings
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from baselines.scoring.episodic.case import Case, bracketed_cases, why_any_unscored
from baselines.scoring.episodic.methods import of_entries
from baselines.scoring.episodic.optimum import Optimum
from baselines.scoring.episodic.sampled_evaluation import episode_regrets
from baselines.scoring.logged_episodes import counted_episodes
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from baselines.scoring.standing import Standing
from baselines.solvers.values import Regrets
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import AnyInstance, Episodes
from schedtest_gym.core.simulator import KEPT, Entries
from schedtest_gym.core.watching import EpisodeLog

_USERS_STACK_LEVEL = 4  # so that a warning names the line that asked for the result
_MOST_BRACKETS = 32
"""What testing can save on a set is found from this many of its workloads, if they need brackets.
Bounding a whole training set at once would stall a training for minutes."""


class EpisodeScorer:
    """Scores episodes on some instances, which are solved when the first episode finishes.

    Args:
        case_class: The kind of case that the instances have.
        instances: The instances that an environment can run.
        bracket: Whether to score against lower bounds even if the instances could be solved.
    """

    def __init__(self, case_class: type[Case], instances: Sequence[Any], bracket: bool) -> None:
        self._instances = instances
        self._arguments = (case_class, instances, bracket)
        self.case = cache(lambda instance: case_class(instance).with_bracket(bracket))
        """Returns the case of an instance, which keeps its oracle."""
        self._unsolved = bracketed_cases(instances, self.case)
        self._at_stake_on = cache(lambda model: self._at_stake([model]))
        self.why_unscored = why_any_unscored(self._unsolved)

    # A copy of an environment shares its scorer, and a pickle leaves the solutions behind.
    def __reduce__(self) -> tuple[Any, ...]:
        return shared_scorer, self._arguments

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __call__(self, entries: Entries) -> tuple[Floats, Floats]:
        """Return the regret and the score of each episode, or NaN if there is not even a bound."""
        if self.why_unscored:
            unknown = np.full(len(entries), math.nan)
            return unknown, unknown
        models = entries["model"].astype(np.int64)
        regrets = self._regrets(models, entries["seed"].copy(), entries["actions"].copy())
        # A score divides the regret by what testing can save. If a reset fixed the instance for all
        # later episodes (`KEPT`), that is the instance's own saving. Otherwise it is the set's.
        is_kept = entries["began"] == KEPT
        stakes = np.full(len(entries), math.nan if is_kept.all() else self._at_stake_in_set)
        for model in set(models[is_kept].tolist()):
            stakes[is_kept & (models == model)] = self._at_stake_on(model)
        return regrets, 1 - regrets / stakes

    def evaluate(self, log: EpisodeLog) -> Evaluation:
        """Return the mean over sub-environments of the mean over each one's finished episodes.

        In a given time, a sub-environment finishes more episodes if they are short. So a plain mean
        would favour short ones, and this one does not.
        """
        entries = counted_episodes(log, ["seed", "model"], _USERS_STACK_LEVEL)
        # Sorting makes the result the same for any kind of vector environment.
        entries = entries[entries["row"].argsort(stable=True)]
        weights = 1 / np.bincount(entries["row"])[entries["row"]]
        result = of_entries(entries, log.instances, self.case, Options(), weights / weights.mean())
        result.missed.warn(stacklevel=_USERS_STACK_LEVEL)
        return result

    @cached_property
    def _regrets(self) -> Regrets:
        """The quickest function for the regrets of episodes."""
        if self._unsolved:
            return self._regrets_by_instance
        cases = list(map(self.case, self._instances))
        compiled = cases[0].compiled_regrets([case.oracle() for case in cases])
        return compiled or self._regrets_by_instance

    def _regrets_by_instance(self, models: Ints, seeds: Seeds, actions: Actions) -> Floats:
        """Return the regret of each episode, working through one instance at a time."""
        regrets = np.zeros(len(models))
        for model in set(models.tolist()):
            rows = models == model
            instance = self._instances[model]
            episodes = Episodes(instance, seeds[rows], actions[rows], costs=regrets[rows])
            if self._unsolved:
                bracket = self._unsolved[model].bracket()
                regrets[rows] = bracket.estimator.of_episodes(episodes).costs - bracket.lower
            else:
                regrets[rows] = episode_regrets(self.case(instance).oracle(), episodes)
        return regrets

    @cached_property
    def _at_stake_in_set(self) -> float:
        """The regret that scores 0 on the whole set."""
        count = min(len(self._unsolved), _MOST_BRACKETS) or len(self._instances)
        return self._at_stake(range(count))

    def _at_stake(self, models: Sequence[int]) -> float:
        """Return the regret that scores 0, on average over some of the instances."""
        if not self._unsolved:
            cases = (self.case(self._instances[model]) for model in models)
            return Optimum.pool([Optimum.of(case.oracle()) for case in cases]).at_stake
        standings = [self._unsolved[model].bracket().standing for model in models]
        if len(self._unsolved) == 1 and standings[0].is_wide:
            warnings.warn(f"{standings[0].caveats()[0]} result() gives them.")
        return Standing.pool(standings).at_stake


_IN_USE: WeakValueDictionary[tuple[Any, ...], EpisodeScorer] = WeakValueDictionary()


def shared_scorer(
    case_class: type[Case], instances: Sequence[AnyInstance], bracket: bool
) -> EpisodeScorer:
    """Return the scorer that all environments of these instances share, so that they solve once."""
    key = case_class, tuple(instances), bracket
    scorer = _IN_USE.get(key) or EpisodeScorer(case_class, tuple(instances), bracket)
    return _IN_USE.setdefault(key, scorer)
