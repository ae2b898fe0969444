"""The Gymnasium ids. Entry points are strings, so that nothing is compiled until it is used."""

from typing import Any

import gymnasium as gym

INSTANCE_ID, FAMILY_ID = "SchedTest-v0", "SchedTestFamily-v0"


def _register(env_id: str, *, of_family: bool, **kwargs: Any) -> None:
    name = "SchedTestFamily" if of_family else "SchedTest"
    gym.register(
        env_id,
        entry_point=f"schedtest_gym.env:{name}Env",
        vector_entry_point=f"schedtest_gym.vector:{name}VectorEnv",
        kwargs=kwargs,
    )


def register_all() -> None:
    """Register the two general environments and one for each task of the suite."""
    _register(INSTANCE_ID, of_family=False)
    _register(FAMILY_ID, of_family=True)
