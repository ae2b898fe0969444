"""The values behind the bound at each moment of the cycle, and the compiled ways to read them.

They give a policy its best action. They also tell how lucky a run was: an event's *luck* is the
change in value that it brings, and its expected rate is the state's *drift*. The sum of the changes
less the integral of the drift has the mean 0, whatever the values and the policy are.

A *knot* is a moment at which a part of the cycle starts, or the last one ends. Any other moment is
`share` of the way from a `knot` to the next, and its values lie on the line between theirs.
`grid.py` explains layers, cells and caps. `counts` has the waiting jobs of each dossier, and may
exceed the caps.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.solvers.stream.day_bound.grid import Grid, grid_of
from baselines.solvers.stream.day_bound.parts import parts_of
from baselines.solvers.stream.layers import NONE
from schedtest_gym import Stream
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.workload.dynamics import pick

_ROUNDING = 2e-7  # more than a place in the cycle loses as a float32


class DayTable(NamedTuple):
    """The value of each state at each knot."""

    grid: Grid
    times: Floats
    """The time of each knot. Where the servers change, two knots have the same time."""
    rates: Floats
    """The rate of arrivals from each knot to the next."""
    values: NDArray[np.float32]
    """By layer, cell and knot. Only the differences between the states of one knot matter."""

    @property
    def caps(self) -> Ints:
        """The greatest count of each dossier that the table tells apart."""
        return self.grid.caps


def blank_day_table(stream: Stream, caps: Ints) -> DayTable:
    """Return a table with these caps, whose values are all 0."""
    grid = grid_of(stream, caps)
    parts = parts_of(stream)
    times = np.array([0.0, *(part.end for part in parts)])
    rates = np.array([part.rate for part in parts])
    shape = len(grid.busy), np.prod(caps + 1), len(times)
    return DayTable(grid, times, rates, np.zeros(shape, np.float32))


@inlined
def _knot_before(table: DayTable, time: float) -> int:
    """Return the knot that starts the part which holds a time within the cycle."""
    return pick(table.times[1:], time)


@inlined
def _share_at(table: DayTable, knot: int, time: float) -> float:
    length = table.times[knot + 1] - table.times[knot]
    return float((time - table.times[knot]) / length if length else 0.0)


@inlined
def _moment_of(table: DayTable, place: float) -> tuple[int, float]:
    """Return the knot and the share for a place in the cycle, as an observation shows it."""
    place += _ROUNDING
    time = (place - math.floor(place)) * table.times[-1]
    knot = _knot_before(table, time)
    return knot, _share_at(table, knot, time)


@inlined
def _cell_of(grid: Grid, counts: Any, less: int) -> int:
    """Return the cell of a queue, once a job of the dossier `less` has gone, if that is one."""
    cell = 0
    for dossier in range(len(counts)):
        count = counts[dossier] - 1 if dossier == less else counts[dossier]
        cell += grid.strides[dossier] * min(count, grid.caps[dossier])
    return cell


@inlined
def _value(table: DayTable, knot: int, share: float, layer: int, cell: int) -> float:
    first = np.float64(table.values[layer, cell, knot])
    return float(first + share * (table.values[layer, cell, knot + 1] - first))


@inlined
def value_at_start(table: DayTable, layer: int, counts: Any) -> float:
    """Return a state's value as the cycle starts."""
    return _value(table, 0, 0.0, layer, _cell_of(table.grid, counts, NONE))


@inlined
def _action_value(
    table: DayTable, knot: int, share: float, layer: int, cell: int, action: int
) -> float:
    """Return an action's cost and the mean value after it, given the cell that it leaves."""
    grid = table.grid
    total = grid.own_costs[action]
    for kind in range(grid.begins.shape[1]):
        if grid.begins[action, kind]:
            after = _value(table, knot, share, grid.started[layer, kind], cell)
            total += grid.begins[action, kind] * after
    return float(total)


@inlined
def best_action(table: DayTable, place: float, layer: int, counts: Any) -> int:
    """Return the legal action with the least value, or 0 if there is none."""
    grid = table.grid
    knot, share = _moment_of(table, place)
    least = np.inf
    best = 0
    for action in range(len(grid.dossiers)):
        if counts[grid.dossiers[action]] and grid.started[layer, 0] != NONE:
            cell = _cell_of(grid, counts, grid.dossiers[action])
            value = _action_value(table, knot, share, layer, cell, action)
            if value < least:
                least = value
                best = action
    return best


@inlined
def cost_of_start(
    table: DayTable, place: float, layer: int, action: int, kind: int, counts: Any
) -> float:
    """Return an action's cost less the luck of its kind of task. `counts` are those after it."""
    knot, share = _moment_of(table, place)
    cell = _cell_of(table.grid, counts, NONE)
    found = _value(table, knot, share, table.grid.started[layer, kind], cell)
    return _action_value(table, knot, share, layer, cell, action) - found


@inlined
def _cost_and_drift(table: DayTable, knot: int, share: float, layer: int, counts: Any) -> float:
    """Return a state's cost in a unit of time, plus its drift."""
    grid = table.grid
    cell = _cell_of(grid, counts, NONE)
    here = _value(table, knot, share, layer, cell)
    total = 0.0
    for dossier in range(len(counts)):
        count = counts[dossier]
        stride = grid.strides[dossier]
        total += grid.waiting_costs[dossier] * count
        if grid.arriving[dossier] and count < grid.caps[dossier]:
            rate = table.rates[knot] * grid.arriving[dossier]
            total += rate * (_value(table, knot, share, layer, cell + stride) - here)
        if 0 < count <= grid.caps[dossier]:
            rate = count * grid.leaving_rates[dossier]
            total += rate * (_value(table, knot, share, layer, cell - stride) - here)
    for index in range(grid.first_endings[layer], grid.first_endings[layer + 1]):
        ending = grid.endings[index]
        after = cell
        if ending.target != NONE and counts[ending.target] < grid.caps[ending.target]:
            after += grid.strides[ending.target]
        total += ending.rate * (_value(table, knot, share, ending.layer, after) - here)
    return total


@inlined
def cost_of_wait(
    table: DayTable,
    start: float,
    end: float,
    layer: int,
    counts: Any,
    next_layer: int,
    next_counts: Any,
) -> float:
    """Return the cost of a wait in one state, less the luck of the event that ends it."""
    cycle = table.times[-1]
    time = min(max(start - math.floor(start / cycle) * cycle, 0.0), cycle)
    knot = _knot_before(table, time)
    left = end - start
    total = 0.0
    while True:
        step = min(left, table.times[knot + 1] - time)
        if step > 0:  # the drift is linear between two knots, so its mean is that at the middle
            middle = _share_at(table, knot, time + step / 2)
            total += step * _cost_and_drift(table, knot, middle, layer, counts)
            left -= step
        if left <= 0:
            break
        knot = (knot + 1) % (len(table.times) - 1)
        time = table.times[knot]
    share = _share_at(table, knot, time + step)
    before = _value(table, knot, share, layer, _cell_of(table.grid, counts, NONE))
    after = _value(table, knot, share, next_layer, _cell_of(table.grid, next_counts, NONE))
    return total - (after - before)
