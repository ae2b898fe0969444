"""A stream's `advantage` reward, compiled: each cost is charged as soon as it is known.

The *potential* h is about what the jobs that are present will cost, if no more are tested. Each
step is charged its own costs and the expected change in h, less what never testing costs in that
time. The changes in h add up to nothing in the long run, so the best policy is the same for any h.

Rank the *dossiers* (what is known of a job) by time / weight, from 1. Let S(0) be the time that the
tasks under way still need. Let S(k) add to that the expected work of the jobs of the first k ranks,
whether waiting or under test. Then h = Σ a(k)·S(k)² + b(k)·S(k). Adding work t at some rank raises
each later S by t, and so raises h by t × that rank's *slope*, plus a constant. `potential.py` finds
a and b.

With due times, h also has each job's own lateness to come, which `lateness.py` works out.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats
from schedtest_gym.stream import clock, dynamics, lateness
from schedtest_gym.stream.arrays import Arrays
from schedtest_gym.stream.tables import Tables

RANK = np.dtype(
    [
        ("dossier", "i8"),
        ("square", "f8"),  # a(k)
        ("linear", "f8"),  # b(k)
        ("time", "f8"),  # the mean time of a job of this rank
        ("arriving", "f8"),  # the work that an arrival brings to this rank, on average
        ("leaving", "f8"),  # the rate at which a job of this rank leaves
        ("if_left", "f8"),  # its cost if it does, and the constant in the change of h
        ("slope", "f8"),  # scratch space
    ]
)
ACTION = np.dtype(
    [
        ("rank", "i8"),
        ("time", "f8"),  # the mean time of its task
        ("at_start", "f8"),  # its own cost, and the constant in the change of h as it starts
        ("at_end", "f8"),  # for a test, the constant in the change of h as it ends
    ]
)
RESULT = np.dtype([("rank", "i8"), ("work", "f8")])
"""A test's result: the job's new rank, and its mean time there × the result's chance."""


class Potential(NamedTuple):
    """The tables of the reward. `ranks` is empty if the simulator has another reward."""

    ranks: NDArray[np.void]
    actions: NDArray[np.void]
    results: NDArray[np.void]
    """The rows from `first` to `end` of `Tables.actions` are an action's own."""
    at_arrival: float
    """The constant in the change of h as a job arrives."""
    curvature: float
    """The sum of all a(k). Adding work t at the first rank has the constant t² × this."""
    usual_costs: Floats
    """What never testing has been charged by the start of each equal part of the cycle, and by its
    end. With no cycle, it is for one unit of time."""
    unit: float
    """The cost of never testing, for one job."""
    wait: float
    """With due times, the mean wait under never testing of a job that must wait; otherwise 0."""


@inlined
def find_slopes(arrays: Arrays, tables: Tables, potential: Potential, env: int) -> None:
    """Write each rank's slope in an episode's present state."""
    episode = arrays.episodes[env]
    ranks = potential.ranks
    for rank in range(len(ranks)):  # at first, the field holds the rank's own work
        ranks[rank].slope = arrays.counts[env, ranks[rank].dossier] * ranks[rank].time
    work = 0.0
    for index in range(episode.busy):
        task = arrays.tasks[env, index]
        work += _mean_time(arrays, tables, env, task) if tables.is_exponential else task.end
        if tables.actions[task.action].test >= 0:
            tested = ranks[potential.actions[task.action].rank]
            tested.slope += tested.time
    if not tables.is_exponential:
        work -= episode.busy * episode.clock
    for rank in range(len(ranks)):
        work += ranks[rank].slope
        ranks[rank].slope = 2 * ranks[rank].square * work + ranks[rank].linear
    for rank in range(len(ranks) - 2, -1, -1):
        ranks[rank].slope += ranks[rank + 1].slope


@inlined
def _mean_time(arrays: Arrays, tables: Tables, env: int, task: Any) -> float:
    action = tables.actions[task.action]
    if action.test >= 0:
        return float(action.time)
    return float(tables.outcomes[arrays.jobs[env, task.place].outcome, 0])


@inlined
def start(arrays: Arrays, tables: Tables, potential: Potential, env: int, number: int) -> None:
    """Charge for an action as its task is about to start."""
    find_slopes(arrays, tables, potential, env)
    action = potential.actions[number]
    slope = potential.ranks[0].slope  # a task under way holds up every rank
    if tables.actions[number].test < 0:
        slope -= potential.ranks[action.rank].slope
    arrays.episodes[env].charged += action.at_start + action.time * slope


@inlined
def _test_ending(tables: Tables, potential: Potential, number: int) -> float:
    """Return the expected change in h as a tested job goes to the rank of its result."""
    action = potential.actions[number]
    tested = potential.ranks[action.rank]
    change = action.at_end - tested.time * tested.slope
    for result in range(tables.actions[number].first, tables.actions[number].end):
        row = potential.results[result]
        change += row.work * potential.ranks[row.rank].slope
    return float(change)


@inlined
def _charge_rate(
    arrays: Arrays, tables: Tables, potential: Potential, env: int, rate: float
) -> float:
    """Return the cost in a unit of time, plus the expected rate of change of h, at these slopes."""
    episode = arrays.episodes[env]
    ranks = potential.ranks
    total = episode.waiting_weight + rate * potential.at_arrival - episode.busy * ranks[0].slope
    for rank in range(len(ranks)):
        row = ranks[rank]
        leaving = row.leaving * arrays.counts[env, ranks[rank].dossier]
        total += (rate * row.arriving - leaving * row.time) * row.slope + leaving * row.if_left
    if tables.is_exponential:
        for index in range(episode.busy):
            task = arrays.tasks[env, index]
            time = _mean_time(arrays, tables, env, task)
            total += time * potential.curvature
            if tables.actions[task.action].test >= 0:
                total += _test_ending(tables, potential, task.action) / time
    return float(total)


@inlined
def _let_tasks_run(arrays: Arrays, potential: Potential, env: int, time: float) -> None:
    """Lower the slopes as the fixed tasks under way use up some time."""
    done = arrays.episodes[env].busy * time
    later_squares = 0.0
    for rank in range(len(potential.ranks) - 1, -1, -1):
        later_squares += potential.ranks[rank].square
        potential.ranks[rank].slope -= 2 * later_squares * done


@inlined
def charge_until_next_event(arrays: Arrays, tables: Tables, potential: Potential, env: int) -> None:
    """Charge for the time until the next event, which is about to pass."""
    episode = arrays.episodes[env]
    then = dynamics.next_event(arrays, env)
    time = then - episode.clock
    rate = clock.rate_at(tables, episode.clock + time / 2)
    find_slopes(arrays, tables, potential, env)
    if tables.is_exponential:
        episode.charged += time * _charge_rate(arrays, tables, potential, env, rate)
    else:  # the slopes fall evenly, so those of the middle give the mean
        _let_tasks_run(arrays, potential, env, time / 2)
        episode.charged += time * _charge_rate(arrays, tables, potential, env, rate)
        if episode.busy:
            task = arrays.tasks[env, episode.busy - 1]
            if task.end == then and tables.actions[task.action].test >= 0:
                _let_tasks_run(arrays, potential, env, time / 2)
                episode.charged += _test_ending(tables, potential, task.action)


@inlined
def charged_so_far(arrays: Arrays, tables: Tables, potential: Potential, env: int) -> float:
    """Return all that an episode has been charged.

    A log's jobs do not come by the model's chances, so it has no h, and is charged as it goes.
    """
    episode = arrays.episodes[env]
    if len(tables.rows):
        return float(episode.marginal)
    if len(tables.dues) and potential.wait:
        return float(episode.charged + lateness.to_come(arrays, tables, env, potential.wait))
    return float(episode.charged)


@inlined
def cost_so_far(arrays: Arrays, tables: Tables, potential: Potential, env: int) -> float:
    """Return what an episode has been charged beyond never testing, in units of a job's cost."""
    episode = arrays.episodes[env]
    charged = charged_so_far(arrays, tables, potential, env)
    usual = _usual_cost(tables, potential, episode.clock)
    return float(charged - usual + _usual_cost(tables, potential, episode.origin)) / potential.unit


@inlined
def _usual_cost(tables: Tables, potential: Potential, moment: float) -> float:
    """Return what never testing is charged from time 0 until a moment, on average."""
    costs = potential.usual_costs
    if not tables.cycle:
        return float(moment * costs[1])
    cycles = math.floor(moment / tables.cycle)
    parts = (moment / tables.cycle - cycles) * (len(costs) - 1)
    part = min(int(parts), len(costs) - 2)
    within = costs[part] + (parts - part) * (costs[part + 1] - costs[part])
    return float(cycles * costs[-1] + within)
