"""The reward formulas: an action's cost and its advantage. The solver uses them too."""

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.workload import poisson
from schedtest_gym.workload.bayes import Counts, learn, mean
from schedtest_gym.workload.tables import OWN_COST, TIME, WEIGHT, Tables


@inlined
def depth(tables: Tables, counts: Counts) -> int:
    """The most jobs that can arrive during one action."""
    return min(counts[len(tables.nodes)], tables.newcomers.shape[2] - 1)


@inlined
def arrival_chance(tables: Tables, branch: int, arrived: int, most: int) -> float:
    """The chance that just this many jobs arrive during a branch, out of `most`."""
    return tables.newcomers[branch, poisson.ALL if arrived == most else poisson.EXACTLY, arrived]


@inlined
def weigh(tables: Tables, counts: Counts, load: Floats) -> None:
    """Write H, the weight that waits, in each scenario."""
    for scenario in range(len(load)):
        total = 0.0
        for dossier in range(tables.dossiers):
            total += counts[dossier] * tables.nodes[dossier, scenario, WEIGHT]
        load[scenario] = total


@inlined
def cost(tables: Tables, belief: Floats, load: Floats, most: int, number: int) -> float:
    """The weighted time that jobs are expected to spend in the system during a legal action."""
    action, total = tables.actions[number], 0.0
    for scenario in range(len(belief)):
        if action.test < 0:
            job = tables.nodes[action.dossier, scenario]
            spent = job[TIME] * (load[scenario] - job[WEIGHT]) + job[OWN_COST]
        else:
            spent = action.time * load[scenario]
        if most:
            for branch in range(action.first, action.end):
                wait = (
                    tables.chances[branch, scenario] * tables.newcomers[branch, poisson.WAIT, most]
                )
                spent += wait * tables.nodes[0, scenario, WEIGHT]
        total += belief[scenario] * spent
    return total


@inlined
def pair_cost(time: float, weight: float, other_time: float, other_weight: float) -> float:
    """What two jobs cost each other, in the better order."""
    return min(time * other_weight, other_time * weight)


@inlined
def _potential(
    tables: Tables, counts: Counts, belief: Floats, times: Floats, weights: Floats
) -> tuple[float, float]:
    """Φ, the cost of processing the waiting jobs in order of ratio; and what a newcomer adds."""
    total, added = 0.0, mean(tables, belief, 0, OWN_COST)
    for dossier in range(tables.dossiers):
        if dossier and not counts[dossier]:
            continue
        times[dossier] = time = mean(tables, belief, dossier, TIME)
        weights[dossier] = weight = mean(tables, belief, dossier, WEIGHT)
        each = mean(tables, belief, dossier, OWN_COST) + (counts[dossier] - 1) / 2 * time * weight
        for other in range(dossier):
            if counts[other]:
                each += counts[other] * pair_cost(time, weight, times[other], weights[other])
        total += counts[dossier] * each
        added += counts[dossier] * pair_cost(time, weight, times[0], weights[0])
    return total, added


@inlined
def fall_in_potential(
    tables: Tables, counts: Counts, belief: Floats, number: int, scratch: Floats
) -> float:
    """Φ(x) − E[Φ(x′)] for a legal action. `scratch` has three rows, and `counts` is put back."""
    action, most = tables.actions[number], depth(tables, counts)
    after, times, weights = scratch[0, : len(belief)], scratch[1], scratch[2]
    fall = _potential(tables, counts, belief, times, weights)[0]
    counts[action.dossier] -= 1
    for branch in range(action.first, action.end):
        prob, target = learn(tables, belief, branch, after), tables.targets[branch]
        if not prob:
            continue
        stays = target < tables.dossiers
        counts[target] += stays
        later, added = _potential(tables, counts, after, times, weights)
        coming = tables.newcomers[branch, poisson.MEAN, most]
        if most and not counts[: tables.dossiers].sum():  # the server waits for the next job
            coming += tables.newcomers[branch, poisson.EXACTLY, 0]
        counts[target] -= stays
        pairs = tables.newcomers[branch, poisson.PAIRS, most] * times[0] * weights[0]
        fall -= prob * (later + coming * added + pairs)
    counts[action.dossier] += 1
    return fall
