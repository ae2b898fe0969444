"""The layers of an environment: finding them, and keeping them from learning or logging."""

import gc
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.base.packages import is_a
from schedtest_gym import InputError

_RECORDERS = ("RecordVideo", "HumanRendering", "RenderCollection", "DataCollector")


class NotOursError(InputError):
    """An environment has none of ours inside that can be played."""

    @classmethod
    def inside(cls, env: object) -> "NotOursError":
        """The error for one that has none at all."""
        return cls(
            f"The judge finds no SchedTest environment inside this {type(env).__name__}. "
            "Give a Gymnasium Env or VectorEnv, or an SB3 VecEnv, that wraps one."
        )


def is_env(thing: object) -> bool:
    """Whether `thing` is an environment of Gymnasium's or of Stable-Baselines3's."""
    return isinstance(thing, gym.Env | VectorEnv) or is_a(thing, "VecEnv")


def layers_of(env: Any) -> list[Any]:
    """`env` and all that it wraps in this process, outermost first and in order of row."""
    found, waiting = {}, [env]
    while waiting:
        layer = waiting.pop()
        if id(layer) not in found:
            found[id(layer)] = layer
            waiting += reversed(_inside(layer))
    return list(found.values())


def _inside(layer: Any) -> list[Any]:
    held = vars(layer)
    for name in ("env", "venv"):
        if is_env(held.get(name)):
            return [held[name]]
    values = (value if isinstance(value, list | tuple) else [value] for value in held.values())
    return [each for value in values if value and is_env(value[0]) for each in value]


def layers_around(env: gym.Env) -> list[Any]:
    """`env` and its wrappers, for a worker that can be asked only about the innermost layer."""
    wrappers = (each for each in gc.get_objects() if issubclass(type(each), gym.Wrapper))
    return [*(each for each in wrappers if any(env is x for x in layers_of(each))), env]


def freeze(layer: Any) -> bool:
    """Freeze a normaliser, and stop a logger. Return whether a normaliser had to be left learning.

    It changes only the layer's own attributes, so a snapshot undoes it.
    """
    held = vars(layer)
    if is_a(layer, "Monitor", "VecMonitor"):
        held.update(results_writer=None, allow_early_resets=True)
    elif is_a(layer, *_RECORDERS):
        held.update(reset=layer.env.reset, step=layer.env.step)
    elif is_a(layer, "VecVideoRecorder"):
        held.update(reset=layer.venv.reset, step_wait=layer.venv.step_wait)
    switch = "training" if is_a(layer, "VecNormalize") else "update_running_mean"
    # An SB3 wrapper would look a missing name up in the layers inside it.
    if not (switch in held or hasattr(type(layer), switch)) or not getattr(layer, switch):
        return False
    setattr(layer, switch, is_learning := has_no_statistics(layer))  # with nothing to freeze
    return is_learning


def has_no_statistics(layer: Any) -> bool:
    """Whether the layer normalises observations, and has not yet seen one."""
    held = vars(layer)
    statistics = held.get("obs_rms", {}) if held.get("norm_obs", True) else {}
    parts = statistics.values() if isinstance(statistics, dict) else [statistics]
    return any(part.count < 1 for part in parts)
