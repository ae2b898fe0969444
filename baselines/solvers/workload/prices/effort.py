"""How finely the shadow prices on the server's time are found, so that it stays quick.

The price is linear over each *span* between two knots, and the bound is certified on a finer grid
of *cells*. *Work* is counted from the workload's sizes, in units of about a nanosecond.

The prices prove a lower bound on a workload's cost (see docs/bracket.md). *Knots* are points in
time, and to *certify* the bound is to compute it with every approximation erring downwards.
docs/glossary.md explains workload, dossier, scenario and outcome.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.solvers.workload.effort import MAX_WORK
from baselines.solvers.workload.prices.search import PARTS, most_steps
from schedtest_gym import Workload
from schedtest_gym.workload.tables import outcome_chances, tables_of

_SPANS = (12, 40, 120)  # for each search in turn, which starts from the prices of the one before
_MOST_CELLS = 100_000
_LEAST_CELLS = 2000
# With few jobs, the relaxation itself loses far more than this many cells do. So the certificate
# gets more only while it stays quick.
_FEW_JOBS = 100
_ENOUGH_CELLS = 20_000
_QUICK_WORK = 1.5e8
_MOST_NUMBERS = 20_000_000  # in one table
_USUAL_WORK = 2e10  # for the searches, and again for the certificate
_DURATION_WORK = 6  # for pricing one possible duration of an action, in one cell
_PROGRAM_WORK = 100  # for each pair of spans, in one round of the linear program


class Effort(NamedTuple):
    """How finely a workload's prices are found and certified."""

    spans: tuple[int, ...]
    """The number of spans in each search for the prices, in turn."""
    cells: int
    work: float


@lru_cache(maxsize=8)
def effort_for(workload: Workload) -> Effort:
    """Return the finest effort that is quick. It does not grow past `_FEW_JOBS` jobs."""
    tables = tables_of(workload)
    scenarios = len(workload.prior)
    durations = np.count_nonzero(outcome_chances(workload)) / scenarios if workload.arriving else 0
    cell_work = len(tables.targets) + _DURATION_WORK * (2 * len(tables.actions) + durations)
    cells = min(_USUAL_WORK / (scenarios * cell_work), _MOST_NUMBERS / tables.dossiers)
    if workload.jobs < _FEW_JOBS:
        cells = min(cells, max(_ENOUGH_CELLS, _QUICK_WORK / cell_work))
    cells = int(np.clip(cells, _LEAST_CELLS, _MOST_CELLS))
    for count in range(len(_SPANS), 0, -1):
        spans = _SPANS[:count]
        search = sum(
            most_steps(size) * size * (PARTS * cell_work + _PROGRAM_WORK * size) for size in spans
        )
        numbers = scenarios * tables.dossiers * spans[-1]
        if scenarios * search <= _USUAL_WORK and numbers <= _MOST_NUMBERS:
            break
    return Effort(spans, cells, scenarios * (search + cells * cell_work))


def why_no_bound(workload: Workload) -> str | None:
    """Return why a workload is too large even for the lower bound, or None if it is not."""
    if effort_for(workload).work <= MAX_WORK:
        return None
    return (
        f"The workload is too large even for the lower bound, which follows each of its "
        f"{len(tables_of(workload).actions):,} actions to each of its results or outcomes, in each "
        f"of {len(workload.prior):,} scenario(s). Use fewer scenarios, tests, results or outcomes; "
        "for job records, use --bins. The number of jobs does not matter."
    )
