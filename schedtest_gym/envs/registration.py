"""The Gymnasium ids. Entry points are strings, so that nothing is compiled until it is used."""

from functools import partial
from typing import Any

import gymnasium as gym

from schedtest_gym.catalogue.workloads import ALL_TASKS
from schedtest_gym.formats import instance_to_dict, workload_to_dict
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.workload import Workload

INSTANCE_ID, FAMILY_ID, WORKLOAD_ID = "SchedTest-v0", "SchedTestFamily-v0", "SchedTestWorkload-v0"


def _register(env_id: str, general_id: str, **kwargs: Any) -> None:
    name = general_id.removesuffix("-v0")
    single, vector = ("workload",) * 2 if general_id == WORKLOAD_ID else ("single", "vector")
    gym.register(
        env_id,
        entry_point=f"schedtest_gym.envs.{single}:{name}Env",
        vector_entry_point=f"schedtest_gym.envs.{vector}:{name}VectorEnv",
        kwargs=kwargs,
    )


def register_all() -> None:
    """Register the three general environments and one for each task of the suites."""
    for env_id in (INSTANCE_ID, FAMILY_ID, WORKLOAD_ID):
        _register(env_id, env_id)
    for task in ALL_TASKS.values():
        register = partial(_register, task.env_id, observation=task.observation)
        if isinstance(task.problem, Instance):  # as a dict, so that the spec can be saved as JSON
            register(INSTANCE_ID, instance=instance_to_dict(task.problem))
        elif isinstance(task.problem, Workload):
            register(WORKLOAD_ID, workload=workload_to_dict(task.problem))
        else:
            register(FAMILY_ID, family=task.problem)
