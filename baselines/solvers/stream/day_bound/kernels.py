"""The compiled loops that take the values of all states one step back in time.

A *tick* is one event of a Poisson clock that is at least as fast as all real events together. At
each, one real event happens, or none. `grid.py` explains layers, cells and caps, and
docs/day-bound.md has the proof.

Values have a row for each layer, and a column for each cell. A state is *settled* if no decision is
due in it: every server on duty is busy, or no job waits. Each innermost loop runs over neighbouring
cells from index 0, so that the compiler can vectorise it.
"""

from typing import NamedTuple

import numpy as np

from baselines.solvers.stream.day_bound.grid import Grid
from baselines.solvers.stream.layers import NONE
from schedtest_gym.base.jit import inlined, wide_kernel
from schedtest_gym.base.types import Floats, Rows


class Cells(NamedTuple):
    """Arrays with an entry for each cell."""

    counts: Rows
    """For each dossier, its waiting jobs."""
    costs: Floats
    """What they all cost in a unit of time."""
    scratch: Floats


@inlined
def _add(out: Floats, values: Floats, chance: float) -> None:
    for cell in range(len(out)):
        out[cell] += chance * values[cell]


@inlined
def _add_joining(
    grid: Grid, cells: Cells, dossier: int, out: Floats, values: Floats, chance: float
) -> None:
    """Add the values after a job joins a dossier's queue. A count at its cap stays there."""
    cap = grid.caps[dossier]
    counts = cells.counts[dossier]
    above = values[grid.strides[dossier] :]
    end = min(len(out), len(above))
    for cell in range(end):
        here = values[cell]
        more = above[cell]
        out[cell] += chance * (more if counts[cell] < cap else here)
    _add(out[end:], values[end:], chance)


@inlined
def _with_one_less(below: float, here: float, is_at_cap: bool) -> float:
    """Return the least value after a job goes. At a cap, more may have waited than it shows."""
    least = min(below, here)
    return least if is_at_cap else below


@inlined
def _add_leaving(
    grid: Grid, cells: Cells, dossier: int, out: Floats, values: Floats, chance: float
) -> None:
    """Add the change in value if a dossier's job leaves, as each does with this chance."""
    cap = grid.caps[dossier]
    stride = grid.strides[dossier]
    counts = cells.counts[dossier][stride:]
    own = values[stride:]
    changed = out[stride:]
    for cell in range(len(changed)):
        after = _with_one_less(values[cell], own[cell], counts[cell] == cap)
        changed[cell] += chance * counts[cell] * (after - own[cell])


@inlined
def _count_settled(grid: Grid, cells: Cells, layer: int, on_duty: int) -> int:
    """Return how many of a layer's cells are settled. They are its first ones."""
    return len(cells.costs) if grid.busy[layer] >= on_duty else 1


@inlined
def _tick(
    grid: Grid, cells: Cells, layer: int, rate: float, gap: float, later: Floats, out: Floats
) -> None:
    """Write a layer's values one tick before `later`. The mean time between ticks is `gap`."""
    own = later[layer]
    costs = cells.costs
    endings = range(grid.first_endings[layer], grid.first_endings[layer + 1])
    staying = 1 - gap * rate
    for index in endings:
        staying -= gap * grid.endings[index].rate
    for cell in range(len(out)):
        out[cell] = gap * costs[cell] + staying * own[cell]
    for dossier in range(len(grid.caps)):
        if rate * grid.arriving[dossier]:
            _add_joining(grid, cells, dossier, out, own, gap * rate * grid.arriving[dossier])
        if grid.leaving_rates[dossier]:
            _add_leaving(grid, cells, dossier, out, own, gap * grid.leaving_rates[dossier])
    for index in endings:
        ending = grid.endings[index]
        if ending.target == NONE:
            _add(out, later[ending.layer], gap * ending.rate)
        else:
            _add_joining(grid, cells, ending.target, out, later[ending.layer], gap * ending.rate)


@inlined
def _decide(grid: Grid, cells: Cells, layer: int, end: int, values: Floats) -> None:
    """Give a layer's cells from 1 up to `end` the value of their best action."""
    out = values[layer][:end]
    means = cells.scratch[:end]
    waiting = out[1:]
    for cell in range(len(waiting)):
        waiting[cell] = np.inf
    for action in range(len(grid.dossiers)):
        own_cost = grid.own_costs[action]
        for cell in range(len(means)):
            means[cell] = own_cost
        for kind in range(grid.begins.shape[1]):
            if grid.begins[action, kind]:
                _add(means, values[grid.started[layer, kind]], grid.begins[action, kind])
        dossier = grid.dossiers[action]
        cap = grid.caps[dossier]
        stride = grid.strides[dossier]
        counts = cells.counts[dossier][stride:]
        own = means[stride:]
        best = out[stride:]
        for cell in range(len(best)):
            after = _with_one_less(means[cell], own[cell], counts[cell] == cap)
            best[cell] = min(best[cell], after if counts[cell] else np.inf)


@inlined
def _decide_all(
    grid: Grid, cells: Cells, on_duty: int, values: Floats, is_after_tick: bool
) -> None:
    """Work out the value of each state that is not settled, from those that are.

    After a tick, at most one job can wait beside two free servers, so longer queues are skipped.
    """
    for layer in range(len(grid.busy)):
        free = on_duty - grid.busy[layer]
        if free > 0:
            is_short = is_after_tick and free > 1
            end = grid.strides[-1] + 1 if is_short else len(cells.costs)
            _decide(grid, cells, layer, end, values)


@wide_kernel
def go_back(
    grid: Grid,
    cells: Cells,
    rate: float,
    on_duty: int,
    gap: float,
    chances: Floats,
    later: Floats,
    earlier: Floats,
    out: Floats,
) -> None:
    """Find the values of all states at the start of a part of the cycle, from those at its end.

    Args:
        grid: The states and events.
        cells: The arrays over its cells.
        rate: The part's rate of arrivals.
        on_duty: Its servers.
        gap: The mean time between ticks.
        chances: The chance of each number of ticks in the part.
        later: The values at the end. They are overwritten.
        earlier: Scratch space of the same shape.
        out: The values at the start, which must be 0 at first.
    """
    for chance in chances:
        _decide_all(grid, cells, on_duty, later, True)
        for layer in range(len(grid.busy)):
            end = _count_settled(grid, cells, layer, on_duty)
            if chance:
                _add(out[layer][:end], later[layer], chance)
            _tick(grid, cells, layer, rate, gap, later, earlier[layer][:end])
        later, earlier = earlier, later
    _decide_all(grid, cells, on_duty, out, False)
