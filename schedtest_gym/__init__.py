"""Scheduling with Testing (Levi, Magnanti and Shaposhnik, 2019) as a Gymnasium environment.

Importing this package registers `SchedTest-v0`, `SchedTestWorkload-v0`, `SchedTestStream-v1`, the
environments of families, and the tasks of the suites.

An `Instance` is the paper's problem, a `Workload` is a more general one, and a `Stream` is a queue
that never ends. docs/glossary.md explains these, and family, task and preset.

Examples:
    >>> env = gym.make("SchedTest-v0", instance="triage")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(Action.TEST)
    >>> env.unwrapped.state.unknown
    11
"""

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.catalogue.day_tasks import DAY_TASKS
from schedtest_gym.catalogue.families import FAMILIES, Family, random_instance
from schedtest_gym.catalogue.feature_families import feature_family
from schedtest_gym.catalogue.feature_tasks import FEATURE_TASKS
from schedtest_gym.catalogue.large_tasks import LARGE_TASKS
from schedtest_gym.catalogue.presets import PRESETS
from schedtest_gym.catalogue.random_workloads import random_workload
from schedtest_gym.catalogue.stream_tasks import STREAM_TASKS
from schedtest_gym.catalogue.suites import SUITES, TRANSFER_TASKS
from schedtest_gym.catalogue.tasks import TASKS, Task
from schedtest_gym.catalogue.workload_families import WORKLOAD_FAMILIES, WorkloadFamily
from schedtest_gym.catalogue.workload_tasks import WORKLOAD_TASKS
from schedtest_gym.core.actions import Action
from schedtest_gym.envs.center_reward import CenterReward
from schedtest_gym.envs.registration import register_all
from schedtest_gym.paper.continuous import from_distributions
from schedtest_gym.paper.files import load_instance, save_instance
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.stream.conversion import as_stream
from schedtest_gym.stream.files import load_stream, save_stream
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamState
from schedtest_gym.workload.features.rows import feature_columns
from schedtest_gym.workload.files import load_workload, save_workload
from schedtest_gym.workload.options.columns import COLUMNS as OPTION_COLUMNS
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity, WorkloadState

__version__ = "0.1.0"

__all__ = [
    "DAY_TASKS",
    "FAMILIES",
    "FEATURE_TASKS",
    "LARGE_TASKS",
    "OPTION_COLUMNS",
    "PRESETS",
    "STREAM_TASKS",
    "SUITES",
    "TASKS",
    "TRANSFER_TASKS",
    "WORKLOAD_FAMILIES",
    "WORKLOAD_TASKS",
    "Action",
    "Activity",
    "CenterReward",
    "Family",
    "InputError",
    "Instance",
    "State",
    "Stream",
    "StreamState",
    "Task",
    "TooLargeError",
    "Workload",
    "WorkloadActivity",
    "WorkloadFamily",
    "WorkloadState",
    "as_stream",
    "feature_columns",
    "feature_family",
    "from_distributions",
    "load_instance",
    "load_stream",
    "load_workload",
    "random_instance",
    "random_workload",
    "save_instance",
    "save_stream",
    "save_workload",
]

register_all()
