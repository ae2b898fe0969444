"""How often the stated intervals hold the truth: `python -m benchmarks.coverage [NAME ...]`.

It prints the figures in docs/accuracy.md. The exit code is 1 if a target is
missed.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from statistics import fmean, stdev
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import (
    Evaluation,
    Index,
    Lagrangian,
    Myopic,
    Policy,
    ProcessAll,
    RandomPolicy,
    RecordRegret,
    Sweep,
    evaluate,
)
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.workload import WorkloadCase
from manual.scores import table
from schedtest_gym import Workload
from schedtest_gym.catalogue.random_workloads import solvable_workload

POLICIES: dict[str, type[Policy]] = {
    "myopic": Myopic,
    "index": Index,
    "lagrangian": Lagrangian,
    "process-all": ProcessAll,
    "random": RandomPolicy,
}
EPISODES = (16, 32, 200)
WORKLOADS = 100
REPEATS = 4
_WIDE: dict[str, Any] = {"time_spread": 1e4, "weight_spread": 1e4, "load": (0.05, 3)}


def workloads(seed: int, **ranges: Any) -> Iterator[Workload]:
    """Small random ones. Every second has a scenario with a chance of 0.1 to 5%."""
    rng = np.random.default_rng(seed)
    for number in range(WORKLOADS):
        has_rare = number % 2 == 1
        workload = solvable_workload(rng, states=30_000, scenarios=has_rare or 0.3, **ranges)
        if has_rare:
            chance = 0.001 * 50 ** rng.random()
            (usual, rare) = workload.scenarios
            scenarios = [replace(usual, prob=1 - chance), replace(rare, prob=chance)]
            workload = workload.replace(scenarios=scenarios)
        yield workload


def _with_rare_jobs(workload: Workload, rng: np.random.Generator) -> Workload:
    """With one more outcome, of a chance of 1e-6 to 1e-2, that is long or heavy enough to count."""
    chance = 1e-6 * 1e4 ** rng.random()
    size = (0.1 * 100 ** rng.random()) / chance
    is_long = rng.random() < 0.5
    time = fmean(workload.times)
    weight = fmean(workload.weights)

    def widened(probs: Any) -> list[float]:
        return [*(each * (1 - chance) for each in probs), chance]

    def like_the_first(rows: Any) -> Any:
        return [*rows, rows[0]] if rows else np.eye(len(workload.times))[[*indices, 0]]

    indices = range(len(workload.times))
    return workload.replace(
        times=[*workload.times, time * size if is_long else time],
        weights=[*workload.weights, weight if is_long else weight * size],
        groups=[replace(x, probs=tuple(widened(x.probs))) for x in workload.groups],
        tests=[replace(x, confusion=like_the_first(x.confusion)) for x in workload.tests],
        scenarios=None,
    )


def _in_own_loop(policy: Policy, episodes: int, seed: int) -> Evaluation:
    """One episode in each row of a batch, with whichever scenarios come up."""
    envs: Any = gym.make_vec("SchedTestWorkload-v0", episodes, workload=policy.instance)
    envs = RecordRegret(envs)
    rng = np.random.default_rng(seed)
    envs.reset(seed=seed * episodes)
    simulator = envs.unwrapped.simulator
    is_done = np.zeros(episodes, bool)
    while not is_done.all():
        is_done |= envs.step(policy.sample(simulator.state_batch(simulator.everyone), rng))[2]
    return envs.result()


_WAYS: dict[str, Callable[[Policy, Sweep, int, int], Evaluation]] = {
    "against the optimum": lambda policy, oracle, episodes, seed: evaluate(
        policy, oracle.instance, oracle=oracle, method="sampled", episodes=episodes, seed=seed
    ),
    "against the bound": lambda policy, oracle, episodes, seed: evaluate(
        policy, oracle.instance, bracket=True, episodes=episodes, seed=seed
    ),
    "in `RecordRegret`": lambda policy, _, episodes, seed: _in_own_loop(policy, episodes, seed),
}


def _check(cases: Iterator[Workload], repeats: int) -> tuple[list[float], int]:
    """Print the coverage. Return each row's and column's, and the count of brackets that fail."""
    holds = defaultdict[Any, list[bool]](list)
    failed = 0
    for number, workload in enumerate(cases):
        oracle = Sweep(workload)
        failed += evaluate(ProcessAll, workload, bracket=True).bounds[1] < oracle.optimal * (
            1 - 1e-9
        )
        for name, rule in POLICIES.items():
            policy = rule(workload)
            truth = evaluate(policy, workload, oracle=oracle, method="exact").cost
            for way, judge in _WAYS.items():
                for episodes in EPISODES:
                    for seed in range(number * repeats, (number + 1) * repeats):
                        low, high = judge(policy, oracle, episodes, seed).interval
                        is_held = low - 1e-9 * truth <= truth <= high + 1e-9 * truth
                        holds[way, episodes, name].append(is_held)
    rows = []
    means = []
    for way in _WAYS:
        rows.append([f"Judged {way}"])
        for episodes in EPISODES:
            shares = [100 * fmean(holds[way, episodes, name]) for name in POLICIES]
            rows[-1].append(f"{fmean(shares):.1f}% ({min(shares):.0f} to {max(shares):.0f})")
            means.append(fmean(shares))
    print(table(["", *(f"{count} episodes" for count in EPISODES)], rows))
    print(f"The bracket's upper end is under the optimum on {failed} of {WORKLOADS}.\n", flush=True)
    return means, failed


def usual() -> bool:
    """The workloads that `random_workload` draws by default."""
    means, failed = _check(workloads(1), REPEATS)
    return all(92 <= each <= 98 for each in means) and not failed


def wide() -> bool:
    """Times and weights that span 10,000, and light streams. An error may be too wide here."""
    means, failed = _check(workloads(2, **_WIDE), 1)
    return min(means) >= 92 and not failed


def rare() -> bool:
    """A rare outcome that is a large part of all the work or weight."""
    rng = np.random.default_rng(3)
    means, failed = _check((_with_rare_jobs(each, rng) for each in workloads(3)), 1)
    return min(means) >= 92 and not failed


def brackets() -> bool:
    """The upper end, where the rules play as few episodes as they do on a very large workload."""
    failed = cases = 0
    for workload in chain.from_iterable(map(workloads, (1, 21, 22, 23, 24))):
        optimal = Sweep(workload).optimal
        usual = WorkloadCase(workload).with_bracket().bracket()
        for episodes in EPISODES:
            few = Bracket(usual.estimator, usual.rules, episodes, {}, ())
            failed = failed + (few.standing.bounds[1] < optimal * (1 - 1e-9))
            cases = cases + 1
    print(f"With few episodes, the upper end is under the optimum in {failed} of {cases} cases.")
    return failed <= cases / 200


def seeds() -> bool:
    """The spread of ten evaluations with the seeds 0 to 9, over their standard error."""
    ratios = []
    for source in ("triage", "two-wards", "night-shift", "full-wards"):
        options: dict[str, Any] = {"method": "sampled", "episodes": 1000}
        results = [evaluate(RandomPolicy, source, **options, seed=seed) for seed in range(10)]
        ratios.append(stdev(x.cost for x in results) / fmean(x.stderr for x in results))
        print(f"{source}: {ratios[-1]:.2f}")
    return all(0.44 <= each <= 1.62 for each in ratios)  # where 99% of such ratios lie


FIGURES: dict[str, Callable[[], bool]] = {
    x.__name__: x for x in (usual, wide, rare, brackets, seeds)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of wide brackets and rare events, which are meant
    sys.exit(not all([FIGURES[name]() for name in sys.argv[1:] or FIGURES]))  # noqa: C419
