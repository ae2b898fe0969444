"""The Gymnasium ids. Entry points are strings, so that nothing is compiled until it is used."""

from functools import partial
from typing import Any

import gymnasium as gym

from schedtest_gym.catalogue.tasks import TASKS
from schedtest_gym.formats.instance_files import instance_to_dict
from schedtest_gym.problems.instance import Instance

INSTANCE_ID, FAMILY_ID = "SchedTest-v0", "SchedTestFamily-v0"


def _register(env_id: str, *, of_family: bool, **kwargs: Any) -> None:
    name = "SchedTestFamily" if of_family else "SchedTest"
    gym.register(
        env_id,
        entry_point=f"schedtest_gym.envs.single:{name}Env",
        vector_entry_point=f"schedtest_gym.envs.vector:{name}VectorEnv",
        kwargs=kwargs,
    )


def register_all() -> None:
    """Register the two general environments and one for each task of the suite."""
    _register(INSTANCE_ID, of_family=False)
    _register(FAMILY_ID, of_family=True)
    for task in TASKS.values():
        register = partial(_register, task.env_id, observation=task.observation)
        if isinstance(task.problem, Instance):  # as a dict, so that the spec can be saved as JSON
            register(of_family=False, instance=instance_to_dict(task.problem))
        else:
            register(of_family=True, family=task.problem)
