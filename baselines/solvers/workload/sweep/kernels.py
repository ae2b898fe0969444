"""The sweep: one pass over all states gives the optimum, and one back gives a rule's cost."""

import math
from typing import NamedTuple

import numpy as np

from baselines.solvers.workload import heuristic_kernels
from baselines.solvers.workload.sweep import ranks
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Actions, Floats, Ints, Rows, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.workload import bayes, dynamics, rewards
from schedtest_gym.workload.arrays import Arrays
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.signals import Notes
from schedtest_gym.workload.tables import Tables


class Cursor(NamedTuple):
    """One state, with what is known of it. `table` is that of the ranks."""

    table: Ints
    counts: Counts
    totals: Ints
    drops: Ints
    belief: Floats
    load: Floats


def cursor_for(tables: Tables, jobs: int, stages: int) -> Cursor:
    """A cursor at the empty state."""
    nodes = len(tables.nodes)
    (belief, load) = np.ones((2, len(tables.log_prior)))
    totals, drops = np.zeros((2, nodes + 1), np.int64)
    table = ranks.rank_table(nodes, jobs, stages)
    return Cursor(table, np.zeros(nodes + 1, np.int32), totals, drops, belief, load)


@inlined
def _action_value(
    tables: Tables, at: Cursor, belief: Floats, values: Floats, rank: int, most: int, number: int
) -> float:
    action = tables.actions[number]
    total = rewards.cost(tables, belief, at.load, most, number)
    without = rank - at.drops[action.dossier]
    if action.test < 0 and len(belief) == 1 and not most:  # the commonest case: the job just leaves
        return total + values[np.uint64(without)]
    for branch in range(action.first, action.end):
        target = without + at.drops[tables.targets[branch]]
        later = 0.0 if most else values[np.uint64(target)]
        if most:
            for arrived in range(most + 1):
                chance = rewards.arrival_chance(tables, branch, arrived, most)
                later += chance * values[np.uint64(target - arrived)]
        total += bayes.chance(tables, belief, branch) * later
    return total


@inlined
def _value(
    tables: Tables, at: Cursor, belief: Floats, values: Floats, rank: int, most: int
) -> float:
    rewards.weigh(tables, at.counts, at.load[: len(belief)])
    best = math.inf
    for number in range(len(tables.actions)):
        if at.counts[tables.actions[number].dossier]:
            best = min(best, _action_value(tables, at, belief, values, rank, most, number))
    if best < math.inf:
        return best
    return values[rank - 1] if most else 0.0  # the server waits for the next job, if there is one


@inlined
def _after_draw(at: Cursor, rank: int, staged: int, dossier: int) -> int:
    """The rank once a job that has arrived turns out to be of this dossier."""
    return rank - staged - at.drops[0] + at.drops[dossier]


@inlined
def _advance(at: Cursor) -> None:
    """Move on to the next running totals, as an odometer would."""
    totals = at.totals
    node = 0
    while node + 1 < len(at.table) and totals[node] == totals[node + 1]:
        node += 1
    totals[node] += 1
    if node + 1 < len(at.table):
        at.counts[node + 1] -= 1
    at.counts[node] = totals[node]
    at.drops[node] = at.drops[node + 1] + ranks.step_down(at.table, node, totals[node])
    for lower in range(node):
        totals[lower], at.counts[lower], at.drops[lower] = 0, 0, at.drops[node]


@inlined
def _sweep(
    tables: Tables, at: Cursor, belief: Floats, values: Floats, arriving: int, rank: int, end: int
) -> int:
    counts = at.counts
    to_come = len(tables.nodes)
    is_mixed = arriving > 0 and len(tables.mix) > 1
    while rank < end:
        if rank:
            _advance(at)
        # These states differ only in how many of the first dossier's jobs are still in a stage.
        block = at.totals[0] if arriving else 0
        if len(belief) == 1 or bayes.believe(tables, counts, belief):
            for staged in range(min(block, arriving) + 1):
                for undrawn in range(staged if is_mixed else 0, 0, -1):
                    own = rank + ranks.offset(is_mixed, staged - undrawn, undrawn)
                    for group in tables.mix:
                        later = values[_after_draw(at, own, staged, group.dossier)]
                        values[own] += group.share * later
                counts[0] = at.totals[0] - staged
                counts[to_come] = staged
                most = rewards.depth(tables, counts) if arriving else 0
                own = rank + ranks.offset(is_mixed, staged, 0)
                values[own] = _value(tables, at, belief, values, own, most)
        rank += ranks.offset(is_mixed, block, 0) + 1
    return rank


@kernel
def sweep(tables: Tables, at: Cursor, values: Floats, arriving: int, rank: int, end: int) -> int:
    """Write the optimal values from `rank` up to `end` or just past it, and return that rank."""
    return _sweep(tables, at, at.belief, values, arriving, rank, end)


@kernel
def sweep_backlog(tables: Tables, at: Cursor, values: Floats, rank: int, end: int) -> int:
    """`sweep`, with no scenarios and no arrivals. With constants, two inner loops fall away."""
    return _sweep(tables, at, at.belief[:1], values, 0, rank, end)


@inlined
def _write_action_values(
    tables: Tables, at: Cursor, values: Floats, counts: Counts, belief: Floats, out: Floats
) -> None:
    rank = ranks.locate(at.table, len(tables.mix) > 1, counts, at.drops)
    most = rewards.depth(tables, counts)
    rewards.weigh(tables, counts, at.load)
    for number in range(len(tables.actions)):
        out[number] = math.inf
        if counts[tables.actions[number].dossier]:
            out[number] = _action_value(tables, at, belief, values, rank, most, number)


@kernel
def action_values(
    tables: Tables, at: Cursor, values: Floats, rows: Rows, beliefs: Floats, out: Floats
) -> None:
    """Write Q for each state and action; infinity for an illegal one."""
    for row in range(len(rows)):
        _write_action_values(tables, at, values, rows[row], beliefs[row], out[row])


@kernel
def regrets(
    tables: Tables,
    at: Cursor,
    values: Floats,
    replayer: Arrays,
    seeds: Seeds,
    actions: Actions,
    costs: Floats,
    out: Floats,
) -> None:
    """Replay episodes on `replayer`, and write their summed losses. `costs` has room for Q."""
    episode = replayer.episodes[0]
    for index in range(len(seeds)):
        episode.stream = randomness.scramble(seeds[index])
        out[index] = 0.0
        dynamics.begin(replayer, tables, 0, replayer.start)
        while episode.waiting:
            action = int(np.int64(actions[index, episode.steps]))
            best = math.inf
            _write_action_values(tables, at, values, replayer.counts[0], replayer.beliefs[0], costs)
            for cost in costs:
                best = min(best, cost)
            if costs[action] > best * (1 + ROUNDING):
                out[index] += costs[action] - best
            dynamics.transition(replayer, tables, 0, action)


@inlined
def _pass_on(
    rule: int, tables: Tables, at: Cursor, notes: Notes, rank: int, chances: Floats
) -> float:
    """Move a state's chance to the states that follow it, and return its part of the cost."""
    is_mixed = len(tables.mix) > 1
    last = len(chances) - 1
    prob = chances[rank & last]
    chances[rank & last] = 0.0
    undrawn = ranks.unrank(at.table, is_mixed, rank, at.counts)
    ranks.locate(at.table, is_mixed, at.counts, at.drops)
    if undrawn:
        for group in tables.mix:
            target = _after_draw(at, rank, at.counts[-1], group.dossier)
            chances[target & last] += prob * group.share
        return 0.0
    bayes.believe(tables, at.counts, at.belief)
    number = heuristic_kernels.choose(rule, tables, at.counts, at.belief, notes)
    most = rewards.depth(tables, at.counts)
    if number < 0:
        if most:  # the server waits for the next job
            chances[(rank - 1) & last] += prob
        return 0.0
    action = tables.actions[number]
    for branch in range(action.first, action.end):
        target = rank - at.drops[action.dossier] + at.drops[tables.targets[branch]]
        flow = prob * bayes.chance(tables, at.belief, branch)
        for arrived in range(most + 1):
            chance = rewards.arrival_chance(tables, branch, arrived, most)
            chances[(target - arrived) & last] += flow * chance
    rewards.weigh(tables, at.counts, at.load)
    return prob * rewards.cost(tables, at.belief, at.load, most, number)


@kernel
def follow(
    rule: int, tables: Tables, at: Cursor, notes: Notes, start: Counts, chances: Floats
) -> float:
    """A rule's exact cost.

    `chances` is a ring of zeros, whose length is a power of 2 and more than any step lowers a rank.
    """
    first = ranks.locate(at.table, len(tables.mix) > 1, start, at.drops)
    total = 0.0
    last = len(chances) - 1
    chances[first & last] = 1.0
    for rank in range(first, -1, -1):
        if chances[np.uint64(rank & last)]:
            total += _pass_on(rule, tables, at, notes, rank, chances)
    return total
