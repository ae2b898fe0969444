"""Scoring a user's own loop: each episode as it finishes, and all of them from their log."""

import math
import warnings
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np

from baselines.adapters.playing import Played
from baselines.core.interface import NEVER_TESTING
from baselines.core.options import Options
from baselines.core.result import Evaluation, share_of_saving
from baselines.episodic.bracket import Bracket
from baselines.episodic.case import Case, bracketed_cases
from baselines.episodic.judge.methods import of_played
from baselines.episodic.values import Regrets
from schedtest_gym import InputError
from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import AnyInstance, Episodes, rows_by_model
from schedtest_gym.core.copies import PLAN_IN_FORKS
from schedtest_gym.core.episode_log import DRAWN, KEPT, MAX_LOG_BYTES, Entries, episodes_of
from schedtest_gym.core.watching import SCORE_KEYS, EpisodeLog

_FEW = 0.01  # a share of the episodes
_USER = 5  # the stack level of whoever asked for the result


class EpisodeScorer:
    """Scores episodes on some instances, which are solved when the first episode finishes."""

    keys: tuple[str, ...] = SCORE_KEYS

    def __init__(self, case_class: type[Case], instances: Sequence[Any], bracket: bool) -> None:
        self._instances, self._arguments = instances, (case_class, instances, bracket)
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
            return (unknown := np.full(len(entries), math.nan)), unknown
        models = entries["model"].astype(np.int64)
        regrets = self._regrets(models, entries["seed"].copy(), entries["actions"].copy())
        return regrets, 1 - regrets * self._units[np.where(entries["began"] == KEPT, models, -1)]

    def evaluate(self, log: EpisodeLog) -> Evaluation:
        """The mean over sub-environments of the mean over each one's finished episodes.

        In a given time, a sub-environment finishes more episodes if they are short. So a plain mean
        would favour short ones, and this one does not.
        """
        entries = log.entries[log.entries["is_finished"]]
        _refuse_doubtful(log, entries)
        _warn_of_doubts(log, entries)
        weights = 1 / np.bincount(entries["row"])[entries["row"]]
        groups = rows_by_model(entries["model"], entries["row"])
        played = Played(
            log.instances,
            {x: episodes_of(log.instances[x], entries[rows]) for x, rows in groups.items()},
            picked=bool((entries["began"] != DRAWN).any()),
            weights={x: weights[rows] / weights.mean() for x, rows in groups.items()},
        )
        result = of_played(played, self.case, Options())
        result.missed.warn(stacklevel=_USER - 1)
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
            bracket, rows = self._brackets[model], models == model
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
        oracles = (self.case(each).oracle() for each in self._instances if not self._unsolved)
        figures = [(each.process_all, each.optimal) for each in oracles]
        figures += [(each.cost(NEVER_TESTING).value, each.lower) for each in self._brackets]
        figures.append(np.mean(figures, axis=0))
        return np.array([share_of_saving(1.0, *each) for each in figures])


_IN_USE: WeakValueDictionary[tuple[Any, ...], EpisodeScorer] = WeakValueDictionary()


def shared_scorer(
    case_class: type[Case], instances: Sequence[AnyInstance], bracket: bool
) -> EpisodeScorer:
    """The scorer that all environments of these instances share, so that each is solved once."""
    key = case_class, tuple(instances), bracket
    return _IN_USE.get(key) or _IN_USE.setdefault(key, EpisodeScorer(*key))


def _refuse_doubtful(log: EpisodeLog, finished: Entries) -> None:
    cut = log.entries[~log.entries["is_finished"]]
    if log.has_lost_entries:
        raise InputError(
            f"The log passed its limit of {MAX_LOG_BYTES >> 30} GB, and lost its start. "
            "Use each episode's info, or wrap the environment anew to judge the later episodes."
        )
    if foreseen := finished["is_foreseen"].sum():
        raise InputError(
            f"In {foreseen:,} episode(s) a copy of the environment was stepped. A copy shows the "
            f"jobs to come, so they have no score. {PLAN_IN_FORKS}"
        )
    if len(finished) < 2:
        raise InputError(
            f"A result needs two whole episodes, and {len(finished)} finished. Play more. Those "
            "that are cut short, or that start from a given state, do not count."
        )
    begun = np.append(log.under_way.nonzero(), cut["row"])
    if lacking := len(np.setdiff1d(begun, finished["row"])):
        raise InputError(
            f"{lacking:,} sub-environment(s) have begun an episode and finished none, so the "
            "result would favour short episodes. Play on until each has finished one."
        )
    if len(cut) and cut["steps"].max() >= finished["steps"].max():
        raise InputError(
            f"An episode was cut short after {cut['steps'].max():,} steps, and no longer one has "
            "finished, so the result would favour short episodes. Remove any time limit."
        )


def _warn_of_doubts(log: EpisodeLog, finished: Entries) -> None:
    count, doubts = len(finished), []
    if (cut := len(log.entries) - count) > _FEW * count:
        doubts.append(
            f"{cut:,} episode(s) were reset before their end, and are left out. If that was "
            f"because of how they went, the other {count:,} do not give the agent's score."
        )
    if (distinct := len(np.unique(finished[["seed", "model"]]))) < (1 - _FEW) * count:
        doubts.append(
            f"The {count:,} episodes have only {distinct:,} distinct set(s) of jobs, so the "
            "standard error is too small. Seed each environment once, with a seed of its own."
        )
    if log.was_pickled:
        doubts.append(
            "The environment was pickled during an episode. If the agent looked ahead in that "
            f"copy, this score is not its own. {PLAN_IN_FORKS}"
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=_USER)
