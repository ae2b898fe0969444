"""Finding the prices that give the highest bound: a linear program, solved by column generation.

The program chooses a mixture of policies for single jobs that does not overbook the server, and its
dual variables are the prices. HiGHS solves it for the policies found so far, and the jobs' best
answer to those prices is the next column. So its size does not depend on the number of jobs or of
dossiers. Nothing here has to be right for the bound to hold: poor prices only make it lower.
See "The lower bound" in docs/bracket.md, and `ShadowPrices` for the knots and the bends.

They are shadow prices on the server's time, and prove a lower bound on a workload's cost. They are
linear over each *span* between two *knots*, and a *bend* is their change of slope at a knot. HiGHS
is the solver of linear programs. A *block* is some of the jobs, which share their columns. A
*dossier* is all that is known of a job.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.solvers.workload.prices import job_kernels
from baselines.solvers.workload.prices.relaxation import (
    Relaxation,
    ShadowPrices,
    curve_basis,
    grid_on,
)
from schedtest_gym.base.types import Floats, Ints

PARTS = 4
"""The cells of the search's grid, between two knots."""

_BLOCKS = 4  # of the first jobs, and of the arrivals; each gets its own columns
_SMOOTHING = 0.7  # the best prices' share in the next to be tried (Wentges, 1997)
# A search ends within this share of its optimum, over the square of the number of spans. The loss
# from the knots themselves is of that order.
_GAP = 0.05
_PRIMAL_SIMPLEX = 4  # HiGHS's strategy, which suits us as a new column leaves a solution feasible


def most_steps(spans: int) -> int:
    """Return after how many rounds a search with this many spans between knots gives up."""
    return 2 * spans + 40


def find_prices(relaxation: Relaxation, spans: Sequence[int]) -> ShadowPrices:
    """Search with each number of spans in turn, placing the knots by the prices found before."""
    import highspy

    prices = _first_guess(relaxation)
    try:
        for count in spans:
            prices = _improved(relaxation, _moved(prices, _knots_for(prices, count)))
    finally:  # or a user's own Highs() could not choose its number of threads
        highspy.Highs.resetGlobalScheduler(True)
    return prices


def _first_guess(relaxation: Relaxation) -> ShadowPrices:
    """Price each time by the weight that would still wait, with no tests and no arrivals."""
    work = relaxation.jobs * relaxation.times
    weights = relaxation.jobs * relaxation.weights
    if not work.any():
        return ShadowPrices(np.array([0.0, 1.0]), np.zeros(1))
    slopes = weights[work > 0] / work[work > 0]
    work = work[work > 0]
    order = np.argsort(-slopes)
    return ShadowPrices(np.append(0, work[order].cumsum()), -np.diff(slopes[order], append=0))


def _knots_for(prices: ShadowPrices, spans: int) -> Floats:
    """Return knots that are dense where the price falls fast, and that reach past its end."""
    last = np.flatnonzero(prices.bends).max(initial=0) + 1
    knots = np.append(prices.knots[: last + 1], prices.knots[last] * (1 + 12 / spans))
    widths = np.diff(knots)
    falls = np.maximum(-np.diff(prices.at(knots)), 0)
    errors = np.sqrt(widths * falls)  # a span's error grows with its width × its fall
    shares = np.append(0, np.cumsum(errors / (errors.sum() or 1.0) + widths / knots[-1] / 2))
    return np.interp(np.linspace(0, shares[-1], spans + 1), shares, knots)


def _moved(prices: ShadowPrices, knots: Floats) -> ShadowPrices:
    """Return nearly the same prices, on other knots."""
    slopes = -np.diff(prices.at(knots)) / np.diff(knots)
    return ShadowPrices(knots, np.maximum(-np.diff(slopes, append=0), 0))


class _Columns(NamedTuple):
    """A policy for each block of jobs."""

    costs: Floats
    """What each block costs under its policy, without the prices."""
    usage: Floats
    """The share that each block takes of the time that each bend puts a price on."""


class _Pricing:
    """The jobs' best answers to prices.

    Prices are given as `revenues`: for each bend, the price of all time under that bend alone.
    """

    def __init__(self, relaxation: Relaxation, knots: Floats) -> None:
        self._relaxation = relaxation
        self._grid = grid_on(knots, PARTS)
        self._plan = relaxation.blank_plan(self._grid, choices=True)
        self._flow = np.zeros_like(self._plan.values)
        self.revenues = knots[1:] ** 2 / 2
        """The price of all time under each bend alone, if that bend is 1."""
        self._basis = curve_basis(knots) / self.revenues
        self._blocks: list[tuple[Ints, Ints, Floats]] = []
        """For each block: some dossiers, some points of the grid, and the jobs that start there."""
        for jobs in (
            np.outer(relaxation.first, self._grid.times == 0),
            np.outer(relaxation.shares, relaxation.arrivals_on(self._grid.times)),
        ):
            for part in np.array_split(np.argwhere(jobs), _BLOCKS):
                if len(part):
                    dossiers, points = part.T
                    self._blocks.append((dossiers, points, jobs[dossiers, points]))

    def _costs(self, values: Floats) -> Floats:
        """Return what each block pays, counting each job's time from its arrival."""
        weights = self._relaxation.weights
        times = self._grid.times
        paid = [
            jobs @ (values[dossiers, points] - weights[dossiers] * times[points])
            for dossiers, points, jobs in self._blocks
        ]
        return np.array(paid)

    def waiting(self) -> _Columns:
        """Return the policies that wait until time is free, which make the program feasible."""
        relaxation = self._relaxation
        last = relaxation.own_costs + relaxation.weights * self._grid.times[-1]
        costs = self._costs(np.broadcast_to(last[:, None], self._flow.shape))
        return _Columns(costs, np.zeros((len(costs), len(self.revenues))))

    def answer(self, revenues: Floats) -> tuple[float, _Columns]:
        """Return the bound that some prices give on this grid, and the jobs' best policies."""
        job = self._relaxation.job
        grid = self._grid
        plan = self._plan
        job_kernels.solve(job, grid, self._basis @ revenues, plan, 0)
        moments = np.zeros((len(self._blocks), *self._basis.shape[:2]))
        for (dossiers, points, jobs), out in zip(self._blocks, moments, strict=True):
            self._flow[dossiers, points] = jobs
            job_kernels.follow(job, grid, plan, self._flow, out)
        paid = self._costs(plan.values)
        # b: block, s: span, m: coefficient of the span's quadratic, k: bend
        usage = np.einsum("bsm,smk->bk", moments, self._basis)
        return float(paid.sum() - revenues.sum()), _Columns(paid - usage @ revenues, usage)


class _Program:
    """The cheapest mixture of the known columns. Costs are divided by `scale` for HiGHS."""

    def __init__(self, first: _Columns, scale: float) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        self._solved = highspy.HighsModelStatus.kOptimal
        self._scale = scale
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._highs.setOptionValue("simplex_iteration_limit", 100_000)
        # No bend's time may be overbooked, and each block's shares of its policies sum to 1.
        blocks, self._bends = first.usage.shape
        least = np.append(np.full(self._bends, -np.inf), np.ones(blocks))
        self._highs.addRows(len(least), least, np.ones(len(least)), 0, [], [], [])
        self.add(first)

    def add(self, columns: _Columns) -> None:
        """Let each block choose one more policy."""
        count = len(columns.costs)
        matrix = np.hstack([columns.usage, np.eye(count)])
        owners, rows = matrix.nonzero()
        starts = owners.searchsorted(np.arange(count))
        costs = columns.costs / self._scale
        least = np.zeros(count)
        most = np.full(count, np.inf)
        self._highs.addCols(
            count, costs, least, most, len(rows), starts, rows, matrix[owners, rows]
        )

    def solve(self) -> tuple[float, Floats] | None:
        """Return the least cost and each bend's revenue, or None if HiGHS fails even afresh."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == self._solved:
                duals = np.array(self._highs.getSolution().row_dual[: self._bends])
                revenues = np.maximum(-duals, 0) * self._scale
                return self._highs.getObjectiveValue() * self._scale, revenues
            self._highs.clearSolver()
        return None


def _improved(relaxation: Relaxation, start: ShadowPrices) -> ShadowPrices:
    """Return the best prices that the search finds on the knots of `start`."""
    pricing = _Pricing(relaxation, start.knots)
    spans = len(start.bends)
    best = start.bends * pricing.revenues
    bound, columns = pricing.answer(best)
    free_bound, free_columns = pricing.answer(np.zeros(spans))
    if free_bound > bound:  # the start is worse than no prices at all
        best = np.zeros(spans)
        bound = free_bound
        columns = free_columns
    scale = bound or 1.0
    program = _Program(pricing.waiting(), scale)
    for _ in range(most_steps(spans)):
        program.add(columns)
        solution = program.solve()
        if solution is None:
            warnings.warn(
                "HiGHS failed on the prices. The lower bound still holds, but may be loose."
            )
            break
        ceiling, revenues = solution
        if ceiling - bound <= _GAP / spans**2 * max(scale, bound):
            break
        revenues = _SMOOTHING * best + (1 - _SMOOTHING) * revenues
        value, columns = pricing.answer(revenues)
        if value > bound:
            bound = value
            best = revenues
    return ShadowPrices(start.knots, best / pricing.revenues)
