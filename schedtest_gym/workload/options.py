"""The `options` observation: a row for each action, of numbers that have no units.

Times and weights are their means under the belief. No solver is used, and nothing that is hidden.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Observations, Rows
from schedtest_gym.workload import bayes, rewards, signals
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.signals import NOISE, Notes
from schedtest_gym.workload.tables import TIME, WEIGHT, Tables

COLUMNS: Mapping[str, str] = MappingProxyType(
    {
        "legal": "1. The whole row of an illegal action is 0",
        "is_test": "1 for a test, and 0 for processing",
        "duration": "size(the action's time, a waiting job's mean time)",
        "arrivals": "soft(the jobs that arrive meanwhile, at the mean rate)",
        "information": "soft(20 × what the action tells of the scenario, in nats)",
        "gives_index": "1 if its job's Gittins index comes from this action",
        "order_gain": "soft(5 × its profit from the order, over mean time × waiting weight)",
        "goes_first": "For a test, the chance that its job then has the lowest ratio",
        "gain": "edge(a test's gain in order, its delay), against all who wait",
        "gain_behind": "The same, against those whose ratio is not lower",
        "gain_alike": "The same, against one job like its own",
        "gain_newcomer": "The same, against one newcomer",
        "gain_soon": "The same, against all who wait or come soon",
        "gain_busy": "The same, against all who wait or come while the server stays busy",
        "pays": "With scenarios, the chance that the test pays against all who wait",
        "hope": "With scenarios, soft(jobs left × its mean profit where it pays / 10 delays)",
        "best_gain": "The highest `gain` of any test of its job; −1 if it has none",
        "best_gain_behind": "The same for `gain_behind`",
        "best_gain_busy": "The same for `gain_busy`",
        "time": "size(its job's time, a waiting job's mean time)",
        "weight": "size(its job's weight, a waiting job's mean weight)",
        "ratio": "edge(its job's ratio, the lowest that waits)",
        "is_first": "1 if no waiting job has a lower ratio",
        "share": "The share of the waiting jobs that have its job's dossier",
        "rarity": "1 over their number",
        "newcomer_share": "The share of newcomers that have that dossier",
        "ratio_newcomer": "size(its job's ratio, a newcomer's)",
        "weight_ahead": "The share of the waiting weight that has a lower ratio",
        "time_ahead": "The share of the waiting time that has a lower ratio",
        "index": "edge(its job's Gittins index, the least that waits)",
        "is_least": "1 if no waiting job has a lower index",
        "index_own": "edge(that index, the job's own ratio)",
        "index_lowest": "edge(that index, the lowest ratio that waits)",
        "index_newcomer": "size(that index, the least of any newcomer)",
        "index_ahead": "The share of the waiting weight that has a lower index",
        "few": "1 over the number of waiting jobs",
        "many": "soft(the number of waiting jobs / 20)",
        "coming": "soft(the jobs yet to arrive / 10)",
        "coming_share": "Their share of the jobs that are left",
        "load": "soft(the arrival rate × a newcomer's time)",
        "newcomer_time": "size(a newcomer's time, a waiting job's mean time)",
        "newcomer_weight": "size(a newcomer's weight, a waiting job's mean weight)",
        "soon": "The share of weight that comes soon, of that and all that waits",
        "busy": "The same for the weight that comes while the server stays busy",
        "doubt": "soft(2 × the belief's entropy, in nats)",
        "progress": "The share of the episode's jobs that are finished",
    }
)
"""What each column holds, in order. The site's page of them defines size, edge, soft and soon."""

_GAIN, _BEST, _JOB, _STATE = map(list(COLUMNS).index, ("gain", "best_gain", "time", "few"))
_TINY = 1e-4  # of mean time × mean weight: a smaller gain may be rounding, even for a free test


class Setting(NamedTuple):
    """What the rows need to know of a workload, besides its tables."""

    rate: float
    jobs: int


def setting_of(workload: Workload) -> Setting:
    """The setting of a workload."""
    return Setting(workload.arrivals.rate if workload.arrivals else 1.0, workload.jobs)


class _Queue(NamedTuple):
    """The jobs that wait, and those that are yet to arrive."""

    dossiers: int
    """How many of the notes' `order` have jobs."""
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
    """Those that arrive until the server would next be idle."""


@inlined
def _soft(value: float) -> float:
    return value / (1 + abs(value))


@inlined
def _over(part: float, whole: float) -> float:
    return part / whole if whole else 0.0


@inlined
def _size(one: float, other: float) -> float:
    """From −1 to 1, to compare numbers of very different sizes."""
    one, other = math.sqrt(one), math.sqrt(other)
    return _over(one - other, one + other)


@inlined
def _edge(one: float, other: float, tiny: float) -> float:
    """From −1 to 1, and steep where the two are close."""
    return _over(one - other, abs(one - other) + min(one, other) / 2 + tiny)


@inlined
def _is_lower(one: float, other: float) -> bool:
    return one < other * (1 - NOISE)


@inlined
def _queue(tables: Tables, rate: float, notes: Notes, counts: Counts, belief: Floats) -> _Queue:
    dossiers, coming = signals.sort_by_ratio(counts, notes), float(counts[-1])
    jobs = time = weight = new_time = new_weight = 0.0
    lowest = least = new_index = math.inf
    for each in notes.order[:dossiers]:
        jobs += counts[each]
        time += counts[each] * notes.times[each]
        weight += counts[each] * notes.weights[each]
        lowest = min(lowest, notes.times[each] / notes.weights[each])
        least = min(least, signals.index_of(tables, belief, notes, each))
    for group in tables.mix[: len(tables.mix) * (coming > 0)]:
        new_time += group.share * notes.times[group.dossier]
        new_weight += group.share * notes.weights[group.dossier]
        new_index = min(new_index, signals.index_of(tables, belief, notes, int(group.dossier)))
    soon, idle = min(coming, rate * time), 1 - rate * new_time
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
def _write_state(setting: Setting, queue: _Queue, belief: Floats, out: Observations) -> None:
    left, comes, entropy = queue.jobs + queue.coming, queue.coming > 0, 0.0
    for chance in belief:
        entropy -= chance * math.log(chance) if chance else 0.0
    soon, busy = queue.soon * queue.newcomer_weight, queue.busy * queue.newcomer_weight
    values = (
        1 / queue.jobs,
        _soft(queue.jobs / 20),
        _soft(queue.coming / 10),
        queue.coming / left,
        _soft(setting.rate * queue.newcomer_time),
        comes * _size(queue.newcomer_time, queue.time / queue.jobs),
        comes * _size(queue.newcomer_weight, queue.weight / queue.jobs),
        soon / (soon + queue.weight),
        busy / (busy + queue.weight),
        _soft(2 * entropy),
        1 - left / setting.jobs,
    )
    for column in range(len(values)):
        out[_STATE + column] = values[column]


@inlined
def _write_job(
    tables: Tables, queue: _Queue, notes: Notes, counts: Counts, dossier: int, out: Observations
) -> float:
    """Return what processing the job now would lose in order."""
    time, weight, index = notes.times[dossier], notes.weights[dossier], notes.indices[dossier]
    ratio, time_ahead, weight_ahead, index_ahead, joining = time / weight, 0.0, 0.0, 0.0, 0.0
    for other in notes.order[: queue.dossiers]:
        ahead = counts[other] * _is_lower(notes.times[other] * weight, time * notes.weights[other])
        time_ahead += ahead * notes.times[other]
        weight_ahead += ahead * notes.weights[other]
        index_ahead += counts[other] * notes.weights[other] * _is_lower(notes.indices[other], index)
    for group in tables.mix[: len(tables.mix) * (queue.coming > 0)]:
        joining += group.share * (group.dossier == dossier)
    values = (
        _size(time, queue.time / queue.jobs),
        _size(weight, queue.weight / queue.jobs),
        _edge(ratio, queue.lowest_ratio, 0.0),
        0.0 if weight_ahead else 1.0,
        counts[dossier] / queue.jobs,
        1 / counts[dossier],
        min(joining, 1.0),
        _size(ratio, queue.newcomer_time / queue.newcomer_weight) if queue.coming else 0.0,
        weight_ahead / queue.weight,
        _over(time_ahead, queue.time),
        _edge(index, queue.least_index, 0.0),
        0.0 if index_ahead else 1.0,
        _edge(index, ratio, 0.0),
        _edge(index, queue.lowest_ratio, 0.0),
        _size(index, queue.newcomer_index) if queue.coming else 0.0,
        index_ahead / queue.weight,
    )
    for column in range(len(values)):
        out[_JOB + column] = values[column]
    for column in range(_BEST, _JOB):
        out[column] = -1
    return time * weight_ahead - weight * time_ahead


@inlined
def _profit_in(
    tables: Tables, notes: Notes, queue: _Queue, counts: Counts, number: int, scenario: int
) -> float:
    """A test's gain less its delay, against all who wait, if the scenario were known."""
    action, nodes, total = tables.actions[number], tables.nodes[:, scenario], 0.0
    own = nodes[action.dossier]
    for other in notes.order[: queue.dossiers]:
        time, weight = nodes[other, TIME], nodes[other, WEIGHT]
        gain = rewards.pair_cost(own[TIME], own[WEIGHT], time, weight)
        for branch in range(action.first, action.end):
            after = nodes[tables.targets[branch]]
            cost = rewards.pair_cost(after[TIME], after[WEIGHT], time, weight)
            gain -= tables.chances[branch, scenario] * cost
        total += (counts[other] - (other == action.dossier)) * gain
        total -= counts[other] * action.time * weight
    return total


@inlined
def _pays_off(profit: float, delay: float, tiny: float) -> float:
    return _edge(max(profit + delay, 0.0), delay, tiny)


@inlined
def _write_test(
    tables: Tables,
    queue: _Queue,
    notes: Notes,
    counts: Counts,
    belief: Floats,
    number: int,
    out: Observations,
) -> float:
    """Return the test's gain less its delay, against all who wait."""
    action = tables.actions[number]
    tested, duration = int(action.dossier), action.time
    time, weight = notes.times[tested], notes.weights[tested]
    profit = behind = -duration * weight
    weight_behind, rival, newcomer, first, pays, hope = weight, math.inf, 0.0, 0.0, 0.0, 0.0
    for other in notes.order[: queue.dossiers]:
        others = counts[other] - (other == tested)
        part = others * signals.gain_against(tables, belief, notes, number, other)
        is_behind = not _is_lower(notes.times[other] * weight, time * notes.weights[other])
        profit, behind = profit + part, behind + part * is_behind
        weight_behind += others * notes.weights[other] * is_behind
        if others and rival == math.inf:
            rival = notes.times[other] / notes.weights[other]
    for group in tables.mix[: len(tables.mix) * (queue.coming > 0)]:
        each = signals.gain_against(tables, belief, notes, number, int(group.dossier))
        newcomer += group.share * each
    for branch in range(action.first, action.end):
        target = tables.targets[branch]
        after = notes.after[target]
        chance = bayes.learn(tables, belief, branch, after)
        if chance:
            ratio = bayes.mean(tables, after, target, TIME) / bayes.mean(
                tables, after, target, WEIGHT
            )
            first += chance * (not _is_lower(rival, ratio))
    delay, later = duration * queue.weight, duration * queue.newcomer_weight
    tiny = _TINY * queue.time * queue.weight / queue.jobs**2
    for scenario in range(len(belief) * (len(belief) > 1)):
        known = _profit_in(tables, notes, queue, counts, number, scenario)
        pays += belief[scenario] * (known > tiny)
        hope += belief[scenario] * max(known, 0.0)
    alike = signals.gain_against(tables, belief, notes, number, tested)
    values = (
        min(first, 1.0),
        _pays_off(profit, delay, tiny),
        _pays_off(behind, duration * weight_behind, tiny),
        _pays_off(alike, duration * weight, tiny),
        _pays_off(newcomer, later, tiny),
        _pays_off(profit + queue.soon * newcomer, delay + queue.soon * later, tiny),
        _pays_off(profit + queue.busy * newcomer, delay + queue.busy * later, tiny),
        min(pays, 1.0),
        _soft(_over((queue.jobs + queue.coming) * hope, 10 * (delay + tiny))),
    )
    for column in range(len(values)):
        out[_GAIN - 1 + column] = values[column]
    return profit


@inlined
def _information(tables: Tables, belief: Floats, number: int) -> float:
    """The mutual information between the scenario and what the action shows."""
    action, total = tables.actions[number], 0.0
    for branch in range(action.first, action.end if len(belief) > 1 else action.first):
        mean = bayes.chance(tables, belief, branch)
        for scenario in range(len(belief)):
            chance = tables.chances[branch, scenario]
            if belief[scenario] * chance:
                total += belief[scenario] * chance * math.log(chance / mean)
    return max(total, 0.0)


@inlined
def write(
    tables: Tables,
    setting: Setting,
    notes: Notes,
    counts: Counts,
    belief: Floats,
    out: Observations,
) -> None:
    """Write one whole observation."""
    for number in range(len(out)):
        for column in range(out.shape[1]):
            out[number, column] = 0
    signals.update(tables, belief, notes)
    queue = _queue(tables, setting.rate, notes, counts, belief)
    first = notes.order[0]
    if queue.dossiers:
        _write_state(setting, queue, belief, out[first])
    for number in range(len(tables.actions)):
        action, row = tables.actions[number], out[number]
        dossier, is_test = int(action.dossier), action.test >= 0
        if not counts[dossier]:
            continue
        if is_test:
            gain = _write_test(tables, queue, notes, counts, belief, number, row)
            best = out[dossier, _BEST:]
            best[0], best[1] = max(best[0], row[_GAIN]), max(best[1], row[_GAIN + 1])
            best[2] = max(best[2], row[_GAIN + 5])
        else:
            gain = -_write_job(tables, queue, notes, counts, dossier, row)
            for column in range(_GAIN - 1, _BEST):
                row[column] = 0
            for column in range(_STATE, len(row)):
                row[column] = out[first, column]
        duration, usual = action.time if is_test else notes.times[dossier], queue.time / queue.jobs
        row[0], row[1], row[2] = 1, is_test, _size(duration, usual)
        row[3] = _soft(min(queue.coming, setting.rate * duration))
        row[4] = _soft(20 * _information(tables, belief, number))
        row[5], row[6] = (
            notes.steps[dossier] == number,
            _soft(_over(5 * gain, usual * queue.weight)),
        )
    for number in range(tables.dossiers, len(tables.actions)):
        dossier = int(tables.actions[number].dossier)
        for column in range(_BEST, out.shape[1] if counts[dossier] else _BEST):
            out[number, column] = out[dossier, column]


@kernel
def encode(
    tables: Tables, setting: Setting, notes: Notes, rows: Rows, beliefs: Floats, out: Observations
) -> None:
    """Write the observation of each state."""
    for row in range(len(rows)):
        write(tables, setting, notes, rows[row], beliefs[row], out[row])
