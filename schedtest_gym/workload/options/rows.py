"""The `options` observation: a row for each action, of numbers that have no units.

Times and weights are their means under the belief. No solver is used, and nothing that is hidden.

`columns.py` says what each column holds, and defines soft, size and edge. `counts` is a state,
`number` is an action, and `notes` has the figures of `signals.py`. The factors inside `_soft` bring
a column's usual values near the middle of its range.

A *newcomer* is a job that is yet to arrive. A test's *delay* is its time × the weight that waits
for it, plus its price, and its *profit* is its gain from a better order, less that delay.
docs/glossary.md explains dossier, ratio, scenario and belief.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Observations, Rows
from schedtest_gym.workload import bayes, rewards, signals
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.options.columns import COLUMNS, NamedRows, by_name
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.signals import NOISE, Notes
from schedtest_gym.workload.tables import TIME, WEIGHT, Tables, tables_of

_TINY = 1e-4  # of mean time × mean weight: a smaller gain may be rounding, even for a free test


class Setting(NamedTuple):
    """What the rows need to know of a workload, besides its tables."""

    rate: float
    jobs: int


def setting_of(workload: Workload) -> Setting:
    """Return the setting of a workload."""
    return Setting(workload.arrival_rate or 1.0, workload.jobs)


class _Queue(NamedTuple):
    """The jobs that wait, and those that are yet to arrive."""

    dossiers: int
    """How many dossiers have waiting jobs. They are the first entries of `notes.order`."""
    jobs: float
    time: float
    weight: float
    lowest_ratio: float
    least_index: float
    coming: float
    newcomer_time: float
    newcomer_weight: float
    newcomer_index: float
    soon: float
    """The jobs that arrive while those that wait now are processed, at the mean rate."""
    busy: float
    """The jobs that arrive until the server would next be idle."""


@inlined
def _soft(value: float) -> float:
    """Map any number into (−1, 1)."""
    return value / (1 + abs(value))


@inlined
def _divide(part: float, whole: float) -> float:
    """Return part / whole, or 0 if the whole is 0."""
    return part / whole if whole else 0.0


@inlined
def _size(one: float, other: float) -> float:
    """Compare two numbers that may be of very different sizes, from −1 to 1."""
    one = math.sqrt(one)
    other = math.sqrt(other)
    return _divide(one - other, one + other)


@inlined
def _edge(one: float, other: float, tiny: float) -> float:
    """Compare two numbers from −1 to 1, steeply where they are close."""
    return _divide(one - other, abs(one - other) + min(one, other) / 2 + tiny)


@inlined
def _is_lower(one: float, other: float) -> bool:
    """Tell whether one number is below another by more than rounding."""
    return one < other * (1 - NOISE)


@inlined
def _arriving_groups(tables: Tables, coming: float) -> int:
    """Return how many groups newcomers can be of, which is 0 if no job is to come."""
    return len(tables.mix) if coming else 0


@inlined
def _summarise_queue(
    tables: Tables, rate: float, notes: Notes, counts: Counts, belief: Floats
) -> _Queue:
    """Return the totals and the extremes of the jobs that wait or are to come."""
    dossiers = signals.sort_by_ratio(counts, notes)
    coming = float(counts[-1])  # a state ends with the jobs yet to arrive
    jobs = time = weight = new_time = new_weight = 0.0
    lowest = least = new_index = math.inf
    for each in notes.order[:dossiers]:
        jobs += counts[each]
        time += counts[each] * notes.times[each]
        weight += counts[each] * notes.weights[each]
        lowest = min(lowest, notes.times[each] / notes.weights[each])
        least = min(least, signals.index_of(tables, belief, notes, each))
    for group in tables.mix[: _arriving_groups(tables, coming)]:
        new_time += group.share * notes.times[group.dossier]
        new_weight += group.share * notes.weights[group.dossier]
        new_index = min(new_index, signals.index_of(tables, belief, notes, int(group.dossier)))
    soon = min(coming, rate * time)
    idle = 1 - rate * new_time
    busy = min(coming, rate * time / idle) if idle > 0 else coming
    return _Queue(
        dossiers,
        jobs,
        time,
        weight,
        lowest,
        least,
        coming,
        new_time,
        new_weight,
        new_index,
        soon,
        busy,
    )


@inlined
def _write_state(setting: Setting, queue: _Queue, belief: Floats, row: Any) -> None:
    """Write the columns that are the same in every legal row."""
    left = queue.jobs + queue.coming
    entropy = 0.0
    for chance in belief:
        if chance:
            entropy -= chance * math.log(chance)
    row.legal = 1
    row.few = 1 / queue.jobs
    row.many = _soft(queue.jobs / 20)
    row.coming = _soft(queue.coming / 10)
    row.coming_share = queue.coming / left
    row.doubt = _soft(2 * entropy)
    row.progress = 1 - left / setting.jobs
    if queue.coming:
        soon = queue.soon * queue.newcomer_weight
        busy = queue.busy * queue.newcomer_weight
        row.load = _soft(setting.rate * queue.newcomer_time)
        row.newcomer_time = _size(queue.newcomer_time, queue.time / queue.jobs)
        row.newcomer_weight = _size(queue.newcomer_weight, queue.weight / queue.jobs)
        row.soon = soon / (soon + queue.weight)
        row.busy = busy / (busy + queue.weight)


@inlined
def _write_job(
    tables: Tables, queue: _Queue, notes: Notes, counts: Counts, dossier: int, row: Any
) -> float:
    """Write the columns that a dossier's rows share. Return its gain from going first."""
    time = notes.times[dossier]
    weight = notes.weights[dossier]
    index = notes.indices[dossier]
    ratio = time / weight
    time_ahead = 0.0
    weight_ahead = 0.0
    index_ahead = 0.0
    joining = 0.0
    for other in notes.order[: queue.dossiers]:
        if _is_lower(notes.times[other] * weight, time * notes.weights[other]):
            time_ahead += counts[other] * notes.times[other]
            weight_ahead += counts[other] * notes.weights[other]
        if _is_lower(notes.indices[other], index):
            index_ahead += counts[other] * notes.weights[other]
    for group in tables.mix[: _arriving_groups(tables, queue.coming)]:
        if group.dossier == dossier:
            joining += group.share
    row.time = _size(time, queue.time / queue.jobs)
    row.weight = _size(weight, queue.weight / queue.jobs)
    row.ratio = _edge(ratio, queue.lowest_ratio, 0.0)
    row.is_first = not weight_ahead
    row.share = counts[dossier] / queue.jobs
    row.rarity = 1 / counts[dossier]
    row.weight_ahead = weight_ahead / queue.weight
    row.time_ahead = _divide(time_ahead, queue.time)
    row.index = _edge(index, queue.least_index, 0.0)
    row.is_least = not index_ahead
    row.index_own = _edge(index, ratio, 0.0)
    row.index_lowest = _edge(index, queue.lowest_ratio, 0.0)
    row.index_ahead = index_ahead / queue.weight
    row.best_gain = row.best_gain_behind = row.best_gain_busy = -1
    if queue.coming:
        row.newcomer_share = min(joining, 1.0)
        row.ratio_newcomer = _size(ratio, queue.newcomer_time / queue.newcomer_weight)
        row.index_newcomer = _size(index, queue.newcomer_index)
    return -(time * weight_ahead - weight * time_ahead)


@inlined
def _other_jobs(counts: Counts, dossier: int, tested: int) -> int:
    """Return the number of a dossier's jobs, without the one that is being tested."""
    return int(counts[dossier] - 1 if dossier == tested else counts[dossier])


@inlined
def _profit_in(
    tables: Tables, notes: Notes, queue: _Queue, counts: Counts, number: int, scenario: int
) -> float:
    """Return a test's gain less its delay, against all who wait, in a known scenario."""
    action = tables.actions[number]
    nodes = tables.nodes[:, scenario]
    total = -action.price
    own = nodes[action.dossier]
    for other in notes.order[: queue.dossiers]:
        time = nodes[other, TIME]
        weight = nodes[other, WEIGHT]
        gain = rewards.pair_cost(own[TIME], own[WEIGHT], time, weight)
        for branch in range(action.first, action.end):
            after = nodes[tables.targets[branch]]
            cost = rewards.pair_cost(after[TIME], after[WEIGHT], time, weight)
            gain -= tables.chances[branch, scenario] * cost
        total += _other_jobs(counts, other, action.dossier) * gain
        total -= counts[other] * action.time * weight
    return total


@inlined
def _pays_off(profit: float, delay: float, tiny: float) -> float:
    """Compare a test's gain, which is its profit plus its delay, with that delay."""
    return _edge(max(profit + delay, 0.0), delay, tiny)


@inlined
def _chance_of_going_first(
    tables: Tables, notes: Notes, belief: Floats, number: int, rival: float
) -> float:
    """Return the chance that a test leaves its job with a ratio of at most `rival`."""
    action = tables.actions[number]
    total = 0.0
    for branch in range(action.first, action.end):
        target = tables.targets[branch]
        after = notes.after[target]
        chance = bayes.learn(tables, belief, branch, after)
        if chance:
            time = bayes.mean(tables, after, target, TIME)
            if not _is_lower(rival, time / bayes.mean(tables, after, target, WEIGHT)):
                total += chance
    return min(total, 1.0)


@inlined
def _write_test(
    tables: Tables,
    queue: _Queue,
    notes: Notes,
    counts: Counts,
    belief: Floats,
    number: int,
    row: Any,
) -> float:
    """Write the columns that only a test has. Return its profit against all who wait."""
    tested = int(tables.actions[number].dossier)
    duration = tables.actions[number].time
    price = tables.actions[number].price
    time = notes.times[tested]
    weight = notes.weights[tested]
    profit = behind = -duration * weight - price
    weight_behind = weight
    rival_ratio = math.inf
    alike = 0.0
    newcomer = 0.0
    for other in notes.order[: queue.dossiers]:
        others = _other_jobs(counts, other, tested)
        each = signals.gain_against(tables, belief, notes, number, other)
        profit += others * each
        if other == tested:
            alike = each
        if not _is_lower(notes.times[other] * weight, time * notes.weights[other]):
            behind += others * each
            weight_behind += others * notes.weights[other]
        if others and rival_ratio == math.inf:
            rival_ratio = notes.times[other] / notes.weights[other]
    for group in tables.mix[: _arriving_groups(tables, queue.coming)]:
        each = signals.gain_against(tables, belief, notes, number, int(group.dossier))
        newcomer += group.share * each
    delay = duration * queue.weight + price
    newcomer_delay = duration * queue.newcomer_weight
    tiny = _TINY * queue.time * queue.weight / (queue.jobs * queue.jobs)
    row.goes_first = _chance_of_going_first(tables, notes, belief, number, rival_ratio)
    row.gain = _pays_off(profit, delay, tiny)
    row.gain_behind = _pays_off(behind, duration * weight_behind + price, tiny)
    # One job bears the share of the price that its weight is of all that waits.
    share = price * weight / queue.weight
    row.gain_alike = _pays_off(alike - share, duration * weight + share, tiny)
    share = price * queue.newcomer_weight / queue.weight
    row.gain_newcomer = _pays_off(newcomer - share, newcomer_delay + share, tiny)
    row.gain_soon = _pays_off(
        profit + queue.soon * newcomer, delay + queue.soon * newcomer_delay, tiny
    )
    row.gain_busy = _pays_off(
        profit + queue.busy * newcomer, delay + queue.busy * newcomer_delay, tiny
    )
    if len(belief) > 1:
        pays = hope = 0.0
        for scenario in range(len(belief)):
            known = _profit_in(tables, notes, queue, counts, number, scenario)
            pays += belief[scenario] if known > tiny else 0.0
            hope += belief[scenario] * max(known, 0.0)
        row.pays = min(pays, 1.0)
        row.hope = _soft(_divide((queue.jobs + queue.coming) * hope, 10 * (delay + tiny)))
    return profit


@inlined
def _information(tables: Tables, belief: Floats, number: int) -> float:
    """Return the mutual information between the scenario and what the action shows."""
    action = tables.actions[number]
    total = 0.0
    if len(belief) == 1:
        return total
    for branch in range(action.first, action.end):
        mean = bayes.chance(tables, belief, branch)
        for scenario in range(len(belief)):
            chance = tables.chances[branch, scenario]
            if belief[scenario] * chance:
                total += belief[scenario] * chance * math.log(chance / mean)
    return max(total, 0.0)


@inlined
def write(
    tables: Tables, setting: Setting, notes: Notes, counts: Counts, belief: Floats, rows: NamedRows
) -> None:
    """Write one whole observation, over zeros. The first rows process each dossier, in order."""
    signals.update(tables, belief, notes)
    signals.convert_prices(counts, notes)
    queue = _summarise_queue(tables, setting.rate, notes, counts, belief)
    if not queue.dossiers:
        return
    first = notes.order[0]
    mean_time = queue.time / queue.jobs
    _write_state(setting, queue, belief, rows[first])
    for number in range(len(tables.actions)):
        action = tables.actions[number]
        row = rows[number]
        dossier = int(action.dossier)
        if not counts[dossier]:
            continue
        if action.test < 0:
            rows[number] = rows[first]  # copies the columns that all legal rows share
            duration = notes.times[dossier]
            gain = _write_job(tables, queue, notes, counts, dossier, row)
        else:
            rows[number] = processing_row = rows[dossier]
            duration = action.time
            gain = _write_test(tables, queue, notes, counts, belief, number, row)
            processing_row.best_gain = max(processing_row.best_gain, row.gain)
            processing_row.best_gain_behind = max(processing_row.best_gain_behind, row.gain_behind)
            processing_row.best_gain_busy = max(processing_row.best_gain_busy, row.gain_busy)
        row.is_test = action.test >= 0
        row.duration = _size(duration, mean_time)
        row.arrivals = _soft(min(queue.coming, setting.rate * duration))
        row.information = _soft(20 * _information(tables, belief, number))
        row.gives_index = notes.steps[dossier] == number
        row.order_gain = _soft(_divide(5 * gain, mean_time * queue.weight))
    for number in range(tables.dossiers, len(tables.actions)):
        row = rows[number]
        processing_row = rows[tables.actions[number].dossier]
        row.best_gain = processing_row.best_gain
        row.best_gain_behind = processing_row.best_gain_behind
        row.best_gain_busy = processing_row.best_gain_busy


@kernel
def write_each(
    tables: Tables, setting: Setting, notes: Notes, states: Rows, beliefs: Floats, out: NamedRows
) -> None:
    """Write the observation of each state, over zeros."""
    for state in range(len(states)):
        write(tables, setting, notes, states[state], beliefs[state], out[state])


def encode(
    workload: Workload, states: Rows, beliefs: Floats, actions: int, notes: Notes | None = None
) -> Observations:
    """Return each state's observation, with rows for this many actions. `notes` are a cache."""
    tables = tables_of(workload)
    out = np.zeros((len(states), actions, len(COLUMNS)), np.float32)
    notes = notes or signals.blank_notes(tables)
    write_each(tables, setting_of(workload), notes, states, beliefs, by_name(out))
    return out
