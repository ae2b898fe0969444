"""Counting a workload's states, and ranking them so that every action leads to a lower rank.

A state has xᵢ jobs at node i, where the nodes are mostly the dossiers. Before its first dossier, an
arriving job passes through `stages`: it is yet to arrive, and then, if there is a mix of groups,
its group is yet to be drawn. With r jobs in the first stage, u in the second, and the running
totals sᵢ = r + u + x₀ + … + xᵢ, a state's rank is `offset(r, u)` + Σ `table[i, sᵢ]`. See "The
sweep" in docs/workload-model.md.

A *dossier* is all that is known of a job. The other nodes count finished jobs that tell of the
hidden scenario. In the code, r is `to_come`, u is `undrawn`, and `is_mixed` says that there is a
mix of groups. `counts` has each xᵢ, and then r.
"""

import math

import numpy as np

from schedtest_gym import Workload
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Ints
from schedtest_gym.workload.bayes import Counts

MAX_STATES = 250_000_000
"""The most states to solve. They take 8 bytes each."""


def count_ranks(nodes: int, jobs: int, stages: int) -> int:
    """Return the number of ways to place at most `jobs` jobs."""
    return math.comb(jobs + nodes + stages, jobs)


def rank_table(nodes: int, jobs: int, stages: int) -> Ints:
    """Return, for each node and running total, the binomial coefficient that it adds to a rank."""
    table = np.tile(np.arange(jobs + 1), (nodes + stages, 1))
    for node in range(1, len(table)):
        table[node] = table[node - 1].cumsum()
    return table[stages:]


@inlined
def offset(is_mixed: bool, to_come: int, undrawn: int) -> int:
    """Return what the jobs in the two stages add to the rank."""
    staged = np.int64(to_come) + undrawn
    return int(to_come + (staged * (staged + 1) >> 1 if is_mixed else 0))


@inlined
def step_down(table: Ints, node: int, total: int) -> int:
    """Return how much the rank falls when a job passes from this node or before it to after it."""
    return table[node, total] - table[node, max(total - 1, 0)]


@inlined
def locate(table: Ints, is_mixed: bool, counts: Counts, drops: Ints) -> int:
    """Return a state's rank, and write `drops`, by whose differences a job's move lowers it."""
    nodes = len(table)
    total = 0
    for count in counts:  # numba's `sum` would load SciPy at each start
        total += count
    rank = offset(is_mixed, counts[nodes], 0)
    drops[nodes] = 0
    for node in range(nodes - 1, -1, -1):
        rank += table[node, total]
        drops[node] = drops[node + 1] + step_down(table, node, total)
        total -= counts[node]
    return int(rank)


@inlined
def unrank(table: Ints, is_mixed: bool, rank: int, counts: Counts) -> int:
    """Write the state that has this rank, and return its jobs whose group is yet to be drawn.

    They are counted among those yet to arrive.
    """
    nodes = len(table)
    above = table.shape[1] - 1
    for node in range(nodes - 1, -1, -1):
        total = 0
        most = above
        while total < most:
            middle = (total + most + 1) >> 1
            if table[node, middle] <= rank:
                total = middle
            else:
                most = middle - 1
        counts[node + 1] = above - total
        above = total
        rank -= table[node, total]
    # What is left of the rank is the `offset`, whose triangular number is inverted here.
    staged = int((math.sqrt(8 * rank + 1) - 1) / 2) if is_mixed else rank
    counts[0] = above - staged
    counts[nodes] = staged
    return offset(is_mixed, staged, 0) - rank


def why_unsolved(workload: Workload) -> str | None:
    """Return a message that says what to change, if a workload has too many states to solve."""
    states = workload.states()
    if states <= MAX_STATES:
        return None
    fewer = next(jobs for jobs in range(workload.jobs) if workload.states(jobs + 1) > MAX_STATES)
    return (
        f"The workload has {in_words(states)} states, past the solver's limit of {MAX_STATES:,}. "
        f"It could be solved with up to {fewer:,} of its {workload.jobs:,} jobs. Fewer tests, "
        "repeats, results or groups would allow more."
    )


def why_unsolved_by_scenario(workload: Workload) -> str | None:
    """Return a message that says what to change, if solving each scenario alone is too much."""
    states = count_ranks(len(workload.dossiers), workload.jobs, workload.stages)
    if len(workload.prior) * states <= MAX_STATES:
        return None
    return (
        f"This rule solves {len(workload.prior)} scenario(s) of {in_words(states)} states each, "
        f"which is past the limit of {MAX_STATES:,} in all. Use fewer jobs."
    )


def in_words(states: int) -> str:
    """Format a count of any size for a reader."""
    return f"{states:,}" if states < 10**15 else f"about 10^{round(math.log10(states))}"
