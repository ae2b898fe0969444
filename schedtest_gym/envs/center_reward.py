"""`CenterReward`: reward centring by time, after Naik, Wan, Tomar and Sutton (2024).

A *stream* is a queue that never ends. Its steps differ in length, and every reward is minus a cost.
Taking away the usual cost of the time that a step took leaves only what the action did better or
worse than usual.
"""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError

MEMORY = 20_000


class RecentRate:
    """The reward in a unit of time, over about the last `memory` steps."""

    def __init__(self, memory: int = MEMORY) -> None:
        self._memory = checks.whole("memory", memory)
        self._reward = self._time = 0.0

    @property
    def value(self) -> float:
        """The rate, which is 0 until some time has passed."""
        return self._reward / self._time if self._time else 0.0

    def centered(self, rewards: Any, durations: Any) -> Any:
        """Note one step or a batch, and return each reward less the rate × its duration."""
        batch = np.asarray(rewards)
        kept = math.exp(-batch.size / self._memory)
        self._reward = kept * self._reward + float(batch.sum())
        self._time = kept * self._time + float(durations.sum())
        return rewards - self.value * durations


class CenterReward:
    """A wrapper that adds to each reward the agent's recent cost rate × the step's duration.

    Without it, an agent that discounts by the step can thin out its costs by taking more steps, and
    so learns to test every job.

    Args:
        env: A stream's `Env` or `VectorEnv`, in any wrappers. The result is of the same kind.
        memory: About how many steps, of all sub-environments together, count as recent.

    Examples:
        >>> env = CenterReward(gym.make("SchedTestStream-v0"))
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> env.cost_rate > 0
        True
    """

    def __new__(cls, env: Any = None, memory: int = MEMORY) -> Any:
        if cls is not CenterReward:  # as in unpickling, which gives no argument
            return super().__new__(cls)
        if not isinstance(env, gym.Env | VectorEnv):
            raise InputError(
                f"CenterReward wraps a Gymnasium Env or VectorEnv, not a {type(env).__name__}. For "
                "Stable-Baselines3, wrap each environment, or use SchedTestVecEnv(center=True)."
            )
        kind = CenterRewardEnv if isinstance(env, gym.Env) else CenterRewardVectorEnv
        return super().__new__(kind)

    def __init__(self, env: Any, memory: int = MEMORY) -> None:
        wrapper: Any = super()
        wrapper.__init__(env)
        self._rate = RecentRate(memory)
        self._clocks: Any = 0.0

    @property
    def cost_rate(self) -> float:
        """The agent's recent cost in a unit of time."""
        return -self._rate.value

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Reset the environment. The recent cost rate is kept.

        Args:
            seed: Passed on to the environment.
            options: Passed on to the environment.

        Returns:
            The environment's observation and `info`.
        """
        is_reset = (options or {}).get("reset_mask", True)
        wrapper: Any = super()
        observation, info = wrapper.reset(seed=seed, options=options)
        self._clocks = np.where(is_reset, np.fmax(_clocks_in(info), 0.0), self._clocks)
        return observation, info

    def step(self, action: Any) -> Any:
        """Step the environment, and centre its reward.

        The duration comes from the clock, since a wrapper inside may have taken several steps.

        Args:
            action: Passed on to the environment.

        Returns:
            The environment's observation, centred reward, `terminated`, `truncated` and `info`.
        """
        wrapper: Any = super()
        observation, reward, terminated, truncated, info = wrapper.step(action)
        clocks = _clocks_in(info)
        if (np.isnan(clocks) & (reward != 0)).any():  # a step that only resets has reward 0
            raise InputError('CenterReward needs info["clock"], which only a stream gives.')
        centered = self._rate.centered(reward, np.fmax(clocks - self._clocks, 0.0))
        self._clocks = np.fmax(clocks, 0.0) * np.logical_not(terminated | truncated)
        return observation, centered, terminated, truncated, info


class CenterRewardEnv(CenterReward, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`CenterReward` around a single environment."""

    def __init__(self, env: gym.Env, memory: int = MEMORY) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, memory=memory)
        super().__init__(env, memory)

    def action_masks(self) -> Any:
        """Return the masks of the environment inside."""
        return self.env.get_wrapper_attr("action_masks")()


class CenterRewardVectorEnv(CenterReward, VectorWrapper):
    """`CenterReward` around a Gymnasium `VectorEnv`."""

    def action_masks(self) -> Any:
        """Return the masks of the batch inside, which Gymnasium's vector wrappers would hide."""
        layer: Any = self.env
        while isinstance(layer, VectorWrapper) and not hasattr(layer, "action_masks"):
            layer = layer.env
        if hasattr(layer, "action_masks"):
            return layer.action_masks()
        return np.array(layer.call("action_masks"))


def _clocks_in(info: Any) -> Any:
    """Return the time at the end of a step, or NaN where `info` has none."""
    if isinstance(info, list):  # as DictInfoToList gives it
        return np.array([_clocks_in(each) for each in info])
    clocks = info.get("clock", math.nan)
    if "_clock" in info:
        clocks = np.where(info["_clock"], clocks, math.nan)
    final = info.get("final_info", {})  # of the episodes that have been restarted already
    if "clock" in final:
        clocks = np.where(final.get("_clock", True), final["clock"], clocks)
    return clocks
