"""The comparison behind the learner that `train` chooses for each kind of problem.

The problems are random, and in no suite. Each candidate trains once on each. Give the names of
some kinds, as in `python -m benchmarks.default_learners long`, to compare on those alone.

docs/glossary.md explains score, instance, workload, scenario, family and rule.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from baselines import agents
from baselines.agents.watcher import Watcher
from baselines.scoring.judge import judge
from baselines.scoring.models import problem_of
from schedtest_gym import Family, WorkloadFamily
from schedtest_gym.catalogue.families import random_instance
from schedtest_gym.catalogue.random_workloads import random_workload, solvable_workload

SEED = 390  # no built-in problem was drawn with it
EPISODES = 64  # where a score is sampled; enough to tell candidates apart
FAMILY_SIZES = (128, 12, 1)


class Kind(NamedTuple):
    """A way to draw problems, how many to draw, and the candidates' algorithm, reward and steps."""

    draw: Callable[[np.random.Generator], Any]
    problems: int
    candidates: list[tuple[str, str, int]]


# Tests are cheap enough to pay, so that there is a score.
_instance = partial(random_instance, jobs=(10, 80), test_share=(0.1, 0.6))
_short = partial(solvable_workload, jobs=(10, 60), test_share=(0.1, 0.5))
_long = partial(random_workload, jobs=(100, 800), test_share=(0.1, 0.5), scenarios=0)

_FOR_INSTANCES = [("ppo", "advantage", 300_000), ("fast-ppo", "advantage", 1_500_000)]
_FOR_WORKLOADS = [
    ("fast-ppo", "marginal", 1_500_000),
    ("fast-ppo", "advantage", 1_500_000),
    ("policy-search", "marginal", 1_500_000),
]
KINDS = {
    "long": Kind(_long, 4, _FOR_WORKLOADS[1:]),
    "short": Kind(partial(_short, arrivals=0, scenarios=0), 2, _FOR_WORKLOADS),
    "short-arrivals": Kind(partial(_short, arrivals=1, scenarios=0), 2, _FOR_WORKLOADS),
    "short-scenarios": Kind(partial(_short, arrivals=0, scenarios=1), 2, _FOR_WORKLOADS[:2]),
    "long-scenarios": Kind(partial(_long, arrivals=0, scenarios=1), 2, _FOR_WORKLOADS[1:]),
    "wide": Kind(
        partial(_long, jobs=(60, 200), groups=(20, 60), arrivals=0), 2, _FOR_WORKLOADS[1:]
    ),
    "workload-family": Kind(
        lambda _: WorkloadFamily(solvable_workload, 48, sizes=FAMILY_SIZES, seed=SEED),
        1,
        [("ppo", "marginal", 50_000), ("ppo", "advantage", 50_000)],
    ),
    "instance": Kind(_instance, 1, _FOR_INSTANCES),
    "instance-family": Kind(
        lambda _: Family(random_instance, 4, sizes=FAMILY_SIZES, seed=SEED), 1, _FOR_INSTANCES
    ),
}


def compare(name: str, kind: Kind) -> None:
    """Print a line for each problem, with each candidate's score and its CPU time to train."""
    for number in range(kind.problems):
        problem = problem_of(kind.draw(np.random.default_rng([SEED, number, *name.encode()])))
        size = ""
        if not problem.is_family:
            env: Any = problem.make_env()
            size = f"{problem.definition.jobs} jobs, {env.action_space.n} actions"
        cells = []
        for algo, reward, steps in kind.candidates:
            start = time.process_time()
            model = agents.train(problem, algo=algo, reward=reward, steps=steps).model
            seconds = time.process_time() - start
            result = judge(model, problem, max_states=20_000, episodes=EPISODES)
            cells.append(f"{algo}, {reward}: {result.score:.3f} in {seconds:.0f} s")
        print(f"| {name} | {size} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    # The learning curves would take much of the time, and change no result.
    with patch.object(Watcher, "measure"), patch.object(Watcher, "has_stepped"):
        for name in sys.argv[1:] or KINDS:
            compare(name, KINDS[name])
    print(f"That took {time.process_time():.0f} CPU-seconds.")
