"""The tuned settings of each algorithm, and a model made from them.

They were tuned on `two-point`, on `triage` with 100 jobs, and on the training set of `mixed`, and
are the same for every task. MaskablePPO and RecurrentPPO take PPO's.
"""

import inspect
from itertools import pairwise
from typing import Any

import torch
from gymnasium.spaces import flatdim
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from baselines.agents.row_policies import ROW_POLICIES, DQNRowPolicy, RowDQN
from baselines.agents.scaling import Scales, Standardise, measure_scales
from baselines.agents.settings import Settings
from baselines.agents.vec_env import SchedTestVecEnv
from baselines.core.interface import Problem
from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, TooLargeError, one_of, within

ALGORITHM_CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "a2c": A2C,
    "recurrent-ppo": RecurrentPPO,
}

MAX_BYTES = 16e9
_ROWS_REPLAYED = 20_000  # an observation of options has thousands of numbers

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
# What is different for the marginal and the completion reward.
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
# The arguments that are no hyperparameters.
_NOT_NUMBERS = (
    *("policy", "env", "seed", "device", "policy_kwargs", "tensorboard_log", "verbose"),
    *("rollout_buffer_class", "rollout_buffer_kwargs", "use_sde", "sde_sample_freq"),
    *("replay_buffer_class", "replay_buffer_kwargs", "optimize_memory_usage", "_init_setup_model"),
)


def recipe(settings: Settings) -> dict[str, Any]:
    """The algorithm's arguments, and the number of `envs`, the `layers` and the `return_size`.

    Rewards are scaled so that random play has returns of about `return_size`, and the learning
    rate falls linearly to 0. `memory` is the size of an LSTM, and `center` is whether a stream's
    rewards are centred.
    """
    changes = {} if settings.reward == "advantage" else _FOR_COSTS.get(settings.algo, {})
    tuned = _SHARED | _RECIPES[settings.algo] | changes
    if settings.observation == "queues":
        tuned |= _FOR_STREAMS
    if settings.observation == "options":
        if settings.algo not in ROW_POLICIES:
            raise InputError(
                f"The options observation holds the belief, so it needs no {settings.algo}. Use "
                f"one of {', '.join(ROW_POLICIES)}."
            )
        tuned |= {"buffer_size": _ROWS_REPLAYED} if "buffer_size" in tuned else {}
    arguments = inspect.signature(ALGORITHM_CLASSES[settings.algo]).parameters
    usual = {key: each.default for key, each in arguments.items() if key not in _NOT_NUMBERS}
    usual |= tuned
    with within(f"the hyperparameters of {settings.algo}"):
        given = settings.hyperparameters.items()
        return tuned | {key: _checked(key, x, usual[one_of("key", key, usual)]) for key, x in given}


def _checked(key: str, value: Any, usual: Any) -> Any:
    """`value`, if it is of the same kind as the usual one."""
    if isinstance(usual, list):
        return [checks.whole(f"Each of {key}", each) for each in checks.items(key, value)]
    if isinstance(usual, bool):
        return checks.flag(key, value)
    if isinstance(usual, int) and key != "max_grad_norm":
        return checks.whole(key, value, {"learning_starts": 0, "gradient_steps": -1}.get(key, 1))
    number = checks.number(key, value, positive=key in ("return_size", "learning_rate"))
    if number > 1 and key in ("gamma", "gae_lambda", "tau"):
        raise InputError(f"{key} must be at most 1, not {number:g}.")
    return number


def _check_size(options: dict[str, Any], width: int) -> None:
    """Refuse what would not fit in memory, for observations of `width` numbers."""
    memory, layers = options.get("memory", 0), [width, *options["layers"]]
    weights = 2 * sum(a * b for a, b in pairwise(layers)) + 8 * memory * (width + memory)
    rows = options.get("buffer_size") or options["envs"] * options["n_steps"]
    batch = options.get("batch_size", rows)
    batch = batch if "buffer_size" in options else min(batch, rows)  # a replay can repeat a row
    numbers = {
        ("layers", "memory"): 4 * weights,  # with their gradients and the optimiser's two moments
        ("envs", "n_steps", "buffer_size"): rows * (2 * width + 4 * memory + 8),
        ("layers", "batch_size" if "batch_size" in options else "n_steps"): 4 * batch * sum(layers),
    }
    if (size := 4 * sum(numbers.values())) > MAX_BYTES:
        keys = (key for key in max(numbers, key=numbers.__getitem__) if key in options)
        raise TooLargeError(
            f"These hyperparameters would take about {size / 1e9:,.0f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:.0f} GB. Lower {' or '.join(keys)}."
        )


def build_model(problem: Problem, settings: Settings) -> Any:
    """An untrained model, with its environments."""
    options = recipe(settings)
    if settings.hyperparameters or settings.observation == "options":
        _check_size(options, flatdim(problem.make_env().observation_space))
    scales = measure_scales(problem, settings.reward)
    scale = options.pop("return_size") / scales.episode_return
    envs, center = options.pop("envs"), options.pop("center", False)
    env = SchedTestVecEnv(problem, envs, reward_scale=scale, center=center, reward=settings.reward)
    policy, network = _network(problem, settings, options, scales)
    options["learning_rate"] = LinearSchedule(options["learning_rate"], 0.0, 1.0)
    try:
        model = (RowDQN if policy is DQNRowPolicy else ALGORITHM_CLASSES[settings.algo])(
            policy, env, seed=settings.seed, device="cpu", policy_kwargs=network, **options
        )
    except AssertionError as error:  # SB3's way to refuse an argument
        raise InputError(f"{settings.algo} refuses its hyperparameters: {error}") from None
    model.set_logger(Logger(None, []))  # the default one leaves a temporary folder behind
    return model


def _network(
    problem: Problem, settings: Settings, options: dict[str, Any], scales: Scales
) -> tuple[Any, dict[str, Any]]:
    """The policy's class and its arguments, which are taken out of `options`."""
    network = {"net_arch": options.pop("layers"), "activation_fn": torch.nn.ReLU}
    if problem.observation == "options":
        return ROW_POLICIES[settings.algo], network
    network["features_extractor_class"] = Standardise
    network["features_extractor_kwargs"] = {"mean": scales.mean, "deviation": scales.deviation}
    if memory := options.pop("memory", None):
        network["lstm_hidden_size"] = memory
    return "MlpLstmPolicy" if memory else "MlpPolicy", network
