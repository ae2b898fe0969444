"""A workload's reward formulas: an action's cost and its advantage. The solver uses them too.

`counts` is a state, `number` is an action, and `tables.py` explains dossiers and branches.
docs/glossary.md explains belief, scenario and the advantage reward. A *newcomer* is a job that
arrives during the action.

The *potential* Φ is the cost of processing the waiting jobs in order of time / weight, with no more
tests. `load` in this file is the total weight of the waiting jobs, by scenario.
docs/workload-model.md derives the formulas.
"""

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.workload import poisson
from schedtest_gym.workload.bayes import Counts, add_up, learn, mean
from schedtest_gym.workload.tables import OWN_COST, TIME, WEIGHT, Tables


@inlined
def depth(tables: Tables, counts: Counts) -> int:
    """Return the most jobs that can arrive during one action."""
    return min(counts[len(tables.nodes)], tables.newcomers.shape[2] - 1)


@inlined
def arrival_chance(tables: Tables, branch: int, arrived: int, most: int) -> float:
    """Return the chance that just this many jobs arrive during a branch, out of `most`."""
    return tables.newcomers[branch, poisson.ALL if arrived == most else poisson.EXACTLY, arrived]


@inlined
def weigh(tables: Tables, counts: Counts, load: Floats) -> None:
    """Write into `load` the total weight of the waiting jobs, in each scenario."""
    add_up(tables, counts, tables.dossiers, WEIGHT, load)


@inlined
def cost(tables: Tables, belief: Floats, load: Floats, most: int, number: int) -> float:
    """Return the weighted time that jobs are expected to spend in the system during an action.

    A test's price is added. The action is legal. `load` is what `weigh` wrote, and `most` is the
    state's `depth`.
    """
    action = tables.actions[np.uint64(number)]
    total = action.price
    for scenario in range(len(belief)):
        if action.test < 0:
            job = tables.nodes[action.dossier, scenario]
            spent = job[TIME] * (load[scenario] - job[WEIGHT]) + job[OWN_COST]
        else:
            spent = action.time * load[scenario]
        if most:
            weight = 0.0
            for group in tables.mix:
                weight += group.share * tables.nodes[group.dossier, scenario, WEIGHT]
            for branch in range(action.first, action.end):
                wait = tables.newcomers[branch, poisson.WAIT, np.uint64(most)]
                spent += tables.chances[branch, scenario] * wait * weight
        total += belief[scenario] * spent
    return total


@inlined
def pair_cost(time: float, weight: float, other_time: float, other_weight: float) -> float:
    """Return what two jobs cost each other, in the better order."""
    return min(time * other_weight, other_time * weight)


@inlined
def _potential(
    tables: Tables, counts: Counts, belief: Floats, times: Floats, weights: Floats
) -> float:
    """Return Φ, and write the mean time and weight of each dossier whose jobs wait."""
    total = 0.0
    for dossier in range(tables.dossiers):
        if not counts[dossier]:
            continue
        times[dossier] = time = mean(tables, belief, dossier, TIME)
        weights[dossier] = weight = mean(tables, belief, dossier, WEIGHT)
        each = mean(tables, belief, dossier, OWN_COST) + (counts[dossier] - 1) / 2 * time * weight
        for other in range(dossier):
            if counts[other]:
                each += counts[other] * pair_cost(time, weight, times[other], weights[other])
        total += counts[dossier] * each
    return total


@inlined
def _added_by_newcomers(
    tables: Tables, counts: Counts, belief: Floats, times: Floats, weights: Floats
) -> tuple[float, float]:
    """Return what each newcomer, and each pair of them, adds to the last `_potential`."""
    each = pair = 0.0
    for group in tables.mix:
        times[group.dossier] = mean(tables, belief, group.dossier, TIME)
        weights[group.dossier] = mean(tables, belief, group.dossier, WEIGHT)
    for group in tables.mix:
        time = times[group.dossier]
        weight = weights[group.dossier]
        added = mean(tables, belief, group.dossier, OWN_COST)
        for other in range(tables.dossiers):
            if counts[other]:
                added += counts[other] * pair_cost(times[other], weights[other], time, weight)
        each += group.share * added
        for second in tables.mix:
            both = pair_cost(time, weight, times[second.dossier], weights[second.dossier])
            pair += group.share * second.share * both
    return each, pair


@inlined
def _is_empty(tables: Tables, counts: Counts) -> bool:
    """Tell whether no job waits. Numba's `any` and `sum` would load SciPy at each start."""
    waiting = 0
    for dossier in range(tables.dossiers):
        waiting += counts[dossier]
    return not waiting


@inlined
def fall_in_potential(
    tables: Tables, counts: Counts, belief: Floats, number: int, scratch: Floats
) -> float:
    """Return how far a legal action is expected to lower Φ.

    `scratch` has three rows to work in. `counts` is changed meanwhile, and then put back.
    """
    action = tables.actions[number]
    most = depth(tables, counts)
    belief_after = scratch[0, : len(belief)]
    times = scratch[1]
    weights = scratch[2]
    fall = _potential(tables, counts, belief, times, weights)
    counts[action.dossier] -= 1
    for branch in range(action.first, action.end):
        prob = learn(tables, belief, branch, belief_after)
        target = tables.targets[branch]
        if not prob:
            continue
        stays = target < tables.dossiers
        counts[target] += stays
        later = _potential(tables, counts, belief_after, times, weights)
        if most:
            each, pair = _added_by_newcomers(tables, counts, belief_after, times, weights)
            coming = tables.newcomers[branch, poisson.MEAN, most]
            if _is_empty(tables, counts):  # the server waits for the next job
                coming += tables.newcomers[branch, poisson.EXACTLY, 0]
            later = later + coming * each + tables.newcomers[branch, poisson.PAIRS, most] * pair
        counts[target] -= stays
        fall -= prob * later
    counts[action.dossier] += 1
    return fall
