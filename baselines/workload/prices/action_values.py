"""Rough values of the actions, from the prices. See docs/bracket.md."""

import numpy as np

from baselines.workload.prices import kernels
from baselines.workload.prices.kernels import PriceTables
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import OWN_COST, TIME, WEIGHT


def fit(book: PriceTables, states: StateBatch, scenarios: Ints) -> tuple[Ints, Ints]:
    """For each state in its scenario: the time that fits it, and the price policy's action."""
    arrivals, scratch = states.workload.arrivals, np.empty(book.times.shape[1])
    points, actions = np.empty((2, len(states)), np.int64)
    rate = arrivals.rate if arrivals else 1.0
    kernels.decide(book, rate, scenarios, states.rows, scratch, points, actions)
    return points, actions


def action_values(book: PriceTables, states: StateBatch) -> Floats:
    """By how much each action raises the lower bound on the whole cost; infinite if it is illegal.

    With scenarios, it is the mean under the belief.
    """
    beliefs = states.beliefs.T
    total = sum(belief[:, None] * _in_scenario(book, states, x) for x, belief in enumerate(beliefs))
    return np.where(states.masks, total, np.inf)


def _in_scenario(book: PriceTables, states: StateBatch, scenario: int) -> Floats:
    tables, dossiers = states.tables, states.tables.dossiers
    nodes, acted_on = tables.nodes[:dossiers, scenario], tables.actions["dossier"]
    points = fit(book, states, np.full(len(states), scenario))[0]
    values = book.values[scenario].T[points]
    # What a job loses in a unit of time by waiting: nothing, until its turn has come.
    slopes = np.gradient(book.values[scenario], book.times[scenario], axis=1).T[points]
    urgencies = slopes + nodes[:, WEIGHT]

    def expected_change(by_dossier: Floats) -> Floats:
        """For each action, in a figure of the job that it acts on. A finished job has 0."""
        by_node = np.pad(by_dossier, [(0, 0), (0, len(tables.nodes) + 1 - dossiers)])
        by_branch = by_node[:, tables.targets] * tables.chances[:, scenario]
        after = np.add.reduceat(by_branch, tables.actions["first"].astype(np.intp), axis=1)
        return after - by_dossier[:, acted_on]

    is_test = tables.actions["test"] >= 0
    durations = np.where(is_test, tables.actions["time"], nodes[acted_on, TIME])
    own_costs = np.where(is_test, 0.0, nodes[acted_on, OWN_COST])
    delay = book.prices[scenario, points] + (states.rows[:, :dossiers] * urgencies).sum(axis=1)
    cost_of_time = delay[:, None] + expected_change(urgencies)
    return own_costs + expected_change(values) + durations * cost_of_time
