"""The figures in docs/bracket.md: `python -m benchmarks.bracket [NAME ...]`.

The exit code is 1 if a target is missed.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from baselines import FPTAS, Bracketed, Lagrangian, Sweep, agents, evaluate
from baselines.base.means import Mean
from baselines.base.seeding import SEED
from baselines.scoring.adapters.players import player_for
from baselines.scoring.episodic.estimates import Estimates
from baselines.scoring.episodic.rollouts import record_player
from baselines.scoring.models import problem_of
from baselines.scoring.workload import WorkloadCase
from schedtest_gym import LARGE_TASKS, PRESETS, Workload
from schedtest_gym.catalogue.random_workloads import random_workload
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.models import engine_of

_BACKLOGS: dict[str, Any] = {"groups": (1, 10), "outcomes": (2, 5), "scenarios": 0.0}


def _drawn(seed: int, **ranges: Any) -> Iterator[Workload]:
    rng = np.random.default_rng(seed)
    while True:
        yield random_workload(rng, **ranges)


def validity() -> bool:
    """The bound over the optimum, on workloads whose times and weights span up to a million."""
    rng = np.random.default_rng(0)
    ratios = list[float]()
    while len(ratios) < 1000:
        spreads = dict(
            zip(("time_spread", "weight_spread"), 1e6 ** rng.random(2) ** 0.5, strict=True)
        )
        wide: dict[str, Any] = {"jobs": (1, 200), "load": (0.05, 20), "test_share": (0.001, 2)}
        workload = random_workload(rng, **wide, **spreads, arrivals=0.5, scenarios=0.4)
        if workload.states() <= 2_000_000:
            ratios.append(Lagrangian(workload).lower_bound / Sweep(workload).optimal)
    print(
        f"On {len(ratios):,} workloads, the bound is at most {max(ratios):.9f} of the optimum, and "
        f"its median is {np.median(ratios):.3f}."
    )
    instance = PRESETS["two-point"].replace(jobs=10_000)
    gap = 1 - Lagrangian(Workload.of(instance)).lower_bound / FPTAS(instance, 1e-6).bounds[1]
    print(f"On two-point with 10,000 jobs, it is {gap:.4%} below the FPTAS's upper bound.")
    return max(ratios) <= 1 and 0 <= gap <= 2e-4


def _judged(workload: Workload) -> Bracketed:
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "The bracket on the optimum is too wide|There is no score"
        )
        result = evaluate(Lagrangian, workload, bracket=True)
    assert isinstance(result, Bracketed)
    return result


def _saving(result: Bracketed) -> float:
    """The share of PA's cost that the best known policy saves."""
    best = result.cost + min(saving.value for saving in result.savings.values())
    return 1 - best / result.process_all


def _score(result: Bracketed, saving: float = 0.0) -> float:
    """Return the share of the bound's saving for a policy that costs so much more than this one.

    It is the score, where there is one. Here it also shows how wide the widest brackets are.
    """
    return 1 - (result.regret + saving) / (result.process_all - result.bounds[0])


def _row(name: str, results: list[Bracketed]) -> str:
    scores = list(map(_score, results))
    rules = "myopic", "index", "process_all"
    rule = [_score(each, min(each.savings[x].value for x in rules)) for each in results]
    figures = (*np.quantile(scores, [0.5, 0.1, 0]), np.median(rule))
    wide = sum(each.is_wide for each in results)
    return f"| {name} | {' | '.join(f'{x:z.3f}' for x in figures)} | {wide} |"


def _forty(seed: int, least_saving: float, **ranges: Any) -> list[Bracketed]:
    results = map(_judged, _drawn(seed, **_BACKLOGS | ranges))
    return list(islice((each for each in results if _saving(each) > least_saving), 40))


def _heading(first: str) -> None:
    print(f"| {first} | Median | Tenth percentile | Least | The best rule's median | Wide |")
    print("| --- |" + " ---: |" * 5)


def backlogs() -> bool:
    """The price policy's score on 40 backlogs where testing saves over 3%."""
    _heading("Jobs")
    for jobs in (100, 1000):
        results = _forty(1, 0.03, jobs=(jobs, jobs), arrivals=0.0)
        print(_row(f"{jobs:,}", results), flush=True)
    scores = list(map(_score, results))
    return bool(np.median(scores) >= 0.99 and min(scores) >= 0.93)


def streams() -> bool:
    """The same on streams of 1,000 arrivals where testing saves over 1%. It has no target."""
    _heading("Load")
    for load in (0.9, 1.2, 2.0):
        ranges = {"load": (load, load), "arrivals": 1.0, "arriving_share": (1, 1)}
        print(_row(f"{load:g}", _forty(2, 0.01, jobs=(1000, 1000), **ranges)), flush=True)
    return True


def _noise(agent: Any, name: str) -> tuple[float, float]:
    """How many standard errors the estimate is from the realised cost, and how much less noisy."""
    problem = problem_of(name)
    bracket = WorkloadCase(problem.definition).bracket()
    workload = problem.definition
    design = bracket.design_for(seeds_from(SEED, 400))
    player = player_for(agent, [workload], engine_of(workload).layout(problem.observation))
    batches = record_player(player, design.seeds, SEED)
    played = Estimates.joined(map(bracket.estimator.of_episodes, batches))
    estimate = design.mean(played.costs)
    realised = Mean.of(played.realised)
    apart = abs(estimate.value - realised.value) / Mean.of(played.costs - played.realised).stderr
    strata = (played.costs[design.strata == x] for x in range(len(workload.prior)))
    spread = float(workload.prior @ [each.var() for each in strata]) ** 0.5
    return apart, np.inf if spread < 1e-12 * estimate.value else played.realised.std() / spread


def noise() -> bool:
    """The judge's cost beside the realised one, over 400 episodes of each large task."""
    names = ["lagrangian", "myopic", "index", "process-all"]
    is_met = True
    print(
        f"| Task | {' | '.join(names)} | maskable-ppo | Furthest apart |\n| --- |" + " ---: |" * 6
    )
    for task in LARGE_TASKS:
        trained = agents.train(task, algo="maskable-ppo", steps=100_000, reward="advantage").model
        found = [_noise(x, task) for x in (*map(problem_of(task).rules.get, names), trained)]
        ratios = " | ".join("no error" if np.isinf(x) else f"{x:.1f}x" for _, x in found)
        print(f"| `{task}` | {ratios} | {max(found)[0]:.1f} |", flush=True)
        is_met &= max(found)[0] <= 4 and found[0][1] >= 5
    return is_met


FIGURES: dict[str, Callable[[], bool]] = {
    each.__name__: each for each in (validity, backlogs, streams, noise)
}

if __name__ == "__main__":
    sys.exit(not all([FIGURES[name]() for name in sys.argv[1:] or FIGURES]))  # noqa: C419
