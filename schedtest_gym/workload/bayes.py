"""The belief about the hidden scenario, and what a job is expected to be under it.

A *scenario* is a hidden condition that lasts for an episode. The *belief* is the chance of each
scenario, given what has been seen. A *dossier* is what is known of a job. `counts` is a state: the
jobs at each node, then the jobs yet to arrive. `tables.py` explains nodes, columns and branches.
"""

import math

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.workload.tables import LIKELIHOOD, NEVER, TIME, WEIGHT, Tables

Counts = NDArray[np.int32]


@inlined
def add_up(tables: Tables, counts: Counts, nodes: int, column: int, out: Floats) -> float:
    """Write into `out`, for each scenario, a column's sum over the jobs. Return the largest sum.

    Only the first `nodes` nodes count. A sum of log-likelihoods starts from the log prior. Two
    scenarios are summed in each pass, since the loops are short.
    """
    largest = -math.inf
    for pair in range((len(out) + 1) >> 1):
        one = np.uint64(2 * pair)
        other = np.uint64(min(2 * pair + 1, len(out) - 1))
        first = 0.0
        second = 0.0
        if column == LIKELIHOOD:
            first = tables.log_prior[one]
            second = tables.log_prior[other]
        for node in range(nodes):
            first += counts[node] * tables.nodes[node, one, column]
            second += counts[node] * tables.nodes[node, other, column]
        out[one] = first
        out[other] = second
        largest = max(largest, max(first, second))
    return largest


@inlined
def believe(tables: Tables, counts: Counts, belief: Floats) -> bool:
    """Write the chance of each scenario, and return whether any could have led to the state."""
    best = add_up(tables, counts, len(tables.nodes), LIKELIHOOD, belief)
    total = 0.0
    for scenario in range(len(belief)):
        belief[scenario] = 1.0 if belief[scenario] == best else math.exp(belief[scenario] - best)
        total += belief[scenario]
    for scenario in range(len(belief)):
        belief[scenario] /= total
    return best > NEVER / 2


@inlined
def mean(tables: Tables, belief: Floats, dossier: int, column: int) -> float:
    """Return a dossier's mean time, weight or time × weight (by `column`) under the belief."""
    total = 0.0
    for scenario in range(len(belief)):
        total += belief[scenario] * tables.nodes[dossier, scenario, column]
    return total


@inlined
def chance(tables: Tables, belief: Floats, branch: int) -> float:
    """Return the chance of a branch under the belief."""
    total = 0.0
    for scenario in range(len(belief)):
        total += belief[scenario] * tables.chances[branch, scenario]
    return total


@inlined
def learn(tables: Tables, belief: Floats, branch: int, after: Floats) -> float:
    """Return a branch's chance, and unless that is 0, write the belief after it."""
    prob = chance(tables, belief, branch)
    if prob:
        for scenario in range(len(belief)):
            after[scenario] = belief[scenario] * tables.chances[branch, scenario] / prob
    return prob


@inlined
def goes_before(time: float, weight: float, other_time: float, other_weight: float) -> bool:
    """Tell whether a job has the lower ratio of time to weight, or on a tie is heavier."""
    own = time * other_weight
    other = other_time * weight
    if abs(own - other) <= ROUNDING * other:
        return weight > other_weight * (1 + ROUNDING)
    return own < other


@inlined
def lowest_ratio(tables: Tables, counts: Counts, belief: Floats) -> int:
    """Return the waiting dossier with the least mean time / mean weight, or −1 if none."""
    best = -1
    best_time = 0.0
    best_weight = 0.0
    for dossier in range(tables.dossiers):
        if counts[dossier]:
            time = mean(tables, belief, dossier, TIME)
            weight = mean(tables, belief, dossier, WEIGHT)
            if best < 0 or goes_before(time, weight, best_time, best_weight):
                best = dossier
                best_time = time
                best_weight = weight
    return best
