"""The *recipe* of each algorithm: its tuned hyperparameters, with any that the user has set.

The defaults were tuned on three built-in problems: `two-point`, `triage` with 100 jobs, and the
training set of `mixed`. They are the same for every problem but the streams (the queues that never
end) and the observations with rows. MaskablePPO, RecurrentPPO and `fast-ppo` take PPO's defaults.
Most names are those of Stable-Baselines3 (SB3), and `recipe` explains the others.

`options` and `features` are observations with a row of numbers for each action. `advantage`,
`marginal` and `completion` are the environment's rewards: see docs/environment.md.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

from gymnasium.spaces import flatdim

from baselines.agents.settings import ALGORITHMS, OWN_ALGORITHMS, Settings
from baselines.base.packages import require
from baselines.scoring.interface import Problem
from schedtest_gym import Stream
from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, TooLargeError, one_of, within
from schedtest_gym.core.batches import ROW_OBSERVATIONS
from schedtest_gym.models import MODELS

MAX_BYTES = 16e9
_FLOAT_BYTES = 4
_LEAST_VALUES = {"learning_starts": 0, "gradient_steps": -1}  # any other whole number starts at 1

_SHARED = {"envs": 128, "layers": [64, 64], "return_size": 10.0, "gamma": 1.0}
_PPO = {
    "learning_rate": 3e-3,
    "n_steps": 16,
    "batch_size": 512,
    "n_epochs": 4,
    "gae_lambda": 0.8,
    "ent_coef": 0.01,
}
_RECIPES: dict[str, dict[str, Any]] = {
    "ppo": _PPO,
    "maskable-ppo": _PPO,
    "fast-ppo": _PPO | {"clip_range": 0.2, "vf_coef": 0.5, "max_grad_norm": 0.5},  # as in SB3
    "recurrent-ppo": _PPO | {"memory": 64},
    "dqn": {
        "learning_rate": 3e-3,
        "return_size": 30.0,
        "train_freq": 1,
        "batch_size": 512,
        "buffer_size": 200_000,
        "learning_starts": 5_000,
        "target_update_interval": 4_000,
        "exploration_fraction": 0.4,
        "exploration_final_eps": 0.05,
    },
    "a2c": {
        "learning_rate": 2e-3,
        "n_steps": 8,
        "gae_lambda": 0.9,
        "ent_coef": 0.03,
        "normalize_advantage": True,
    },
}
_SEARCH = {"candidates": 32, "elites": 4, "generations": 60, "noise": 1.2}
# `alpha` and `max_iter` are scikit-learn's names.
_CLASSIFIER = {"hidden_units": 24, "alpha": 10.0, "max_iter": 150}
_NOT_FOR_ROWS = ("recurrent-ppo", "policy-search")
_FOR_ROWS: dict[str, dict[str, Any]] = {
    "fast-ppo": {"layers": [32, 32, 32], "n_epochs": 2},  # less work, as each step has many rows
    "dqn": {"buffer_size": 20_000},  # a smaller replay buffer, as each observation is large
}
_FAST_PPO_ON_FEATURES = {
    "learning_rate": 5e-3,
    "n_steps": 8,
    "batch_size": 128,
    "n_epochs": 1,
    "gae_lambda": 0.85,
    "ent_coef": 0.003,
    # Without this, it often stops trying a kind of action before it learns which jobs that suits.
    "early_ent_coef": 0.3,
    "vf_coef": 30.0,  # the critic shares the actor's layers, and must be far more precise
}
# What is different for the marginal and the completion reward, which are plain costs.
_FOR_COSTS: dict[str, dict[str, Any]] = {
    "dqn": {"target_update_interval": 1_500},
    "a2c": {
        "envs": 64,
        "n_steps": 16,
        "learning_rate": 4e-3,
        "ent_coef": 0.01,
        "use_rms_prop": False,
    },
}
_FOR_STREAMS = {"center": True, "gamma": 0.99, "return_size": 60.0, "learning_rate": 1.1e-3}
# A stream's `advantage` reward is scaled already, so `return_size` is just what it is multiplied
# by.
_FOR_A_STREAMS_ADVANTAGE = {
    "center": False,
    "gamma": 0.997,
    "return_size": 0.5,
    "learning_rate": 1.5e-3,
}
_ADVANTAGE_LAMBDA = 0.5  # that reward charges at once, so later rewards add mostly noise


def recipe(settings: Settings) -> dict[str, Any]:
    """Return the algorithm's arguments, the number of `envs`, the `layers` and the `return_size`.

    Rewards are scaled so that random play has returns of about `return_size`, and the learning
    rate falls linearly to 0. `memory` is the size of an LSTM, and `center` is whether a stream's
    rewards are centred. `early_ent_coef` is added to `ent_coef` at first, and soon fades.
    """
    tuned = _tuned(settings)
    usual = dict(tuned)
    if settings.hyperparameters and settings.algo not in OWN_ALGORITHMS:
        require("train")
        from baselines.agents.sb3_models import usual_arguments  # loads torch

        usual = usual_arguments(settings.algo) | tuned
    with within(f"the hyperparameters of {settings.algo}"):
        for key, value in settings.hyperparameters.items():
            tuned[key] = _checked(key, value, usual[one_of("key", key, usual)])
    return tuned


def check_recipe(settings: Settings, saved: dict[str, Any], problem: Problem) -> None:
    """Refuse a saved recipe that lacks a setting, or has one that `train` would not have taken."""
    is_ours = settings.algo in OWN_ALGORITHMS  # SB3 has a default for whatever else is left out
    needed = set(_tuned(settings)) if is_ours else {*_SHARED, "learning_rate"}
    lacking = needed - set(saved)
    if lacking:
        raise InputError(f"The recipe is damaged: it has no {lacking.pop()}. Restore it.")
    recipe(replace(settings, hyperparameters=saved))
    check_size(saved, flatdim(problem.make_env().observation_space))


def _tuned(settings: Settings) -> dict[str, Any]:
    """Return a new dict of the defaults for an algorithm, a reward and an observation."""
    if not suits(settings.algo, settings.observation):
        raise _unsuited(settings)
    if settings.algo == "predict-then-plan":
        return dict(_CLASSIFIER)
    if settings.algo == "policy-search":
        return dict(_SEARCH)
    changes = {} if settings.reward == "advantage" else _FOR_COSTS.get(settings.algo, {})
    tuned = _SHARED | _RECIPES[settings.algo] | changes
    if settings.observation in MODELS[Stream].observations:
        tuned |= _FOR_A_STREAMS_ADVANTAGE if settings.reward == "advantage" else _FOR_STREAMS
        if settings.reward == "advantage" and "gae_lambda" in tuned:
            tuned["gae_lambda"] = _ADVANTAGE_LAMBDA
    if settings.observation in ROW_OBSERVATIONS:
        tuned |= _FOR_ROWS.get(settings.algo, {})
    if settings.observation == "features" and settings.algo == "fast-ppo":
        tuned |= _FAST_PPO_ON_FEATURES
    return tuned


def _unsuited(settings: Settings) -> InputError:
    """Return the error for an algorithm that cannot learn from its observation."""
    if settings.algo == "predict-then-plan":
        return InputError(
            "predict-then-plan needs jobs with features, shown by the features observation. "
            "See docs/features.md."
        )
    suited = [algo for algo in ALGORITHMS if suits(algo, settings.observation)]
    return InputError(
        f"The {settings.observation} observation has a row for each action, so it does not "
        f"suit {settings.algo}. Use one of {', '.join(suited)}."
    )


def suits(algo: str, observation: str) -> bool:
    """Tell whether an algorithm can learn from an observation."""
    if algo == "predict-then-plan":
        return observation == "features"
    return observation not in ROW_OBSERVATIONS or algo not in _NOT_FOR_ROWS


def _checked(key: str, value: Any, usual: Any) -> Any:
    """Return `value`, if it is of the same kind as the usual one."""
    if isinstance(usual, list):
        return [checks.whole(f"Each of {key}", item) for item in checks.items(key, value)]
    if isinstance(usual, bool):
        return checks.flag(key, value)
    if isinstance(usual, int) and key != "max_grad_norm":
        return checks.whole(key, value, _LEAST_VALUES.get(key, 1))
    number = checks.number(key, value, positive=key in ("return_size", "learning_rate"))
    if number > 1 and key in ("gamma", "gae_lambda", "tau"):
        raise InputError(f"{key} must be at most 1, not {number:g}.")
    return number


def check_size(recipe: dict[str, Any], width: int) -> None:
    """Refuse a recipe that would not fit in memory, for observations of `width` numbers."""
    if "layers" not in recipe:  # there is no network
        return
    memory = recipe.get("memory", 0)
    layers = [width, *recipe["layers"]]
    # There are two networks, and each may have an LSTM of four gates.
    dense = sum(inputs * outputs for inputs, outputs in pairwise(layers))
    weights = 2 * (dense + 4 * memory * (width + memory))
    stored_steps = recipe.get("buffer_size") or recipe["envs"] * recipe["n_steps"]
    batch = recipe.get("batch_size", stored_steps)
    if "buffer_size" not in recipe:  # only a replay can repeat a step
        batch = min(batch, stored_steps)
    # Roughly how many floats each part takes, by the keys that set its size.
    floats = {
        ("layers", "memory"): 4 * weights,  # with their gradients and the optimiser's two moments
        ("envs", "n_steps", "buffer_size"): stored_steps * (2 * width + 4 * memory + 8),
        ("layers", "batch_size" if "batch_size" in recipe else "n_steps"): 4 * batch * sum(layers),
    }
    size = _FLOAT_BYTES * sum(floats.values())
    if size > MAX_BYTES:
        largest = max(floats, key=floats.__getitem__)
        keys = [key for key in largest if key in recipe]
        raise TooLargeError(
            f"These hyperparameters would take about {size / 1e9:,.0f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:.0f} GB. Lower {' or '.join(keys)}."
        )
