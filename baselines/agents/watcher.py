"""A training, and what follows it while it runs: its curve, its progress and its checkpoints.

docs/glossary.md explains regret, score, oracle, instance, workload, stream and family.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from baselines.agents.settings import Settings
from baselines.base.progress import Progress
from baselines.scoring.curve import Curve, logged_figures
from baselines.scoring.held_out import for_scoring
from baselines.scoring.interface import Problem
from baselines.scoring.models import problem_of
from schedtest_gym import InputError
from schedtest_gym.base import checks

CURVE_POINTS = 10
"""The points of a learning curve after its first."""
_MOST_BETWEEN_CHECKPOINTS = 1_000_000


@dataclass(frozen=True)
class Training:
    """A trained model, with what it was trained on. `train`, `resume` and `load_run` return one."""

    model: Any
    """A model of Stable-Baselines3, or one of our own. `evaluate` takes either."""
    problem: Any
    """The instance, workload, stream or family. Of a log, the model saw only the earlier days."""
    settings: Settings
    """The choices that it was trained with."""
    curve: list[dict[str, Any]]
    """The learning curve: the `steps`, `regret`, `stderr` and `score` at each point. Where
    the optimum is not known, it also has the `cost`, and the `savings` over never testing."""
    interrupted: bool = False
    """Whether the training has steps still to do."""
    cached_task: Problem | None = field(default=None, repr=False, compare=False)
    """What `task` gave before, which is kept so that the problem is not solved again."""
    recipe: dict[str, Any] | None = None
    """Every hyperparameter that it was trained with."""
    reward_scale: float | None = None
    """What the rewards were multiplied by for the learner."""
    source: str | None = None
    """The name by which the command was given the problem."""

    @property
    def task(self) -> Problem:
        """The problem as the scoring code takes it, with its observation and any solution."""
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
    """Return the error for a model whose numbers are no longer finite."""
    return InputError(
        f"The training diverged within {model.num_timesteps:,} steps: the network's numbers are "
        "no longer finite. Train anew with a lower learning_rate."
    )


class Watcher:
    """Follows one training. The learner calls `has_stepped` and `has_learnt` as it goes.

    Args:
        training: The training as it starts.
        is_finite: A function that tells whether all of a model's numbers are finite.
        progress: A function that is called with the steps done and the steps in all.
        checkpoint: A function that saves an unfinished training.
        every: The steps between checkpoints.
    """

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
        self._curve = Curve(for_scoring(training.task))
        self._curve.points.extend(training.curve)
        self.so_far = replace(training, curve=self._curve.points, interrupted=True)
        self.recipe = training.recipe or {}
        self._progress = progress
        self._checkpoint = checkpoint
        self._curve_gap = max(1, training.settings.steps // CURVE_POINTS)
        usual = min(self._curve_gap, _MOST_BETWEEN_CHECKPOINTS)
        self._checkpoint_gap = usual if every is None else checks.whole("checkpoint_every", every)
        self._checkpoint_due = training.model.num_timesteps + self._checkpoint_gap
        self.log: Callable[[int, dict[str, float]], None] | None = None
        """A function that is given the steps and the figures of each point of the curve."""

    def refuse_divergence(self) -> None:
        """Raise an error if the model has diverged, so that it is neither scored nor saved."""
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
        """Report the progress, and add a point to the curve if one is due."""
        done = self._model.num_timesteps
        steps = self.so_far.settings.steps
        if self._curve.is_due(done, self._curve_gap):
            self.measure()
        self._progress(min(done, steps), steps)

    def has_learnt(self) -> None:
        """Save a checkpoint if one is due. The model must have learnt from all its steps."""
        if self._checkpoint and self._model.num_timesteps >= self._checkpoint_due:
            self.refuse_divergence()
            self._checkpoint(self.so_far)
            self._checkpoint_due = self._model.num_timesteps + self._checkpoint_gap
