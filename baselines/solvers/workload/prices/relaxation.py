"""The Lagrangian relaxation of one scenario: the lower bound that any prices give.

Each job is scheduled alone, and pays λ(t) for the server's time. V is the least that a job can
expect to pay. What all jobs pay, less the price Λ(∞) of all time, is a lower bound on the cost of
every policy. See "The lower bound" in docs/bracket.md.

λ is the shadow price at the time t, and Λ(t) its integral from 0. w is a job's mean weight. λ is
linear between *knots*, and a *bend* is its change of slope at a knot. *Newcomers* are the jobs that
arrive after the start. docs/glossary.md explains scenario, dossier and outcome.
"""

from typing import NamedTuple

import numpy as np

from baselines.solvers.workload.prices import job_kernels
from baselines.solvers.workload.prices.job_kernels import Grid, Job, Plan
from schedtest_gym import Workload
from schedtest_gym.base.types import Floats
from schedtest_gym.workload.arrays import first_row
from schedtest_gym.workload.tables import (
    OWN_COST,
    TIME,
    WEIGHT,
    given_scenario,
    outcome_chances,
    tables_of,
)

_ROUNDING = 1e-9  # of the sums that make up the bound; far more than their digits can lose
_LAST_DIGITS = 1e-14  # the share of a number that one subtraction can lose, with room to spare


class ShadowPrices(NamedTuple):
    """λ(t) = Σ `bends[k]` × max(`knots[k + 1]` − t, 0). No bend is negative, so λ falls to 0."""

    knots: Floats
    bends: Floats

    def at(self, times: Floats) -> Floats:
        """Return λ at each time."""
        return np.maximum(self.knots[1:] - times[:, None], 0) @ self.bends

    def after(self, times: Floats) -> Floats:
        """Return Λ(∞) − Λ(t), the price of all the time after each of `times`."""
        return np.maximum(self.knots[1:] - times[:, None], 0) ** 2 / 2 @ self.bends


def curve_basis(knots: Floats) -> Floats:
    """Return the array that, times the bends, gives the `curve` that `job_kernels` reads."""
    ends = np.append(knots[1:], np.inf)[:, None]
    beyond = np.maximum(knots[1:] - ends, 0)
    return np.stack([beyond**2 / 2, beyond, (knots[1:] >= ends) / 2], axis=1)


def grid_on(knots: Floats, parts: int) -> Grid:
    """Return a grid with `parts` cells between each two knots."""
    places = np.arange((len(knots) - 1) * parts + 1) / parts
    return Grid(knots, parts, np.interp(places, np.arange(len(knots)), knots))


class Relaxation:
    """A workload whose scenario is known, and whose jobs each buy the time that they use."""

    def __init__(self, workload: Workload, scenario: int) -> None:
        tables = given_scenario(tables_of(workload), scenario)
        self.tables = tables
        # Each dossier's mean time, weight and time × weight. The tables now have only scenario 0.
        self.times, self.weights, self.own_costs = tables.nodes[:, 0, [TIME, WEIGHT, OWN_COST]].T
        row = first_row(workload)  # the first state: jobs by dossier, and last those yet to arrive
        mix = tables.mix
        self.first = row[: tables.dossiers].astype(np.float64)
        """The jobs of each dossier at the start."""
        self.shares = np.bincount(mix["dossier"], mix["share"], tables.dossiers)
        """Each dossier's share of the newcomers."""
        self.coming = int(row[-1])
        if not self.first.any():  # the clock starts with the first arrival
            self.first = self.shares.astype(np.float64)
            self.coming -= 1
        self.rate = workload.arrivals.rate if workload.arrivals else 1.0
        self.chances = outcome_chances(workload)[:, scenario]
        """The chance of each outcome, by dossier."""
        self._most_actions = workload.jobs * int(workload.dossiers.depths.max())
        self.job = self._job(np.array(workload.times), is_timed=workload.arriving > 0)

    def _job(self, outcome_times: Floats, is_timed: bool) -> Job:
        """List how long each action can take: by outcome if `is_timed`, and else its mean."""
        # With no arrivals, the cost depends on mean times alone, and those give a higher bound.
        owners = np.arange(len(self.times))
        times = self.times
        chances = np.ones(len(self.times))
        if is_timed:
            owners, outcomes = self.chances.nonzero()
            times = outcome_times[outcomes]
            chances = self.chances[owners, outcomes]
        # There is one action that processes for each dossier, and the rest are tests.
        test_times = self.tables.actions["time"][len(self.times) :]
        counts = np.append(
            np.bincount(owners, minlength=len(self.times)), np.ones(len(test_times), int)
        )
        durations = np.column_stack(
            [np.append(times, test_times), np.append(chances, np.ones(len(test_times)))]
        )
        return Job(self.tables, np.append(0, counts.cumsum()), durations)

    @property
    def jobs(self) -> Floats:
        """The expected number of jobs that begin with each dossier."""
        return self.first + self.coming * self.shares

    def arrivals_on(self, times: Floats) -> Floats:
        """Return the expected arrivals in the gap before each time. The last also has the rest."""
        if not self.coming:
            return np.zeros(len(times))
        from scipy.special import gammainc, gammaincc  # it is slow to load

        means = self.rate * times[:-1]
        most = self.coming
        # E[min(K, r)] = μ·P(K < r) + r·P(K > r), for K ~ Poisson(μ), μ = `means` and r = `most`
        come = means * gammaincc(most, means) + most * gammainc(most + 1, means)
        return np.diff(np.append(come, most), prepend=0.0)

    def blank_plan(self, grid: Grid, *, choices: bool = False) -> Plan:
        """Make room for a plan, with its `choices` if they are wanted."""
        dossiers = self.tables.dossiers
        points = len(grid.times)
        chosen = dossiers if choices else 0
        return Plan(
            values=np.empty((dossiers, points)),
            costs=np.empty((chosen, points)),
            choices=np.tile(np.arange(chosen, dtype=np.int32)[:, None], points),
            scratch=np.empty((3, points)),
        )

    def bound(self, prices: ShadowPrices, parts: int) -> float:
        """Return a lower bound on every policy's cost. It holds for any prices and any grid."""
        prices = ShadowPrices(prices.knots, np.maximum(prices.bends, 0))
        knots, bends = prices
        grid = grid_on(knots, parts)
        plan = self.blank_plan(grid)
        # The lag of 1 makes the plan's values lower bounds on V.
        job_kernels.solve(self.job, grid, curve_basis(knots) @ bends, plan, 1)
        # V − w·t never rises, so a newcomer pays at least what one at the next point would.
        newcomer = self.shares @ plan.values - self.shares @ self.weights * grid.times
        paid = self.first @ plan.values[:, 0] + self.arrivals_on(grid.times) @ newcomer
        sold = float(prices.after(np.zeros(1))[0])
        size = paid + sold + self.coming * (self.shares @ self.weights) * knots[-1]
        # The price of each action is a difference of two numbers of the size of `sold`.
        bound = paid - sold - _ROUNDING * size - _LAST_DIGITS * sold * self._most_actions
        free = float(self.jobs @ self.own_costs) * (1 - _ROUNDING)  # the bound at no price at all
        return float(bound) if np.isfinite(bound) and bound > free else free
