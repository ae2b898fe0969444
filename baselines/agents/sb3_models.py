"""A Stable-Baselines3 model, made from its recipe."""

import inspect
from typing import Any

import torch
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import LinearSchedule

from baselines.agents.random_play import Scales, measure_scales
from baselines.agents.row_policies import ROW_POLICIES, DQNRowPolicy, RowDQN
from baselines.agents.scaling import Standardise
from baselines.agents.settings import Settings
from baselines.agents.vec_env import SchedTestVecEnv
from baselines.scoring.interface import Problem
from schedtest_gym.base.errors import InputError

ALGORITHM_CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "a2c": A2C,
    "recurrent-ppo": RecurrentPPO,
}

_FOR_THE_ENVIRONMENT = ("envs", "return_size", "center")
# The arguments that are no hyperparameters.
_NOT_NUMBERS = (
    *("policy", "env", "seed", "device", "policy_kwargs", "tensorboard_log", "verbose"),
    *("rollout_buffer_class", "rollout_buffer_kwargs", "use_sde", "sde_sample_freq"),
    *("replay_buffer_class", "replay_buffer_kwargs", "optimize_memory_usage", "_init_setup_model"),
)


def usual_arguments(algo: str) -> dict[str, Any]:
    """The hyperparameters of an algorithm, with SB3's own defaults."""
    arguments = inspect.signature(ALGORITHM_CLASSES[algo]).parameters
    return {key: each.default for key, each in arguments.items() if key not in _NOT_NUMBERS}


def model_from(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Return an untrained model, with its environments."""
    scales = measure_scales(problem, settings.reward)
    env = SchedTestVecEnv(
        problem,
        recipe["envs"],
        reward_scale=recipe["return_size"] / scales.episode_return,
        center=recipe.get("center", False),
        reward=settings.reward,
    )
    return _model(problem, settings, recipe, scales, env=env)


def blank_model(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Return a model that saved weights can be put in. Like a loaded one, it has no environment."""
    env = problem.make_env()
    first_observation, _ = env.reset(seed=0)
    width = len(first_observation)
    scales = Scales([0.0] * width, [1.0] * width, 1.0)  # the true ones are among the weights
    model = _model(problem, settings, recipe, scales, env=None, _init_setup_model=False)
    model.observation_space = env.observation_space
    model.action_space = env.action_space
    model.n_envs = recipe["envs"]
    model._setup_model()
    model._last_obs = first_observation[None]  # it tells the judge that there was no wrapper
    return model


def _model(
    problem: Problem, settings: Settings, recipe: dict[str, Any], scales: Scales, **more: Any
) -> Any:
    options = {key: x for key, x in recipe.items() if key not in _FOR_THE_ENVIRONMENT}
    policy, network = _network(problem, settings, options, scales)
    options["learning_rate"] = LinearSchedule(options["learning_rate"], 0.0, 1.0)
    kind = RowDQN if policy is DQNRowPolicy else ALGORITHM_CLASSES[settings.algo]
    try:
        model = kind(
            policy, seed=settings.seed, device="cpu", policy_kwargs=network, **options, **more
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
    memory = options.pop("memory", None)
    if memory:
        network["lstm_hidden_size"] = memory
    return "MlpLstmPolicy" if memory else "MlpPolicy", network
