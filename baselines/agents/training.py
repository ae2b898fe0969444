"""Training one agent."""

from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.callback import RegretCallback
from baselines.agents.recipes import build_model
from baselines.agents.settings import Settings
from baselines.problem import Problem, ProblemSource, resolve_problem
from baselines.progress import Progress, silent
from schedtest_gym.sources import find_task, observation_of

CURVE_POINTS = 10


@dataclass(frozen=True)
class Training:
    """A trained SB3 model, with what it was trained on and its learning curve in true regret."""

    model: Any
    problem: Problem
    settings: Settings
    curve: list[dict[str, Any]]
    interrupted: bool = False
    splits: tuple[str, ...] = ()
    """For a task, its sets: the one that is scored, then any that are reported beside it."""


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C during training. `training` holds what was learnt until then."""

    def __init__(self, training: Training) -> None:
        super().__init__()
        self.training = training


class _ProgressCallback(BaseCallback):
    def __init__(self, progress: Progress, steps: int) -> None:
        super().__init__()
        self._progress, self._steps = progress, steps

    def _on_step(self) -> bool:
        self._progress(min(self.num_timesteps, self._steps), self._steps)
        return True


def train(
    problem: ProblemSource = "triage", *, progress: Progress = silent, **choices: Any
) -> Training:
    """Train on an instance, a family or a task. `choices` are the fields of `Settings`."""
    choices["observation"] = observation_of(problem, choices.get("observation"))
    splits = task.splits if (task := find_task(problem)) else ()
    problem, settings = resolve_problem(problem), Settings(**choices)
    regret = RegretCallback(problem, every=max(1, settings.steps // CURVE_POINTS))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the networks are tiny, and results must not depend on the cores
    try:
        model = build_model(problem, settings)
        try:
            model.learn(settings.steps, [regret, _ProgressCallback(progress, settings.steps)])
        except KeyboardInterrupt:
            partial = Training(
                model, problem, settings, regret.curve, interrupted=True, splits=splits
            )
            raise TrainingInterrupted(partial) from None
    finally:
        torch.set_num_threads(threads)
    return Training(model, problem, settings, regret.curve, splits=splits)
