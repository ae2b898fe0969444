"""The layers of a user's environment, and our own environments inside them, in any process.

A *layer* is a wrapper, a vector environment or an environment. *Ours* are the environments of
`schedtest_gym`, which are the innermost layers. A *holder* is a layer through which ours can be
reached: one of ours itself, or a pool of worker processes that run ours.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv

from baselines.base.packages import is_a
from schedtest_gym import InputError
from schedtest_gym.core.watching import WatchedEnv

_HOOK = "schedtest_visit"  # the method of our environments that calls a function on them
_LIBRARIES = ("schedtest_gym.", "baselines.", "gymnasium.", "stable_baselines3.")
_HARMLESS = re.compile(
    "SchedTest.*Env|RecordRegret.*|CenterReward.*|(Dummy|Subproc)VecEnv|(Vec)?Monitor|VecCheckNan"
    "|OrderEnforcing|PassiveEnvChecker|TimeLimit|RecordEpisodeStatistics|FlattenObservation"
    "|(Transform|Clip|Normalize)Reward|(Sync|Async)VectorEnv"
)
"""The names of the layers that change nothing of what an agent sees or does."""


def is_env(thing: object) -> bool:
    """Tell whether `thing` is an environment of Gymnasium's or of Stable-Baselines3's."""
    return isinstance(thing, gym.Env | VectorEnv) or is_a(thing, "VecEnv")


def layers_of(env: Any) -> list[Any]:
    """List `env` and all that it wraps in this process: outermost first, and sub-envs in order."""
    if not is_env(env):
        return []
    attributes = vars(env)
    inside = attributes.get("env") or attributes.get("venv") or attributes.get("envs") or []
    parts = inside if isinstance(inside, list) else [inside]
    return [env, *(layer for part in parts for layer in layers_of(part))]


def has_workers(layer: object) -> bool:
    """Tell whether the layer's sub-environments are in other processes."""
    return is_a(layer, "SubprocVecEnv", "AsyncVectorEnv")


def _call_workers(pool: Any, method: str, *arguments: Any) -> list[Any]:
    if pool.closed:
        raise InputError("The environment's workers are closed. Judge it before close().")
    if getattr(pool, "waiting", False):
        raise InputError("The environment is in the middle of a step. Call step_wait() first.")
    call = pool.call if is_a(pool, "AsyncVectorEnv") else pool.env_method
    return list(call(method, *arguments))


def wrappers_in_workers(env: Any) -> list[str]:
    """Name the layers that are in other processes."""
    pools = [layer for layer in layers_of(env) if has_workers(layer) and not layer.closed]
    nests = [nest for pool in pools for nest in _call_workers(pool, "__str__")]
    # A wrapped environment prints as "<Outer<Inner<...>>>", and the names are read from that.
    return re.findall(r"<(\w+)(?=<| )(?!.instance)", "".join(nests))


def unknown_wrappers(env: Any) -> list[str]:
    """Name the layers that may change what an agent sees or does.

    One `VecNormalize` is left off the list, since `sb3.py` can apply that by itself.
    """
    kinds = [type(each) for each in layers_of(env) if not isinstance(each, WatchedEnv)]
    # A user's own class goes by its `repr`, so that it cannot pass for a harmless namesake.
    names = [x.__name__ if x.__module__.startswith(_LIBRARIES) else repr(x) for x in kinds]
    if "VecNormalize" in names:
        names.remove("VecNormalize")
    return [name for name in names + wrappers_in_workers(env) if not _HARMLESS.fullmatch(name)]


def has_no_statistics(layer: Any) -> bool:
    """Tell whether the layer normalises observations, and has not yet seen one."""
    attributes = vars(layer)
    return attributes.get("norm_obs", True) and getattr(attributes.get("obs_rms"), "count", 1) < 1


def holders_in(env: Any) -> list[Any]:
    """List the layers that are our environments, or whose workers have ours inside."""
    return [
        layer
        for layer in layers_of(env)
        if isinstance(layer, WatchedEnv)
        or (has_workers(layer) and all(_call_workers(layer, "has_wrapper_attr", _HOOK)))
    ]


def visit(holders: list[Any], visitor: Callable[[Any], Any]) -> list[Any]:
    """Call `visitor` with each of our environments in these layers, and list its answers."""
    answers = []
    for layer in holders:
        if isinstance(layer, WatchedEnv):
            answers.append(visitor(layer))
        else:
            answers += _call_workers(layer, _HOOK, partial(_answer_or_error, visitor))
    for answer in answers:
        if isinstance(answer, Exception):
            raise answer
    return answers


def _answer_or_error(visitor: Callable[[Any], Any], env: Any) -> Any:
    try:
        return visitor(env)
    except Exception as error:  # raising it here would kill the worker, so `visit` raises it
        return error


def ask_ours(env: Any, visitor: Callable[[Any], Any]) -> list[Any]:
    """Return `visitor`'s answer for each of our environments inside `env`. Raise if it has none."""
    answers = visit(holders_in(env), visitor)
    if not answers:
        raise InputError(
            f"There is no SchedTest environment inside this {type(env).__name__}. Give a Gymnasium "
            "Env or VectorEnv, or an SB3 VecEnv, that wraps what gym.make or gym.make_vec gives."
        )
    return answers
