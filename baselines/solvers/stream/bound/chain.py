"""A stream as a semi-Markov decision process, whose moves are the same at every queue length.

A state is the waiting jobs x and a *layer*, which says what the busy servers are doing. One server
has a single layer, since it is free at every decision.
"""

import math
from collections import Counter
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload import poisson
from schedtest_gym.workload import tables as of_workload

NONE = -1
MAX_DOSSIERS = 64
MAX_SLOPES = 60_000
MAX_NEWCOMERS = 20_000
_TAIL = 1e-15  # the chance of more newcomers than a mixture has room for

MOVE = np.dtype(
    [("duration", "f8"), ("own_cost", "f8")]
    + [(name, "i4") for name in ("layer", "dossier", "is_idle", "first", "end")],
    align=True,
)
BRANCH = np.dtype(
    [("prob", "f8")] + [(x, "i4") for x in ("layer", "target", "mixture")], align=True
)
Branch = tuple[float, int, int, int]


class Chain(NamedTuple):
    """The moves of each layer are its actions, in order, and then any that is no choice."""

    moves: NDArray[np.void]
    """Each takes a job of its `dossier`, if any, and costs `own_cost` + `duration` × the weight in
    x. One that `is_idle` happens only when no job waits."""
    branches: NDArray[np.void]
    """Where each leads: to a `layer`, with a job more for any `target`, and any newcomers."""
    mixtures: Floats
    """The chance of each number of newcomers."""
    moments: Floats
    """E[N] and E[N(N − 1)] of each mixture."""
    arriving: Floats
    """The share of the newcomers with each dossier."""
    weights: Floats
    ratios: Floats
    """Each dossier's expected time over its expected weight."""
    wide: int
    """The layers before this one can have any queue. The others have a free server to spare."""
    started: Ints
    """The layer after a task of each kind starts. The last layer has no busy server."""
    ended: Ints


class Slacks(NamedTuple):
    """Each move's cost + E h(next state) − h(x), which is `constants` + `slopes` · x."""

    constants: Floats
    slopes: Floats


def holds_at_any_queue(chain: Chain) -> Flags:
    """The moves that can be made at queues of any length, so that no slope may be negative."""
    return (chain.moves["layer"] < chain.wide) & (chain.moves["is_idle"] == 0)


def why_unbounded(stream: Stream) -> str | None:
    """If it has no bound: the cause, and any cure."""
    tables = tables_of(stream)
    dossiers = len(stream.workload.dossiers)
    if stream.servers > 1 and not stream.is_exponential:
        return (
            "With several servers and fixed durations there is no bound on the least cost. There "
            "is one for exponential durations, or for one server."
        )
    layers = math.comb(len(tables.kind_times) + stream.servers, stream.servers)
    slopes = dossiers * len(tables.actions) * (layers if stream.servers > 1 else 1)
    if dossiers > MAX_DOSSIERS or slopes > MAX_SLOPES:
        return (
            f"With {dossiers:,} dossiers, {stream.servers:,} server(s) and "
            f"{len(tables.kind_times):,} kinds of task, it is too large for a bound. Use fewer."
        )
    if stream.servers == 1 and _most_newcomers(stream) > MAX_NEWCOMERS:
        return "So many jobs can arrive during the longest task that it is too large for a bound."
    return None


@lru_cache(maxsize=4)
def chain_of(stream: Stream) -> Chain:
    """That of a stream which has a bound."""
    return _one_server(stream) if stream.servers == 1 else _several_servers(stream)


def _most_newcomers(stream: Stream) -> int:
    mean = stream.rate * tables_of(stream).longest
    if stream.is_exponential:
        return math.ceil(-math.log(_TAIL / 10) / math.log1p(1 / mean))
    return poisson.reach(mean)


def _newcomers(stream: Stream, times: Floats, chances: Floats) -> Floats:
    """The chance of each number of arrivals during a task, for each row of `chances` of `times`."""
    from scipy.special import gammaln  # it is slow to load

    counts = np.arange(_most_newcomers(stream) + 1)
    mixtures = np.zeros((len(chances), len(counts)))
    at_once = 2**22 // len(counts)
    for first in range(0, len(times), at_once):
        means = stream.rate * times[first : first + at_once, None]
        if stream.is_exponential:
            logs = counts * np.log(means) - (counts + 1) * np.log1p(means)
        else:
            logs = counts * np.log(means) - means - gammaln(counts + 1)
        mixtures += chances[:, first : first + at_once] @ np.exp(logs)
    tails = mixtures[:, ::-1].cumsum(axis=1)[:, ::-1].max(axis=0)
    mixtures = np.ascontiguousarray(mixtures[:, tails > _TAIL / 2])
    return mixtures / mixtures.sum(axis=1, keepdims=True)


def _results(stream: Stream, action: int) -> list[tuple[float, int]]:
    """For an action that tests: the chance of each dossier that it can lead to."""
    known = of_workload.tables_of(stream.workload)
    rows = slice(known.actions[action]["first"], known.actions[action]["end"])
    return list(zip(known.chances[rows, 0].tolist(), known.targets[rows].tolist(), strict=True))


def _arriving(stream: Stream) -> Floats:
    mix = tables_of(stream).mix
    dossiers = len(stream.workload.dossiers)
    return np.bincount(mix["dossier"], mix["share"], dossiers).astype(np.float64)


def _ratios(stream: Stream) -> Floats:
    means = of_workload.tables_of(stream.workload).nodes[:, 0]
    return means[:, of_workload.TIME] / means[:, of_workload.WEIGHT]


def _packed(listed: list[tuple[float, float, int, int, bool, list[Branch]]]) -> tuple[Any, Any]:
    moves = []
    branches = list[Branch]()
    for *about, own in listed:
        moves.append((*about, len(branches), len(branches) + len(own)))
        branches += own
    return np.array(moves, MOVE), np.array(branches, BRANCH)


def _one_server(stream: Stream) -> Chain:
    """A move is a whole task, with all that arrives during it."""
    tables = tables_of(stream)
    arriving = _arriving(stream)
    outcomes = len(stream.times)
    dossiers = len(arriving)
    tests = len(stream.tests)
    times = np.array([*stream.times, *(test.time for test in stream.tests)])
    chances = np.zeros((dossiers + tests, len(times)))  # of each time, by mixture
    chances[:dossiers, :outcomes] = of_workload.outcome_chances(stream.workload)[:, 0]
    chances[dossiers:, outcomes:] = np.eye(tests)
    means = chances @ times
    squares = chances @ times**2 * (2 if stream.is_exponential else 1)
    newcomers_costs = arriving @ tables.weights * stream.rate * squares / 2
    listed: list[Any] = []
    for action, (dossier, test) in enumerate(tables.actions[["dossier", "test"]].tolist()):
        mixture = dossier if test < 0 else dossiers + test
        results = [(1.0, NONE)] if test < 0 else _results(stream, action)
        # The weight in x has the action's own job in it, which `own_costs` counts too.
        cost = tables.own_costs[action] - tables.weights[dossier] * means[mixture]
        branches = [(prob, 0, target, mixture) for prob, target in results]
        listed.append(
            (means[mixture], cost + newcomers_costs[mixture], 0, dossier, False, branches)
        )
    firsts = [(arriving[dossier], 0, dossier, NONE) for dossier in np.flatnonzero(arriving)]
    listed.append((1 / stream.rate, 0.0, 0, NONE, True, firsts))
    mixtures = _newcomers(stream, times, chances)
    moments = np.column_stack([stream.rate * means, stream.rate**2 * squares])
    same = np.zeros((1, len(tables.kind_times)), np.int64)
    return Chain(
        *_packed(listed),
        mixtures,
        moments,
        arriving,
        tables.weights,
        _ratios(stream),
        1,
        same,
        same,
    )


def _several_servers(stream: Stream) -> Chain:
    """A decision takes no time. Between two, each move lasts until a job comes or a task ends."""
    tables = tables_of(stream)
    arriving = _arriving(stream)
    servers = stream.servers
    dossiers = len(arriving)
    kinds = range(len(tables.kind_times))
    sizes = range(servers, -1, -1)  # so that each decision leads to an earlier layer
    layers = [busy for size in sizes for busy in combinations_with_replacement(kinds, size)]
    numbers = {busy: layer for layer, busy in enumerate(layers)}
    started, ended = np.full((2, len(layers), len(kinds)), NONE)
    for busy, layer in numbers.items():
        for kind in kinds if len(busy) < servers else ():
            started[layer, kind] = after = numbers[tuple(sorted((*busy, kind)))]
            ended[after, kind] = layer
    by_outcome = of_workload.outcome_chances(stream.workload)[:, 0]
    begins = [np.bincount(tables.outcome_kinds, chances) for chances in by_outcome]
    ends = [[(1.0, NONE)]] * (dossiers + tables.kind_of_test)  # by kind
    for action in range(dossiers, len(tables.actions)):
        begins.append(np.eye(len(kinds))[action + tables.kind_of_test])
        ends.append(_results(stream, action))
    listed: list[Any] = []
    for busy, layer in numbers.items():
        for action, chances in enumerate(begins if len(busy) < servers else ()):
            branches: list[Any] = [
                (chances[x], started[layer, x], NONE, NONE) for x in chances.nonzero()[0]
            ]
            dossier = tables.actions["dossier"][action]
            listed.append((0.0, tables.own_costs[action], layer, dossier, False, branches))
        rates: list[Any] = [(stream.rate * arriving[x], layer, x) for x in np.flatnonzero(arriving)]
        for kind, count in Counter(busy).items():
            rate = count / tables.kind_times[kind]
            rates += [(rate * prob, ended[layer, kind], target) for prob, target in ends[kind]]
        total = sum(rate for rate, *_ in rates)
        branches = [(rate / total, after, target, NONE) for rate, after, target in rates]
        listed.append((1 / total, 0.0, layer, NONE, len(busy) < servers, branches))
    wide = sum(len(busy) >= servers - 1 for busy in layers)
    none = np.zeros((0, 2))
    return Chain(
        *_packed(listed),
        none,
        none,
        arriving,
        tables.weights,
        _ratios(stream),
        wide,
        started,
        ended,
    )
