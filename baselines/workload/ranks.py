"""Counting the states, and numbering them so that every action leads to a lower number.

With r jobs yet to arrive and sᵢ = r + x₀ + … + xᵢ, a state's rank is r + Σ `table[i, sᵢ]`.
The proof is in docs/workload-model.md.
"""

import math

import numpy as np

from schedtest_gym import Workload
from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Ints
from schedtest_gym.workload.bayes import Counts

MAX_STATES = 250_000_000
"""The most states to solve. They take 8 bytes each."""


def count_ranks(nodes: int, jobs: int, has_arrivals: bool) -> int:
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


def count_states(workload: Workload, jobs: int | None = None) -> int:
    """The number of states that the sweep goes through, with the workload's jobs or with `jobs`."""
    jobs = workload.jobs if jobs is None else jobs
    return count_ranks(workload.dossiers.nodes, jobs, workload.arriving > 0)


def why_unsolved(workload: Workload) -> str | None:
    """If the workload is past the limit: that, and the cure."""
    if (states := count_states(workload)) <= MAX_STATES:
        return None
    fewer = next(n for n in range(workload.jobs) if count_states(workload, n + 1) > MAX_STATES)
    return (
        f"The workload has {_in_words(states)} states, past the solver's limit of {MAX_STATES:,}. "
        f"At most {fewer:,} of its {workload.jobs:,} jobs fit, and more with fewer tests, repeats, "
        "results or groups. train and evaluate work without an optimum."
    )


def why_unsolved_by_scenario(workload: Workload) -> str | None:
    """As `why_unsolved`, for solving each scenario alone."""
    states = count_ranks(len(workload.dossiers), workload.jobs, workload.arriving > 0)
    if len(workload.prior) * states <= MAX_STATES:
        return None
    return (
        f"This rule solves {len(workload.prior)} scenario(s) of {_in_words(states)} states each, "
        f"which is past the limit of {MAX_STATES:,} in all. Use fewer jobs."
    )


def _in_words(states: int) -> str:
    return f"{states:,}" if states < 10**15 else f"about 10^{round(math.log10(states))}"
