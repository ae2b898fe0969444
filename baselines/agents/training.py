"""Training one agent, from the start or from where it stopped."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from gymnasium.spaces import flatdim

from baselines.agents.random_play import measure_scales
from baselines.agents.recipes import check_size, recipe
from baselines.agents.settings import OWN_ALGORITHMS, Settings, usual_steps
from baselines.agents.watcher import Training, TrainingInterrupted, Watcher
from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.base.seeding import own_randomness
from baselines.scoring.models import ProblemSource, problem_of
from schedtest_gym.base.storage import PathLike


def backend_of(algo: str) -> Any:
    """The module that can `start`, `restart`, `learn` and `load` a model, and give its `files`."""
    if algo in OWN_ALGORITHMS:
        return import_module("baselines.agents.own_backend")
    require("train")
    return import_module("baselines.agents.sb3_backend")  # loads torch


def train(
    problem: ProblemSource = "triage",
    *,
    progress: Progress = silent,
    checkpoint: Callable[[Training], None] | None = None,
    checkpoint_every: int | None = None,
    tensorboard: PathLike | None = None,
    bracket: bool = False,
    **choices: Any,
) -> Training:
    """Train on any problem.

    Args:
        checkpoint: It is given the unfinished training after each tenth of the steps, or each
            million if that is sooner, or each `checkpoint_every`.
        tensorboard: A folder for TensorBoard's logs.
        bracket: Whether to measure a workload against its lower bound even if it could be solved.
        choices: The fields of `Settings`. For a workload, the reward is `marginal` by default.
    """
    task = problem_of(problem).seen_as(choices.pop("observation", None)).with_bracket(bracket)
    choices.setdefault("reward", task.model.rewards[0])
    choices.setdefault("steps", usual_steps(choices.get("algo", Settings.algo)))
    settings = Settings(**choices, observation=task.observation)
    used = recipe(settings)
    if settings.hyperparameters or settings.observation == "options":
        check_size(used, flatdim(task.make_env().observation_space))
    backend = backend_of(settings.algo)
    with own_randomness(settings.seed):  # SB3 seeds the global generators, and draws from them
        model, scale = backend.start(task, settings, used)
        start = Training(model, task.definition, settings, [], True, task, used, scale)
        return _learn(start, progress, checkpoint, checkpoint_every, tensorboard)


def resume(
    training: Training,
    *,
    steps: int | None = None,
    progress: Progress = silent,
    checkpoint: Callable[[Training], None] | None = None,
    checkpoint_every: int | None = None,
    tensorboard: PathLike | None = None,
) -> Training:
    """Go on training the same model up to its budget, or up to `steps` in all.

    It gets new jobs, so the result is not that of a training that never stopped.
    """
    model = training.model
    task = training.task
    settings = training.settings
    settings = replace(settings, steps=settings.steps if steps is None else steps)
    if model.num_timesteps >= settings.steps:
        return replace(training, interrupted=False)
    used = training.recipe or recipe(settings)
    scale = training.reward_scale or (
        used["return_size"] / measure_scales(task, settings.reward).episode_return
    )
    start = replace(training, settings=settings, cached_task=task, recipe=used, reward_scale=scale)
    backend = backend_of(settings.algo)
    with own_randomness(settings.seed):
        backend.restart(start)
        return _learn(start, progress, checkpoint, checkpoint_every, tensorboard)


def _learn(
    start: Training,
    progress: Progress,
    checkpoint: Callable[[Training], None] | None,
    checkpoint_every: int | None,
    tensorboard: PathLike | None,
) -> Training:
    if tensorboard is not None:
        require("tensorboard")
    backend = backend_of(start.settings.algo)
    watcher = Watcher(start, backend.is_finite, progress, checkpoint, checkpoint_every)
    try:
        backend.learn(watcher, tensorboard)
    except KeyboardInterrupt:
        watcher.refuse_divergence()
        raise TrainingInterrupted(watcher.so_far) from None
    return replace(watcher.so_far, interrupted=False)
