"""The figures in docs/generalist.md: `python -m benchmarks.generalist.figures [NAME ...]`.

The exit code is 1 if a target is missed.
"""

import sys
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from baselines import Generalist, Index, Lagrangian, Myopic, ProcessAll, Sweep, evaluate
from baselines.base.means import Mean
from baselines.scoring.price_estimator import PriceEstimator
from schedtest_gym import LARGE_TASKS, WORKLOAD_TASKS, random_workload
from schedtest_gym.catalogue.random_workloads import solvable_workload

_SEED = 77  # neither the training nor a family has it
_RULES = {"myopic": Myopic, "index": Index}


def unseen() -> bool:
    """Exact scores on random workloads where testing saves over 2%, 60 of each kind."""
    print("| Workloads | generalist | myopic | index |\n| --- |" + " ---: |" * 3)
    rng = np.random.default_rng(_SEED)
    everything = []

    def show(name: str, scores: Any) -> None:
        figures = zip(np.mean(scores, axis=0), np.quantile(scores, 0.1, axis=0), strict=True)
        print(f"| {name} | {' | '.join(f'{x:z.3f} ({y:z.3f})' for x, y in figures)} |", flush=True)

    names = "No scenarios or arrivals", "Scenarios", "Arrivals", "Both"
    for name, (arrivals, scenarios) in zip(names, product((0, 1), repeat=2), strict=True):
        scores: list[list[float]] = []
        while len(scores) < 60:
            workload = solvable_workload(rng, jobs=(6, 60), arrivals=arrivals, scenarios=scenarios)
            oracle = Sweep(workload)
            if oracle.optimal < 0.98 * oracle.process_all:
                policies = Generalist, *_RULES.values()
                results = (evaluate(x, workload, oracle=oracle, method="exact") for x in policies)
                scores.append([each.score for each in results])
        show(name, scores)
        everything += scores
    show(f"All {len(everything)}", everything)
    own = np.array(everything)[:, 0]
    print(f"\nThe generalist's least score is {own.min():.3f}.")
    return bool(own.mean() >= 0.99 and np.quantile(own, 0.1) >= 0.97)


def tasks() -> bool:
    """Scores on the workloads suite's `counts` tasks, and on the large ones against the bound."""
    print("| Task | generalist | The better of myopic and index |\n| --- | ---: | ---: |")
    counts = [task for task in WORKLOAD_TASKS.values() if task.observation == "counts"]
    scores = []
    for task in (*counts, *LARGE_TASKS.values()):
        options: dict[str, Any] = {"oracle": Sweep(task)} if task in counts else {}
        result, *rules = (evaluate(x, task, **options) for x in (Generalist, *_RULES.values()))
        error = f" ± {result.score_stderr:.3f}" * (result.score_stderr >= 0.0005)
        rival = max(each.score for each in rules)
        print(f"| `{task.name}` | {result.score:z.3f}{error} | {rival:z.3f} |", flush=True)
        scores.append(result.score)
    return sum(x >= 0.95 for x in scores[:9]) >= 7 and sum(x >= 0.9 for x in scores[9:]) >= 5


def streams() -> bool:
    """Savings over never testing, on streams where no bound is tight. It has no target."""
    print("| Load | generalist | Best rule | Which | Lead |\n| ---: | ---: | ---: | --- | ---: |")
    rng = np.random.default_rng(_SEED + 1)
    seeds = np.arange(300, dtype=np.uint64)
    rows = list[Any]()
    while len(rows) < 20:
        load = 0.7 + 0.3 * rng.random()
        stream: dict[str, Any] = {"arrivals": 1, "arriving_share": (1, 1), "load": (load, load)}
        workload = random_workload(rng, jobs=(300, 300), scenarios=0, **stream)
        estimator = PriceEstimator(workload)
        named = {"never": ProcessAll, "generalist": Generalist, "lagrangian": Lagrangian, **_RULES}
        costs = {
            x: estimator.of_policy(rule(workload), seeds, 0).costs for x, rule in named.items()
        }
        never = costs.pop("never")
        saved = {name: 100 * (never - each) / never.mean() for name, each in costs.items()}
        if max(map(np.mean, saved.values())) > 2:
            own = saved.pop("generalist")
            best = max(saved, key=lambda name: saved[name].mean())
            rows.append((load, best, *map(Mean.of, (own, saved[best], own - saved[best]))))
    for load, best, *means in sorted(rows):
        own, rival, lead = (f"{value:z.2f} ± {stderr:.2f}" for value, stderr in means)
        print(f"| {load:.2f} | {own} | {rival} | {best} | {lead} |")
    return True


FIGURES: dict[str, Callable[[], bool]] = {x.__name__: x for x in (unseen, tasks, streams)}

if __name__ == "__main__":
    sys.exit(not all([FIGURES[name]() for name in sys.argv[1:] or FIGURES]))  # noqa: C419
