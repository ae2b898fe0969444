"""The compiled decisions of the heuristics that need no solve."""

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.workload import bayes, signals
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.signals import NOISE, Notes
from schedtest_gym.workload.tables import Tables

PROCESS_ALL, MYOPIC, INDEX = range(3)
PRICES = -1
RECORDED = -2
"""Two more ways to choose actions, which only the kernels of the prices know."""


@inlined
def _myopic(tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """The first step of the best plan: process the lowest ratios, test once, process the rest."""
    count = signals.sort_by_ratio(counts, notes)
    time = 0.0
    weight = 0.0
    for dossier in notes.order[:count]:
        time += counts[dossier] * notes.times[dossier]
        weight += counts[dossier] * notes.weights[dossier]
    noise = NOISE * time * weight
    best = notes.order[0]
    now = 0.0
    later = 0.0
    for number in range(tables.dossiers, len(tables.actions)):
        tested = tables.actions[number].dossier
        if not counts[tested]:
            continue
        gain = -tables.actions[number].time * notes.weights[tested]
        is_included = False
        for place in range(count - 1, -1, -1):
            other = notes.order[place]
            is_included |= other == tested
            others = counts[other] - 1 if other == tested else counts[other]
            if others:
                if is_included:  # the plan that first processes these and all before them
                    later = max(later, gain)
                gain += others * signals.gain_against(tables, belief, notes, number, other)
        if gain > now + noise:
            best = number
            now = gain
    return int(best if now > later + noise else notes.order[0])


@inlined
def _index(tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """The action of the waiting dossier with the least Gittins index."""
    count = signals.sort_by_ratio(counts, notes)
    best = notes.order[0]
    for dossier in notes.order[:count]:
        if signals.index_of(tables, belief, notes, dossier) < notes.indices[best] * (1 - NOISE):
            best = dossier
    return int(notes.steps[best])


@inlined
def choose(rule: int, tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """A rule's action, or -1 if no job waits."""
    lowest = bayes.lowest_ratio(tables, counts, belief)
    if rule == PROCESS_ALL or lowest < 0:
        return lowest
    signals.update(tables, belief, notes)
    if rule == MYOPIC:
        return _myopic(tables, counts, belief, notes)
    return _index(tables, counts, belief, notes)


@kernel
def note_indices(tables: Tables, belief: Floats, notes: Notes) -> None:
    """Put each dossier's Gittins index in the notes, with its action."""
    signals.update(tables, belief, notes)
    for dossier in range(tables.dossiers):
        signals.index_of(tables, belief, notes, dossier)


@kernel
def decide(rule: int, tables: Tables, rows: Rows, beliefs: Floats, notes: Notes, out: Ints) -> None:
    """Write a rule's action in each state."""
    for row in range(len(rows)):
        out[row] = max(choose(rule, tables, rows[row], beliefs[row], notes), 0)
