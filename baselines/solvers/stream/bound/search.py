"""Growing a table's caps, for as long as that raises the bound and the work allows."""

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

MAX_WORK = 5e10
MAX_VALUES = 1_200_000
# A scale nearer to 1 needs smaller caps, but its iteration is slower to settle.
_ONE_SERVERS_SCALE = 0.96
_SCALE = 0.985
# of the cost, and of what a table has added to the bound
_SETTLED = 2e-5
_ROUGH = 0.02
_MOST_ROUNDS = 40
_STALLED_ROUNDS = 3
_SELDOM = 1e-4
_FOLLOWED_STEPS = 1_000_000
_RISING = 2e-3  # of the cost: the search goes on after a table that adds so much to the bound
_GROWTH = 1.5


class Stage(NamedTuple):
    """The table for some caps."""

    table: Table
    rate: float
    """The cost in a unit of time that it was solved for."""
    proven_rate: float
    share_of_work: float


def stages(stream: Stream, work: float = MAX_WORK) -> Iterator[Stage]:
    """Tables with higher and higher caps. The first has no cap above 0, and is the quadratic."""
    chain = chain_of(stream)
    spent = 0.0
    quadratic = Quadratic(chain)
    coefficients = quadratic.best()
    scale = _ONE_SERVERS_SCALE if stream.servers == 1 else _SCALE
    slacks = quadratic.slacks_of(coefficients, scale)

    def rest(table: Table) -> Floats:
        """What the scale takes from the quadratic, and r must put back."""
        cells = (table.counts if x < chain.wide else table.counts[table.short] for x in layers)
        parts = [quadratic.values_at(coefficients, each, x) for x, each in enumerate(cells)]
        return (1 - scale) * np.concatenate(parts)

    layers = range(len(chain.started))
    no_caps = np.zeros(len(chain.weights), np.int64)
    table = blank_table(chain, quadratic.slacks_of(coefficients, 1.0), no_caps)
    rate, _ = proof = proof_of(chain, table)
    yield Stage(table, rate, rate, 0.0)
    earlier = blank_table(chain, slacks, no_caps)
    shares = np.ones(len(no_caps))
    horizon = 100 / stream.rate / (1 - stream.load) ** 2
    most = MAX_VALUES
    while (caps := _grown(chain, earlier.caps, shares, most)) is not None:
        table = blank_table(chain, slacks, caps)
        fill_from(table, earlier)
        table.r[:] += rest(table)
        iteration = Iteration(chain, table, rate, horizon)
        before = proof.rate
        proof = _settle(chain, table, iteration, work - spent, before)
        rate = iteration.rate
        spent = spent + iteration.work
        yield Stage(table, rate, proof.rate, min(spent / work, 1.0))
        shares = _shares_at_caps(table, rate, proof.weakest)
        if shares.max() < _SELDOM and proof.rate > (1 + _RISING) * before:
            # Even a cap that is seldom reached can hold the bound down, so one of them grows.
            shares[shares.argmax()] = _SELDOM
        earlier = table._replace(values=table.r - rest(table))
        most = min(MAX_VALUES, int(len(table.values) * (work - spent) / (1.3 * iteration.work)))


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
    shares = np.zeros(len(table.caps))
    probs = table.branches["prob"].copy()
    kernels.follow(table, probs, rate, start, _FOLLOWED_STEPS, np.zeros(1, EPISODE), shares)
    return shares


def _grown(chain: Chain, caps: Ints, shares: Floats, most: int) -> Ints | None:
    """Higher caps where the best moves reach them most often; None if there is no need or room."""
    grown = caps.copy()
    layers = chain.wide + len(chain.mixtures)
    for dossier in np.argsort(-shares, stable=True):
        is_enough = cells_of(grown) >= 2 * cells_of(caps) and shares[dossier] < shares.max() / 2
        if shares[dossier] < max(_SELDOM, shares.max() / 20) or is_enough:
            break
        room = most // layers * (grown[dossier] + 1) // cells_of(grown) - 1
        grown[dossier] = max(min(int(_GROWTH * caps[dossier]) + 1, room), caps[dossier])
    return grown if cells_of(grown) > 1.2 * cells_of(caps) else None
