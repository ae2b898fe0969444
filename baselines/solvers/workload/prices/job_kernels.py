"""One job's own problem, when the server's time has a shadow price.

A job pays its weight × its completion time, its tests' own prices, and the shadow price λ(t) of the
time that its actions take. V
is its least expected payment, by dossier and time, and Q is the same if it starts a given action at
once. Both are worked out on a grid of times. λ is linear between knots, and 0 after the last, where
the grid ends. See "The lower bound" in docs/bracket.md.

A *dossier* is all that is known of a job. Action d processes a job of dossier d, and the later
actions test. `number` is an action's index, and a *branch* is one result of a test. The tables hold
a single scenario, which has the index 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.workload.tables import OWN_COST, WEIGHT, Tables


class Job(NamedTuple):
    """What can be done with a job, in one scenario."""

    tables: Tables
    firsts: Ints
    """Where each action's entries in `durations` begin, and where the last one's end."""
    durations: Floats
    """A row for each time that an action can take: that time, and its chance."""


class Grid(NamedTuple):
    """Times at which to work out V. Each span between two knots has `parts` equal cells."""

    knots: Floats
    parts: int
    times: Floats


class Plan(NamedTuple):
    """A job's best policy, and room to find it. Each row has an entry for each time of a grid."""

    values: Floats
    """V, by dossier."""
    costs: Floats
    """The least Q, by dossier. It is above V where the job does better to wait."""
    choices: NDArray[np.int32]
    """The action with that Q. This and `costs` have no rows if only V is wanted."""
    scratch: Floats
    """Three rows: Q of one action, the mean V after its results, and `_unsold`."""


@inlined
def _cell(times: Floats, cell: int, time: float) -> int:
    """Return the index of the last of `times` that is not after `time`, searching from `cell`."""
    while cell + 1 < len(times) and times[cell + 1] <= time:
        cell += 1
    return cell


@inlined
def _until_next_knot(grid: Grid, span: int, time: float) -> float:
    return grid.knots[span + 1] - time if span + 1 < len(grid.knots) else 0.0


@inlined
def _unsold(grid: Grid, curve: Floats, span: int, time: float) -> float:
    """Return the price of all time after `time`.

    Within a span this is a quadratic in the time left until the next knot. `curve[span]` has its
    three coefficients, the constant first.
    """
    left = _until_next_knot(grid, span, time)
    return curve[span, 0] + left * (curve[span, 1] + left * curve[span, 2])


@inlined
def _write_costs(job: Job, grid: Grid, curve: Floats, plan: Plan, number: int, lag: int) -> None:
    """Write Q for one action in the first row of the scratch.

    With a `lag` of 1, write what Q is at least, anywhere from each time to the next.
    """
    tables = job.tables
    times = grid.times
    last = len(grid.times) - 1
    costs = plan.scratch[0]
    later = plan.scratch[1]
    unsold = plan.scratch[2]
    action = tables.actions[number]
    node = tables.nodes[action.dossier, 0]
    if action.test < 0:
        for point in range(len(times)):
            costs[point] = node[OWN_COST] + node[WEIGHT] * times[point]
    else:
        for point in range(len(times)):
            later[point] = 0.0
        for branch in range(action.first, action.end):
            chance = tables.chances[branch, 0]
            values = plan.values[tables.targets[branch]]
            for point in range(len(times)):
                later[point] += chance * values[point]
        cell = 0
        for point in range(len(times)):
            end = times[point] + action.time
            cell = _cell(times, cell, end)
            slope = node[WEIGHT]  # once the price is 0, a job is processed at once
            if cell < last:
                rise = (1 - lag) * (later[cell + 1] - later[cell])
                slope = rise / (times[cell + 1] - times[cell])
            costs[point] = action.price + later[cell] + slope * (end - times[cell])
    for entry in range(job.firsts[number], job.firsts[number + 1]):
        duration = job.durations[entry, 0]
        chance = job.durations[entry, 1]
        span = 0
        for point in range(lag, len(times)):
            end = times[point] + duration
            span = _cell(grid.knots, span, end)
            costs[point - lag] += chance * (unsold[point] - _unsold(grid, curve, span, end))


@kernel
def solve(job: Job, grid: Grid, curve: Floats, plan: Plan, lag: int) -> None:
    """Write the job's best policy. With a `lag` of 1, its values are lower bounds on the true V."""
    tables = job.tables
    points = len(grid.times)
    costs = plan.scratch[0]
    for point in range(points):
        plan.scratch[2, point] = _unsold(grid, curve, point // grid.parts, grid.times[point])
    # A test leads to a later dossier, so the dossiers and their tests are taken from the last.
    next_test = len(tables.actions) - 1
    for dossier in range(tables.dossiers - 1, -1, -1):
        values = plan.values[dossier]
        number = dossier
        for point in range(points):
            values[point] = math.inf
        while True:  # over the action that processes, and then each test of this dossier
            _write_costs(job, grid, curve, plan, number, lag)
            if len(plan.choices):
                for point in range(points):
                    if costs[point] < values[point]:
                        plan.choices[dossier, point] = number
            for point in range(points):
                values[point] = min(values[point], costs[point])
            if next_test < tables.dossiers or tables.actions[next_test].dossier != dossier:
                break
            number = next_test
            next_test = next_test - 1
        if len(plan.costs):
            for point in range(points):
                plan.costs[dossier, point] = values[point]
        for point in range(points - 2, -1, -1):  # a job may also wait for a later time
            values[point] = min(values[point], values[point + 1])


@inlined
def _add_unsold(grid: Grid, span: int, time: float, jobs: float, usage: Floats) -> None:
    """Add to `usage` how the `_unsold` price of some jobs at this time depends on the `curve`."""
    left = _until_next_knot(grid, span, time)
    usage[span, 0] += jobs
    usage[span, 1] += jobs * left
    usage[span, 2] += jobs * left * left


@kernel
def follow(job: Job, grid: Grid, plan: Plan, flow: Floats, usage: Floats) -> None:
    """Add the time that jobs use under the plan to `usage`, which has the shape of a `curve`.

    The jobs then pay Σ usage × curve for that time, whatever the prices are.

    `flow` has the jobs that begin with each dossier at each time. It is left as zeros.
    """
    tables = job.tables
    times = grid.times
    last = len(grid.times) - 1
    for dossier in range(tables.dossiers):
        jobs = 0.0
        cell = 0
        for point in range(len(times)):
            jobs = jobs + flow[dossier, point]
            flow[dossier, point] = 0.0
            number = plan.choices[dossier, point]
            time = times[point]
            start = point // grid.parts
            if not jobs or plan.costs[dossier, point] > plan.values[dossier, point]:
                continue
            _add_unsold(grid, start, time, jobs, usage)
            for entry in range(job.firsts[number], job.firsts[number + 1]):
                end = time + job.durations[entry, 0]
                chance = job.durations[entry, 1]
                _add_unsold(grid, _cell(grid.knots, start, end), end, -jobs * chance, usage)
            action = tables.actions[number]
            if action.test >= 0:
                end = time + action.time
                cell = _cell(times, point, end)
                share = 0.0  # of the jobs, which go on from the next time of the grid
                if cell < last:
                    share = (end - times[cell]) / (times[cell + 1] - times[cell])
                for branch in range(action.first, action.end):
                    moved = jobs * tables.chances[branch, 0]
                    target = tables.targets[branch]
                    flow[target, cell] += moved * (1 - share)
                    flow[target, min(cell + 1, last)] += moved * share
            jobs = 0.0
