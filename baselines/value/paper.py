"""What testing is worth in an instance, as its test time and its number of jobs vary.

This follows section 6 of the paper "Scheduling with Testing", by Levi, Magnanti and Shaposhnik. An
*instance* is a problem of that paper's kind. *tmax* is the test time from which testing cannot pay.
`rho` is an untested job's mean time over its mean weight, and `rho_a` is the ratio of time to
weight below which a job should go before a test. docs/model.md derives them, and docs/glossary.md
explains oracle, myopic rule and FPTAS.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.paper import compare
from baselines.solvers.paper import theory
from baselines.solvers.paper.fptas import FPTAS
from baselines.solvers.paper.heuristics import PaperMyopic
from baselines.solvers.paper.oracle import Oracle
from schedtest_gym import Instance
from schedtest_gym.base.checks import MAX_JOBS
from schedtest_gym.catalogue.names import InstanceSource, resolve

POLICIES = ("process_all", "myopic", "test_all_process_low", "test_all_first")
EPSILON = 1e-5
"""The relative error within which each optimum is found."""
_SHARES_OF_TMAX = np.arange(13) / 10
_JOB_FACTORS = (0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3)


class Point(NamedTuple):
    """Each policy's *gap*, cost / optimum − 1, for one test time and number of jobs."""

    test_time: float
    jobs: int
    gaps: dict[str, float]
    stderr: float
    """The standard error of the myopic rule's gap, if that was sampled."""


@dataclass(frozen=True)
class ValueOfTesting:
    """The gaps as the test time varies, and as the number of jobs does.

    Each optimum behind them is within the share `EPSILON` of the true one.
    """

    instance: Instance
    by_test_time: list[Point]
    by_jobs: list[Point]

    @property
    def max_test_time(self) -> float | None:
        """tmax; None if a test counts as work, since no test is then too long."""
        return None if self.instance.test_counts_as_work else self.instance.max_test_time


def value_of_testing(instance: InstanceSource, progress: Progress = silent) -> ValueOfTesting:
    """Vary the test time from 0 to past tmax, and the jobs from a tenth to three times."""
    instance = resolve(instance)
    sizes = {min(max(1, round(factor * instance.jobs)), MAX_JOBS) for factor in _JOB_FACTORS}
    timed = _with_test_times(instance)
    variants = [*timed, *(instance.replace(jobs=jobs) for jobs in sorted(sizes))]
    points = []
    for variant in variants:
        costs = compare(FPTAS(variant, EPSILON))
        optimal = costs["optimal"].value
        gaps = {name: (costs[name].value - optimal) / (optimal or 1.0) for name in POLICIES}
        stderr = costs["myopic"].stderr / (optimal or 1.0)
        points.append(Point(variant.mean_test_time, variant.jobs, gaps, stderr))
        progress(len(points), len(variants))
    return ValueOfTesting(instance, points[: len(timed)], points[len(timed) :])


def _with_test_times(instance: Instance) -> list[Instance]:
    """Return copies with other mean test times. A random test time is scaled as a whole."""
    mean = instance.mean_test_time
    relative_times = np.divide(instance.test_time, mean) if mean else np.ones(())
    if instance.test_counts_as_work:  # no test may outlast its job
        spread = np.broadcast_to(relative_times, len(instance.times))
        longest = (np.array(instance.times)[spread > 0] / spread[spread > 0]).min()
        means = _SHARES_OF_TMAX[_SHARES_OF_TMAX <= 1] * longest * (1 - 1e-12)
    else:
        means = _SHARES_OF_TMAX * instance.max_test_time
    return [
        instance.replace(test_time=(each * relative_times).tolist()) for each in np.unique(means)
    ]


def optimal_rule(oracle: Oracle) -> str:
    """Describe the oracle's policy in plain words."""
    instance = oracle.instance
    if not instance.testing_can_pay:
        return (
            f"Never test. A test takes {instance.mean_test_time:.4g}, and pays only if it takes "
            f"less than tmax = {instance.max_test_time:.4g}."
        )
    # `base_gain(n)` is what a first test saves among n jobs, and `thresholds[n]` is the saving
    # above which the oracle tests with n untested jobs.
    if instance.base_gain(instance.jobs) <= oracle.thresholds[-1]:
        return (
            f"Do not test. With {instance.jobs} job(s), too few can gain from a test to repay it; "
            "with enough jobs it would pay."
        )
    if PaperMyopic(instance).is_provably_optimal:
        stop = "positive (the myopic rule, which is provably optimal here)"
    else:
        lowest = oracle.thresholds[1:].min()
        stop = f"above a threshold, which depends on the jobs left and lies in [{lowest:.4g}, 0]"
    sure = max(1, theory.guaranteed_tests(instance))
    return (
        f"1. Test a job. If its time / weight is at most {instance.rho_a:.4g}, process it at once; "
        "otherwise let it wait.\n"
        f"2. Go on testing while the saving z from one more test is {stop}. That means at least "
        f"{sure} test(s) among the {instance.jobs} jobs, whatever they show.\n"
        "3. Then process everything in order of time / weight, with the untested jobs at "
        f"{instance.rho:.4g}."
    )


def max_price(oracle: Oracle) -> float:
    """Return the price for each test from which the optimal policy would make none.

    A price lowers the gain of every test by as much, and the policy tests while that gain is over
    its threshold. The FPTAS's threshold may be a little high, and so this price a little low.
    """
    instance = oracle.instance
    return max(0.0, float(instance.base_gain(instance.jobs) - oracle.thresholds[-1]))
