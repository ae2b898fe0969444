"""The Gymnasium ids. Entry points are strings, so that nothing is compiled until it is used."""

from functools import partial
from typing import Any

import gymnasium as gym

from schedtest_gym.catalogue.families import Family
from schedtest_gym.catalogue.suites import ALL_TASKS
from schedtest_gym.catalogue.workload_families import WorkloadFamily
from schedtest_gym.models import MODELS, env_arguments
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.problem import Workload

INSTANCE_ID = MODELS[Instance].env_id
WORKLOAD_ID = MODELS[Workload].env_id
FAMILY_ID = Family.env_id
WORKLOAD_FAMILY_ID = WorkloadFamily.env_id
STREAM_ID = MODELS[Stream].env_id
_MODULES = {
    **dict.fromkeys([INSTANCE_ID, FAMILY_ID], ("single", "vector")),
    **dict.fromkeys([WORKLOAD_ID, WORKLOAD_FAMILY_ID], ("workload", "workload")),
    STREAM_ID: ("stream", "stream"),
}


def _register(env_id: str, general_id: str, **kwargs: Any) -> None:
    name = general_id.removesuffix("-v0")
    single, vector = _MODULES[general_id]
    gym.register(
        env_id,
        entry_point=f"schedtest_gym.envs.{single}:{name}Env",
        vector_entry_point=f"schedtest_gym.envs.{vector}:{name}VectorEnv",
        kwargs=kwargs,
    )


def register_all() -> None:
    """Register the general environments and one for each task of the suites."""
    for env_id in _MODULES:
        _register(env_id, env_id)
    for task in ALL_TASKS.values():
        register = partial(_register, task.env_id, observation=task.observation)
        if isinstance(task.problem, tuple(MODELS)):
            arguments = env_arguments(task.problem, as_dict=True)
            register(arguments.pop("id"), **arguments)
        else:
            register(
                WORKLOAD_FAMILY_ID if task.observation == "options" else FAMILY_ID,
                family=task.problem,
            )
