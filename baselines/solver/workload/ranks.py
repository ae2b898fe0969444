"""Numbering the states so that every action leads to a lower number (docs/workload-model.md).

With r jobs yet to arrive and sᵢ = r + x₀ + … + xᵢ, a state's rank is r + Σ `table[i, sᵢ]`.
"""

import math

import numpy as np

from schedtest_gym.base.checks import Ints
from schedtest_gym.base.jit import inlined
from schedtest_gym.engine.workload.formulas import Counts


def count_states(nodes: int, jobs: int, has_arrivals: bool) -> int:
    """The number of ways to place at most `jobs` jobs."""
    return math.comb(jobs + nodes + has_arrivals, jobs)


def rank_table(nodes: int, jobs: int, has_arrivals: bool) -> Ints:
    """For each node and running total, the binomial coefficient that it adds to the rank."""
    table = np.tile(np.arange(jobs + 1), (nodes + has_arrivals, 1))
    for node in range(1, len(table)):
        table[node] = table[node - 1].cumsum()
    return table[int(has_arrivals) :]


@inlined
def step_down(table: Ints, node: int, total: int) -> int:
    """How much the rank falls when a job passes from this node or before it to after it."""
    return table[node, total] - table[node, max(total - 1, 0)]


@inlined
def locate(table: Ints, counts: Counts, drops: Ints) -> int:
    """The state's rank. Moving a job from u to v lowers it by `drops[u] − drops[v]`."""
    nodes, total = len(table), counts.sum()
    rank, drops[nodes] = np.int64(counts[nodes]), 0
    for node in range(nodes - 1, -1, -1):
        rank += table[node, total]
        drops[node] = drops[node + 1] + step_down(table, node, total)
        total -= counts[node]
    return int(rank)


@inlined
def unrank(table: Ints, rank: int, counts: Counts) -> None:
    """Write the state that has this rank."""
    nodes, above = len(table), table.shape[1] - 1
    for node in range(nodes - 1, -1, -1):
        total, most = 0, above
        while total < most:
            middle = (total + most + 1) >> 1
            total, most = (middle, most) if table[node, middle] <= rank else (total, middle - 1)
        counts[node + 1], above = above - total, total
        rank -= table[node, total]
    counts[0], counts[nodes] = above - rank, rank
