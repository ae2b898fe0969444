"""Training agents. Whatever is for Stable-Baselines3 needs the `train` extra."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from baselines.agents.run_folder import load_run, save_run
from baselines.agents.settings import Settings
from baselines.agents.training import resume, train
from baselines.agents.watcher import Training, TrainingInterrupted
from baselines.base.packages import require

if TYPE_CHECKING:  # for type checkers and the API reference, which do not run `__getattr__`
    from baselines.agents.callback import RegretCallback
    from baselines.agents.row_policies import ROW_POLICIES, RowDQN
    from baselines.agents.vec_env import SchedTestVecEnv

_MODULES_WITH_TORCH = {
    "ROW_POLICIES": "row_policies",
    "RegretCallback": "callback",
    "RowDQN": "row_policies",
    "SchedTestVecEnv": "vec_env",
}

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
    """Import a name that needs torch only when it is used, since torch takes seconds to load."""
    if name not in _MODULES_WITH_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("train")
    return getattr(import_module(f"{__name__}.{_MODULES_WITH_TORCH[name]}"), name)
