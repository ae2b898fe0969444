"""The quadratic h₀ = ½ xᵀQx + qᵀx + k, with its own q and k for each layer, by a linear program.

x has the waiting jobs of each dossier. Under a quadratic, each move's slack is linear in x, so the
program can find the greatest g, a cost in a unit of time, that the slacks prove to be a lower
bound. `chain` explains branches and layers. See "A quadratic" in docs/stream-bound.md.

Nothing that the program does has to be right for the bound to hold: `slacks_of` mends what it
gives, and a poor quadratic only makes the bound lower.

The matrix Q, the vectors q and the numbers k are the *coefficients*. A *move* is an action or a
wait, and its *slack* is its cost + E h₀(next state) − h₀(x), which must reach g × its duration. A
slack's *slopes* are its rise for one more job of each dossier (see docs/glossary.md).
"""

import warnings
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from baselines.solvers.stream.bound.chain import NONE, Chain, Slacks, holds_at_any_queue
from schedtest_gym.base.types import Floats, Rows

_MARGIN = 1e-9  # far more than rounding can take from a slope
_SECONDS = 20.0  # the linear program's time limit
_STEEPNESS = 0.12  # the most of a cost's slope that the program must leave in the slack


class Quadratic:
    """The linear maps from the coefficients of h₀ to the slacks.

    The coefficients are the upper half of Q, then q by layer and dossier, then k by layer.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        moves = chain.moves
        branches = chain.branches
        dossiers = len(chain.weights)
        layers = len(chain.started)
        owners = np.arange(len(moves)).repeat(moves["end"] - moves["first"])
        mean_of = _placed(owners, len(moves), branches["prob"]).T  # from branches to their moves
        # A branch changes x by a shift, and by its newcomers.
        units = sparse.csr_array(np.eye(dossiers + 1, dossiers))  # the last row, all 0, is for NONE
        shifts = units[branches["target"]] - units[moves["dossier"][owners]]
        # E[N] and E[N(N − 1)] for each branch's N newcomers. The added row of zeros is for NONE.
        counts, pairs = np.vstack([chain.moments, [0, 0]])[branches["mixture"]].T
        arriving = sparse.csr_array(chain.arriving[None])
        newcomers = sparse.kron(counts[:, None], arriving)
        changes = shifts + newcomers
        # E[change × changeᵀ] of each branch, as a row
        squares = _outer(shifts, shifts + 2 * newcomers)  # as Q is symmetric
        squares += sparse.kron(pairs[:, None], _outer(arriving, arriving))
        squares += sparse.kron(
            counts[:, None], sparse.csr_array(np.diag(chain.arriving).ravel()[None])
        )
        next_layers = _placed(branches["layer"], layers)
        turns = mean_of @ next_layers - _placed(moves["layer"], layers)
        rows, columns = np.triu_indices(dossiers)
        halves = np.zeros((dossiers, dossiers), np.int64)
        halves[rows, columns] = np.arange(len(rows))
        halves[columns, rows] = np.arange(len(rows))
        self._halves = halves
        """For each entry of Q, the index of its coefficient."""
        whole = _placed(halves.ravel(), len(rows))
        identity = sparse.eye_array(dossiers)
        by_q = mean_of @ _outer(next_layers, changes)
        self._constants = sparse.hstack([mean_of @ squares @ whole / 2, by_q, turns], "csr")
        by_k = sparse.csr_array((len(moves) * dossiers, layers))
        parts = sparse.kron(mean_of @ changes, identity) @ whole, sparse.kron(turns, identity), by_k
        self._slopes = sparse.hstack(parts, "csr")
        self._costs = Slacks(moves["own_cost"], np.outer(moves["duration"], chain.weights))
        self._q = slice(len(rows), len(rows) + layers * dossiers)

    def best(self) -> Floats:
        """Return the coefficients that alone give the highest bound, or zeros on a failure."""
        chain = self._chain
        moves = chain.moves
        dossiers = len(chain.weights)
        costs = self._costs.constants
        cost_slopes = self._costs.slopes.ravel()
        # The least queue for a move is its own job alone, where its slack must reach g × duration.
        serving = np.flatnonzero(moves["dossier"] != NONE)
        places = serving * dossiers + moves["dossier"][serving]
        own_job = sparse.csr_array(
            (np.ones(len(places)), (serving, places)), (len(moves), len(cost_slopes))
        )
        rising = holds_at_any_queue(chain).repeat(dossiers)
        time_unit = moves["duration"].max()
        weight_unit = chain.weights.max()
        # The constraints: no slope is negative, and each slack reaches g × duration at its least
        # queue. The columns are the coefficients, and then g.
        rows = [
            [-self._slopes[rising], None],
            [-(self._constants + own_job @ self._slopes), moves["duration"][:, None] / time_unit],
        ]
        # Some of each slope is kept back. The table that `search` adds to h₀ then needs to cover
        # only short queues, since the slacks rise steeply beyond them.
        kept = _STEEPNESS * (1 - chain.ratios / chain.ratios.max())
        limits = np.append(
            (self._costs.slopes * (1 - kept)).ravel()[rising], costs + own_job @ cost_slopes
        )
        aim = np.append(np.zeros(self._slopes.shape[1]), -1)  # the last unknown is g
        found = linprog(
            aim,
            sparse.block_array(rows),
            limits / (time_unit * weight_unit),
            bounds=(None, None),
            options={"time_limit": _SECONDS},
        )
        if found.x is None:
            warnings.warn("HiGHS failed on the stream. The lower bound still holds, but is loose.")
            return np.zeros(len(aim) - 1)
        return found.x[:-1] * time_unit * weight_unit

    def slacks_of(self, coefficients: Floats, scale: float) -> Slacks:
        """Return the slacks of about `scale` × h₀, with h₀ changed so that no slope is negative."""
        moves = self._chain.moves
        costs = self._costs
        rising = holds_at_any_queue(self._chain)
        is_instant = moves["duration"] == 0
        coefficients = np.nan_to_num(coefficients, posinf=0.0, neginf=0.0)

        def slopes() -> Floats:
            return (self._slopes @ coefficients).reshape(costs.slopes.shape)

        # Lowering the q of a decision's layer raises the slopes of all its actions.
        q = coefficients[self._q].reshape(len(self._chain.started), -1)
        lowest = np.zeros(q.shape)
        np.minimum.at(lowest, moves["layer"][rising & is_instant], slopes()[rising & is_instant])
        if is_instant.any():
            q += lowest
            q[np.unique(moves["layer"][rising & is_instant])] -= _MARGIN * abs(coefficients).max()
        # A move that takes time has a cost, whose slopes are positive. So a small scale will do.
        falls = -slopes()[rising & ~is_instant] / costs.slopes[rising & ~is_instant]
        coefficients *= scale / max(scale * falls.max() * (1 + _MARGIN), 1.0)
        return Slacks(costs.constants + self._constants @ coefficients, costs.slopes + slopes())

    def values_at(self, coefficients: Floats, counts: Rows, layer: int) -> Floats:
        """Return h₀ at some queues of one layer."""
        q = coefficients[self._q].reshape(len(self._chain.started), -1)[layer]
        k = coefficients[self._q.stop + layer]
        return ((counts @ coefficients[self._halves] / 2 + q) * counts).sum(axis=1) + k


def _placed(columns: Any, width: int, values: Any = None) -> Any:
    """Return a sparse matrix with one entry in each row, which is 1 by default."""
    values = np.ones(len(columns)) if values is None else values
    return sparse.csr_array((values, (np.arange(len(columns)), columns)), (len(columns), width))


def _outer(left: Any, right: Any) -> Any:
    """Return the outer product of each row of one sparse matrix with that of another, as a row."""
    repeated = sparse.kron(left, sparse.csr_array(np.ones((1, right.shape[1]))))
    tiled = sparse.kron(sparse.csr_array(np.ones((1, left.shape[1]))), right)
    return sparse.csr_array(repeated.multiply(tiled))
