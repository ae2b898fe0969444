"""The suite `features`: backlogs in which an agent must learn whom to test from what it sees.

Each job shows six numbers, and a fixed, hidden network turns them into its chances. A *task* is a
problem of the benchmark. Each of these is a *family*, whose episodes each draw a backlog. Its
`optimum` is a lower bound on the mean optimal cost of the scored backlogs, and the sampled cost of
a good policy.

Only `random` is used for draws, whose stream NumPy keeps the same in every release.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from schedtest_gym.base.types import Floats
from schedtest_gym.catalogue.feature_families import Backlogs, FromFunction
from schedtest_gym.catalogue.tasks import Task, suite_of
from schedtest_gym.catalogue.workload_families import WorkloadFamily

_TIMES = (1, 19, 20)
_WEIGHTS = (18, 2, 1)
_FEATURES = 6
_HIDDEN_UNITS = 12
_NETWORK_SEED = 2019
_SHARPNESS = 3.0  # the higher it is, the more the features tell of the outcome
_TRAINING_JOBS = 5000  # in all the backlogs of a training set
_SCORED_BACKLOGS = 32
_SHIFT = (1.0, -1.0, 1.0, 0.0, 0.0, 0.0)


def _uniform(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Draw uniform numbers with a mean of 0 and a variance of 1."""
    return (2 * rng.random(shape) - 1) * math.sqrt(3)


def _draw_features(rng: np.random.Generator, jobs: int, shift: Any = 0.0) -> Floats:
    return _uniform(rng, (jobs, _FEATURES)) + shift


def _hidden_chances(features: Floats) -> Floats:
    """Return each job's chances, by a network with one hidden layer and random weights."""
    rng = np.random.default_rng(_NETWORK_SEED)
    first = _uniform(rng, (_FEATURES, _HIDDEN_UNITS)) / math.sqrt(_FEATURES)
    biases = _uniform(rng, (_HIDDEN_UNITS,)) / 2
    second = _uniform(rng, (_HIDDEN_UNITS, len(_TIMES))) / math.sqrt(_HIDDEN_UNITS)
    odds = np.exp(_SHARPNESS * np.tanh(features @ first + biases) @ second)
    return odds / odds.sum(axis=1, keepdims=True)


def _family(
    jobs: int, tests: Sequence[Mapping[str, Any]], actions: int, seed: int, shift: Any = None
) -> WorkloadFamily:
    """Return a family of backlogs in which each job has so many `actions`."""

    def generator(mean: Any) -> Backlogs:
        draw_jobs = FromFunction(partial(_draw_features, shift=mean), _hidden_chances)
        return Backlogs(_TIMES, _WEIGHTS, tests, jobs, draw_jobs)

    ood_generator = generator(shift) if shift else None
    sizes = _TRAINING_JOBS // jobs, _SCORED_BACKLOGS, _SCORED_BACKLOGS
    return WorkloadFamily(generator(0.0), jobs * actions, ood_generator, sizes, seed)


_ASSESS = [{"name": "assess", "time": 3}]
_SCREEN_AND_SCAN = [
    {
        "name": "screen",
        "time": 1,
        "price": 10,
        "confusion": [(0.85, 0.15), (0.2, 0.8), (0.2, 0.8)],
        "results": ["urgent", "routine"],
    },
    {"name": "scan", "time": 2, "price": 80},
]

FEATURE_FAMILIES: Mapping[str, WorkloadFamily] = MappingProxyType(
    {
        "twenty-jobs": _family(20, _ASSESS, actions=5, seed=10),
        "fifty-jobs": _family(50, _ASSESS, actions=5, seed=11),
        "screens-and-scans": _family(25, _SCREEN_AND_SCAN, actions=10, seed=12),
        "shifting-features": _family(20, _ASSESS, actions=5, seed=13, shift=_SHIFT),
    }
)
"""The families of the suite's tasks, by name."""

FEATURE_TASKS = suite_of(
    Task(
        "who-to-test",
        "twenty-jobs",
        "Learning from its features whether to test a job",
        observation="features",
        optimum=(6310.0, 6396.7),
        story="Each of 20 jobs shows six numbers, which hint at whether it is short and urgent. "
        "The agent must learn what they mean, and test only the jobs that are in doubt.",
    ),
    Task(
        "crowded-list",
        "fifty-jobs",
        "Learning whom to test, among many jobs",
        observation="features",
        optimum=(37_425.0, 37_699.0),
        story="As in who-to-test, but 50 jobs wait. Each choice is a smaller part of the return, "
        "and there are more to choose from.",
    ),
    Task(
        "priced-tests",
        "screens-and-scans",
        "Choosing between a cheap test and a dear one",
        observation="features",
        optimum=(9688.5, 9823.9),
        story="Each of 25 jobs can have a cheap screen that errs, and a dear scan that does not. "
        "The agent must learn from a job's features which is worth its price.",
    ),
    Task(
        "new-population",
        "shifting-features",
        "Generalising to jobs whose features have shifted",
        observation="features",
        optimum=(6347.9, 6408.6),
        splits=("ood",),
        story="The agent trains as in who-to-test. It is scored on jobs with the same link from "
        "features to chances, but with three features shifted by a standard deviation.",
    ),
)
"""The tasks of the suite `features`, by name."""
