"""How many states a workload has, and whether they are past the limit."""

import math

from baselines.solver.workload import ranks
from schedtest_gym import Workload

MAX_STATES = 250_000_000
"""The most states to solve. They take 8 bytes each."""


def count_states(workload: Workload, jobs: int | None = None) -> int:
    """The number of states that the sweep goes through, with the workload's jobs or with `jobs`."""
    jobs = workload.jobs if jobs is None else jobs
    return ranks.count_states(workload.dossiers.nodes, jobs, workload.arriving > 0)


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
    states = ranks.count_states(len(workload.dossiers), workload.jobs, workload.arriving > 0)
    if len(workload.prior) * states <= MAX_STATES:
        return None
    return (
        f"This rule solves {len(workload.prior)} scenario(s) of {_in_words(states)} states each, "
        f"which is past the limit of {MAX_STATES:,} in all. Use fewer jobs."
    )


def _in_words(states: int) -> str:
    return f"{states:,}" if states < 10**15 else f"about 10^{round(math.log10(states))}"
