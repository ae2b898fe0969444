"""Which dossiers and actions of two workloads mean the same, however their parts are listed."""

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

_DIGITS = 9
_MOST_COMPARED = 3000  # parts, each with each


class Matching(NamedTuple):
    """For each part of one workload, the number of the part of another that means the same."""

    dossiers: Ints
    actions: Ints
    finished: Ints | None
    """The kinds of finished job. This and the next two are None where there is no match."""
    scenarios: Ints | None
    sights: tuple[Ints | None, ...]
    """For each action, its outcomes or results."""


def is_in_order(*pairings: Ints) -> bool:
    """Whether each part has the same number in both workloads."""
    return all(np.array_equal(each, np.arange(len(each))) for each in pairings)


class _Profile:
    """A workload's parts as numbers that do not depend on the order of its outcomes."""

    def __init__(self, workload: Workload) -> None:
        self.groups = [x.name for x in workload.groups if x.name in workload.dossiers.first]
        probs = np.array([workload.group_probs[name] for name in self.groups])
        outcomes = np.column_stack([workload.times, workload.weights, probs.mean(axis=(0, 1))])
        self.outcomes = outcomes / np.maximum(outcomes.mean(axis=0), np.finfo(float).tiny)
        times, weights, _ = self.outcomes.T
        moments = np.column_stack([self.outcomes, times * weights, np.ones(len(times))])
        self.mixes = probs @ moments
        """By group and scenario."""
        self.readings = [x.transpose(2, 0, 1) @ moments / len(times) for x in workload.confusions]
        """For each test, by result and scenario."""
        self.tests = np.array([[test.time, test.repeats] for test in workload.tests])
        self._prior = workload.prior

    def scenarios(self, groups: Sequence[int] | Ints, tests: Sequence[int] | Ints) -> Floats:
        """A row for each scenario, with the groups and the tests in the given order."""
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
    names = ([test.name for test in each.tests] for each in (first, second))
    tests = _pair("tests", own.tests, other.tests, *names)
    scenarios = None
    sights = {}
    with suppress(InputError):  # scenarios and outcomes matter only to an agent that sees them
        in_order = range(len(groups)), range(len(tests))
        scenarios = _pair("scenarios", own.scenarios(*in_order), other.scenarios(groups, tests))
    with suppress(InputError):
        sights[PROCESS] = _pair("outcomes", own.outcomes, other.outcomes)
    for test, twin in enumerate(tests.tolist()):
        first_rows = own.readings[test]
        second_rows = other.readings[twin]
        if scenarios is None:
            first_rows = first_rows.mean(axis=1)
            second_rows = second_rows.mean(axis=1)
        else:
            second_rows = second_rows[:, scenarios]
        results = first.tests[test].results, second.tests[twin].results
        sights[test] = _pair("test results", first_rows, second_rows, *results)
    starts = {
        (first.dossiers.first[name], second.dossiers.first[other.groups[twin]])
        for name, twin in zip(own.groups, groups, strict=True)
    }
    moves = _follow(first.dossiers, second.dossiers, starts, dict(enumerate(tests)), sights)
    return Matching(*moves, scenarios, tuple(sights.get(x.test) for x in first.dossiers.moves))


def _pair(
    noun: str,
    own: Floats,
    other: Floats,
    own_names: Sequence[str] | None = None,
    other_names: Sequence[str] | None = None,
) -> Ints:
    """For each row of `own`, the row of `other` that stands for the same part."""
    if len(own) != len(other):
        raise InputError(f"One has {len(own)} {noun}, and the other {len(other)}.")
    places = {name: place for place, name in enumerate(other_names or ())}
    by_name = np.array([places.get(name, -1) for name in own_names or [""] * len(own)], np.int64)
    if (by_name >= 0).all():
        return by_name
    own, other = (each.reshape(len(each), -1).round(_DIGITS) for each in (own, other))
    paired = np.arange(len(own))
    if own.shape == other.shape:
        own_order, other_order = (np.lexsort(each.T) for each in (own, other))
        if np.array_equal(own[own_order], other[other_order]):
            paired[own_order] = other_order
        elif len(own) > _MOST_COMPARED or _fits_better_swapped(own, other):
            paired[:] = -1
    if (paired < 0).any() or ((by_name >= 0) & (by_name != paired)).any():
        raise InputError(f"Their {noun} differ, and may be listed in another order.")
    return paired


def _fits_better_swapped(own: Floats, other: Floats) -> bool:
    """Whether swapping two rows of `other` would bring it nearer to `own`."""
    fits = own @ other.T
    return bool((fits + fits.T - np.add.outer(fits.diagonal(), fits.diagonal())).max() > 1e-6)


def _follow(
    own: Dossiers,
    other: Dossiers,
    starts: set[tuple[int, int]],
    tests: dict[int, int],
    sights: dict[int, Ints],
) -> tuple[Ints, Ints, Ints | None]:
    """Pair dossiers, actions and finished kinds, by taking the same actions from the same jobs."""
    twins = {(move.dossier, move.test): number for number, move in enumerate(other.moves)}
    waiting = set(starts)
    done = {(own.nodes, other.nodes)}
    acting = set()
    partners = dict(starts)
    for number, move in sorted(enumerate(own.moves), key=lambda each: each[1].dossier):
        twin = twins.get((partners.get(move.dossier, -1), tests.get(move.test, PROCESS)))
        if twin is None:
            continue
        acting.add((number, twin))
        if move.test in sights:
            leads = np.column_stack([move.leads, other.moves[twin].leads[sights[move.test]]])
            found = set(map(tuple, leads[(leads >= 0).all(axis=1)].tolist()))
            (done if move.test == PROCESS else waiting).update(found)
            partners.update(found)
    dossiers = _one_to_one(waiting, len(own), len(other))
    actions = _one_to_one(acting, len(own.moves), len(other.moves))
    if dossiers is None or actions is None:
        raise InputError("The same groups and test results do not give the same dossiers in both.")
    finished = _one_to_one(done, len(own.finished) + 1, len(other.finished) + 1)
    return dossiers, actions, None if finished is None else finished[:-1] - len(other)


def _one_to_one(pairs: set[Any], own_count: int, other_count: int) -> Ints | None:
    own, other = np.array(sorted(pairs)).reshape(-1, 2).T
    return other if len(pairs) == len({*own}) == len({*other}) == own_count == other_count else None


class WorkloadTranslation:
    """From the `played` workload to the agent's `home`, and from its actions back."""

    def __init__(self, home: Workload, played: Workload, observation: str | None) -> None:
        """With no `observation`, the agent is shown states."""
        matching = match(home, played)
        self.actions = matching.actions
        self._dossiers = matching.dossiers
        self._shows_events = observation == "events"
        seen = [matching.finished, matching.scenarios][: 2 if observation else 1]
        self._seen: list[Any] = list(matching.sights) if self._shows_events else seen
        if any(each is None for each in self._seen):
            raise InputError("Their scenarios or outcomes differ, or may be in another order.")
        self.changes_nothing = is_in_order(self._dossiers, self.actions, *self._seen)

    def state(self, state: WorkloadState) -> WorkloadState:
        """A state, as the agent's own workload numbers it."""
        finished = state.finished and tuple(state.finished[kind] for kind in self._seen[0])
        waiting = tuple(state.waiting[dossier] for dossier in self._dossiers)
        return WorkloadState(waiting, state.to_arrive, finished)

    def observations(self, observations: Observations) -> Observations:
        """A batch of observations, as the agent's own workload would show them."""
        out = observations.copy()

        def reorder(first: int, order: Ints, rows: Any = slice(None)) -> int:
            out[rows, first : first + len(order)] = observations[rows][:, first + order]
            return first + len(order)

        rest = reorder(reorder(0, self._dossiers), self._dossiers) + 1
        if self._shows_events:
            first_sight = reorder(rest, self.actions)
            for action, sights in enumerate(self._seen):
                reorder(first_sight, sights, out[:, rest + action] > 0)
        elif observations.shape[1] > rest:
            finished, scenarios = self._seen
            reorder(reorder(rest, finished), scenarios)
        return out
