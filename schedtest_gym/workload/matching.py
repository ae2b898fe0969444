"""Which dossiers and actions of two workloads mean the same, however their parts are listed.

A *dossier* is what is known of a job: its group and its test results. Dossiers and actions are
numbered by the order of a workload's groups, outcomes and tests. So an agent that was made for one
workload needs a translation to play the same workload with its parts in another order.

A *pairing* is an array with, for each part of one workload, the number of its twin in the other.
docs/glossary.md explains outcome, scenario and belief, and `dossiers.py` explains moves, leads and
the kinds of finished job.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats, Ints, Observations
from schedtest_gym.workload.dossiers import PROCESS, Dossiers
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadState

_DIGITS = 9  # parts whose numbers agree to this many decimals are equal
_CLEAR_GAIN = 1e-6  # what a swap must gain to show that two parts are out of order
_MOST_COMPARED = 3000  # parts, each with each


class Matching(NamedTuple):
    """For each part of one workload, the number of the part of another that means the same."""

    dossiers: Ints
    actions: Ints
    finished: Ints | None
    """The kinds of finished job. This and the next two are None where there is no match."""
    scenarios: Ints | None
    sights: tuple[Ints | None, ...]
    """For each action, the pairing of what it can show: outcomes if it processes, else results."""


def is_in_order(*pairings: Ints) -> bool:
    """Tell whether each part has the same number in both workloads."""
    return all(np.array_equal(each, np.arange(len(each))) for each in pairings)


class _Profile:
    """A workload's parts as numbers that do not depend on the order of its outcomes."""

    def __init__(self, workload: Workload) -> None:
        names = [group.name for group in workload.groups]
        self.groups = [name for name in names if name in workload.dossiers.first]
        probs = np.array([workload.group_probs[name] for name in self.groups])
        outcomes = np.column_stack([workload.times, workload.weights, probs.mean(axis=(0, 1))])
        self.outcomes = outcomes / np.maximum(outcomes.mean(axis=0), np.finfo(float).tiny)
        times, weights, _ = self.outcomes.T
        # Five numbers for each outcome: its scaled time, weight and chance, time × weight, and 1.
        # Sums of these over the outcomes are the same in any order, so they identify a part.
        outcome_features = np.column_stack([self.outcomes, times * weights, np.ones(len(times))])
        self.mixes = probs @ outcome_features
        """The mean of those five numbers for a job, by group and scenario."""
        self.readings = [
            confusion.transpose(2, 0, 1) @ outcome_features / len(times)
            for confusion in workload.confusions
        ]
        """For each test, their mean weighted by a result's chance, by result and scenario."""
        self.test_names = [test.name for test in workload.tests]
        self.tests = np.array(
            [
                [test.mean_time, test.repeats, test.price, len(test.time_by_group)]
                for test in workload.tests
            ]
        )
        self._prior = workload.prior

    def scenarios(self, groups: Sequence[int] | Ints, tests: Sequence[int] | Ints) -> Floats:
        """Return a row for each scenario, with the groups and the tests in the given order."""
        parts = [self.mixes[groups], *(np.sort(self.readings[test], axis=0) for test in tests)]
        return np.column_stack([self._prior, *np.concatenate(parts)])


@lru_cache(maxsize=16)
def match(first: Workload, second: Workload) -> Matching:
    """Pair the parts by name, or else by content, or else by position; or raise an `InputError`.

    The times and chances may differ, so long as the same results lead to the same dossiers.
    """
    own = _Profile(first)
    other = _Profile(second)
    groups = _pair("groups", own.mixes.mean(1), other.mixes.mean(1), own.groups, other.groups)
    tests = _pair("tests", own.tests, other.tests, own.test_names, other.test_names)
    scenarios = None
    shown_pairings = {}  # of the results of each test, and under PROCESS of the outcomes
    with suppress(InputError):  # scenarios and outcomes matter only to an agent that sees them
        own_scenarios = own.scenarios(range(len(groups)), range(len(tests)))
        scenarios = _pair("scenarios", own_scenarios, other.scenarios(groups, tests))
    with suppress(InputError):
        shown_pairings[PROCESS] = _pair("outcomes", own.outcomes, other.outcomes)
    for test, twin in enumerate(tests.tolist()):
        first_rows = own.readings[test]
        second_rows = other.readings[twin]
        if scenarios is None:
            first_rows = first_rows.mean(axis=1)
            second_rows = second_rows.mean(axis=1)
        else:
            second_rows = second_rows[:, scenarios]
        shown_pairings[test] = _pair(
            "test results",
            first_rows,
            second_rows,
            first.tests[test].results,
            second.tests[twin].results,
        )
    starts = {
        (first.dossiers.first[name], second.dossiers.first[other.groups[twin]])
        for name, twin in zip(own.groups, groups, strict=True)
    }
    dossiers, actions, finished = _follow(
        first.dossiers, second.dossiers, starts, dict(enumerate(tests)), shown_pairings
    )
    by_action = tuple(shown_pairings.get(move.test) for move in first.dossiers.moves)
    return Matching(dossiers, actions, finished, scenarios, by_action)


def _pair(
    noun: str,
    own: Floats,
    other: Floats,
    own_names: Sequence[str] | None = None,
    other_names: Sequence[str] | None = None,
) -> Ints:
    """Return, for each row of `own`, the row of `other` that stands for the same part."""
    if len(own) != len(other):
        raise InputError(f"One has {len(own)} {noun}, and the other {len(other)}.")
    places = {name: place for place, name in enumerate(other_names or ())}
    by_name = np.array([places.get(name, -1) for name in own_names or [""] * len(own)], np.int64)
    if (by_name >= 0).all():
        return by_name
    own = own.reshape(len(own), -1).round(_DIGITS)
    other = other.reshape(len(other), -1).round(_DIGITS)
    paired = np.arange(len(own))
    if own.shape == other.shape:
        own_order = np.lexsort(own.T)
        other_order = np.lexsort(other.T)
        if np.array_equal(own[own_order], other[other_order]):
            paired[own_order] = other_order
        elif len(own) > _MOST_COMPARED or _fits_better_swapped(own, other):
            paired[:] = -1
    if (paired < 0).any() or ((by_name >= 0) & (by_name != paired)).any():
        raise InputError(f"Their {noun} differ, and may be listed in another order.")
    return paired


def _fits_better_swapped(own: Floats, other: Floats) -> bool:
    """Tell whether swapping two rows of `other` would bring it nearer to `own`."""
    fits = own @ other.T
    gains = fits + fits.T - np.add.outer(fits.diagonal(), fits.diagonal())
    return bool(gains.max() > _CLEAR_GAIN)


def _follow(
    own: Dossiers,
    other: Dossiers,
    starts: set[tuple[int, int]],
    tests: dict[int, int],
    shown_pairings: dict[int, Ints],
) -> tuple[Ints, Ints, Ints | None]:
    """Pair dossiers, actions and kinds of finished job, by taking the same actions in both.

    `starts` pairs the dossiers of untested jobs, and `tests` pairs the tests. `shown_pairings`
    pairs the results of each test, and under `PROCESS` the outcomes.
    """
    twins = {(move.dossier, move.test): number for number, move in enumerate(other.moves)}
    dossier_pairs = set(starts)
    # Kinds of finished job are numbered after the dossiers. The last number, `nodes`, is for a job
    # that says nothing of the scenario.
    finished_pairs = {(own.nodes, other.nodes)}
    action_pairs = set()
    partners = dict(starts)
    for number, move in sorted(enumerate(own.moves), key=lambda each: each[1].dossier):
        twin = twins.get((partners.get(move.dossier, -1), tests.get(move.test, PROCESS)))
        if twin is None:
            continue
        action_pairs.add((number, twin))
        if move.test in shown_pairings:
            leads = np.column_stack(
                [move.leads, other.moves[twin].leads[shown_pairings[move.test]]]
            )
            found = set(map(tuple, leads[(leads >= 0).all(axis=1)].tolist()))
            pairs = finished_pairs if move.test == PROCESS else dossier_pairs
            pairs.update(found)
            partners.update(found)
    dossiers = _one_to_one(dossier_pairs, len(own), len(other))
    actions = _one_to_one(action_pairs, len(own.moves), len(other.moves))
    if dossiers is None or actions is None:
        raise InputError("The same groups and test results do not give the same dossiers in both.")
    finished = _one_to_one(finished_pairs, len(own.finished) + 1, len(other.finished) + 1)
    if finished is None:
        return dossiers, actions, None
    informative = finished[:-1]
    first_kind = len(other)
    return dossiers, actions, informative - first_kind


def _one_to_one(pairs: set[Any], own_count: int, other_count: int) -> Ints | None:
    """Return the pairs as a pairing, or None unless each part of either side is in just one."""
    own, other = np.array(sorted(pairs)).reshape(-1, 2).T
    is_one_to_one = len(pairs) == len(set(own)) == len(set(other)) == own_count == other_count
    return other if is_one_to_one else None


class WorkloadTranslation:
    """Shows the `played` workload as the agent's `home` one, and maps its actions back.

    `observation` is the kind that the agent sees, `counts` or `events`, or None if it sees states.
    """

    def __init__(self, home: Workload, played: Workload, observation: str | None) -> None:
        matching = match(home, played)
        self.actions = matching.actions
        self._dossiers = matching.dossiers
        self._shows_events = observation == "events"
        # The pairings that the agent's view needs, besides those of the dossiers and the actions.
        self._view_pairings: list[Any]
        if self._shows_events:
            self._view_pairings = list(matching.sights)
        elif observation:
            self._view_pairings = [matching.finished, matching.scenarios]
        else:
            self._view_pairings = [matching.finished]
        if any(each is None for each in self._view_pairings):
            raise InputError("Their scenarios or outcomes differ, or may be in another order.")
        self.changes_nothing = is_in_order(self._dossiers, self.actions, *self._view_pairings)

    def state(self, state: WorkloadState) -> WorkloadState:
        """Return a state as the agent's own workload numbers it."""
        finished_kinds = self._view_pairings[0]  # states are asked for only with no `observation`
        finished = state.finished and tuple(state.finished[kind] for kind in finished_kinds)
        waiting = tuple(state.waiting[dossier] for dossier in self._dossiers)
        return WorkloadState(waiting, state.to_arrive, finished)

    def observations(self, observations: Observations) -> Observations:
        """Return a batch of observations as the agent's own workload would show them."""
        out = observations.copy()

        def reorder(first: int, order: Ints, rows: Any = slice(None)) -> int:
            """Put the columns from `first` in order, and return the column after them."""
            out[rows, first : first + len(order)] = observations[rows][:, first + order]
            return first + len(order)

        # Both kinds start with each dossier's share, each one's flag, and the share yet to arrive.
        flags_column = reorder(0, self._dossiers)
        to_arrive_column = reorder(flags_column, self._dossiers)
        rest_column = to_arrive_column + 1
        if self._shows_events:  # then come the last action and what it showed, each one-hot
            shown_column = reorder(rest_column, self.actions)
            for action, shown_pairing in enumerate(self._view_pairings):
                took_action = out[:, rest_column + action] > 0
                reorder(shown_column, shown_pairing, took_action)
        elif observations.shape[1] > rest_column:  # then come the finished jobs and the belief
            finished, scenarios = self._view_pairings
            belief_column = reorder(rest_column, finished)
            reorder(belief_column, scenarios)
        return out
