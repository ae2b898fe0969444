"""`CenterReward`: reward centring by time, after Naik, Wan, Tomar and Sutton (2024)."""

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
        """0 until some time has passed."""
        return self._reward / self._time if self._time else 0.0

    def centered(self, rewards: Any, durations: Any) -> Any:
        """Note one step or a batch of them, and take from each reward the usual for its time."""
        kept = math.exp(-np.size(rewards) / self._memory)
        self._reward = kept * self._reward + float(np.sum(rewards))
        self._time = kept * self._time + float(np.sum(durations))
        return rewards - self.value * durations


class CenterReward:
    """Adds to each reward the agent's own recent cost in a unit of time, × the step's duration.

    Without it, an agent that discounts by the step can thin out its costs by taking more steps, and
    so learns to test every job.

    Args:
        env: A stream's `Env` or `VectorEnv`, in any wrappers. The result is of the same kind.
        memory: About how many steps, of all sub-environments together, count as recent.
    """

    def __new__(cls, env: Any = None, memory: int = MEMORY) -> Any:
        if cls is not CenterReward:  # as in unpickling, which gives no argument
            return super().__new__(cls)
        if not isinstance(env, gym.Env | VectorEnv):
            raise InputError(
                f"CenterReward wraps a Gymnasium Env or VectorEnv, not a {type(env).__name__}. For "
                "Stable-Baselines3, wrap each environment, or use SchedTestVecEnv(center=True)."
            )
        return super().__new__(
            CenterRewardEnv if isinstance(env, gym.Env) else CenterRewardVectorEnv
        )

    def __init__(self, env: Any, memory: int = MEMORY) -> None:
        wrapper: Any = super()
        wrapper.__init__(env)
        self._rate = RecentRate(memory)

    @property
    def cost_rate(self) -> float:
        """The agent's recent cost in a unit of time."""
        return -self._rate.value

    def step(self, action: Any) -> Any:
        """Step the environment, and centre its reward."""
        wrapper: Any = super()
        observation, reward, terminated, truncated, info = wrapper.step(action)
        centered = self._rate.centered(reward, _durations(info, terminated))
        return observation, centered, terminated, truncated, info


class CenterRewardEnv(CenterReward, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """`CenterReward` around a single environment."""

    def __init__(self, env: gym.Env, memory: int = MEMORY) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, memory=memory)
        super().__init__(env, memory)


class CenterRewardVectorEnv(CenterReward, VectorWrapper):
    """`CenterReward` around a Gymnasium `VectorEnv`."""

    def action_masks(self) -> Any:
        """Those of the batch inside, which Gymnasium's vector wrappers would hide."""
        return self.env.action_masks()  # type: ignore[attr-defined]


def _durations(info: Any, terminated: Any) -> Any:
    """Gymnasium's own batches give those of restarted episodes elsewhere, or not at all."""
    if isinstance(info, list):  # as DictInfoToList gives it
        return np.array([each.get("final_info", each).get("duration", 0.0) for each in info])
    final = info.get("final_info", {})
    if "duration" in final:
        return np.where(final["_duration"], final["duration"], info.get("duration", 0.0))
    if "duration" in info:
        return info["duration"]
    if "illegal_action" in info or np.ndim(terminated) == 0:
        raise InputError('CenterReward needs info["duration"], which only a stream gives.')
    return np.zeros(len(terminated))
