"""Finding a table's values r by policy iteration, and the bound that they prove.

The *rate* g is a cost in a unit of time. It is a lower bound if no move's slack, cost − g ×
duration + E h(next state) − h(state), is negative, where h is the quadratic h₀ plus the table.
See "A table" in docs/stream-bound.md.

h is a relative value function of the state. The table r has a value for each *layer*, which says
what the servers are doing, and each *cell*, a queue whose counts are cut off at caps. A *move* is
an action or a wait, and a *mixture* is the distribution of the arrivals, or *newcomers*, during it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from baselines.solvers.stream.bound import kernels, linear
from baselines.solvers.stream.bound.chain import Chain, holds_at_any_queue
from baselines.solvers.stream.bound.table import Table
from baselines.solvers.stream.layers import NONE
from schedtest_gym.base.types import Floats, Rows
from schedtest_gym.core.timeline import ragged

_FIRST_REACH = 3e-3  # how far the first round looks ahead, as a share of the horizon
_GROWTH = 3.0  # of that reach, in each round
# Work, in about nanoseconds
_BUILDING = 200.0  # for each entry of the matrix, to build and factorise it
_PRODUCT = 7.0  # for each entry, in a product with a vector
_CALL = 2000.0  # for each call to a kernel
_POWERS_AT_ONCE = 16  # numbers of newcomers, whose means of r are held together
_ROUNDING = 1e-12  # of the largest term in a slack


def mix(table: Table) -> None:
    """Write r's mean over each mixture of newcomers into `table.values`, after r itself."""
    if not len(table.mixtures):
        return
    means = table.values[len(table.r) :].reshape(-1, len(table.r))
    dossiers = table.arriving.nonzero()[0]
    # Row k is r's mean after `first` + k newcomers. The last row carries over to the next chunk.
    powers = np.empty((_POWERS_AT_ONCE + 1, len(table.r)))
    powers[-1] = table.r
    means[:] = 0.0
    for first in range(0, table.mixtures.shape[1], _POWERS_AT_ONCE):
        chances = table.mixtures[:, first : first + _POWERS_AT_ONCE]
        powers[0] = powers[-1]
        for count in range(chances.shape[1]):
            kernels.add_newcomer(
                table.up, table.arriving, dossiers, powers[count], powers[count + 1]
            )
        means += chances @ powers[: chances.shape[1]]


class Proof(NamedTuple):
    """A cost in a unit of time that no policy beats, and the layer and cell that hold it down."""

    rate: float
    weakest: tuple[int, int]


def proof_of(chain: Chain, table: Table) -> Proof:
    """Return what a table proves. It is true whatever the values are, and however h₀ was found."""
    is_finite = all(np.isfinite(each).all() for each in (table.r, table.constants, table.slopes))
    if not is_finite or (table.slopes[holds_at_any_queue(chain)] < 0).any():
        return Proof(0.0, (0, 0))
    quadratic_parts = abs(table.constants) + abs(table.slopes) @ (table.caps + 1)
    mix(table)
    allowance = _ROUNDING * (abs(table.r).max() + quadratic_parts.max())
    rate, layer, cell = kernels.prove(table, allowance)
    return Proof(rate, (layer, cell))


class Iteration:
    """Policy iteration, in which each round looks further ahead, up to `horizon` units of time.

    Plain value iteration would take as long to settle as the queue does: some 10,000 rounds at a
    load of 0.94. Nothing here has to be right for the bound to hold.
    """

    def __init__(self, chain: Chain, table: Table, rate: float, horizon: float) -> None:
        self._chain = chain
        self._table = table
        self.rate = rate
        self._horizon = horizon
        self._reach = horizon * _FIRST_REACH
        self.work = 0.0
        """The work so far, in about nanoseconds."""
        # The linear solver does best if the layers of each cell stand together.
        layers = np.arange(len(table.starts) - 1)
        is_narrow = (layers >= table.wide) & (layers < len(table.started))
        # `up[-1]` lists every cell. Here `layers` counts the mixtures too, after the true layers.
        cells = [table.short if narrow else table.up[-1] for narrow in is_narrow]
        order = np.concatenate(cells).argsort(stable=True)
        self._numbers = order.argsort().astype(np.int32)
        """For each of the table's values, its place in that order."""
        self._scratch = table._replace(values=np.empty(len(table.values)))

    def improve(self) -> None:
        """Find each state's best move, and correct the values and the rate for those moves.

        Later costs are discounted, so that there is a correction even if the moves go in circles.
        """
        table = self._table
        scratch = self._scratch
        states = len(table.r)
        # For each state: its least slack, the move that has it, and the cell that the move leaves.
        least_slacks = np.empty(states)
        chosen, lefts = np.empty((2, states), np.int32)
        mix(table)
        kernels.choose(table, self.rate, least_slacks, chosen, lefts)
        transitions = self._transitions(table.moves[chosen], lefts)
        diagonal = 1 + table.moves["duration"][chosen] / self._reach
        inverse = linear.factorised(self._sparse_form(diagonal, transitions))
        size = transitions.nnz + 3 * len(table.values)
        self.work += _BUILDING * size

        def product(change: Floats) -> Floats:
            self.work += _PRODUCT * size + _mixing_work(table)
            scratch.r[:] = change
            mix(scratch)
            return diagonal * change - transitions @ scratch.values

        def rough_inverse(vector: Floats) -> Floats:
            padded = np.zeros(len(table.values))
            padded[self._numbers[:states]] = vector
            return inverse(padded)[self._numbers[:states]]

        change = linear.solve(product, rough_inverse, least_slacks)
        empty = table.starts[len(table.started) - 1]  # the state with no job and no busy server
        self.rate += change[empty] / self._reach
        table.r[:] += change - change[empty]
        self._reach = min(_GROWTH * self._reach, self._horizon)

    def _transitions(self, moves: NDArray[np.void], lefts: Rows) -> Any:
        """Return the sparse matrix that maps the table's values to E r after each state's move."""
        table = self._table
        layers = len(table.started)
        rows, within = ragged(moves["end"] - moves["first"])
        branches = table.branches[moves["first"][rows] + within]
        cells = table.up[branches["target"], lefts[rows]]
        read = np.where(
            branches["mixture"] == NONE, branches["layer"], layers + branches["mixture"]
        )
        slots = np.where(branches["layer"] < table.wide, cells, table.slots[cells])
        places = rows.astype(np.int32), (table.starts[read] + slots).astype(np.int32)
        return sparse.csr_array((branches["prob"], places), (len(moves), len(table.values)))

    def _sparse_form(self, diagonal: Floats, transitions: Any) -> Any:
        """Return a sparse likeness of the linear system, for the preconditioner.

        It has the mixtures' means as unknowns too, in the order of the cells. It is sparse because
        it takes the number of newcomers to be geometric, with the true mean.
        """
        table = self._table
        cells = table.up[-1]  # every cell
        own = np.arange(len(table.values))
        moving = transitions.tocoo()
        ones = np.ones(len(own) - len(diagonal))
        entries = [(own, own, np.append(diagonal, ones)), (*moving.coords, -moving.data)]
        # Where each mixture's means start, after those of the layers. Moment 0 is the mean number.
        starts = table.starts[len(table.started) : -1]
        for start, mean in zip(starts, self._chain.moments[:, 0], strict=True):
            more = np.full(len(cells), mean / (1 + mean))  # the chance of one more newcomer
            entries.append((start + cells, cells, more - 1))
            for dossier in table.arriving.nonzero()[0]:
                after = start + table.up[dossier]
                entries.append((start + cells, after, -more * table.arriving[dossier]))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (self._numbers[rows], self._numbers[columns])))


def _mixing_work(table: Table) -> float:
    """Return the work of one call to `mix`."""
    powers = table.mixtures.shape[1] if len(table.mixtures) else 0
    return powers * (_CALL + len(table.r) * (2 + np.count_nonzero(table.arriving)))
