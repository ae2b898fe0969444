"""The compiled decisions of the heuristics that need no solve."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Flags, Floats, Ints, Rows
from schedtest_gym.workload import bayes, rewards
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.tables import TIME, WEIGHT, Tables

PROCESS_ALL, MYOPIC, INDEX = range(3)
_NOISE = 10 * ROUNDING


class Notes(NamedTuple):
    """Room for a rule's figures, with an entry for each dossier."""

    belief: Floats
    """The belief that the others were last worked out for."""
    times: Floats
    weights: Floats
    ranking: Ints
    """All dossiers, in order of ratio."""
    order: Ints
    """Those of them whose jobs wait."""
    after: Floats
    """The belief about one job, once its tests have brought it to each dossier."""
    reached: Flags
    worth: Floats
    slope: Floats
    indices: Floats
    """NaN where not yet known."""
    steps: Ints
    """The action that goes with each index."""
    gains: Floats
    """`_gain_against`, by test and dossier; NaN where not yet known."""
    is_noted: Flags
    """Whether a test's row of `gains` is for this belief."""


def blank_notes(tables: Tables) -> Notes:
    """Notes that hold nothing yet."""
    times, weights, worth, slope, indices = np.empty((5, tables.dossiers))
    order, steps = np.empty((2, tables.dossiers), np.int64)
    belief = np.full(len(tables.log_prior), np.nan)
    after, reached = np.empty((tables.dossiers, len(belief))), np.empty(tables.dossiers, bool)
    ratios = belief, times, weights, np.arange(tables.dossiers), order
    tests = len(tables.actions) - tables.dossiers
    gains, is_noted = np.empty((tests, tables.dossiers)), np.empty(tests, bool)
    return Notes(*ratios, after, reached, worth, slope, indices, steps, gains, is_noted)


@inlined
def _means(tables: Tables, belief: Floats, dossier: int) -> tuple[float, float]:
    time = bayes.mean(tables, belief, dossier, TIME)
    return time, bayes.mean(tables, belief, dossier, WEIGHT)


@inlined
def _update(tables: Tables, belief: Floats, notes: Notes) -> None:
    is_current = True
    for scenario in range(len(belief)):
        is_current &= notes.belief[scenario] == belief[scenario]
        notes.belief[scenario] = belief[scenario]
    if not is_current:
        for dossier in range(tables.dossiers):
            notes.times[dossier], notes.weights[dossier] = _means(tables, belief, dossier)
            notes.indices[dossier] = np.nan
        for test in range(len(notes.is_noted)):
            notes.is_noted[test] = False
        _rank_by_ratio(notes)


@inlined
def _rank_by_ratio(notes: Notes) -> None:
    """An insertion sort, since the belief seldom changes the order. A tie goes to the first."""
    times, weights, ranking = notes.times, notes.weights, notes.ranking
    for place in range(1, len(ranking)):
        dossier = ranking[place]
        while place:
            other = ranking[place - 1]
            first, second = min(dossier, other), max(dossier, other)
            swaps = bayes.goes_before(times[second], weights[second], times[first], weights[first])
            if swaps != (dossier == second):
                break
            ranking[place], place = other, place - 1
        ranking[place] = dossier


@inlined
def _sort_by_ratio(counts: Counts, notes: Notes) -> int:
    """Put the dossiers of the waiting jobs in order, and return how many they are."""
    count = 0
    for dossier in notes.ranking:
        notes.order[count] = dossier
        count += counts[dossier] > 0
    return count


@inlined
def _gain_against(tables: Tables, belief: Floats, notes: Notes, number: int, other: int) -> float:
    """What a test saves between its job and one of the dossier `other`, less that job's wait."""
    action, times, weights = tables.actions[number], notes.times, notes.weights
    time, weight = times[other], weights[other]
    gain = rewards.pair_cost(times[action.dossier], weights[action.dossier], time, weight)
    for branch in range(action.first, action.end):
        target = tables.targets[branch]
        prob = bayes.learn(tables, belief, branch, notes.after[target])
        if prob:
            own_time, own_weight = _means(tables, notes.after[target], target)
            gain -= prob * rewards.pair_cost(own_time, own_weight, time, weight)
    return gain - action.time * weight


@inlined
def _myopic(tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """The first step of the best plan: process the lowest ratios, test once, process the rest."""
    count, time, weight = _sort_by_ratio(counts, notes), 0.0, 0.0
    for dossier in notes.order[:count]:
        time += counts[dossier] * notes.times[dossier]
        weight += counts[dossier] * notes.weights[dossier]
    noise, best, now, later = _NOISE * time * weight, notes.order[0], 0.0, 0.0
    for number in range(tables.dossiers, len(tables.actions)):
        tested = tables.actions[number].dossier
        if not counts[tested]:
            continue
        gains = notes.gains[number - tables.dossiers]
        if not notes.is_noted[number - tables.dossiers]:
            notes.is_noted[number - tables.dossiers] = True
            for other in range(len(gains)):
                gains[other] = np.nan
        gain, is_included = -tables.actions[number].time * notes.weights[tested], False
        for place in range(count - 1, -1, -1):
            other = notes.order[place]
            is_included |= other == tested
            others = counts[other] - 1 if other == tested else counts[other]
            if others:
                if is_included:  # the plan that first processes these and all before them
                    later = max(later, gain)
                if np.isnan(gains[other]):
                    gains[other] = _gain_against(tables, belief, notes, number, other)
                gain += others * gains[other]
        if gain > now + noise:
            best, now = number, gain
    return int(best if now > later + noise else notes.order[0])


@inlined
def _look_ahead(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> None:
    """Note the dossiers that a job can reach, and the belief at each."""
    for each in range(tables.dossiers):
        notes.reached[each] = each == dossier
    for scenario in range(len(belief)):
        notes.after[dossier, scenario] = belief[scenario]
    for action in tables.actions[tables.dossiers :]:
        if notes.reached[action.dossier]:
            for branch in range(action.first, action.end):
                target = tables.targets[branch]
                if bayes.learn(tables, notes.after[action.dossier], branch, notes.after[target]):
                    notes.reached[target] = True


@inlined
def _worth(tables: Tables, notes: Notes, dossier: int, price: float) -> int:
    """Write f and its slope at γ = `price`, wherever a job can reach. Return its best action."""
    best = dossier
    for each in range(dossier, tables.dossiers):
        time, weight = (
            _means(tables, notes.after[each], each) if notes.reached[each] else (0.0, 0.0)
        )
        notes.worth[each], notes.slope[each] = price * weight - time, weight
    for number in range(len(tables.actions) - 1, tables.dossiers - 1, -1):
        action = tables.actions[number]
        if not notes.reached[action.dossier]:
            continue
        worth, slope = -action.time, 0.0
        for branch in range(action.first, action.end):
            target = tables.targets[branch]
            if notes.worth[target] > 0:
                prob = bayes.chance(tables, notes.after[action.dossier], branch)
                worth += prob * notes.worth[target]
                slope += prob * notes.slope[target]
        if worth > notes.worth[action.dossier] + _NOISE * notes.times[dossier]:
            notes.worth[action.dossier], notes.slope[action.dossier] = worth, slope
            best = number if action.dossier == dossier else best
    return best


@inlined
def _note_index(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> None:
    _look_ahead(tables, belief, notes, dossier)
    price, step = notes.times[dossier] / notes.weights[dossier], dossier
    while True:  # f is convex and piecewise linear, so Newton's method ends on its root
        action = _worth(tables, notes, dossier, price)
        if notes.worth[dossier] <= _NOISE * notes.times[dossier]:
            break
        price, step = price - notes.worth[dossier] / notes.slope[dossier], action
    notes.indices[dossier], notes.steps[dossier] = price, step


@inlined
def _index(tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """The action of the waiting dossier with the least Gittins index."""
    count = _sort_by_ratio(counts, notes)
    best = notes.order[0]
    for dossier in notes.order[:count]:
        if np.isnan(notes.indices[dossier]):
            _note_index(tables, belief, notes, dossier)
        if notes.indices[dossier] < notes.indices[best] * (1 - _NOISE):
            best = dossier
    return int(notes.steps[best])


@inlined
def choose(rule: int, tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """A rule's action, or -1 if no job waits."""
    lowest = bayes.lowest_ratio(tables, counts, belief)
    if rule == PROCESS_ALL or lowest < 0:
        return lowest
    _update(tables, belief, notes)
    if rule == MYOPIC:
        return _myopic(tables, counts, belief, notes)
    return _index(tables, counts, belief, notes)


@kernel
def decide(rule: int, tables: Tables, rows: Rows, beliefs: Floats, notes: Notes, out: Ints) -> None:
    """Write a rule's action in each state."""
    for row in range(len(rows)):
        out[row] = max(choose(rule, tables, rows[row], beliefs[row], notes), 0)
