"""One way to step a Gymnasium `Env`, a `VectorEnv` and a Stable-Baselines3 `VecEnv`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from baselines.adapters.wrapped_env.layers import layers_of
from baselines.base.trees import map_arrays
from schedtest_gym.base.types import Flags


class View(NamedTuple):
    """What the agent is shown, with a row for each sub-environment."""

    observations: Any
    starts: Flags
    """Where the observation is an episode's first."""
    idle: Flags
    """Where it is an episode's last, so that the action will be ignored."""
    ended: Flags
    """Where the last step ended an episode."""


class Driver(ABC):
    """An environment as a batch that starts new episodes by itself."""

    def __init__(self, env: Any, width: int, observations: Any, actions: Any) -> None:
        self.env, self.width = env, width
        self.observation_space, self.action_space = observations, actions
        self._none = np.zeros(width, dtype=bool)
        self._info: Mapping[str, Any] = {}
        self._wrapper_has_masks = any(
            isinstance(layer, gym.Wrapper | VectorWrapper) and hasattr(layer, "action_masks")
            for layer in layers_of(env)
        )

    def reset(self, seed: int) -> View:
        """Start an episode in each row."""
        return View(self._reset(seed), ~self._none, self._none, self._none)

    @abstractmethod
    def _reset(self, seed: int | None) -> Any: ...

    @abstractmethod
    def step(self, actions: Any) -> View:
        """Take an action in each row."""

    @abstractmethod
    def masks(self) -> Any:
        """The answer of the outermost `action_masks`, for each row."""

    def masks_or_info(self) -> Any:
        """`masks` if a wrapper defines them, or else the info's, which one may have changed."""
        if self._wrapper_has_masks or "action_mask" not in self._info:
            return self.masks()
        return np.atleast_2d(self._info["action_mask"])


class _Single(Driver):
    def __init__(self, env: gym.Env) -> None:
        super().__init__(env, 1, env.observation_space, env.action_space)

    def _reset(self, seed: int | None) -> Any:
        observation, self._info = self.env.reset(seed=seed)
        return _batch_of_one(observation)

    def step(self, actions: Any) -> View:
        observation, _, terminated, truncated, self._info = self.env.step(
            map_arrays(lambda rows: rows[0], actions)
        )
        if terminated or truncated:
            return View(self._reset(None), ~self._none, self._none, ~self._none)
        return View(_batch_of_one(observation), self._none, self._none, self._none)

    def masks(self) -> Any:
        return [self.env.get_wrapper_attr("action_masks")()]


def _batch_of_one(observation: Any) -> Any:
    return map_arrays(lambda array: np.asarray(array)[None], observation)


class _Vector(Driver):
    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env, env.num_envs, env.single_observation_space, env.single_action_space)
        # SyncVectorEnv writes its mode into a dict that others share, so the attribute is safer.
        declared = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._mode = AutoresetMode(getattr(env.unwrapped, "autoreset_mode", declared))
        self._idle = self._none
        batches = [layer for layer in layers_of(env) if isinstance(layer, VectorEnv)]
        self._masking = next((each for each in batches if hasattr(each, "action_masks")), None)

    def _reset(self, seed: int | None) -> Any:
        self._idle = self._none
        observations, self._info = self.env.reset(seed=seed)
        return observations

    def step(self, actions: Any) -> View:
        observations, _, terminated, truncated, self._info = self.env.step(actions)
        ended = np.asarray(terminated | truncated)
        if self._mode is AutoresetMode.NEXT_STEP:
            starts, self._idle = self._idle, ended
            return View(observations, starts, ended, ended)
        if self._mode is AutoresetMode.DISABLED and ended.any():
            observations, fresh = self.env.reset(options={"reset_mask": ended.copy()})
            if "action_mask" in self._info:
                masks = np.where(ended[:, None], fresh["action_mask"], self._info["action_mask"])
                self._info = {"action_mask": masks}
        return View(observations, ended, self._none, ended)

    def masks(self) -> Any:
        if self._masking is None:
            return self.env.unwrapped.call("action_masks")
        return self._masking.action_masks()


class _VecEnv(Driver):
    def __init__(self, env: Any) -> None:
        super().__init__(env, env.num_envs, env.observation_space, env.action_space)

    def _reset(self, seed: int | None) -> Any:
        self.env.seed(seed)
        return self.env.reset()

    def step(self, actions: Any) -> View:
        observations, _, ended, _ = self.env.step(actions)
        ended = np.asarray(ended, dtype=bool)
        return View(observations, ended, self._none, ended)

    def masks(self) -> Any:
        return self.env.env_method("action_masks")


def driver_for(env: Any) -> Driver:
    """The driver for this kind of environment."""
    if isinstance(env, gym.Env):
        return _Single(env)
    return _Vector(env) if isinstance(env, VectorEnv) else _VecEnv(env)
