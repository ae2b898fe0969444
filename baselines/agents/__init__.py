"""Stable-Baselines3 agents. Using any name here but `Settings` needs the `train` extra."""

from importlib import import_module
from typing import Any

from baselines.agents.settings import Settings
from baselines.base.extras import require

_HOMES = {
    "RegretCallback": "callback",
    "SchedTestVecEnv": "vec_env",
    "Training": "training",
    "TrainingInterrupted": "training",
    "load_run": "run_folder",
    "save_run": "run_folder",
    "train": "training",
}

__all__ = ["Settings", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("train")  # torch takes seconds to load, so it waits until now
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
