"""A Stable-Baselines3 callback that logs the true *regret*: a policy's cost above the optimum.

The *score* is 0 for never testing a job, and 1 for the optimum.
"""

from copy import deepcopy
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from baselines.scoring.adapters.layers import layers_of
from baselines.scoring.curve import Curve, logged_figures
from schedtest_gym.base import checks


class RegretCallback(BaseCallback):
    """A callback that scores the deterministic policy at the start, at intervals and at the end.

    It logs `oracle/cost`, `oracle/regret` and `oracle/score`, and keeps every point in `curve`. If
    the wrappers that the model trains in cannot be rebuilt, the model is scored in its training
    environment, and that environment is left as it was.

    Args:
        problem: What `evaluate` takes: a problem, its name, or an environment.
        every: The environment steps between two evaluations.
    """

    def __init__(self, problem: Any, every: int = 30_000) -> None:
        super().__init__()
        self._every = checks.whole("every", every)
        self._layers = layers_of(problem)
        self._curve = Curve(problem)

    @property
    def curve(self) -> list[dict[str, Any]]:
        """The steps, regret, standard error and score at each point so far."""
        return self._curve.points

    def measure(self) -> None:
        """Add a point for the model as it is now."""
        self._share_statistics()
        result = self._curve.measure(self.model.num_timesteps, self.model)
        for name, figure in logged_figures(result).items():
            self.logger.record(name, figure)

    def _share_statistics(self) -> None:
        """Keep a separate environment's normaliser up to date, as SB3's `EvalCallback` does."""
        trained = self.model.get_vec_normalize_env()
        for layer in self._layers:
            if isinstance(layer, VecNormalize) and trained not in (None, layer) and layer.norm_obs:
                layer.obs_rms = deepcopy(trained.obs_rms)

    def _on_training_start(self) -> None:
        self.measure()

    def _on_step(self) -> bool:
        if self._curve.is_due(self.num_timesteps, self._every):
            self.measure()
        return True

    def _on_training_end(self) -> None:
        self.measure()
