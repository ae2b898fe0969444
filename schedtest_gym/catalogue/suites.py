"""The benchmark's suites of tasks."""

from collections.abc import Mapping
from types import MappingProxyType

from schedtest_gym.catalogue.large_tasks import LARGE_TASKS
from schedtest_gym.catalogue.tasks import TASKS, Task
from schedtest_gym.catalogue.workload_tasks import WORKLOAD_TASKS

SUITES: Mapping[str, Mapping[str, Task]] = MappingProxyType(
    {"paper": TASKS, "workloads": WORKLOAD_TASKS, "large": LARGE_TASKS}
)
"""The tasks of each suite."""

ALL_TASKS = {name: task for suite in SUITES.values() for name, task in suite.items()}
