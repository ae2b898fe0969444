"""Letting SB3's `EvalCallback` share a normaliser's statistics past a wrapper of ours.

It walks down the training and the evaluation environment together, and fails unless their layers
pair off. It has no hook for that, so its function is replaced by one that acts the same wherever
our wrapper is absent.
"""

from copy import deepcopy
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from baselines.adapters.wrapped_env.layers import layers_of
from baselines.base.packages import is_a

_USERS = (
    "stable_baselines3.common.vec_env",
    "stable_baselines3.common.callbacks",
    "sb3_contrib.common.maskable.callbacks",
)


def sync_normalisers_past(wrapper: type) -> None:
    """From now on, the two environments need not both have this wrapper."""
    from stable_baselines3.common.vec_env import sync_envs_normalization as usual

    def sync(env: Any, eval_env: Any) -> None:
        chains = layers_of(env), layers_of(eval_env)
        trained, judged = ([x for x in chain if is_a(x, "VecNormalize")] for chain in chains)
        is_wrapped = any(isinstance(layer, wrapper) for chain in chains for layer in chain)
        if not is_wrapped or len(trained) != len(judged):
            usual(env, eval_env)
            return
        for source, target in zip(trained, judged, strict=True):
            for name in vars(source).keys() & {"obs_rms", "ret_rms"}:
                setattr(target, name, deepcopy(getattr(source, name)))

    for module in _USERS:
        if find_spec(module.partition(".")[0]):
            vars(import_module(module))["sync_envs_normalization"] = sync
