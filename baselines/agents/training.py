"""Training one agent."""

from dataclasses import dataclass, field
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback

from baselines.agents.callback import RegretCallback
from baselines.agents.recipes import build_model
from baselines.agents.settings import Settings
from baselines.base.progress import Progress, silent
from baselines.problems.interface import Problem
from baselines.problems.lookup import ProblemSource, problem_of

CURVE_POINTS = 10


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

    @property
    def task(self) -> Problem:
        """The problem with its observation, its scored sets and any oracle that it has."""
        # `dataclasses.replace` can change the problem and leave `posed` behind.
        source = (
            self.posed if self.posed and self.posed.definition is self.problem else self.problem
        )
        return problem_of(source).seen_as(self.settings.observation)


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
    """Train on any problem. `choices` are the fields of `Settings`.

    For a workload, the reward is `marginal` by default.
    """
    posed = problem_of(problem).seen_as(choices.pop("observation", None))
    choices.setdefault("reward", posed.model.usual_reward)
    settings = Settings(**choices, observation=posed.observation)
    regret = RegretCallback(posed, every=max(1, settings.steps // CURVE_POINTS))
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the networks are tiny, and results must not depend on the cores
    try:
        model = build_model(posed, settings)
        try:
            model.learn(settings.steps, [regret, _ProgressCallback(progress, settings.steps)])
        except KeyboardInterrupt:
            partial = Training(model, posed.definition, settings, regret.curve, True, posed)
            raise TrainingInterrupted(partial) from None
    finally:
        torch.set_num_threads(threads)
    return Training(model, posed.definition, settings, regret.curve, posed=posed)
