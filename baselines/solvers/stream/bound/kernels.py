"""The compiled loops over a table: the slacks, the best moves, and the proof.

A move's *slack* is its cost − g × its duration + E h(next state) − h(x), where x is the queue and g
a cost in a unit of time. If no slack is negative, g is a lower bound. h is s·h₀, a scaled
quadratic, plus the table r. `chain` explains moves and layers, and `table` the cells. See
docs/stream-bound.md.

s is a number just under 1. A *cell* is a queue whose count of each dossier (see docs/glossary.md)
is cut off at a *cap*. `number` is a move's index, and `left` is the cell once the move has taken
its job. `len(table.started)` is the number of layers. The casts to `uint64` spare numba's check for
negative indices.
"""

from typing import Any

import numpy as np

from baselines.solvers.stream.bound.table import Table
from baselines.solvers.stream.layers import NONE
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints, Rows
from schedtest_gym.core import randomness


@inlined
def _place(table: Table, layer: int, cell: int) -> int:
    """Return where a state's value is in `table.values`."""
    return int(table.starts[layer] + (cell if layer < table.wide else table.slots[cell]))


@inlined
def _next_value(table: Table, move: Any, cell: int) -> float:
    """Return E r after a move, from the cell that is left once the move has taken its job."""
    total = 0.0
    layers = len(table.started)
    for index in range(np.uint64(move.first), np.uint64(move.end)):
        branch = table.branches[index]
        # A target of NONE reads the last row of `up`, which leaves the cell as it is.
        after = table.up[branch.target, np.uint64(cell)]
        if branch.mixture == NONE:
            place = _place(table, branch.layer, after)
        else:
            place = table.starts[layers + branch.mixture] + after
        total += branch.prob * table.values[np.uint64(place)]
    return total


@inlined
def _quadratic_part(table: Table, number: int, counts: Any) -> float:
    """Return a move's cost + the expected change in s·h₀, which is linear in the queue."""
    total = table.constants[number]
    for dossier in range(len(counts)):
        total += table.slopes[np.uint64(number), dossier] * counts[dossier]
    return float(total)


@inlined
def slack(table: Table, number: int, counts: Any) -> float:
    """Return a move's cost + E h(next state) − h(x), at a true queue of any length."""
    move = table.moves[number]
    cell = 0
    left = 0
    for dossier in range(len(counts)):
        count = counts[dossier]
        cap = table.caps[dossier]
        stride = table.strides[dossier]
        cell += stride * min(count, cap)
        left += stride * min(count - 1 if dossier == move.dossier else count, cap)
    change = _next_value(table, move, left) - table.values[_place(table, move.layer, cell)]
    return _quadratic_part(table, number, counts) + change


@inlined
def _least(table: Table, number: int, cell: int) -> tuple[float, int]:
    """Return a move's least cost + E h(next state) − s·h₀(x) over all the queues in a cell.

    It is infinite if the move cannot be made there. The cell that the move leaves comes with it.
    """
    move = table.moves[np.uint64(number)]
    counts = table.counts[np.uint64(cell)]
    if move.dossier == NONE:
        if move.is_idle and cell:
            return np.inf, cell
        return _quadratic_part(table, number, counts) + _next_value(table, move, cell), cell
    count = counts[move.dossier]
    best = np.inf
    left = cell
    # A count at its cap stands for longer queues too, which stay at the cap when one job leaves.
    may_be_more = count == table.caps[move.dossier] and (move.layer < table.wide or not count)
    if count or may_be_more:
        part = _quadratic_part(table, number, counts)
        if count:
            left = cell - table.strides[move.dossier]
            best = part + _next_value(table, move, left)
        if may_be_more:
            stays = part + table.slopes[number, move.dossier] + _next_value(table, move, cell)
            if stays < best:
                best = stays
                left = cell
    return best, left


@inlined
def _best_move(table: Table, layer: int, cell: int, rate: float) -> tuple[float, int, int]:
    """Return a state's least `_least` − `rate` × duration, its move, and the cell it leaves."""
    best = np.inf
    chosen = 0
    left = 0
    for number in range(table.first_moves[layer], table.first_moves[layer + 1]):
        value, own = _least(table, number, cell)
        value -= rate * table.moves[np.uint64(number)].duration
        if value < best:
            best = value
            chosen = number
            left = own
    return best, chosen, left


@inlined
def _cell_at(table: Table, layer: int, slot: int) -> int:
    """Return the cell whose value is at this slot of a layer."""
    return slot if layer < table.wide else int(table.short[slot])


@kernel
def add_newcomer(up: Rows, shares: Floats, dossiers: Ints, before: Floats, after: Floats) -> None:
    """Write the mean of a function of the cells, once one more job has arrived."""
    for cell in range(len(after)):
        after[cell] = 0.0
    for dossier in dossiers:
        share = shares[dossier]
        above = up[dossier]
        for cell in range(len(after)):
            after[cell] += share * before[np.uint64(above[cell])]


@kernel
def choose(table: Table, rate: float, gains: Floats, chosen: Rows, lefts: Rows) -> None:
    """Write each state's least slack at this `rate`, its move, and the cell that this leaves.

    The three go to `gains`, `chosen` and `lefts`.
    """
    for layer in range(len(table.started)):
        for slot in range(table.starts[layer + 1] - table.starts[layer]):
            place = table.starts[layer] + slot
            cell = _cell_at(table, layer, slot)
            value, chosen[place], lefts[place] = _best_move(table, layer, cell, rate)
            gains[place] = value - table.values[place]


@kernel
def prove(table: Table, allowance: float) -> tuple[float, int, int]:
    """Return the greatest g for which no slack is negative, after an `allowance` for rounding.

    It first lowers any value whose decision, which takes no time, has a negative slack. The moves
    that take time are checked after that. The layer and the cell that hold g down come with it.
    """
    least = np.inf
    worst_layer = 0
    worst_cell = 0
    for turn in range(2):
        is_timed = turn == 1
        for layer in range(len(table.started)):
            for number in range(table.first_moves[layer], table.first_moves[layer + 1]):
                duration = table.moves[number].duration
                if (duration > 0) != is_timed:
                    continue
                for slot in range(table.starts[layer + 1] - table.starts[layer]):
                    place = table.starts[layer] + slot
                    cell = _cell_at(table, layer, slot)
                    value = _least(table, number, cell)[0] - allowance
                    if not is_timed:
                        table.values[place] = min(table.values[place], value)
                    elif value - table.values[place] < least * duration:
                        least = (value - table.values[place]) / duration
                        worst_layer = layer
                        worst_cell = cell
    return least, worst_layer, worst_cell


@inlined
def _drawn(chances: Any, state: Any) -> int:
    """Draw an index by its chance, from the random generator whose record is `state`."""
    randomness.renew_key(state)
    quantile = randomness.uniform(state, 0)
    index = 0
    while index + 1 < len(chances) and quantile >= chances[index]:
        quantile -= chances[index]
        index += 1
    return index


@kernel
def follow(
    table: Table,
    probs: Floats,
    rate: float,
    start: tuple[int, int],
    steps: int,
    rng: Any,
    out: Floats,
) -> None:
    """Follow the best moves from a layer and a cell, and write how often each cap is reached.

    `probs` are those of the branches, and `rng` is one record with a `stream` and a `key`.
    """
    layer, cell = start
    for _ in range(steps):
        _, number, left = _best_move(table, layer, cell, rate)
        move = table.moves[number]
        for dossier in range(len(out)):
            if table.counts[cell, dossier] == table.caps[dossier]:
                out[dossier] += 1 / steps
        branch = table.branches[move.first + _drawn(probs[move.first : move.end], rng[0])]
        layer = branch.layer
        cell = table.up[branch.target, left]
        if branch.mixture != NONE:
            for _ in range(_drawn(table.mixtures[branch.mixture], rng[0])):
                cell = table.up[_drawn(table.arriving, rng[0]), cell]
