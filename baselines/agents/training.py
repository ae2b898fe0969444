"""Training one agent, from the start or from where it stopped.

A *recipe* is the hyperparameters. The *task* is the problem together with the observation that the
agent gets. docs/glossary.md explains workload and bracket.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from gymnasium.spaces import flatdim

from baselines.agents.migrations import missing_reward_scale
from baselines.agents.recipes import check_size, recipe
from baselines.agents.settings import (
    OWN_ALGORITHMS,
    lacks_best_learner,
    settings_for,
    stand_in_in_words,
)
from baselines.agents.watcher import Training, TrainingInterrupted, Watcher
from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.base.seeding import own_randomness
from baselines.scoring.held_out import for_training
from baselines.scoring.models import ProblemSource, problem_of
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core.batches import ROW_OBSERVATIONS


def backend_of(algo: str) -> Any:
    """Return the module that trains, saves and loads this algorithm's models.

    It has the functions `start`, `restart`, `learn`, `is_finite`, `files` and `load`.
    """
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
    """Train an agent on any problem.

    Args:
        problem: Whatever `evaluate` takes as a problem: an object, a name or a file. Of a stream
            with a log, the agent trains on the earlier days, and its curve is measured on the later
            ones: see `Stream.split`.
        progress: A function that is called with the steps done and the steps in all.
        checkpoint: A function that is given the unfinished training after each tenth of the steps,
            or after each million steps if that is sooner.
        checkpoint_every: The steps between those calls, if the default does not suit.
        tensorboard: A folder for TensorBoard's logs.
        bracket: Whether to measure a workload against its lower bound even if it could be solved.
        choices: The fields of `Settings`. With no `algo`, the learner, its reward and its steps
            are those that do best on this kind of problem: see docs/training.md. If that learner
            is not installed, `fast-ppo` stands in, with a warning.

    Returns:
        The trained model, with its settings and its learning curve.

    Raises:
        TrainingInterrupted: On Ctrl-C. It holds what was learnt until then.

    Examples:
        >>> from baselines import agents
        >>> training = agents.train("two-point", algo="fast-ppo", steps=2048)
        >>> training.model.num_timesteps
        2048
    """
    task = problem_of(problem).seen_as(choices.pop("observation", None)).with_bracket(bracket)
    settings = settings_for(task, **choices)
    if "algo" not in choices and lacks_best_learner(task):
        warnings.warn(stand_in_in_words(task), stacklevel=2)
    used_recipe = recipe(settings)
    if settings.hyperparameters or settings.observation in ROW_OBSERVATIONS:
        check_size(used_recipe, flatdim(task.make_env().observation_space))
    backend = backend_of(settings.algo)
    with own_randomness(settings.seed):  # SB3 seeds the global generators, and draws from them
        model, reward_scale = backend.start(for_training(task), settings, used_recipe)
        start = Training(
            model,
            task.definition,
            settings,
            curve=[],
            cached_task=task,
            recipe=used_recipe,
            reward_scale=reward_scale,
        )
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
    """Go on training the same model.

    The environments are seeded anew, so the result differs from that of a training that never
    stopped.

    Args:
        training: What `train`, `resume` or `load_run` returned. Its model is changed in place.
        steps: A new budget, which counts the steps so far. By default the budget stays.
        progress: As for `train`.
        checkpoint: As for `train`.
        checkpoint_every: As for `train`.
        tensorboard: As for `train`.

    Returns:
        The finished training, with its whole learning curve.
    """
    settings = training.settings if steps is None else replace(training.settings, steps=steps)
    if training.model.num_timesteps >= settings.steps:
        return replace(training, interrupted=False)
    used_recipe = training.recipe or recipe(settings)
    reward_scale = training.reward_scale or missing_reward_scale(training, used_recipe)
    start = replace(
        training,
        settings=settings,
        cached_task=training.task,
        recipe=used_recipe,
        reward_scale=reward_scale,
    )
    with own_randomness(settings.seed):
        backend_of(settings.algo).restart(start)
        return _learn(start, progress, checkpoint, checkpoint_every, tensorboard)


def _learn(
    start: Training,
    progress: Progress,
    checkpoint: Callable[[Training], None] | None,
    checkpoint_every: int | None,
    tensorboard: PathLike | None,
) -> Training:
    """Train a model that is ready, up to its budget."""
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
