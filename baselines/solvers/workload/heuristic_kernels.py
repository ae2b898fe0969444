"""The compiled decisions of the rules of thumb. See "Rules of thumb" in docs/workload-model.md.

A *dossier* is all that is known of a job, and `counts` has the waiting jobs of each. Action d
processes a job of dossier d, and the later actions test. `belief` has the chance of each scenario,
and `notes` is scratch space that keeps what was worked out from the belief.

A job's *ratio* is its expected time over its expected weight, and its *Gittins index* is a ratio
that allows for testing it first. `number` is an action's index. A *scenario* is a hidden condition
that lasts for an episode.
"""

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.workload import bayes, signals
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.signals import NOISE, Notes
from schedtest_gym.workload.tables import Tables

# The rules that `choose` knows
PROCESS_ALL = 0
MYOPIC = 1
INDEX = 2
# Two more ways to choose actions, for the kernels that play whole episodes
PRICES = -1  # by the price policy of `prices/`
RECORDED = -2  # by replaying given actions


@inlined
def _myopic(tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """Return the first step of the best plan that tests at most once."""
    count = signals.sort_by_ratio(counts, notes)
    time = 0.0
    weight = 0.0
    for dossier in notes.order[:count]:
        time += counts[dossier] * notes.times[dossier]
        weight += counts[dossier] * notes.weights[dossier]
    noise = NOISE * time * weight
    best = notes.order[0]
    now = 0.0  # the most that a test can gain if it comes first
    later = 0.0  # and if some jobs are processed before it
    for number in range(tables.dossiers, len(tables.actions)):
        tested = tables.actions[number].dossier
        if not counts[tested]:
            continue
        gain = -tables.actions[number].time * notes.weights[tested] - tables.actions[number].price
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
    """Return the action of the waiting dossier with the least Gittins index."""
    signals.convert_prices(counts, notes)
    count = signals.sort_by_ratio(counts, notes)
    best = notes.order[0]
    for dossier in notes.order[:count]:
        if signals.index_of(tables, belief, notes, dossier) < notes.indices[best] * (1 - NOISE):
            best = dossier
    return int(notes.steps[best])  # the action that gives the dossier its index


@inlined
def choose(rule: int, tables: Tables, counts: Counts, belief: Floats, notes: Notes) -> int:
    """Return a rule's action, or -1 if no job waits."""
    lowest = bayes.lowest_ratio(tables, counts, belief)
    if rule == PROCESS_ALL or lowest < 0:
        return lowest
    signals.update(tables, belief, notes)
    if rule == MYOPIC:
        return _myopic(tables, counts, belief, notes)
    return _index(tables, counts, belief, notes)


@kernel
def note_indices(tables: Tables, belief: Floats, time_per_price: float, notes: Notes) -> None:
    """Put each dossier's Gittins index in blank notes, with its action."""
    signals.update(tables, belief, notes)
    notes.time_per_price[0] = time_per_price
    for dossier in range(tables.dossiers):
        signals.index_of(tables, belief, notes, dossier)


@kernel
def decide(rule: int, tables: Tables, rows: Rows, beliefs: Floats, notes: Notes, out: Ints) -> None:
    """Write a rule's action in each state."""
    for row in range(len(rows)):
        out[row] = max(choose(rule, tables, rows[row], beliefs[row], notes), 0)
