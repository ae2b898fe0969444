"""What follows from an instance in closed form. See "Closed forms" in docs/model.md.

The *gain* z is what one more test would save over stopping now, and each test lowers it by a random
*drop* Δ.

A *low* job is a known one so urgent that it should go before any test. A job's *own cost* is its
time × its weight, and a *pair cost* is the waiting that two jobs cause each other, times the
weight. The theorem is from the paper "Scheduling with Testing".
"""

from typing import Any

import numpy as np

from schedtest_gym import Instance
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats
from schedtest_gym.paper import terms
from schedtest_gym.paper.job_mix import JobMix


def _pairs(jobs: Any) -> Any:
    return jobs * (jobs - 1) / 2


def process_all_cost(instance: Instance, unknown: Any = None, stop_cost: Any = 0.0) -> Any:
    """Return the cost of never testing again, by default from the start.

    Args:
        instance: The instance.
        unknown: The number of untested jobs, or an array of such numbers.
        stop_cost: What one untested job and all the known jobs cost each other.
    """
    unknown = instance.jobs if unknown is None else unknown
    among_unknown = _pairs(unknown) * instance.mean_time * instance.mean_weight
    return unknown * (instance.own_cost + stop_cost) + among_unknown


def clairvoyant_cost(instance: Instance) -> float:
    """Return the cost if every job's true time and weight were known for free.

    Args:
        instance: An `Instance`.

    Returns:
        A lower bound on the expected cost of every policy.

    Examples:
        >>> oracle = LDDP("triage")
        >>> clairvoyant_cost(oracle.instance) < oracle.optimal
        True
    """
    draws = instance.draws
    pair_cost = JobMix(draws.time, draws.weight, draws.prob).mean_pair_cost()
    return instance.jobs * instance.own_cost + _pairs(instance.jobs) * pair_cost


def cost_of_testing_all_first(instance: Instance) -> float:
    """Return the cost of testing every job before processing any."""
    waits = 2 * instance.mean_test_time * instance.mean_weight
    pair_cost = instance.results.mean_pair_cost() + waits
    own_cost = instance.own_cost - instance.lone_gain
    return instance.jobs * own_cost + _pairs(instance.jobs) * pair_cost


def cost_of_testing_all_processing_low(instance: Instance) -> float:
    """Return the cost of testing every job, and processing the low ones as they are found."""
    jobs = instance.jobs
    drops, probs = gain_drops(instance)
    saving = jobs * instance.base_gain(jobs) - _pairs(jobs) * float(probs @ drops)
    return process_all_cost(instance) - saving


def gain_drops(instance: Instance) -> tuple[Floats, Floats]:
    """Return the values that the drop Δ can take, in ascending order, and their chances."""
    # A test uses up an untested job, and adds a known job whose *drag* lowers z while it waits.
    by_result = terms.of_results(instance)[:-1]  # the last row stands for no job
    drops = instance.gain_per_job + by_result[:, terms.DRAG]
    values, index = np.unique(drops, return_inverse=True)
    return values, np.asarray(np.bincount(index, instance.results.probs), dtype=np.float64)


def gain_noise(instance: Instance) -> float:
    """Return the size under which a difference in z is a floating-point tie."""
    return ROUNDING * instance.jobs * instance.mean_time * instance.mean_weight


def guaranteed_tests(instance: Instance) -> int:
    """Count the tests that the optimal policy makes whatever they show (Theorem 6).

    Args:
        instance: An `Instance`.

    Returns:
        A number from 0 to the number of jobs.

    Examples:
        >>> guaranteed_tests(Instance(times=[1, 19], test_time=100, jobs=8))
        0
    """
    if not instance.testing_can_pay:
        return 0
    drops, _ = gain_drops(instance)
    worst_drop = drops[-1]
    worst_gains = instance.base_gain(instance.jobs) - np.arange(instance.jobs) * worst_drop
    return int((worst_gains > gain_noise(instance)).sum())
