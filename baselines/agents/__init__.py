"""Stable-Baselines3 agents. Using any name here but `Settings` needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from baselines.agents.settings import Settings
from baselines.base.packages import require

if TYPE_CHECKING:  # for type checkers and the API reference, which do not run `__getattr__`
    from baselines.agents.callback import RegretCallback
    from baselines.agents.row_policies import ROW_POLICIES, RowDQN
    from baselines.agents.run_folder import load_run, save_run
    from baselines.agents.training import Training, TrainingInterrupted, resume, train
    from baselines.agents.vec_env import SchedTestVecEnv

_HOMES = ("vec_env", "callback", "row_policies", "training", "run_folder")

__all__ = [
    "ROW_POLICIES",
    "RegretCallback",
    "RowDQN",
    "SchedTestVecEnv",
    "Settings",
    "Training",
    "TrainingInterrupted",
    "load_run",
    "resume",
    "save_run",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("train")  # torch takes seconds to load, so it waits until now
    modules = (import_module(f"{__name__}.{home}") for home in _HOMES)
    return next(getattr(each, name) for each in modules if hasattr(each, name))
