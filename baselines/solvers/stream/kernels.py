"""The compiled policies for a stream, and the loop that plays one run.

`counts` has the waiting jobs of each dossier, and `kinds` the busy servers on each kind of task. A
`Table` holds the values behind the lower bound, by which each move has a *slack*: about what it
loses. `bound/chain.py` explains moves and layers, and docs/stream-bound.md the slack.
A `DayTable` takes its place if the stream has a cycle or jobs that leave.

A *dossier* is all that is known of a job, and a *task* is one test or one processing. Action d
processes a job of dossier d, and the later actions test. A layer's moves are its actions, and last
the wait for the next event. A *run* is one long simulation, played as episode 0 of the simulator.
"""

from typing import Any, NamedTuple

import numpy as np

from baselines.solvers.stream.bound.kernels import slack
from baselines.solvers.stream.bound.table import Table
from baselines.solvers.stream.day_bound import table as by_day
from baselines.solvers.stream.day_bound.table import DayTable
from baselines.solvers.workload import heuristic_kernels
from baselines.solvers.workload.heuristic_kernels import RECORDED
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Rows
from schedtest_gym.stream import clock, dynamics, lateness
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables
from schedtest_gym.workload import tables as of_workload
from schedtest_gym.workload.signals import Notes

THRESHOLDS = -3
GREEDY = -4
"""Two more ways to choose actions, besides the rules of `heuristic_kernels`."""
_TIE = 1e-9  # so that rounding cannot keep a count from reaching its threshold
_NEARLY = 1 - 1e-5  # the same for a wait, which an observation holds as a float32


class Thresholds(NamedTuple):
    """Serve the dossiers in `order`. Each of the other arrays has an entry for each dossier.

    The job gets its `action` if at least `least` + `per_other` × n jobs wait with its dossier,
    where n other jobs wait. Otherwise it is processed.
    """

    order: Ints
    action: Ints
    least: Floats
    per_other: Floats


class Guide(NamedTuple):
    """How a run's actions are chosen, and whether a table scores them."""

    rule: int
    """The number of the way to choose actions."""
    recorded: Actions
    """The actions to replay, if the rule is `RECORDED`."""
    belief: Floats
    """Always [1], since a stream has one scenario. A workload's rules ask for it."""
    is_special: Flags
    """For each equal part of the cycle, whether a rule's special thresholds hold, if any do."""
    jumps: Floats
    """For each dossier, the wait after which its first job goes ahead of the rule's order. It is
    empty if no job does."""
    is_scored: bool
    """Whether a `Table` scores the run."""
    is_by_day: bool
    """Whether a `DayTable` does."""
    rate: float
    """The cost in a unit of time that the table was solved for."""
    limits: Rows
    """Two rows, by dossier. `GREEDY` acts as if no count were above the first row. The second row
    is scratch space for the counts that it then sees."""


class Tally(NamedTuple):
    """What a run adds to, besides its sums."""

    taken: Ints
    """The count of each action."""
    times: Floats
    """For each dossier, the time at each count of waiting jobs. Only a `DayTable`'s runs add to it.
    Its last column also has all greater counts."""
    before: Rows
    """Scratch space for the counts before an event."""
    waits: Floats
    """Scratch space for how long the first job of each dossier has waited."""


@inlined
def _by_thresholds(rule: Thresholds, jumps: Floats, counts: Any, waits: Any) -> int:
    """Return the rule's action for the first dossier whose job may jump, or else that has any."""
    waiting = 0
    chosen = rule.order[0]
    for place in range(len(counts) - 1, -1, -1):
        waiting += counts[rule.order[place]]
        if counts[rule.order[place]]:
            chosen = rule.order[place]
    for place in range(len(jumps) - 1, -1, -1):
        dossier = rule.order[place]
        if counts[dossier] and waits[dossier] >= _NEARLY * jumps[dossier]:
            chosen = dossier
    needed = rule.least[chosen] + rule.per_other[chosen] * (waiting - counts[chosen])
    return int(rule.action[chosen] if counts[chosen] >= needed - _TIE else chosen)


@inlined
def _by_the_clock(
    usual: Thresholds, special: Thresholds, guide: Guide, counts: Any, waits: Any, place: float
) -> int:
    """Return the action of whichever rule holds at this place in the cycle."""
    if len(guide.is_special) and guide.is_special[clock.part_at(place, len(guide.is_special))]:
        return _by_thresholds(special, guide.jumps, counts, waits)
    return _by_thresholds(usual, guide.jumps, counts, waits)


@inlined
def _loss(table: Table, number: int, counts: Any, rate: float) -> float:
    """Return a move's slack, less the cost that the bound allows for its duration."""
    return float(slack(table, number, counts) - rate * table.moves[number].duration)


@inlined
def _best_of(
    table: Table, layer: int, actions: range, counts: Any, rate: float
) -> tuple[float, int]:
    """Return the least loss of the legal ones among some actions, and the action that has it."""
    least = np.inf
    best = 0
    first = table.first_moves[layer]
    for action in actions:
        if counts[table.moves[first + action].dossier]:
            loss = _loss(table, first + action, counts, rate)
            if loss < least:
                least = loss
                best = action
    return least, best


@inlined
def _greedy(
    table: Table, day: DayTable, guide: Guide, place: float, layer: int, counts: Any
) -> int:
    """Return the best action by the guide's table, or 0 if no server is free."""
    limits = guide.limits[0]
    seen = guide.limits[1]
    for dossier in range(len(counts)):
        seen[dossier] = min(counts[dossier], limits[dossier])
    if guide.is_by_day:
        return by_day.best_action(day, place, layer, seen)
    actions = range(table.first_moves[layer + 1] - table.first_moves[layer] - 1)
    return _best_of(table, layer, actions, seen, guide.rate)[1]


@inlined
def _layer_of(table: Table, day: DayTable, guide: Guide, kinds: Any) -> int:
    """Return the layer in which so many servers are busy with each kind of task; 0 if unscored."""
    if not (guide.is_scored or guide.is_by_day):
        return 0
    started = day.grid.started if guide.is_by_day else table.started
    layer = len(started) - 1
    for kind in range(len(kinds)):
        for _ in range(kinds[kind]):
            layer = started[layer, kind]
    return layer


@kernel
def decide_by_thresholds(
    usual: Thresholds,
    special: Thresholds,
    guide: Guide,
    counts: Rows,
    waits: Floats,
    places: Floats,
    out: Ints,
) -> None:
    """Write the rule's action in each state."""
    for row in range(len(out)):
        out[row] = _by_the_clock(usual, special, guide, counts[row], waits[row], places[row])


@kernel
def decide_greedily(
    table: Table, day: DayTable, guide: Guide, counts: Rows, kinds: Ints, places: Floats, out: Ints
) -> None:
    """Write the best action by the guide's table in each state."""
    for row in range(len(out)):
        layer = _layer_of(table, day, guide, kinds[row])
        out[row] = _greedy(table, day, guide, places[row], layer, counts[row])


@inlined
def _note_move(table: Table, number: int, counts: Any, sums: Any) -> None:
    """Add a move's slack and its expected duration to a run's sums."""
    sums.slack += slack(table, number, counts)
    sums.time += table.moves[number].duration


@inlined
def _note_mistake(
    table: Table, layer: int, action: int, counts: Any, rate: float, sums: Any
) -> None:
    """Add an action's loss to a run's sums, split by kind as in `workload/losses.py`."""
    dossiers = len(counts)
    first = table.first_moves[layer]
    processing = _best_of(table, layer, range(dossiers), counts, rate)[0]
    tests = range(dossiers, table.first_moves[layer + 1] - first - 1)
    testing = _best_of(table, layer, tests, counts, rate)[0]
    loss = _loss(table, first + action, counts, rate)
    if action < dossiers:
        sums.stopped_too_early += max(processing - testing, 0.0)
        sums.wrong_order += loss - processing
    else:
        sums.tested_too_long += max(testing - processing, 0.0)
        sums.wrong_test += loss - testing


@inlined
def _note_wait(
    day: DayTable,
    tally: Tally,
    start: float,
    end: float,
    layer: int,
    kind: int,
    counts: Any,
    sums: Any,
) -> int:
    """Add a wait that has just ended to a run's sums, and return the layer after it."""
    after = layer if kind == dynamics.NO_TASK else day.grid.ended[layer, kind]
    sums.slack += by_day.cost_of_wait(day, start, end, layer, tally.before, after, counts)
    sums.time += end - start
    for dossier in range(len(counts)):
        tally.times[dossier, min(tally.before[dossier], tally.times.shape[1] - 1)] += end - start
    return int(after)


@kernel
def play(
    arrays: Arrays,
    tables: Tables,
    known: of_workload.Tables,
    notes: Notes,
    thresholds: Thresholds,
    special: Thresholds,
    table: Table,
    day: DayTable,
    guide: Guide,
    until: int,
    out: Any,
    tally: Tally,
) -> bool:
    """Go on with the first episode of `arrays`, until it has had `until` jobs.

    Args:
        arrays: The simulator's state.
        tables: The stream's tables.
        known: The tables of the stream's workload, which the rules of thumb read.
        notes: Scratch space for those rules.
        thresholds: The rule to follow, if the guide says `THRESHOLDS`.
        special: The rule to follow in the guide's special hours.
        table: The values behind the bound, if the guide says to score by them.
        day: The same, if the guide says to go by the day.
        guide: How to choose actions.
        until: The number of arrivals at which to stop, as `dynamics.set_length` takes it.
        out: One record of sums, which is added to.
        tally: The run's other counts, which are added to.

    Returns:
        False if it stopped early for want of places for jobs. Make room, and call it again.
    """
    episode = arrays.episodes[0]
    counts = arrays.counts[0]
    sums = out[0]
    layer = _layer_of(table, day, guide, arrays.kinds[0])
    dynamics.set_length(episode, tables, until)
    if guide.is_by_day:  # a run is charged for the queue that it leaves, less the one that it found
        sums.slack -= by_day.value_at_start(day, layer, counts)
    while not episode.is_over:
        if dynamics.is_deciding(arrays, 0):
            place = clock.place_in_cycle(episode, tables)
            if guide.rule == THRESHOLDS:
                for dossier in range(len(guide.jumps)):
                    tally.waits[dossier] = lateness.first_wait(arrays, 0, dossier)
                action = _by_the_clock(thresholds, special, guide, counts, tally.waits, place)
            elif guide.rule == GREEDY:
                action = _greedy(table, day, guide, place, layer, counts)
            elif guide.rule == RECORDED:
                action = dynamics.carried_out(arrays, tables, 0, guide.recorded[episode.steps])
            else:
                action = heuristic_kernels.choose(guide.rule, known, counts, guide.belief, notes)
            if guide.is_scored:
                _note_move(table, table.first_moves[layer] + action, counts, sums)
                _note_mistake(table, layer, action, counts, guide.rate, sums)
            tally.taken[action] += 1
            kind = dynamics.start(arrays, tables, 0, action)
            if guide.is_scored:
                layer = table.started[layer, kind]
            elif guide.is_by_day:
                sums.slack += by_day.cost_of_start(day, place, layer, action, kind, counts)
                layer = day.grid.started[layer, kind]
            continue
        if dynamics.is_full(arrays, 0):
            break
        # With one server, a decision's move lasts until its task ends.
        if guide.is_scored and (tables.servers > 1 or not episode.busy):
            _note_move(table, table.first_moves[layer + 1] - 1, counts, sums)
        elif guide.is_by_day:
            for dossier in range(len(counts)):
                tally.before[dossier] = counts[dossier]
        before = episode.clock
        busy = np.int64(episode.busy)
        free = max(np.int64(episode.on_duty) - busy, 0)
        kind = dynamics.advance_to_next_event(arrays, tables, 0)
        sums.busy += busy * (episode.clock - before)
        sums.idle += free * (episode.clock - before)
        if guide.is_by_day:
            layer = _note_wait(day, tally, before, episode.clock, layer, kind, counts, sums)
        elif guide.is_scored and kind != dynamics.NO_TASK:
            layer = table.ended[layer, kind]
    if guide.is_by_day:
        sums.slack += by_day.value_at_start(day, layer, counts)
    return bool(episode.is_over)
