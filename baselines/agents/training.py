"""Training one agent, from the start or from where it stopped."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, configure
from torch.distributions import Distribution

from baselines.agents.callback import RegretCallback
from baselines.agents.recipes import build_model, recipe
from baselines.agents.scaling import measure_scales
from baselines.agents.settings import Settings
from baselines.agents.vec_env import SchedTestVecEnv
from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.core.interface import Problem
from baselines.models import ProblemSource, problem_of
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.base.storage import PathLike

CURVE_POINTS = 10
_MOST_BETWEEN_CHECKPOINTS = 1_000_000


@dataclass(frozen=True)
class Training:
    """A trained SB3 model, with what it was trained on and its learning curve in true regret."""

    model: Any
    problem: Any
    """The instance, the workload or the family."""
    settings: Settings
    curve: list[dict[str, Any]]
    interrupted: bool = False
    posed: Problem | None = field(default=None, repr=False, compare=False)
    recipe: dict[str, Any] | None = None
    """Every hyperparameter that it was trained with."""
    reward_scale: float | None = None
    source: str | None = None
    """The name by which the command was given the problem."""

    @property
    def task(self) -> Problem:
        """The problem with its observation, its scored sets and any oracle that it has."""
        # `dataclasses.replace` can change the problem and leave `posed` behind.
        posed = self.posed
        source = posed if posed and posed.definition is self.problem else self.problem
        return problem_of(source).seen_as(self.settings.observation)


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C during training. `training` holds what was learnt until then."""

    def __init__(self, training: Training) -> None:
        super().__init__()
        self.training = training


def _diverged(model: Any) -> InputError:
    return InputError(
        f"The training diverged within {model.num_timesteps:,} steps: the network's numbers are "
        "no longer finite. Train anew with a lower learning_rate."
    )


def _refuse_divergence(model: Any) -> None:
    if not all(weights.isfinite().all() for weights in model.policy.parameters()):
        raise _diverged(model)


class _Watcher(RegretCallback):
    """Adds to a training's curve, reports its progress, and hands over its checkpoints."""

    def __init__(
        self,
        training: Training,
        progress: Progress,
        checkpoint: Callable[[Training], None] | None,
        every: int | None,
    ) -> None:
        tenth = max(1, training.settings.steps // CURVE_POINTS)
        super().__init__(training.task, tenth)
        self.curve.extend(training.curve)
        self.so_far = replace(training, curve=self.curve, interrupted=True)
        self._progress, self._checkpoint = progress, checkpoint
        usual = min(tenth, _MOST_BETWEEN_CHECKPOINTS)
        self._gap = usual if every is None else checks.whole("checkpoint_every", every)
        self._due = training.model.num_timesteps + self._gap

    def measure(self) -> None:
        _refuse_divergence(self.model)
        super().measure()
        self.logger.dump(self.model.num_timesteps)

    def _on_rollout_start(self) -> None:  # the model has just learnt from all its steps
        if self._checkpoint and self.model.num_timesteps >= self._due:
            _refuse_divergence(self.model)
            self._checkpoint(self.so_far)
            self._due = self.model.num_timesteps + self._gap

    def _on_step(self) -> bool:
        super()._on_step()
        steps = self.so_far.settings.steps
        self._progress(min(self.num_timesteps, steps), steps)
        return True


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
    posed = problem_of(problem).seen_as(choices.pop("observation", None)).with_bracket(bracket)
    choices.setdefault("reward", posed.model.rewards[0])
    settings = Settings(**choices, observation=posed.observation)
    with _lean_torch():
        model = build_model(posed, settings)
        scale, used = model.get_env().reward_scale, recipe(settings)
        start = Training(model, posed.definition, settings, [], True, posed, used, scale)
        return _learn(_Watcher(start, progress, checkpoint, checkpoint_every), tensorboard)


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
    model, posed, settings = training.model, training.task, training.settings
    settings = replace(settings, steps=settings.steps if steps is None else steps)
    if model.num_timesteps >= settings.steps:
        return replace(training, interrupted=False)
    used = training.recipe or recipe(settings)
    scale = training.reward_scale or (
        used["return_size"] / measure_scales(posed, settings.reward).episode_return
    )
    try:
        options = {"reward": settings.reward, "center": used.get("center", False)}
        model.set_env(SchedTestVecEnv(posed, used["envs"], reward_scale=scale, **options))
    except (ValueError, AssertionError) as error:
        raise InputError(f"The model was not trained on this problem: {error}") from None
    entropy = np.random.SeedSequence([settings.seed, model.num_timesteps])
    model.set_random_seed(int(entropy.generate_state(1)[0]))
    start = replace(training, settings=settings, posed=posed, recipe=used, reward_scale=scale)
    with _lean_torch():
        return _learn(_Watcher(start, progress, checkpoint, checkpoint_every), tensorboard)


@contextmanager
def _lean_torch() -> Iterator[None]:
    threads, validates = torch.get_num_threads(), Distribution._validate_args
    torch.set_num_threads(1)  # the networks are tiny, and results must not depend on the cores
    Distribution.set_default_validate_args(False)  # it is slow, and we check the weights instead
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(validates)


def _learn(watcher: _Watcher, tensorboard: PathLike | None) -> Training:
    model, settings = watcher.so_far.model, watcher.so_far.settings
    if tensorboard is not None:
        require("tensorboard")
    quiet = Logger(None, [])
    model.set_logger(configure(os.fspath(tensorboard), ["tensorboard"]) if tensorboard else quiet)
    pace = {"log_interval": 500} if settings.algo == "dqn" else {}  # it counts episodes
    try:
        done = model.num_timesteps
        model.learn(settings.steps - done, watcher, reset_num_timesteps=not done, **pace)
    except RuntimeError as error:
        if "probability tensor" in str(error):  # torch was to draw an action from NaN
            raise _diverged(model) from None
        raise
    except KeyboardInterrupt:
        _refuse_divergence(model)
        raise TrainingInterrupted(watcher.so_far) from None
    finally:
        model.logger.close()
        model.set_logger(quiet)
    return replace(watcher.so_far, interrupted=False)
