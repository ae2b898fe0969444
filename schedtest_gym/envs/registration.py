"""The Gymnasium ids. Entry points are strings, so that nothing is compiled until it is used.

A *task* is a problem of the benchmark, and a *suite* is a named set of tasks.
"""

from typing import Any

import gymnasium as gym

from schedtest_gym.catalogue.names import find_family
from schedtest_gym.catalogue.suites import TASKS_BY_ID
from schedtest_gym.models import env_arguments

# For each general id, the modules of its single and its batched environment. The classes are named
# after the id: `SchedTest-v0` has `SchedTestEnv` and `SchedTestVectorEnv`.
_MODULES = {
    "SchedTest-v0": ("single", "vector"),
    "SchedTestFamily-v0": ("single", "vector"),
    "SchedTestWorkload-v0": ("workload", "workload"),
    "SchedTestWorkloadFamily-v0": ("workload", "workload"),
    "SchedTestStream-v0": ("stream", "stream"),
    "SchedTestStream-v1": ("stream", "stream"),
}
_DEFAULTS = {"SchedTestStream-v1": {"reward": "advantage", "observation": "lengths"}}


def _register(env_id: str, general_id: str, **kwargs: Any) -> None:
    """Register `env_id` as the environment of `general_id` with these arguments."""
    name = general_id.rpartition("-v")[0]
    single, vector = _MODULES[general_id]
    gym.register(
        env_id,
        entry_point=f"schedtest_gym.envs.{single}:{name}Env",
        vector_entry_point=f"schedtest_gym.envs.{vector}:{name}VectorEnv",
        kwargs=_DEFAULTS.get(general_id, {}) | kwargs,
    )


def register_all() -> None:
    """Register the general environments and one for each task of the suites."""
    for env_id in _MODULES:
        _register(env_id, env_id)
    for task in TASKS_BY_ID.values():
        family = find_family(task)
        if family:
            arguments = {"id": family.env_id, "family": task.problem}
        else:
            arguments = env_arguments(task.problem, as_dict=True)
        general_id = f"{str(arguments.pop('id')).rpartition('-v')[0]}-v{task.version}"
        _register(task.env_id, general_id, observation=task.observation, **arguments)
