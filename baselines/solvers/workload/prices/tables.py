"""From a workload to its certified lower bound, and to the tables that the price policy reads.

Each scenario gets its own shadow prices on the server's time. See docs/bracket.md.

`kernels.PriceTables` describes each table. A `Plan` is one job's best policy under the prices.
docs/glossary.md explains workload, scenario, dossier and price policy.
"""

from collections.abc import Sequence

import numpy as np

from baselines.solvers.workload.keeping import kept
from baselines.solvers.workload.prices import job_kernels
from baselines.solvers.workload.prices.effort import effort_for, why_no_bound
from baselines.solvers.workload.prices.job_kernels import Plan
from baselines.solvers.workload.prices.kernels import PriceTables
from baselines.solvers.workload.prices.relaxation import (
    Relaxation,
    ShadowPrices,
    curve_basis,
    grid_on,
)
from baselines.solvers.workload.prices.search import find_prices
from schedtest_gym import TooLargeError, Workload
from schedtest_gym.base.types import Floats


@kept(few=4)
def bound_and_tables(workload: Workload) -> tuple[float, PriceTables]:
    """Return a workload's lower bound, and its tables, which are shared and must not be written."""
    cause = why_no_bound(workload)
    if cause:
        raise TooLargeError(cause)
    spans, cells, _ = effort_for(workload)
    bounds = []
    parts = []
    for scenario in range(len(workload.prior)):
        relaxation = Relaxation(workload, scenario)
        prices = find_prices(relaxation, spans)
        bounds.append(relaxation.bound(prices, cells // spans[-1]))
        parts.append(_tables(relaxation, prices))
    bound = float(workload.prior @ bounds)  # being told the scenario could only help
    pricing = _by_scenario(parts)
    # Shift each scenario's estimates by its bound's distance from the mean. The shifts average to
    # 0, and cancel most of the noise from which scenario an episode drew.
    return bound, pricing._replace(offsets=pricing.offsets + (bound - np.array(bounds)))


def quick_tables(workload: Workload) -> PriceTables:
    """Return coarser tables for a workload with no scenarios, and prove no bound.

    That takes a sixth of the time, and the policy is nearly as good.
    """
    cause = why_no_bound(workload)
    if cause:
        raise TooLargeError(cause)
    relaxation = Relaxation(workload, 0)
    prices = find_prices(relaxation, effort_for(workload).spans[:2])
    return _by_scenario([_tables(relaxation, prices)])


def _by_scenario(parts: Sequence[PriceTables]) -> PriceTables:
    """Join the tables of the scenarios, each of which becomes the first axis."""
    return PriceTables(*map(np.array, zip(*parts, strict=True)))


def _tables(relaxation: Relaxation, prices: ShadowPrices) -> PriceTables:
    """Return one scenario's part of the tables."""
    grid = grid_on(prices.knots, 1)
    times = grid.times
    plan = relaxation.blank_plan(grid, choices=True)
    job_kernels.solve(relaxation.job, grid, curve_basis(prices.knots) @ prices.bends, plan, 0)
    values = plan.values - np.outer(relaxation.weights, times)
    # The gap from each time to the next. The last gap is repeated, to reach past the grid's end.
    widths = np.diff(times, append=2 * times[-1] - times[-2])
    past_the_end = plan.values[:, -1] + relaxation.weights * widths[-1]
    later = np.column_stack([plan.values[:, 1:], past_the_end])
    durations = _busy_times(relaxation, plan)
    with np.errstate(divide="ignore", invalid="ignore"):
        premiums = np.where(durations, (plan.costs - later) / durations, -np.inf)
    newcomer = relaxation.shares @ values
    extra = newcomer - newcomer[-1]
    paid = np.append(0, np.cumsum(relaxation.rate * widths[:-1] * (extra[1:] + extra[:-1]) / 2))
    offset = relaxation.first @ values[:, 0] + relaxation.arrivals_on(times) @ newcomer
    return PriceTables(
        times=times,
        shadow_prices=prices.at(times),
        unsold=prices.after(times),
        newcomers=paid,
        values=values,
        actions=plan.choices.T.astype(np.int16),
        premiums=premiums.T,
        offsets=offset,
    )


def _busy_times(relaxation: Relaxation, plan: Plan) -> Floats:
    """Return the mean time that each best action takes, with the actions that follow it at once."""
    tables = relaxation.tables
    is_due = plan.costs <= plan.values  # where a job does best to act at once, and not to wait
    busy = np.tile(relaxation.times[:, None], is_due.shape[1])
    # The tests, which follow the actions that process. They are taken from the last, since a test
    # leads to a later dossier.
    for number in range(len(tables.actions) - 1, tables.dossiers - 1, -1):
        action = tables.actions[number]
        branches = slice(action["first"], action["end"])
        is_best = plan.choices[action["dossier"]] == number
        targets = tables.targets[branches]
        after = tables.chances[branches, 0] @ np.where(is_due[targets], busy[targets], 0.0)
        busy[action["dossier"], is_best] = action["time"] + after[is_best]
    return busy
