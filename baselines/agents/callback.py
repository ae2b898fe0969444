"""A callback that logs the true regret during training."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from baselines.evaluation.curve import Curve
from baselines.problem import ProblemSource, resolve_problem
from schedtest_gym import checks


class RegretCallback(BaseCallback):
    """Evaluates the deterministic policy at the start, `every` so many steps, and at the end.

    It logs `oracle/regret` and `oracle/score`, and keeps every point in `curve`.
    """

    def __init__(self, problem: ProblemSource, every: int = 30_000) -> None:
        super().__init__()
        self._every = checks.whole("every", every)
        self._curve = Curve(resolve_problem(problem))

    @property
    def curve(self) -> list[dict[str, Any]]:
        """The steps, regret, standard error and score at each point so far."""
        return self._curve.points

    def measure(self) -> None:
        """Add a point for the model as it is now."""
        if self.curve and self.curve[-1]["steps"] == self.model.num_timesteps:
            self.curve.pop()  # that one was taken before the last update
        result = self._curve.measure(self.model.num_timesteps, self.model)
        self.logger.record("oracle/regret", result.regret)
        self.logger.record("oracle/score", result.score)

    def _on_training_start(self) -> None:
        self.measure()

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self.curve[-1]["steps"] // self._every:
            self.measure()
        return True

    def _on_training_end(self) -> None:
        self.measure()
