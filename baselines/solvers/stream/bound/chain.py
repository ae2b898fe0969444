"""A stream as a semi-Markov decision process, whose moves are the same at every queue length.

A state is x, the waiting jobs of each dossier, and a *layer*, which says what the busy servers are
doing. One server has a single layer, since it is free at every decision. A *move* is an action, or
the wait for the next event. It leads by chance down one of its *branches*, which may bring a random
number of newcomers, whose distribution is a *mixture*. See docs/stream-bound.md.

A *dossier* is all that is known of a job. A *task* is one test or one processing, and *newcomers*
are the N jobs that arrive during it. A layer is *wide* if it can occur with a queue of any length.
h is the function of the state that proves the bound. Action d processes a job of dossier d, and the
later actions test. A stream has one scenario, so a workload's tables are read at scenario 0.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.solvers.stream.formulas import arriving_shares
from baselines.solvers.stream.layers import NONE, count_layers, layers_of, results_of
from schedtest_gym import Stream, TooLargeError
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload import poisson
from schedtest_gym.workload import tables as of_workload

# Past these sizes, a bound would take too long or too much memory.
MAX_DOSSIERS = 64
MAX_SLOPES = 60_000  # the size of `Slacks.slopes`, which has one for each move and dossier
MAX_NEWCOMERS = 20_000  # during one task
_TAIL = 1e-15  # the chance of more newcomers than a mixture has room for
_NUMBERS_AT_ONCE = 2**22

# A move's branches are the rows from `first` up to `end` of the chain's `branches`.
MOVE = np.dtype(
    [("duration", "f8"), ("own_cost", "f8")]
    + [(name, "i4") for name in ("layer", "dossier", "is_idle", "first", "end")],
    align=True,
)
BRANCH = np.dtype(
    [("prob", "f8")] + [(name, "i4") for name in ("layer", "target", "mixture")], align=True
)


class _Move(NamedTuple):
    """A move while its chain is being listed. Each branch has the fields of `BRANCH`."""

    duration: float
    own_cost: float
    layer: int
    dossier: int
    is_idle: bool
    branches: list[Any]


class Chain(NamedTuple):
    """A stream's decision process, as arrays.

    The moves are sorted by layer. A layer's moves are its actions, in order, if it has a free
    server. Its last move is the wait for the next event.
    """

    moves: NDArray[np.void]
    """Each takes a job of its `dossier` from the queue, if it has one, and costs `own_cost` +
    `duration` × the total weight of the jobs in x. One that `is_idle` happens only when no job
    waits."""
    branches: NDArray[np.void]
    """Each has its chance, its next `layer`, the dossier `target` of any job that joins the queue,
    and the `mixture` of any newcomers."""
    mixtures: Floats
    """The chance of each number of newcomers."""
    moments: Floats
    """E[N] and E[N(N − 1)] of each mixture."""
    arriving: Floats
    """The share of the newcomers with each dossier."""
    weights: Floats
    """Each dossier's expected weight."""
    ratios: Floats
    """Each dossier's expected time over its expected weight."""
    wide: int
    """The number of wide layers, which come first. The others have two or more free servers, so at
    most one job waits in them."""
    started: Ints
    """The layer after a task of each kind starts. The last layer has no busy server."""
    ended: Ints
    """The layer after a task of each kind ends."""


class Slacks(NamedTuple):
    """Each move's cost + E h(next state) − h(x), which is `constants` + `slopes` · x."""

    constants: Floats
    slopes: Floats


def holds_at_any_queue(chain: Chain) -> Flags:
    """Tell which moves can be made at queues of any length, so that no slope may be negative."""
    return (chain.moves["layer"] < chain.wide) & (chain.moves["is_idle"] == 0)


def why_no_chain(stream: Stream) -> str | None:
    """Return why this bound cannot be found for a stream, or None if it can."""
    if not stream.is_plain:
        return "This bound needs a steady rate, fixed servers, and jobs that never leave."
    tables = tables_of(stream)
    dossiers = len(stream.workload.dossiers)
    if stream.most_servers > 1 and not stream.is_exponential:
        return (
            "With several servers and fixed durations there is no bound on the least cost. There "
            "is one for exponential durations, or for one server."
        )
    layers = count_layers(stream)
    slopes = dossiers * len(tables.actions) * (layers if stream.most_servers > 1 else 1)
    if dossiers > MAX_DOSSIERS or slopes > MAX_SLOPES:
        return (
            f"With {dossiers:,} dossiers, {stream.most_servers:,} server(s) and "
            f"{len(tables.kind_times):,} kinds of task, it is too large for a bound. Use fewer."
        )
    if stream.most_servers == 1 and _most_newcomers(stream) > MAX_NEWCOMERS:
        return "So many jobs can arrive during the longest task that it is too large for a bound."
    return None


@lru_cache(maxsize=4)
def chain_of(stream: Stream) -> Chain:
    """Return the chain of a stream that has a bound."""
    cause = why_no_chain(stream)
    if cause:
        raise TooLargeError(cause)
    return _one_server(stream) if stream.most_servers == 1 else _several_servers(stream)


def _most_newcomers(stream: Stream) -> int:
    """Return a number of arrivals that the longest task all but never exceeds."""
    mean = stream.mean_rate * tables_of(stream).longest
    if stream.is_exponential:
        return math.ceil(-math.log(_TAIL / 10) / math.log1p(1 / mean))
    return poisson.reach(mean)


def _newcomers(stream: Stream, times: Floats, chances: Floats) -> Floats:
    """Return the chance of each number of arrivals during some tasks.

    Each row of `chances` is a task, and has the chance that its mean time is each of `times`.
    """
    from scipy.special import gammaln  # it is slow to load

    counts = np.arange(_most_newcomers(stream) + 1)
    mixtures = np.zeros((len(chances), len(counts)))
    at_once = _NUMBERS_AT_ONCE // len(counts)
    for first in range(0, len(times), at_once):
        means = stream.mean_rate * times[first : first + at_once, None]
        if stream.is_exponential:
            logs = counts * np.log(means) - (counts + 1) * np.log1p(means)
        else:
            logs = counts * np.log(means) - means - gammaln(counts + 1)
        mixtures += chances[:, first : first + at_once] @ np.exp(logs)
    # For each number, the greatest chance in any task of that many arrivals or more.
    tails = mixtures[:, ::-1].cumsum(axis=1)[:, ::-1].max(axis=0)
    mixtures = np.ascontiguousarray(mixtures[:, tails > _TAIL / 2])
    return mixtures / mixtures.sum(axis=1, keepdims=True)


def _chain(stream: Stream, moves: list[_Move], **fields: Any) -> Chain:
    """Pack a stream's moves into the arrays of a chain, which has these other `fields`."""
    rows = []
    branches = list[Any]()
    for *about, own_branches in moves:
        rows.append((*about, len(branches), len(branches) + len(own_branches)))
        branches += own_branches
    means = of_workload.tables_of(stream.workload).nodes[:, 0]
    return Chain(
        moves=np.array(rows, MOVE),
        branches=np.array(branches, BRANCH),
        arriving=arriving_shares(stream),
        weights=tables_of(stream).weights,
        ratios=means[:, of_workload.TIME] / means[:, of_workload.WEIGHT],
        **fields,
    )


def _one_server(stream: Stream) -> Chain:
    """Return the chain in which a move is a whole task, with all that arrives during it."""
    tables = tables_of(stream)
    arriving = arriving_shares(stream)
    outcomes = len(stream.times)
    dossiers = len(arriving)
    test_times, of_test = np.unique(tables.actions["time"][dossiers:], return_inverse=True)
    times = np.append(stream.times, test_times)
    # There is a mixture for processing each dossier, and then one for each time that a test takes.
    chances = np.zeros((dossiers + len(test_times), len(times)))  # of each time, by mixture
    chances[:dossiers, :outcomes] = of_workload.outcome_chances(stream.workload)[:, 0]
    chances[dossiers:, outcomes:] = np.eye(len(test_times))
    means = chances @ times
    squares = chances @ times**2 * (2 if stream.is_exponential else 1)
    newcomers_costs = arriving @ tables.weights * stream.mean_rate * squares / 2
    moves = []
    for action, (dossier, test) in enumerate(tables.actions[["dossier", "test"]].tolist()):
        mixture = dossier if test < 0 else dossiers + of_test[action - dossiers]
        results = [(1.0, NONE)] if test < 0 else results_of(stream, action)
        # The weight in x has the action's own job in it, which `own_costs` counts too.
        cost = tables.own_costs[action] - tables.weights[dossier] * means[mixture]
        cost += newcomers_costs[mixture]
        branches = [(prob, 0, target, mixture) for prob, target in results]
        moves.append(_Move(means[mixture], cost, 0, dossier, is_idle=False, branches=branches))
    first_jobs = [(arriving[dossier], 0, dossier, NONE) for dossier in np.flatnonzero(arriving)]
    moves.append(_Move(1 / stream.mean_rate, 0.0, 0, NONE, is_idle=True, branches=first_jobs))
    same_layer = np.zeros((1, len(tables.kind_times)), np.int64)
    return _chain(
        stream,
        moves,
        mixtures=_newcomers(stream, times, chances),
        moments=np.column_stack([stream.mean_rate * means, stream.mean_rate**2 * squares]),
        wide=1,
        started=same_layer,
        ended=same_layer,
    )


def _several_servers(stream: Stream) -> Chain:
    """Return the chain in which a decision takes no time, and a wait lasts until the next event.

    Durations are exponential.
    """
    tables = tables_of(stream)
    arriving = arriving_shares(stream)
    layers = layers_of(stream)
    moves = []
    for layer, endings in enumerate(layers.endings):
        has_free_server = bool(layers.busy[layer] < stream.most_servers)
        for action, chances in enumerate(layers.begins if has_free_server else ()):
            branches: list[Any] = [
                (chances[kind], layers.started[layer, kind], NONE, NONE)
                for kind in chances.nonzero()[0]
            ]
            dossier = tables.actions["dossier"][action]
            cost = tables.own_costs[action]
            moves.append(_Move(0.0, cost, layer, dossier, is_idle=False, branches=branches))
        events: list[Any] = [  # each has its rate, its next layer, and the dossier of any new job
            (stream.mean_rate * arriving[dossier], layer, dossier)
            for dossier in arriving.nonzero()[0]
        ]
        events += endings
        total = sum(rate for rate, _, _ in events)
        branches = [(rate / total, after, target, NONE) for rate, after, target in events]
        moves.append(_Move(1 / total, 0.0, layer, NONE, is_idle=has_free_server, branches=branches))
    return _chain(
        stream,
        moves,
        mixtures=np.zeros((0, 2)),
        moments=np.zeros((0, 2)),
        wide=int(np.count_nonzero(layers.busy >= stream.most_servers - 1)),
        started=layers.started,
        ended=layers.ended,
    )
