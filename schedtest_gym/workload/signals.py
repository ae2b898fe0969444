"""What the rules of thumb go by: each dossier's ratio and Gittins index, and each test's gain.

They depend on the belief alone, so they are noted, and worked out anew only when that changes.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.workload import bayes, rewards
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.tables import TIME, WEIGHT, Tables

NOISE = 10 * ROUNDING


class Notes(NamedTuple):
    """Room for the figures, with an entry for each dossier."""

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
    """`gain_against`, by test and dossier; NaN where not yet known."""
    is_noted: Flags
    """Whether a test's row of `gains` is for this belief."""


def blank_notes(tables: Tables) -> Notes:
    """Notes that hold nothing yet."""
    times, weights, worth, slope, indices = np.empty((5, tables.dossiers))
    order, steps = np.empty((2, tables.dossiers), np.int64)
    belief = np.full(len(tables.log_prior), np.nan)
    after = np.empty((tables.dossiers, len(belief)))
    reached = np.empty(tables.dossiers, bool)
    ratios = belief, times, weights, np.arange(tables.dossiers), order
    tests = len(tables.actions) - tables.dossiers
    gains = np.empty((tests, tables.dossiers))
    is_noted = np.empty(tests, bool)
    return Notes(*ratios, after, reached, worth, slope, indices, steps, gains, is_noted)


@inlined
def _means(tables: Tables, belief: Floats, dossier: int) -> tuple[float, float]:
    time = bayes.mean(tables, belief, dossier, TIME)
    return time, bayes.mean(tables, belief, dossier, WEIGHT)


@inlined
def update(tables: Tables, belief: Floats, notes: Notes) -> None:
    """Make the notes those of a belief."""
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
    times = notes.times
    weights = notes.weights
    ranking = notes.ranking
    for place in range(1, len(ranking)):
        dossier = ranking[place]
        while place:
            other = ranking[place - 1]
            first = min(dossier, other)
            second = max(dossier, other)
            swaps = bayes.goes_before(times[second], weights[second], times[first], weights[first])
            if swaps != (dossier == second):
                break
            ranking[place] = other
            place = place - 1
        ranking[place] = dossier


@inlined
def sort_by_ratio(counts: Counts, notes: Notes) -> int:
    """Put the dossiers of the waiting jobs in order, and return how many they are."""
    count = 0
    for dossier in notes.ranking:
        notes.order[count] = dossier
        count += counts[dossier] > 0
    return count


@inlined
def _gain(tables: Tables, belief: Floats, notes: Notes, number: int, other: int) -> float:
    action = tables.actions[number]
    times = notes.times
    weights = notes.weights
    time = times[other]
    weight = weights[other]
    gain = rewards.pair_cost(times[action.dossier], weights[action.dossier], time, weight)
    for branch in range(action.first, action.end):
        target = tables.targets[branch]
        prob = bayes.learn(tables, belief, branch, notes.after[target])
        if prob:
            own_time, own_weight = _means(tables, notes.after[target], target)
            gain -= prob * rewards.pair_cost(own_time, own_weight, time, weight)
    return gain - action.time * weight


@inlined
def gain_against(tables: Tables, belief: Floats, notes: Notes, number: int, other: int) -> float:
    """What a test saves between its job and one of the dossier `other`, less that job's wait."""
    test = number - tables.dossiers
    if not notes.is_noted[test]:
        notes.is_noted[test] = True
        for each in range(tables.dossiers):
            notes.gains[test, each] = np.nan
    if np.isnan(notes.gains[test, other]):
        notes.gains[test, other] = _gain(tables, belief, notes, number, other)
    return notes.gains[test, other]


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
        notes.worth[each] = price * weight - time
        notes.slope[each] = weight
    for number in range(len(tables.actions) - 1, tables.dossiers - 1, -1):
        action = tables.actions[number]
        if not notes.reached[action.dossier]:
            continue
        worth = -action.time
        slope = 0.0
        for branch in range(action.first, action.end):
            target = tables.targets[branch]
            if notes.worth[target] > 0:
                prob = bayes.chance(tables, notes.after[action.dossier], branch)
                worth += prob * notes.worth[target]
                slope += prob * notes.slope[target]
        if worth > notes.worth[action.dossier] + NOISE * notes.times[dossier]:
            notes.worth[action.dossier] = worth
            notes.slope[action.dossier] = slope
            best = number if action.dossier == dossier else best
    return best


@inlined
def _note_index(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> None:
    _look_ahead(tables, belief, notes, dossier)
    price = notes.times[dossier] / notes.weights[dossier]
    step = dossier
    while True:  # f is convex and piecewise linear, so Newton's method ends on its root
        action = _worth(tables, notes, dossier, price)
        if notes.worth[dossier] <= NOISE * notes.times[dossier]:
            break
        price = max(price - notes.worth[dossier] / notes.slope[dossier], 0.0)
        step = action
    notes.indices[dossier] = price
    notes.steps[dossier] = step


@inlined
def index_of(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> float:
    """A dossier's Gittins index. The action that gives it is then in the notes."""
    if np.isnan(notes.indices[dossier]):
        _note_index(tables, belief, notes, dossier)
    return notes.indices[dossier]
