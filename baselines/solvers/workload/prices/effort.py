"""How finely the prices are found, so that it stays quick. A unit of work is about a nanosecond."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.solvers.workload.effort import MAX_WORK
from baselines.solvers.workload.prices.search import PARTS, most_steps
from schedtest_gym import Workload
from schedtest_gym.workload.tables import outcome_chances, tables_of

_SPANS = (12, 40, 120)  # between knots, in each search
# of the grid on which the bound is certified
_MOST_CELLS = 100_000
_LEAST_CELLS = 2000
_MOST_NUMBERS = 20_000_000  # in one table
_USUAL_WORK = 2e10
_DURATION_WORK = 6
_PROGRAM_WORK = 100


class Effort(NamedTuple):
    """How finely a workload's prices are found and certified."""

    spans: tuple[int, ...]
    cells: int
    work: float


@lru_cache(maxsize=8)
def effort_for(workload: Workload) -> Effort:
    """The finest that is quick. It does not depend on the number of jobs."""
    tables = tables_of(workload)
    scenarios = len(workload.prior)
    durations = np.count_nonzero(outcome_chances(workload)) / scenarios if workload.arriving else 0
    each = len(tables.targets) + _DURATION_WORK * (2 * len(tables.actions) + durations)
    cells = min(_USUAL_WORK / (scenarios * each), _MOST_NUMBERS / tables.dossiers)
    cells = int(np.clip(cells, _LEAST_CELLS, _MOST_CELLS))
    for count in range(len(_SPANS), 0, -1):
        spans = _SPANS[:count]
        search = sum(most_steps(x) * x * (PARTS * each + _PROGRAM_WORK * x) for x in spans)
        numbers = scenarios * tables.dossiers * spans[-1]
        if scenarios * search <= _USUAL_WORK and numbers <= _MOST_NUMBERS:
            break
    return Effort(spans, cells, scenarios * (search + cells * each))


def why_unbounded(workload: Workload) -> str | None:
    """If the workload is too large even for the bound: that, and the cure."""
    if effort_for(workload).work <= MAX_WORK:
        return None
    return (
        f"The workload is too large even for the lower bound, which follows each of its "
        f"{len(tables_of(workload).actions):,} actions to each of its results or outcomes, in each "
        f"of {len(workload.prior):,} scenario(s). Use fewer scenarios, tests, results or outcomes; "
        "for job records, use --bins. The number of jobs does not matter."
    )
