"""Making a Stable-Baselines3 (SB3) model from a recipe: the hyperparameters of `recipes.py`.

`Scales` are the means and deviations of the observations, and the size of a return, in random play.
"""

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
from schedtest_gym.core.batches import ROW_OBSERVATIONS

ALGORITHM_CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "maskable-ppo": MaskablePPO,
    "dqn": DQN,
    "a2c": A2C,
    "recurrent-ppo": RecurrentPPO,
}

_OUR_KEYS = ("envs", "return_size", "center", "layers", "memory")
"""The keys of a recipe that are no arguments of SB3's algorithms."""
_NOT_HYPERPARAMETERS = (
    "_init_setup_model",
    "device",
    "env",
    "optimize_memory_usage",
    "policy",
    "policy_kwargs",
    "replay_buffer_class",
    "replay_buffer_kwargs",
    "rollout_buffer_class",
    "rollout_buffer_kwargs",
    "sde_sample_freq",
    "seed",
    "tensorboard_log",
    "use_sde",
    "verbose",
)


def usual_arguments(algo: str) -> dict[str, Any]:
    """Return the hyperparameters of an algorithm, with SB3's own defaults."""
    arguments = inspect.signature(ALGORITHM_CLASSES[algo]).parameters
    return {key: arguments[key].default for key in arguments if key not in _NOT_HYPERPARAMETERS}


def training_env(
    problem: Problem, settings: Settings, recipe: dict[str, Any], reward_scale: float
) -> SchedTestVecEnv:
    """Return the batch of environments that a model trains in."""
    return SchedTestVecEnv(
        problem,
        recipe["envs"],
        reward_scale=reward_scale,
        center=recipe.get("center", False),
        reward=settings.reward,
    )


def untrained_model(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Return an untrained model, with its environments."""
    scales = measure_scales(problem, settings.reward)
    env = training_env(problem, settings, recipe, recipe["return_size"] / scales.episode_return)
    return _model(settings, recipe, scales, env=env)


def blank_model(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Return a model that saved weights can be put in. Like a loaded one, it has no environment."""
    env = problem.make_env()
    first_observation, _ = env.reset(seed=0)
    width = len(first_observation)
    scales = Scales([0.0] * width, [1.0] * width, 1.0)  # the true ones are among the weights
    model = _model(settings, recipe, scales, env=None, _init_setup_model=False)
    model.observation_space = env.observation_space
    model.action_space = env.action_space
    model.n_envs = recipe["envs"]
    model._setup_model()
    # `refuse_missing_wrappers` reads this, to tell that the model had no `VecNormalize`.
    model._last_obs = first_observation[None]
    return model


def _model(settings: Settings, recipe: dict[str, Any], scales: Scales, **more: Any) -> Any:
    """Call the algorithm's class, with the recipe and `more` arguments."""
    policy, network = _policy(settings, recipe, scales)
    options = {key: value for key, value in recipe.items() if key not in _OUR_KEYS}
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


def _policy(
    settings: Settings, recipe: dict[str, Any], scales: Scales
) -> tuple[Any, dict[str, Any]]:
    """Return the class or the name of the model's policy, and its arguments."""
    network = {"net_arch": recipe["layers"], "activation_fn": torch.nn.ReLU}
    if settings.observation in ROW_OBSERVATIONS:
        return ROW_POLICIES[settings.algo], network
    network["features_extractor_class"] = Standardise
    network["features_extractor_kwargs"] = {"mean": scales.mean, "deviation": scales.deviation}
    if "memory" in recipe:
        return "MlpLstmPolicy", network | {"lstm_hidden_size": recipe["memory"]}
    return "MlpPolicy", network
