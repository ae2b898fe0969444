"""What the heuristic policies go by: each dossier's ratio and Gittins index, and a test's gain.

These depend only on the *belief*, which is the chance of each hidden scenario. So they are kept in
`Notes`, and worked out anew only when the belief changes.

A *dossier* is what is known of a job, and its *ratio* is its mean time over its mean weight. Its
*Gittins index* is the least ratio of expected time to expected finished weight that can be reached
by testing the job and then perhaps processing it. With a prize γ for each unit of weight, a job's
*worth* f(γ) is the most that γ × finished weight − time can be on average. The index is the root of
f.

A test's price counts in the index as the time that would cost the waiting jobs as much: the price
over their total weight. So where tests have prices, the indices depend on that weight too.

`number` is an action, and `tables.py` explains branches. docs/oracles.md describes the policies.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.workload import bayes, rewards
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.tables import TIME, WEIGHT, Tables

NOISE = 10 * ROUNDING  # a relative difference that is too small to act on


class Notes(NamedTuple):
    """Room for the figures, with an entry for each dossier."""

    belief: Floats
    """The belief that the other fields were last worked out for."""
    times: Floats
    weights: Floats
    ranking: Ints
    """All dossiers, in order of ratio."""
    order: Ints
    """The dossiers whose jobs wait, in that order."""
    after: Floats
    """The belief, once one job's tests have brought that job to each dossier."""
    reached: Flags
    """Whether that job's tests can bring it to each dossier. All are false between two jobs."""
    ahead: Ints
    """Those dossiers, each after all that lead to it, unless it has no tests."""
    first_tests: Ints
    """The first action that tests each dossier, and last the number of actions."""
    worth: Floats
    slope: Floats
    """The derivative of the worth by the prize."""
    indices: Floats
    """The Gittins indices; NaN where not yet known."""
    steps: Ints
    """The action that goes with each index."""
    gains: Floats
    """`gain_against`, by test and dossier; NaN where not yet known."""
    is_noted: Flags
    """Whether a test's row of `gains` is for this belief."""
    time_per_price: Floats
    """One number: the time that a price of 1 counts as in the indices. 0 if no test has a price."""


def blank_notes(tables: Tables) -> Notes:
    """Return notes that hold nothing yet."""
    dossiers = tables.dossiers
    scenarios = len(tables.log_prior)
    tests = len(tables.actions) - dossiers
    return Notes(
        belief=np.full(scenarios, np.nan),
        times=np.empty(dossiers),
        weights=np.empty(dossiers),
        ranking=np.arange(dossiers),
        order=np.empty(dossiers, np.int64),
        after=np.empty((dossiers, scenarios)),
        reached=np.empty(dossiers, bool),
        ahead=np.empty(dossiers, np.int64),
        first_tests=np.empty(dossiers + 1, np.int64),
        worth=np.empty(dossiers),
        slope=np.empty(dossiers),
        indices=np.empty(dossiers),
        steps=np.empty(dossiers, np.int64),
        gains=np.empty((tests, dossiers)),
        is_noted=np.empty(tests, bool),
        time_per_price=np.empty(1),
    )


@inlined
def _means(tables: Tables, belief: Floats, dossier: int) -> tuple[float, float]:
    """Return a dossier's mean time and mean weight under a belief."""
    time = bayes.mean(tables, belief, dossier, TIME)
    return time, bayes.mean(tables, belief, dossier, WEIGHT)


@inlined
def update(tables: Tables, belief: Floats, notes: Notes) -> None:
    """Bring the notes up to date, if the belief has changed."""
    is_current = True
    for scenario in range(len(belief)):
        is_current &= notes.belief[scenario] == belief[scenario]
        notes.belief[scenario] = belief[scenario]
    if not is_current:
        for dossier in range(tables.dossiers):
            notes.times[dossier], notes.weights[dossier] = _means(tables, belief, dossier)
            notes.indices[dossier] = np.nan
            notes.reached[dossier] = False
        _forget_tests(tables, notes)
        _rank_by_ratio(notes)


@inlined
def _forget_tests(tables: Tables, notes: Notes) -> None:
    """Forget the tests' gains, and note where each dossier's tests are, and if any has a price."""
    notes.time_per_price[0] = 0.0
    number = tables.dossiers
    for dossier in range(tables.dossiers):
        notes.first_tests[dossier] = number
        while number < len(tables.actions) and tables.actions[number].dossier == dossier:
            notes.is_noted[number - tables.dossiers] = False
            if tables.actions[number].price:
                notes.time_per_price[0] = np.nan  # until `convert_prices` is called
            number += 1
    notes.first_tests[tables.dossiers] = number


@inlined
def convert_prices(counts: Counts, notes: Notes) -> None:
    """Make the indices fit the weight that waits, if tests have prices. Call `update` first."""
    if notes.time_per_price[0] == 0:
        return
    weight = 0.0
    for dossier in range(len(notes.weights)):
        weight += counts[dossier] * notes.weights[dossier]
    if weight and notes.time_per_price[0] != 1 / weight:
        notes.time_per_price[0] = 1 / weight
        for dossier in range(len(notes.indices)):
            notes.indices[dossier] = np.nan


@inlined
def _rank_by_ratio(notes: Notes) -> None:
    """Sort `ranking` by insertion, since its order seldom changes. A tie goes to the first."""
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
    """Work out `gain_against`."""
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
    """Return what the test `number` gains against one job of the dossier `other`.

    That is the saving from ordering the two jobs better, less the cost of the other job's wait.
    The test's price is left out, since it is paid once for all the other jobs.
    """
    test = number - tables.dossiers
    if not notes.is_noted[test]:
        notes.is_noted[test] = True
        for each in range(tables.dossiers):
            notes.gains[test, each] = np.nan
    if np.isnan(notes.gains[test, other]):
        notes.gains[test, other] = _gain(tables, belief, notes, number, other)
    return notes.gains[test, other]


@inlined
def _look_ahead(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> int:
    """List the dossiers that a job can reach, with the belief at each. Return how many they are.

    The search is by breadth, and every way to a dossier that still has tests is equally long.
    """
    for scenario in range(len(belief)):
        notes.after[dossier, scenario] = belief[scenario]
    notes.ahead[0] = dossier
    count = 1
    place = 0
    while place < count:
        each = notes.ahead[place]
        for number in range(notes.first_tests[each], notes.first_tests[each + 1]):
            for branch in range(tables.actions[number].first, tables.actions[number].end):
                target = tables.targets[branch]
                if notes.reached[target]:
                    continue
                if bayes.learn(tables, notes.after[each], branch, notes.after[target]):
                    notes.reached[target] = True
                    notes.ahead[count] = target
                    count += 1
        place += 1
    return count


@inlined
def _worth(tables: Tables, notes: Notes, count: int, prize: float) -> int:
    """Write f and its slope at γ = `prize`, for the `count` dossiers ahead of a job.

    Return that job's best action.
    """
    best = dossier = notes.ahead[0]
    for each in notes.ahead[:count]:
        time, weight = _means(tables, notes.after[each], each)
        notes.worth[each] = prize * weight - time
        notes.slope[each] = weight
    for place in range(count - 1, -1, -1):
        each = notes.ahead[place]
        for number in range(notes.first_tests[each + 1] - 1, notes.first_tests[each] - 1, -1):
            action = tables.actions[number]
            worth = -action.time - action.price * notes.time_per_price[0]
            slope = 0.0
            for branch in range(action.first, action.end):
                target = tables.targets[branch]
                if notes.reached[target] and notes.worth[target] > 0:
                    prob = bayes.chance(tables, notes.after[each], branch)
                    worth += prob * notes.worth[target]
                    slope += prob * notes.slope[target]
            if worth > notes.worth[each] + NOISE * notes.times[dossier]:
                notes.worth[each] = worth
                notes.slope[each] = slope
                best = number if each == dossier else best
    return int(best)


@inlined
def _note_index(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> None:
    """Work out a dossier's Gittins index, and the action that gives it."""
    count = _look_ahead(tables, belief, notes, dossier)
    prize = notes.times[dossier] / notes.weights[dossier]
    step = dossier
    while True:  # f is convex and piecewise linear, so Newton's method ends on its root
        action = _worth(tables, notes, count, prize)
        if notes.worth[dossier] <= NOISE * notes.times[dossier]:
            break
        prize = max(prize - notes.worth[dossier] / notes.slope[dossier], 0.0)
        step = action
    for each in notes.ahead[:count]:
        notes.reached[each] = False
    notes.indices[dossier] = prize
    notes.steps[dossier] = step


@inlined
def index_of(tables: Tables, belief: Floats, notes: Notes, dossier: int) -> float:
    """Return a dossier's Gittins index. The action that gives it is then in `notes.steps`.

    Call `update` and `convert_prices` first.
    """
    if np.isnan(notes.indices[dossier]):
        _note_index(tables, belief, notes, dossier)
    return notes.indices[dossier]
