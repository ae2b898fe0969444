"""A training, and what follows it while it runs: its curve, its progress and its checkpoints."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from baselines.agents.settings import Settings
from baselines.base.progress import Progress
from baselines.scoring.curve import Curve, logged_figures
from baselines.scoring.interface import Problem
from baselines.scoring.models import problem_of
from schedtest_gym import InputError
from schedtest_gym.base import checks

CURVE_POINTS = 10
_MOST_BETWEEN_CHECKPOINTS = 1_000_000


@dataclass(frozen=True)
class Training:
    """A trained model, with what it was trained on and its learning curve in true regret."""

    model: Any
    problem: Any
    """The instance, the workload or the family."""
    settings: Settings
    curve: list[dict[str, Any]]
    interrupted: bool = False
    cached_task: Problem | None = field(default=None, repr=False, compare=False)
    recipe: dict[str, Any] | None = None
    """Every hyperparameter that it was trained with."""
    reward_scale: float | None = None
    source: str | None = None
    """The name by which the command was given the problem."""

    @property
    def task(self) -> Problem:
        """The problem with its observation, its scored sets and any oracle that it has."""
        # `dataclasses.replace` can change the problem and leave `cached_task` behind.
        cached = self.cached_task
        source = cached if cached and cached.definition is self.problem else self.problem
        return problem_of(source).seen_as(self.settings.observation)


class TrainingInterrupted(KeyboardInterrupt):
    """Ctrl-C during training. `training` holds what was learnt until then."""

    def __init__(self, training: Training) -> None:
        super().__init__()
        self.training = training


def diverged(model: Any) -> InputError:
    """The error for a model whose numbers are no longer finite."""
    return InputError(
        f"The training diverged within {model.num_timesteps:,} steps: the network's numbers are "
        "no longer finite. Train anew with a lower learning_rate."
    )


class Watcher:
    """A learner tells it of each step and of each update."""

    def __init__(
        self,
        training: Training,
        is_finite: Callable[[Any], bool],
        progress: Progress,
        checkpoint: Callable[[Training], None] | None,
        every: int | None,
    ) -> None:
        self._model = training.model
        self._is_finite = is_finite
        self._curve = Curve(training.task)
        self._curve.points.extend(training.curve)
        self.so_far = replace(training, curve=self._curve.points, interrupted=True)
        self._progress = progress
        self._checkpoint = checkpoint
        self._tenth = max(1, training.settings.steps // CURVE_POINTS)
        usual = min(self._tenth, _MOST_BETWEEN_CHECKPOINTS)
        self._gap = usual if every is None else checks.whole("checkpoint_every", every)
        self._due = training.model.num_timesteps + self._gap
        self.log: Callable[[int, dict[str, float]], None] | None = None
        """It is given the steps and the figures of each point."""

    def refuse_divergence(self) -> None:
        """So that such a model is neither judged nor saved."""
        if not self._is_finite(self._model):
            raise diverged(self._model)

    def measure(self) -> None:
        """Add a point to the curve."""
        self.refuse_divergence()
        steps = self._model.num_timesteps
        result = self._curve.measure(steps, self._model)
        if self.log:
            self.log(steps, logged_figures(result))

    def has_stepped(self) -> None:
        """The model's `num_timesteps` has grown."""
        done = self._model.num_timesteps
        steps = self.so_far.settings.steps
        if self._curve.is_due(done, self._tenth):
            self.measure()
        self._progress(min(done, steps), steps)

    def has_learnt(self) -> None:
        """The model has learnt from all its steps, so it could be saved."""
        if self._checkpoint and self._model.num_timesteps >= self._due:
            self.refuse_divergence()
            self._checkpoint(self.so_far)
            self._due = self._model.num_timesteps + self._gap
