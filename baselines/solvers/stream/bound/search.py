"""Growing a table's caps, for as long as that raises the bound and the work allows.

The bound comes from h = s·h₀ + r, where h₀ is a quadratic and s its *scale*. The table r has a
value for each queue up to a *cap* for each dossier. Each stage raises the caps that the best moves
reach most often, and solves for r again. See "A table" in docs/stream-bound.md.

h is a relative value function, and s is just under 1. A *rate* is a cost in a unit of time, and a
*move* is an action or a wait. `chain` explains layers, `table` the cells, and docs/glossary.md
dossier and load.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.solvers.stream.bound import kernels
from baselines.solvers.stream.bound.chain import Chain, chain_of
from baselines.solvers.stream.bound.iteration import Iteration, Proof, mix, proof_of
from baselines.solvers.stream.bound.quadratic import Quadratic
from baselines.solvers.stream.bound.table import Table, blank_table, cells_of, fill_from
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.arrays import EPISODE

MAX_WORK = 5e10  # in about nanoseconds, counted from the sizes and never timed
MAX_VALUES = 1_200_000  # in one table
# A scale nearer to 1 needs smaller caps, but its iteration is slower to settle.
_ONE_SERVERS_SCALE = 0.96
_SEVERAL_SERVERS_SCALE = 0.985

# A table is solved once its iteration and its proof agree within either of these shares:
_SETTLED = 2e-5  # of the cost
_ROUGH = 0.02  # of what the table has added to the bound
_MOST_ROUNDS = 40
_STALLED_ROUNDS = 3  # or once so many rounds have proven next to the same

_FOLLOWED_STEPS = 1_000_000  # to find how often each cap is reached
_SELDOM = 1e-4  # a cap that is reached in a smaller share of those steps is high enough
_RISING = 2e-3  # of the cost: the search goes on after a table that adds so much to the bound
_GROWTH = 1.5  # of a cap, from one table to the next
_LEAST_GROWTH = 1.2  # of the cells, for another table to be worth solving
_HEADROOM = 1.3  # on the work that the next table is expected to take


class Stage(NamedTuple):
    """The table for some caps."""

    table: Table
    rate: float
    """The cost in a unit of time that it was solved for."""
    proven_rate: float
    """The cost in a unit of time that it proves no policy can beat."""
    share_of_work: float
    """The share of the allowed work that has been spent so far."""


def stages(stream: Stream, work: float = MAX_WORK) -> Iterator[Stage]:
    """Yield tables with higher and higher caps. The first has caps of 0, and is the quadratic."""
    chain = chain_of(stream)
    spent = 0.0
    quadratic = Quadratic(chain)
    coefficients = quadratic.best()
    scale = _ONE_SERVERS_SCALE if stream.most_servers == 1 else _SEVERAL_SERVERS_SCALE
    slacks = quadratic.slacks_of(coefficients, scale)

    def rest(table: Table) -> Floats:
        """Return what the scale takes from the quadratic, which r must put back."""
        parts = []
        for layer in range(len(chain.started)):
            queues = table.counts if layer < chain.wide else table.counts[table.short]
            parts.append(quadratic.values_at(coefficients, queues, layer))
        return (1 - scale) * np.concatenate(parts)

    no_caps = np.zeros(len(chain.weights), np.int64)
    table = blank_table(chain, quadratic.slacks_of(coefficients, 1.0), no_caps)
    proof = proof_of(chain, table)
    rate = proof.rate
    yield Stage(table, rate, rate, 0.0)
    # `earlier` is the last table without its `rest`, from which the next one starts.
    earlier = blank_table(chain, slacks, no_caps)
    shares = np.ones(len(no_caps))
    horizon = (
        100 / stream.mean_rate / (1 - stream.load) ** 2
    )  # far longer than a queue takes to settle
    caps = _grown(chain, no_caps, shares, MAX_VALUES)
    while caps is not None:
        table = blank_table(chain, slacks, caps)
        fill_from(table, earlier)
        table.r[:] += rest(table)
        iteration = Iteration(chain, table, rate, horizon)
        before = proof.rate
        proof = _settle(chain, table, iteration, work - spent, before)
        rate = iteration.rate
        spent += iteration.work
        yield Stage(table, rate, proof.rate, min(spent / work, 1.0))
        shares = _shares_at_caps(table, rate, proof.weakest)
        if shares.max() < _SELDOM and proof.rate > (1 + _RISING) * before:
            # Even a cap that is seldom reached can hold the bound down, so one of them grows.
            shares[shares.argmax()] = _SELDOM
        earlier = table._replace(values=table.r - rest(table))
        most = min(
            MAX_VALUES, int(len(table.values) * (work - spent) / (_HEADROOM * iteration.work))
        )
        caps = _grown(chain, caps, shares, most)


def _settle(chain: Chain, table: Table, iteration: Iteration, work: float, before: float) -> Proof:
    """Leave the table with the values that prove most. A smaller table has proven `before`."""
    best = proof_of(chain, table)
    kept = table.r.copy()
    rates = list[float]()
    while len(rates) < _MOST_ROUNDS and iteration.work < work:
        iteration.improve()
        proof = proof_of(chain, table)
        if proof.rate >= best.rate:
            best = proof
            kept = table.r.copy()
        rates.append(proof.rate)
        near = max(_SETTLED * best.rate, _ROUGH * (best.rate - before))
        has_stalled = len(rates) > _STALLED_ROUNDS and np.ptp(rates[-_STALLED_ROUNDS:]) < near / 10
        if abs(iteration.rate - best.rate) <= near or (has_stalled and best.rate > before):
            break
    table.r[:] = kept
    mix(table)
    return best


def _shares_at_caps(table: Table, rate: float, start: tuple[int, int]) -> Floats:
    """Return how often the best moves reach each cap, from the layer and cell of `start`."""
    shares = np.zeros(len(table.caps))
    probs = table.branches["prob"].copy()
    kernels.follow(table, probs, rate, start, _FOLLOWED_STEPS, np.zeros(1, EPISODE), shares)
    return shares


def _grown(chain: Chain, caps: Ints, shares: Floats, most: int) -> Ints | None:
    """Raise the caps that are reached most often, or return None if there is no need or no room.

    Args:
        chain: The stream's chain.
        caps: The present cap of each dossier.
        shares: How often each cap is reached.
        most: The most values that the next table may have.
    """
    grown = caps.copy()
    layers = chain.wide + len(chain.mixtures)
    for dossier in np.argsort(-shares, stable=True):
        is_enough = cells_of(grown) >= 2 * cells_of(caps) and shares[dossier] < shares.max() / 2
        if shares[dossier] < max(_SELDOM, shares.max() / 20) or is_enough:
            break
        # The highest cap for this dossier that keeps the table within `most` values.
        room = most // layers * (grown[dossier] + 1) // cells_of(grown) - 1
        grown[dossier] = max(min(int(_GROWTH * caps[dossier]) + 1, room), caps[dossier])
    return grown if cells_of(grown) > _LEAST_GROWTH * cells_of(caps) else None
