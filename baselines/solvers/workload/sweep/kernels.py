"""The compiled sweep: a pass up the states gives the optimum, and a pass down a rule's cost.

Every action leads to a state of a lower *rank* (see `ranks`), so `values[rank]` can be filled in
order. A state's `counts` has the jobs at each *node*: the dossiers, then finished jobs that tell of
the scenario, and last the jobs yet to arrive. `most` is the most jobs that may arrive during an
action. See "The sweep" in docs/workload-model.md.

V is a state's optimal value, and Q an action's. `number` is an action's index, and a *branch* is
one node that the action can take its job to. A job is *staged* if it is yet to arrive, or is
*undrawn*: it has arrived, and its group is yet to be drawn from `tables.mix`. docs/glossary.md
explains dossier, scenario, belief and rule.
"""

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
    """One state, with what has been worked out from it."""

    table: Ints
    """What `ranks.rank_table` returns."""
    counts: Counts
    totals: Ints
    """The running totals of the counts."""
    drops: Ints
    """Moving a job from node u to node v lowers the rank by `drops[u] − drops[v]`."""
    belief: Floats
    """The chance of each scenario."""
    load: Floats
    """The total weight of the waiting jobs, in each scenario. It is not the server's load."""


def cursor_for(tables: Tables, jobs: int, stages: int) -> Cursor:
    """Return a cursor at the empty state."""
    nodes = len(tables.nodes)
    return Cursor(
        table=ranks.rank_table(nodes, jobs, stages),
        counts=np.zeros(nodes + 1, np.int32),
        totals=np.zeros(nodes + 1, np.int64),
        drops=np.zeros(nodes + 1, np.int64),
        belief=np.ones(len(tables.log_prior)),
        load=np.ones(len(tables.log_prior)),
    )


@inlined
def _action_value(
    tables: Tables, at: Cursor, belief: Floats, values: Floats, rank: int, most: int, number: int
) -> float:
    """Return Q: the cost of action `number`, plus the mean value of the states that follow."""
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
    """Return V, the least value of a legal action in the cursor's state."""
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
    """Return the rank once a job that has arrived turns out to be of this dossier."""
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
        totals[lower] = 0
        at.counts[lower] = 0
        at.drops[lower] = at.drops[node]


@inlined
def _sweep(
    tables: Tables, at: Cursor, belief: Floats, values: Floats, arriving: int, rank: int, end: int
) -> int:
    """Do the work of `sweep`. It is inlined, so that `sweep_backlog` can give it constants."""
    counts = at.counts
    to_come = len(tables.nodes)  # the index in `counts` of the jobs yet to arrive
    is_mixed = arriving > 0 and len(tables.mix) > 1
    while rank < end:
        if rank:
            _advance(at)
        # These states differ only in how many of the first dossier's jobs are still in a stage.
        most_staged = at.totals[0] if arriving else 0
        if len(belief) == 1 or bayes.believe(tables, counts, belief):
            for staged in range(min(most_staged, arriving) + 1):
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
        rank += ranks.offset(is_mixed, most_staged, 0) + 1
    return rank


@kernel
def sweep(tables: Tables, at: Cursor, values: Floats, arriving: int, rank: int, end: int) -> int:
    """Write the optimal values from `rank` up to `end` or just past it, and return that rank."""
    return _sweep(tables, at, at.belief, values, arriving, rank, end)


@kernel
def sweep_backlog(tables: Tables, at: Cursor, values: Floats, rank: int, end: int) -> int:
    """Do as `sweep` does, with no scenarios and no arrivals. Two inner loops then fall away."""
    return _sweep(tables, at, at.belief[:1], values, 0, rank, end)


@inlined
def _write_action_values(
    tables: Tables, at: Cursor, values: Floats, counts: Counts, belief: Floats, out: Floats
) -> None:
    """Write Q for each action in one state, or infinity for an illegal one."""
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
    last = len(chances) - 1  # `chances` is a ring (see `follow`), so `& last` wraps a rank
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
    """Return a rule's exact cost, by carrying the chance of each state down the ranks.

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
