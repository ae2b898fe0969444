"""The *terms* of a known (tested) job: the numbers that it adds to the sums in a state.

Rewards, summaries and optimal actions depend on the known jobs only through the sums of these
terms, and the terms of the *head*, which is the known job with the lowest time / weight. That is
why a step takes the same time for any number of jobs.

A job has the time t and the weight w. It is low, medium or high by where t/w lies beside two ratios
of the instance: ρ is an untested job's mean time over its mean weight, and ρa is the testing ratio
`Instance.rho_a`. The comments below give the symbols of the paper "Scheduling with Testing", which
docs/model.md defines. Each constant is the index of a column.
"""

import numpy as np

from schedtest_gym.base.types import Floats
from schedtest_gym.paper.problem import Instance

LOW = 0  # 1 if t/w ≤ min(ρ, ρa)
MEDIUM = 1  # 1 if above that, up to max(ρ, ρa)
HIGH = 2  # 1 if above both
TIME = 3
WEIGHT = 4
MEDIUM_WEIGHT = 5  # sums to ωM
HIGH_WEIGHT = 6  # sums to ωH
MEDIUM_TIME = 7  # sums to τM
PAIR_COST = 8  # g(t, w): the cost against a job that will be tested; 0 if low; sums to ωτ
STOP_COST = 9  # b(t, w): the cost against each job that is left untested
DRAG = 10  # δ(t, w): how much the job lowers a test's gain; 0 for a low job
LOW_DRAG = 11  # the same for a low job, which should not be waiting at all
COUNT = 12  # the number of columns


def _drag(instance: Instance, weight: Floats, pair_cost: Floats, stop_cost: Floats) -> Floats:
    """Return δ: a job's wait for one test, plus its pair cost, less its cost if testing stops."""
    return instance.mean_test_time * weight + pair_cost - stop_cost


def _stop_cost(instance: Instance, time: Floats, weight: Floats) -> Floats:
    """Return b: what a known job and an untested one cost each other, in the better order."""
    return np.minimum(time * instance.mean_weight, instance.mean_time * weight)


def of_jobs(instance: Instance, times: Floats, weights: Floats) -> Floats:
    """Return a row of terms for each job."""
    lower, upper = sorted((instance.rho, instance.rho_a))
    low = times / weights <= lower
    high = times / weights > upper
    medium = ~low & ~high
    pair_cost = instance.results.pair_cost(times, weights)
    stop_cost = _stop_cost(instance, times, weights)
    drag = _drag(instance, weights, pair_cost, stop_cost)

    terms = np.empty((len(times), COUNT))
    terms[:, LOW] = low
    terms[:, MEDIUM] = medium
    terms[:, HIGH] = high
    terms[:, TIME] = times
    terms[:, WEIGHT] = weights
    terms[:, MEDIUM_WEIGHT] = medium * weights
    terms[:, HIGH_WEIGHT] = high * weights
    terms[:, MEDIUM_TIME] = medium * times
    terms[:, PAIR_COST] = ~low * pair_cost
    terms[:, STOP_COST] = stop_cost
    terms[:, DRAG] = ~low * drag
    terms[:, LOW_DRAG] = low * drag
    return terms


def of_results(instance: Instance) -> Floats:
    """Return the terms of each test result, then zeros for the head when no job waits."""
    results = instance.results
    return np.vstack([of_jobs(instance, results.times, results.weights), np.zeros(COUNT)])


def of_statistics(instance: Instance, statistics: Floats) -> Floats:
    """Return the sums that rows of the paper's (ωM, ωH, τM, ωτ) fix, and 0 for the rest."""
    medium_weight, high_weight, medium_time, pair_cost = statistics.T
    sums = np.zeros((len(statistics), COUNT))
    sums[:, [MEDIUM_WEIGHT, HIGH_WEIGHT, MEDIUM_TIME, PAIR_COST]] = statistics
    # The medium jobs are all on one side of ρ, and so are the high ones. So b adds up over each.
    stop_cost = _stop_cost(instance, medium_time, medium_weight) + instance.mean_time * high_weight
    sums[:, STOP_COST] = stop_cost
    sums[:, DRAG] = _drag(instance, medium_weight + high_weight, pair_cost, stop_cost)
    return sums
