"""The arrays that an instance's kernels work on: fixed tables, and a batch of episodes.

An *instance* is a problem of the paper "Scheduling with Testing" (see docs/model.md). A batch may
run several, and an episode's `model` is the index of its instance. A *result* is what a test can
show, and a *draw* is a job's true time and weight together with a result. A job is *known* once it
is tested. Known jobs wait in a *pile* for each result. The *head* is the known job with the lowest
ratio of time to weight.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.types import Floats
from schedtest_gym.core.episodic_simulator import check_room
from schedtest_gym.paper import terms
from schedtest_gym.paper.problem import Instance

Table = NDArray[np.void]
Row = Any
"""One record of a `Table`, whose fields a kernel reads as attributes."""

_INDEX = "u4"  # unsigned, so that the compiler need not allow for counting from the end
_CONSTANTS = ("mean_time", "mean_weight", "own_cost", "rho", "gain_per_job", "lone_gain")
# An instance's constants. `Instance` documents the `_CONSTANTS`. The `per_` ones are 1 over its
# jobs, its mean time and its mean weight. The last four count and locate its results and its draws.
MODEL = np.dtype(
    [(name, "f8") for name in (*_CONSTANTS, "per_job", "per_time", "per_weight")]
    + [("jobs", "i8")]
    + [(name, _INDEX) for name in ("results", "draws", "first_result", "first_draw")]
)
# `Draws` documents these. `prob_before` is the total chance of the instance's earlier draws.
_DRAWN = ("time", "time_after_test", "weight", "test_time", "own_cost")
DRAW = np.dtype(
    [(name, "f8") for name in (*_DRAWN, "prob_before")] + [("result", _INDEX)], align=True
)
EPISODE = np.dtype(
    [
        ("stream", "u8"),  # the generator's state, which gives each episode its key
        ("key", "u8"),  # fixes the episode's instance and jobs
        ("unknown", "i8"),
        ("known", "i8"),
        ("model", _INDEX),
        ("head", _INDEX),  # the head's result, or the number of results if no job waits
        ("drawn", _INDEX),  # jobs drawn so far, which is also the next job's number
        ("steps", _INDEX),
        ("clock", "f8"),
        ("cost", "f8"),  # the realised sum of weight × completion time so far
    ]
)
PILE = np.dtype([("count", "i4"), ("top", _INDEX)])
JOB = np.dtype([("draw", _INDEX), ("below", _INDEX)])  # `below` is the next job in its pile
ENTRY = np.dtype([("action", "i4"), ("job", "i4"), ("end", "f8")])  # one step of a log


EPISODE_ARRAYS = ("episodes", "sums", "piles", "jobs", "log")
"""The `Arrays` that have one row for each episode."""


class Arrays(NamedTuple):
    """Everything that a step reads or writes."""

    models: Table
    """The constants of each instance, and where its rows start in the next two tables."""
    terms: Floats
    """What a known job with each test result adds to the `sums` (see `terms.py`)."""
    draws: Table
    episodes: Table
    sums: Floats
    """The sum of the waiting jobs' terms."""
    piles: Table
    """The waiting jobs, as one stack for each test result."""
    jobs: Table
    log: Table
    """What was done at each step; it has no columns if the schedule is not recorded."""


def model_table(instances: Sequence[Instance]) -> Table:
    """Return a row of constants for each instance."""
    models = np.zeros(len(instances), MODEL)
    for name in (*_CONSTANTS, "jobs"):
        models[name] = [getattr(instance, name) for instance in instances]
    models["per_job"] = 1 / models["jobs"]
    models["per_time"] = 1 / np.where(models["mean_time"] > 0, models["mean_time"], 1.0)
    models["per_weight"] = 1 / models["mean_weight"]
    models["results"] = [len(instance.results) for instance in instances]
    models["draws"] = [len(instance.draws.prob) for instance in instances]
    # Each instance has one more row of terms than results: zeros, for when no job waits.
    models["first_result"][1:] = (models["results"] + 1).cumsum()[:-1]
    models["first_draw"][1:] = models["draws"].cumsum()[:-1]
    return models


def _draw_table(instance: Instance) -> Table:
    draws = instance.draws
    table = np.zeros(len(draws.prob), DRAW)
    for name in (*_DRAWN, "result"):
        table[name] = getattr(draws, name)
    table["prob_before"][1:] = draws.prob.cumsum()[:-1]
    return table


def episode_bytes(jobs: int, results: int, *, record: bool = False) -> int:
    """Return the memory that one episode of a batch takes."""
    per_job = JOB.itemsize + (2 * ENTRY.itemsize if record else 0)
    return EPISODE.itemsize + 8 * terms.COUNT + (results + 1) * PILE.itemsize + jobs * per_job


class Fixed(NamedTuple):
    """The part of the `Arrays` that depends only on the instances, and so can be shared."""

    models: Table
    terms: Floats
    draws: Table


@lru_cache(maxsize=8)  # those of a family take most of a second
def fixed_tables(instances: tuple[Instance, ...]) -> Fixed:
    """Return the tables of some instances, which must not be written."""
    of_results = np.concatenate([terms.of_results(instance) for instance in instances])
    draws = np.concatenate([_draw_table(instance) for instance in instances])
    return Fixed(model_table(instances), of_results, draws)


def build(instances: Sequence[Instance], size: int, *, record: bool) -> Arrays:
    """Return the arrays of `size` episodes, none of them begun."""
    return with_tables(fixed_tables(tuple(instances)), size, record=record)


def with_tables(fixed: Fixed, size: int, *, record: bool) -> Arrays:
    """Return the arrays of `size` episodes around tables that are already made."""
    jobs = int(fixed.models["jobs"].max())
    results = int(fixed.models["results"].max())
    check_room(size, jobs, episode_bytes(jobs, results, record=record))
    return Arrays(
        models=fixed.models,
        terms=fixed.terms,
        draws=fixed.draws,
        episodes=np.zeros(size, EPISODE),
        sums=np.zeros((size, terms.COUNT)),
        piles=np.zeros((size, results + 1), PILE),
        jobs=np.zeros((size, jobs), JOB),
        log=np.zeros((size, 2 * jobs if record else 0), ENTRY),
    )
