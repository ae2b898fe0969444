"""The benchmark's suites of tasks by name, and the suite `transfer`, whose tasks are families.

A *task* is one problem of the benchmark. A *family* is many problems, of which each episode draws
one, and `ood` is its out-of-distribution set. docs/glossary.md explains workload and scenario.
"""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

from schedtest_gym.catalogue.day_tasks import DAY_TASKS
from schedtest_gym.catalogue.feature_tasks import FEATURE_TASKS
from schedtest_gym.catalogue.large_tasks import LARGE_TASKS
from schedtest_gym.catalogue.stream_tasks import STREAM_TASKS
from schedtest_gym.catalogue.tasks import TASKS, Task, suite_of
from schedtest_gym.catalogue.workload_tasks import WORKLOAD_TASKS

TRANSFER_TASKS = suite_of(
    Task(
        "unseen-workloads",
        "small-workloads",
        "Generalising to unseen workloads",
        observation="options",
        story="Each episode draws one of 512 small workloads, with its own groups and tests, and "
        "perhaps arrivals or scenarios. The agent is scored on 64 others that it never saw.",
    ),
    Task(
        "larger-workloads",
        "growing-workloads",
        "Generalising from small backlogs to 500 jobs or more",
        observation="options",
        splits=("ood",),
        story="The agent trains on backlogs of at most 100 jobs in up to three groups. It is "
        "scored on 16 backlogs of 500 to 1,500 jobs in four to eight groups.",
    ),
)
"""The tasks of the suite `transfer`, by name. Each trains on many small workloads."""

SUITES: Mapping[str, Mapping[str, Task]] = MappingProxyType(
    {
        "paper": TASKS,
        "workloads": WORKLOAD_TASKS,
        "large": LARGE_TASKS,
        "transfer": TRANSFER_TASKS,
        "streams": STREAM_TASKS,
        "days": DAY_TASKS,
        "features": FEATURE_TASKS,
    }
)
"""The tasks of each suite."""

ALL_TASKS = {name: task for suite in SUITES.values() for name, task in suite.items()}
_FIRST_VERSIONS = [
    replace(task, version=0, observation="queues") for task in ALL_TASKS.values() if task.version
]
TASKS_BY_ID = {task.env_id: task for task in [*ALL_TASKS.values(), *_FIRST_VERSIONS]}
"""Every version of every task, by its Gymnasium id. A stream's first has another observation."""
