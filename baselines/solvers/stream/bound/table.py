"""The table r, which has a value for each layer and each *cell*: a queue, cut off at its caps.

With the quadratic h₀ and its scale s, it makes the function h(x) = s·h₀(x) + r(min(x, caps)) that
proves the bound. `chain` explains moves, layers and mixtures. See docs/stream-bound.md.

x has the number of waiting jobs of each dossier (see docs/glossary.md), and a *cap* is the greatest
such number that the table tells apart. A *layer* says what the servers are doing, and is *wide* if
it can have a queue of any length.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.solvers.stream.bound.chain import Chain, Slacks
from schedtest_gym.base.types import Floats, Ints, Rows


class Table(NamedTuple):
    """All that the kernels need to know of h. The first seven fields are the `Chain`'s."""

    moves: NDArray[np.void]
    branches: NDArray[np.void]
    mixtures: Floats
    arriving: Floats
    started: Ints
    ended: Ints
    wide: int
    first_moves: Ints
    """Where the moves of each layer start."""
    constants: Floats
    slopes: Floats
    """With `constants`, the `Slacks` of the quadratic."""
    caps: Ints
    """The greatest count of each dossier that the table tells apart."""
    strides: Ints
    """By how much one more job of each dossier raises the number of a cell."""
    counts: Rows
    """The queue of each cell."""
    up: Rows
    """`up[dossier, cell]` is the cell with one more job of that dossier, within its cap. An extra
    last row, which the dossier NONE (-1) reads, has each cell itself."""
    short: Ints
    """The cells of at most one job, which are all that a layer has unless it is wide."""
    slots: Rows
    """For each of the `short` cells, its place among them."""
    starts: Ints
    """Where each layer's values start, and then those of each mixture."""
    values: Floats
    """r, and then for each mixture the mean of r after its newcomers."""

    @property
    def r(self) -> Floats:
        """The values without the mixtures' means."""
        # `started` has a row for each layer, so this is where the last layer's values end.
        return self.values[: self.starts[len(self.started)]]


def cells_of(caps: Ints) -> int:
    """Return how many cells a table with these caps has."""
    return math.prod((caps + 1).tolist())


def blank_table(chain: Chain, slacks: Slacks, caps: Ints) -> Table:
    """Return a table with these caps, whose values are all 0."""
    cells = np.arange(cells_of(caps), dtype=np.int32)
    layers = len(chain.started)
    strides = np.cumprod([1, *(caps[:-1] + 1)])
    counts = np.empty((len(cells), len(caps)), np.int32)
    up = np.tile(cells, (len(caps) + 1, 1))
    for dossier, (cap, stride) in enumerate(zip(caps, strides, strict=True)):
        counts[:, dossier] = cells // stride % (cap + 1)
        up[dossier, counts[:, dossier] < cap] += stride
    short = np.unique(up[:, 0]).astype(np.int64)  # cell 0 is the empty queue
    slots = np.zeros(len(cells), np.int32)
    slots[short] = np.arange(len(short))
    sizes = [len(cells) if layer < chain.wide else len(short) for layer in range(layers)]
    starts = np.cumsum([0, *sizes, *[len(cells)] * len(chain.mixtures)])
    first_moves = chain.moves["layer"].searchsorted(np.arange(layers + 1))
    shared = {name: getattr(chain, name) for name in Table._fields if name in Chain._fields}
    return Table(
        **shared,
        first_moves=first_moves,
        constants=slacks.constants,
        slopes=slacks.slopes,
        caps=caps,
        strides=strides,
        counts=counts,
        up=up,
        short=short,
        slots=slots,
        starts=starts,
        values=np.zeros(starts[-1]),
    )


def fill_from(table: Table, smaller: Table) -> None:
    """Give a table the same function of the queue as a table with lower caps."""
    cells = np.minimum(table.counts, smaller.caps) @ smaller.strides
    for layer in range(len(table.started)):
        places = cells if layer < table.wide else smaller.slots[cells[table.short]]
        own = slice(table.starts[layer], table.starts[layer + 1])
        table.values[own] = smaller.values[smaller.starts[layer] + places]
