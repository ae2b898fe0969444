"""One way to step a Gymnasium `Env`, a `VectorEnv` and a Stable-Baselines3 `VecEnv`.

A *row* is one sub-environment. The base class `Driver` serves a `VecEnv`, and its subclasses make
the other two kinds behave alike.
"""

from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from baselines.base.trees import map_arrays
from baselines.scoring.adapters.layers import layers_of
from baselines.scoring.adapters.predictor import View


class Driver:
    """An environment as a batch of `width` rows, each of which starts new episodes by itself."""

    def __init__(self, env: Any, width: int, action_space: gym.Space) -> None:
        self.env = env
        self.width = width
        self.action_space = action_space
        self.ended = np.zeros(width, bool)
        """For each row, whether the last step ended an episode."""
        self.idle = self.ended
        """For each row, whether its next action will be ignored, since that step only resets it.
        This happens only in Gymnasium's next-step autoreset mode."""
        self.info: Any = {}
        self._has_own_masks = any(
            isinstance(layer, gym.Wrapper | VectorWrapper) and hasattr(layer, "action_masks")
            for layer in layers_of(env)
        )

    def reset(self, seed: Any) -> Any:
        """Start an episode in each row, and return the observations."""
        self.env.seed(seed)
        return self.env.reset()

    def step(self, actions: Any) -> View:
        """Take an action in each row, and return what the agent sees next."""
        observations, _, self.ended, _ = self.env.step(actions)
        return View(observations, self.ended)

    def masks(self) -> Any:
        """Return the action masks: from a wrapper that has its own, or else from our environment.

        In an `idle` row, every action is allowed.
        """
        is_in_info = "action_mask" in self.info and not self._has_own_masks
        masks = self.info["action_mask"] if is_in_info else self._action_masks()
        return np.array(masks, bool, ndmin=2) | self.idle[:, None]

    def _action_masks(self) -> Any:
        return self.env.env_method("action_masks")


class _Single(Driver):
    """A Gymnasium `Env`, as a batch of one row."""

    def reset(self, seed: Any) -> Any:
        observation, self.info = self.env.reset(seed=seed)
        return _batch_of_one(observation)

    def step(self, actions: Any) -> View:
        action = map_arrays(itemgetter(0), actions)
        observation, _, terminated, truncated, self.info = self.env.step(action)
        self.ended = np.array([terminated or truncated])
        return View(self.reset(None) if self.ended else _batch_of_one(observation), self.ended)

    def _action_masks(self) -> Any:
        return self.env.get_wrapper_attr("action_masks")()


def _batch_of_one(observation: Any) -> Any:
    return map_arrays(lambda array: np.array([array]), observation)


class _Vector(Driver):
    """A Gymnasium `VectorEnv`, in any of its three autoreset modes."""

    def reset(self, seed: Any) -> Any:
        observations, self.info = self.env.reset(seed=seed)
        return observations

    def step(self, actions: Any) -> View:
        observations, _, terminated, truncated, self.info = self.env.step(actions)
        self.ended = starts = terminated | truncated
        mode = self.env.unwrapped.autoreset_mode
        if mode is AutoresetMode.NEXT_STEP:
            starts = self.idle  # the rows that ended a step earlier have been reset only now
            self.idle = self.ended
        elif mode is AutoresetMode.DISABLED and starts.any():
            observations, fresh = self.env.reset(options={"reset_mask": starts.copy()})
            if "action_mask" in self.info:
                self.info["action_mask"][starts] = fresh["action_mask"][starts]
        return View(observations, starts)

    def _action_masks(self) -> Any:
        for layer in layers_of(self.env):
            if isinstance(layer, VectorEnv) and hasattr(layer, "action_masks"):
                return layer.action_masks()
        return self.env.unwrapped.call("action_masks")


def driver_for(env: Any) -> Driver:
    """Return the driver for this kind of environment."""
    if isinstance(env, gym.Env):
        return _Single(env, 1, env.action_space)
    if isinstance(env, VectorEnv):
        return _Vector(env, env.num_envs, env.single_action_space)
    return Driver(env, env.num_envs, env.action_space)
