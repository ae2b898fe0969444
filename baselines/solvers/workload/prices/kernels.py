"""The compiled price policy, and the loop that estimates a cost with little noise.

λ(t) is the shadow price of the server's time, and Λ(t) its integral from 0. V(v, t) is the least
that a job of dossier v, with the mean weight w(v), can expect to pay from the time t on. A state's
`counts` has the waiting jobs of each dossier, and last those yet to arrive. See docs/bracket.md.

A *point* is an index into the grid of times. `rule` is the number of a way to choose actions, from
`heuristic_kernels`. docs/glossary.md explains dossier, scenario and belief.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.solvers.workload import heuristic_kernels
from baselines.solvers.workload.heuristic_kernels import PRICES, RECORDED
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints, Rows, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.workload import dynamics
from schedtest_gym.workload.arrays import Arrays
from schedtest_gym.workload.bayes import Counts
from schedtest_gym.workload.signals import Notes
from schedtest_gym.workload.tables import OWN_COST, TIME, WEIGHT, Tables


class PriceTables(NamedTuple):
    """What the prices imply at each time of a grid. Each array is by scenario first."""

    times: Floats
    shadow_prices: Floats
    """λ(t)."""
    unsold: Floats
    """Λ(∞) − Λ(t), the price of all the time that is left."""
    newcomers: Floats
    """What all the jobs that would arrive by each time pay, beyond their own time × weight."""
    values: Floats
    """V(v, t) − w(v)·t, by dossier and time."""
    actions: NDArray[np.int16]
    """The best action, by time and dossier."""
    premiums: Floats
    """By time and dossier: how much more it costs to start the best action now than at the next
    point, for each unit of the server's time that this takes."""
    offsets: Floats
    """What an episode's estimate starts from."""


@inlined
def _fitting_time(
    pricing: PriceTables, rate: float, scenario: int, counts: Counts, bounds: Floats
) -> int:
    """Return the point of the grid whose prices give the highest bound on the remaining cost.

    The policy goes by the prices at that point, whatever the clock says. `bounds` is scratch space.
    """
    times = pricing.times[scenario]
    newcomers = pricing.newcomers[scenario]
    end = 0
    for point in range(len(times)):
        bounds[point] = -pricing.unsold[scenario, point]
    for point in range(len(times) if counts[-1] else 0):
        last_arrival = min(times[point] + counts[-1] / rate, times[-1])
        while times[end + 1] < last_arrival:
            end += 1
        share = (last_arrival - times[end]) / (times[end + 1] - times[end])
        paid = newcomers[end] + share * (newcomers[end + 1] - newcomers[end])
        bounds[point] += paid - newcomers[point]
    for dossier in range(pricing.values.shape[1]):
        if counts[dossier]:
            jobs = float(counts[dossier])
            values = pricing.values[scenario, dossier]
            for point in range(len(times)):
                bounds[point] += jobs * values[point]
    best = 0
    highest = -math.inf
    for point in range(len(times)):
        if bounds[point] > highest:
            best = point
            highest = bounds[point]
    return best


@inlined
def _choose(pricing: PriceTables, scenario: int, point: int, counts: Counts) -> int:
    """Return the best action of the waiting dossier with the least premium, or 0 if none waits."""
    premiums = pricing.premiums[scenario, point]
    best = -1
    for dossier in range(len(premiums)):
        if counts[dossier] and (best < 0 or premiums[dossier] < premiums[best]):
            best = dossier
    return int(pricing.actions[scenario, point, best]) if best >= 0 else 0


@kernel
def decide(
    pricing: PriceTables,
    rate: float,
    scenarios: Ints,
    rows: Rows,
    scratch: Floats,
    actions: Ints,
) -> None:
    """Write the price policy's action for each state in its scenario."""
    for row in range(len(rows)):
        point = _fitting_time(pricing, rate, scenarios[row], rows[row], scratch)
        actions[row] = _choose(pricing, scenarios[row], point, rows[row])


@inlined
def _next_point(times: Floats, point: int, time: float) -> int:
    """Return the index of the first of `times` from `point` on that reaches `time`, or the last."""
    while point + 1 < len(times) and times[point] < time:
        point += 1
    return point


@kernel
def play(
    rule: int,
    tables: Tables,
    pricing: PriceTables,
    notes: Notes,
    arrays: Arrays,
    seeds: Seeds,
    recorded: NDArray[np.int16],
    scratch: Floats,
    out: Floats,
) -> None:
    """Play each seed's episode. Write its row of `out`: an unbiased estimate, and the real cost.

    The estimate is what the jobs are expected to cost at the times that they were processed, with
    their tests' prices. From that it takes the luck of each test result, processing time and
    arrival, as the shadow prices value it.
    """
    episode = arrays.episodes[0]
    counts = arrays.counts[0]
    belief = arrays.beliefs[0]
    has_arrivals = arrays.start[-1] > 0  # `start` is the first state's counts
    for index in range(len(seeds)):
        episode.stream = randomness.scramble(seeds[index])
        dynamics.begin(arrays, tables, 0, arrays.start)
        scenario = episode.scenario
        seen = int(episode.drawn)
        clock = 0.0
        point = 0
        arrival_point = 0
        times = pricing.times[scenario]
        values = pricing.values[scenario]
        nodes = tables.nodes[:, scenario]
        total = pricing.offsets[scenario]
        for dossier in range(tables.dossiers):
            total -= counts[dossier] * values[dossier, 0]
        while episode.waiting:
            if rule == RECORDED:
                number = int(np.int64(recorded[index, episode.steps]))
            elif rule == PRICES:
                guess = dynamics.guess_scenario(arrays, 0)
                fitting = _fitting_time(pricing, arrays.rate, guess, counts, scratch)
                number = _choose(pricing, guess, fitting, counts)
            else:
                number = heuristic_kernels.choose(rule, tables, counts, belief, notes)
            action = tables.actions[number]
            job = nodes[action.dossier]
            age = clock - arrays.jobs[0, arrays.queues[0, action.dossier].head].arrival
            dynamics.transition(arrays, tables, 0, number)
            if action.test < 0:
                total += job[OWN_COST] + job[WEIGHT] * age
                clock += job[TIME]
                if has_arrivals:
                    point = _next_point(times, point, clock)
                    # The time that the job really took.
                    took = arrays.outcomes[episode.last_shown, 0]
                    total += pricing.shadow_prices[scenario, point] * (job[TIME] - took)
            else:
                total += action.price
                clock += action.time
                point = _next_point(times, point, clock)
                for branch in range(action.first, action.end):
                    chance = tables.chances[branch, scenario]
                    total += chance * values[tables.targets[branch], point]
                found = arrays.leads[number, episode.last_shown]
                total += (job[WEIGHT] - nodes[found, WEIGHT]) * (age + action.time)
                total -= values[found, point]
            if has_arrivals:  # without them, the clock of mean times serves, and has less noise
                clock = episode.clock
            while seen < episode.drawn:  # the jobs that arrived during this action
                arrival_point = _next_point(times, arrival_point, arrays.jobs[0, seen].arrival)
                total -= values[dynamics.newcomers_dossier(arrays, tables, 0, seen), arrival_point]
                seen += 1
        out[index, 0] = total
        out[index, 1] = episode.cost
