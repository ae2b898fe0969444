"""Random workloads, with any mix of a `Workload`'s features, for families to draw from.

The built-in families are part of the benchmark, so the order of the draws here must not change.

docs/glossary.md explains family, outcome and scenario.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.workload.conversion import share_out
from schedtest_gym.workload.problem import Workload

Range = tuple[float, float]

_LEAST_JOBS = 6  # in a solvable workload
_MOST_ATTEMPTS = 1000


class _Draws:
    """Random draws. They use only `random`, whose stream NumPy keeps the same in every release."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.uniform = rng.random

    def between(self, ends: Range) -> float:
        """Draw a log-uniform number."""
        low, high = ends
        return float(low * (high / low) ** self.uniform())

    def whole(self, ends: tuple[int, int]) -> int:
        """Draw a uniform whole number. The range includes its ends."""
        low, high = ends
        return math.floor(low + (high + 1 - low) * self.uniform())

    def shares(self, count: int) -> Floats:
        """Draw a distribution, nearly uniformly, but with no chance close to 0."""
        parts = 0.05 - np.log1p(-self.uniform(count))
        return parts / parts.sum()

    def split(self, total: int, count: int) -> list[int]:
        """Draw `count` whole numbers that add up to `total`."""
        ends = np.round(total * self.shares(count).cumsum()).astype(int)
        return np.diff(ends, prepend=0).tolist()


def random_workload(
    rng: np.random.Generator,
    *,
    jobs: tuple[int, int] = (6, 30),
    groups: tuple[int, int] = (1, 3),
    outcomes: tuple[int, int] = (2, 3),
    tests: tuple[int, int] = (1, 2),
    fallible: float = 0.3,
    repeats: int = 1,
    time_spread: float = 30.0,
    weight_spread: float = 20.0,
    test_share: Range = (0.1, 1.1),
    arrivals: float = 0.4,
    load: Range = (0.5, 3.0),
    arriving_share: Range = (0.5, 1.0),
    scenarios: float = 0.3,
) -> Workload:
    """Draw a workload with log-uniform times and weights. Each range includes its ends.

    Args:
        rng: The source of randomness.
        jobs: The range of the number of jobs, arrivals included.
        groups: The range of the number of groups.
        outcomes: The range of the number of outcomes.
        tests: The range of the number of tests.
        fallible: The chance that the last test can err. Any others always can.
        repeats: The most times that a job may have a test that errs; 3 if that is the only test.
        time_spread: The greatest ratio of two times.
        weight_spread: The greatest ratio of two weights.
        test_share: The range of a test's time, over the longest at which it could pay in a backlog
            of jobs that are all alike.
        arrivals: The chance that some of the jobs arrive later.
        load: The range of the arrival rate × an arriving job's mean time.
        arriving_share: The range of the share of the jobs that arrive.
        scenarios: The chance that there are two hidden scenarios.

    Returns:
        The workload.

    Examples:
        >>> workload = random_workload(np.random.default_rng(0), jobs=(10, 10), groups=(2, 2))
        >>> workload.jobs, len(workload.groups)
        (10, 2)
    """
    draws = _Draws(rng)
    job_count = round(draws.between(jobs))
    outcome_count = draws.whole(outcomes)
    times = time_spread ** draws.uniform(outcome_count)
    weights = weight_spread ** draws.uniform(outcome_count)
    probs = {f"g{number}": draws.shares(outcome_count) for number in range(draws.whole(groups))}
    arriving = round(job_count * draws.between(arriving_share))  # drawn even if it is not used
    if draws.uniform() >= arrivals:
        arriving = 0
    sizes = draws.split(job_count - arriving, len(probs))
    mix = draws.shares(len(probs))
    expected_sizes = np.array(sizes) + arriving * mix
    outcome_shares = expected_sizes @ list(probs.values()) / job_count
    drawn_tests = []
    test_count = draws.whole(tests)
    for number in range(test_count):
        test: dict[str, Any] = {"name": f"t{number}"}
        if number < test_count - 1 or draws.uniform() < fallible:
            positive = 0.05 + 0.9 * draws.uniform(
                outcome_count
            )  # each outcome's chance of result 0
            test["confusion"] = np.column_stack([positive, 1 - positive])
            most = 3 if test_count == 1 else repeats
            test["repeats"] = draws.whole((1, most)) if most > 1 else 1
        joint = outcome_shares[:, None] * test.get("confusion", np.eye(outcome_count))
        longest = _longest_useful(times, weights, joint)
        drawn_tests.append(test | {"time": draws.between(test_share) * longest})
    arrival_fields = {
        "jobs": arriving,
        "rate": draws.between(load) / float(mix @ list(probs.values()) @ times),
        "mix": dict(zip(probs, mix, strict=True)),
    }
    return Workload(
        times,
        weights,
        groups=[
            {"name": name, "jobs": size, "probs": probs[name]}
            for name, size in zip(probs, sizes, strict=True)
        ],
        tests=drawn_tests,
        arrivals=arrival_fields if arriving else None,
        scenarios=_two_scenarios(draws, probs, drawn_tests)
        if draws.uniform() < scenarios
        else None,
    )


def solvable_workload(
    rng: np.random.Generator, *, states: int = 100_000, actions: int = 48, **ranges: Any
) -> Workload:
    """Draw a `random_workload` with at most this many actions, and cut its jobs to fit `states`.

    One that would be left with fewer than six jobs is drawn anew.
    """
    for _ in range(_MOST_ATTEMPTS):
        workload = random_workload(rng, **ranges)
        if len(workload.action_names) > actions:
            continue
        for jobs in range(workload.jobs, _LEAST_JOBS - 1, -1):
            if workload.states(jobs) <= states:
                return _cut_to(workload, jobs) if jobs < workload.jobs else workload
    raise InputError("Hardly any such workload fits. Allow more states or actions.")


def _cut_to(workload: Workload, jobs: int) -> Workload:
    """Return the workload with fewer jobs, shared as before between groups and arrivals."""
    *sizes, arriving = share_out(
        jobs, [*(group.jobs for group in workload.groups), workload.arriving]
    )
    return workload.replace(
        groups=[
            replace(group, jobs=size) for group, size in zip(workload.groups, sizes, strict=True)
        ],
        arrivals=workload.arrivals and replace(workload.arrivals, jobs=arriving),
    )


def _longest_useful(times: Floats, weights: Floats, joint: Floats) -> float:
    """Return the longest time at which a test could still pay, among jobs that are all alike.

    That is what the test saves against one untested job, over that job's weight. `joint` has the
    chance of each pair of an outcome and a test result.
    """
    time = joint.sum(axis=1) @ times
    weight = joint.sum(axis=1) @ weights
    return float(abs(times @ joint * weight - weights @ joint * time).sum() / (2 * weight))


def _two_scenarios(
    draws: _Draws, probs: dict[str, Floats], tests: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Draw two scenarios. The second has other jobs, or a first test that tells nothing."""
    count = len(next(iter(probs.values())))
    chance = 0.25 + 0.5 * draws.uniform()
    other: dict[str, Any] = {"probs": {name: draws.shares(count) for name in probs}}
    if tests and draws.uniform() < 0.5:
        results = 2 if "confusion" in tests[0] else count
        other = {"confusion": {tests[0]["name"]: np.full((count, results), 1 / results)}}
    return [{"prob": chance}, {"prob": 1 - chance} | other]
