"""Training, saving and loading the agents of Stable-Baselines3 (SB3).

`own_backend` has the same functions, and `training.backend_of` chooses between the two.

A *recipe* is the hyperparameters. The `Watcher` records the learning curve and saves checkpoints.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, configure
from torch.distributions import Distribution

from baselines.agents import sb3_files
from baselines.agents.sb3_models import blank_model, training_env, untrained_model
from baselines.agents.settings import Settings
from baselines.agents.watcher import Training, Watcher, diverged
from baselines.base.seeding import own_randomness
from baselines.scoring.held_out import for_training
from baselines.scoring.interface import Problem
from schedtest_gym import InputError
from schedtest_gym.base.storage import PathLike

_DQN_LOG_EPISODES = 500  # by default it would log after every four


@contextmanager
def _lean_torch() -> Iterator[None]:
    """Let torch use one thread and skip its checks of distributions, for a while."""
    threads = torch.get_num_threads()
    validates = Distribution._validate_args
    torch.set_num_threads(1)  # the networks are tiny, and results must not depend on the cores
    Distribution.set_default_validate_args(False)  # it is slow, and we check the weights instead
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validates)


def start(problem: Problem, settings: Settings, recipe: dict[str, Any]) -> tuple[Any, float]:
    """Return an untrained model, and what its rewards are multiplied by."""
    with _lean_torch():
        model = untrained_model(problem, settings, recipe)
    return model, model.get_env().reward_scale


def restart(training: Training) -> None:
    """Give a model that is to be resumed its environments, with new jobs."""
    model = training.model
    settings = training.settings
    assert training.recipe and training.reward_scale
    try:
        problem = for_training(training.task)
        model.set_env(training_env(problem, settings, training.recipe, training.reward_scale))
    except (ValueError, AssertionError) as error:
        raise InputError(f"The model was not trained on this problem: {error}") from None
    if hasattr(model, "exploration_fraction") and model._total_timesteps:
        # A DQN explores for a share of its budget. If the budget has grown, that share shrinks, so
        # that the exploration still ends at the same step.
        shrinkage = min(model._total_timesteps / settings.steps, 1.0)
        sb3_files.end_exploration_at(model, model.exploration_fraction * shrinkage)
    entropy = np.random.SeedSequence([settings.seed, model.num_timesteps])
    model.set_random_seed(int(entropy.generate_state(1)[0]))


def is_finite(model: Any) -> bool:
    """Tell whether all of a model's weights are finite."""
    return all(weights.isfinite().all() for weights in model.policy.parameters())


class _Callback(BaseCallback):
    """Passes SB3's events on to a watcher, and the watcher's figures on to SB3's logger."""

    def __init__(self, watcher: Watcher) -> None:
        super().__init__()
        self._watcher = watcher
        watcher.log = self._log

    def _log(self, steps: int, figures: dict[str, float]) -> None:
        for name, figure in figures.items():
            self.logger.record(name, figure)
        self.logger.dump(steps)

    def _on_training_start(self) -> None:
        self._watcher.measure()

    def _on_rollout_start(self) -> None:
        self._watcher.has_learnt()

    def _on_step(self) -> bool:
        self._watcher.has_stepped()
        return True

    def _on_training_end(self) -> None:
        self._watcher.measure()


def learn(watcher: Watcher, tensorboard: PathLike | None) -> None:
    """Train up to the budget."""
    model = watcher.so_far.model
    settings = watcher.so_far.settings
    quiet = Logger(None, [])
    model.set_logger(configure(os.fspath(tensorboard), ["tensorboard"]) if tensorboard else quiet)
    pace = {"log_interval": _DQN_LOG_EPISODES} if settings.algo == "dqn" else {}
    done = model.num_timesteps
    try:
        with _lean_torch():
            callback = _Callback(watcher)
            model.learn(settings.steps - done, callback, reset_num_timesteps=not done, **pace)
    except RuntimeError as error:
        if "probability tensor" in str(error):  # torch was to draw an action from NaN
            raise diverged(model) from None
        raise
    finally:
        model.logger.close()
        model.set_logger(quiet)


def files(training: Training) -> dict[str, bytes]:
    """Return the model's own files in a run folder."""
    model = training.model
    replay = {}
    if training.interrupted and hasattr(model, "replay_buffer"):
        replay[sb3_files.REPLAY] = sb3_files.replay_bytes(model.replay_buffer)
    return replay | {sb3_files.MODEL: sb3_files.model_bytes(model)}


def load(folder: Path, problem: Problem, settings: Settings, recipe: dict[str, Any]) -> Any:
    """Rebuild the model of a run folder, and read its weights."""
    with own_randomness(settings.seed):
        model = blank_model(problem, settings, recipe)
    sb3_files.read_into(model, folder)
    return model
