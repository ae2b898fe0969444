"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from baselines.base.seeding import spaced_seed
from baselines.scoring.models import ProblemSource, problem_of
from schedtest_gym import InputError, Stream
from schedtest_gym.base import checks
from schedtest_gym.base.types import Flags, Ints
from schedtest_gym.core.watching import SCORE_KEYS
from schedtest_gym.envs.center_reward import RecentRate
from schedtest_gym.envs.single import uniform

_JOB_KEYS = ("job_time", "job_weight")  # of `info`, with the `features` observation


class SchedTestVecEnv(VecEnv):
    """A Stable-Baselines3 `VecEnv` of any problem, stepped by one compiled loop.

    It behaves as a `DummyVecEnv` of environments in `Monitor`s. Only its method `seed` differs.

    Args:
        problem: Whatever `evaluate` takes as a problem: an object, a name or a file.
        num_envs: The number of environments.
        reward_scale: What rewards are multiplied by. `info["episode"]` keeps the unscaled return.
        center: Whether rewards are first centred, as by `CenterReward`. This is only for a stream,
            which is a queue that never ends.
        options: The environment's own arguments, such as `reward` and `observation`.
    """

    def __init__(
        self,
        problem: ProblemSource = "triage",
        num_envs: int = 32,
        *,
        reward_scale: float = 1.0,
        center: bool = False,
        **options: Any,
    ) -> None:
        self.reward_scale = checks.number("reward_scale", reward_scale, positive=True)
        task = problem_of(problem).seen_as(options.pop("observation", None))
        self.envs: Any = task.make_vec(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        super().__init__(
            num_envs, self.envs.single_observation_space, self.envs.single_action_space
        )
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, dtype=np.int64)
        self._actions = np.zeros(num_envs, dtype=np.int64)
        self._started = time.monotonic()
        self._rate = RecentRate() if checks.flag("center", center) else None
        if center and not isinstance(task.definition, Stream):
            raise InputError("Only a stream's rewards can be centred. Leave out center.")

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the next reset's seeds, so that runs with different `seed`s share no jobs."""
        return super().seed(None if seed is None else spaced_seed(int(seed)))

    def reset(self) -> np.ndarray:
        """Start new episodes, with the seeds and options that were set since the last reset."""
        if any(self._options):
            observations, info = self.envs.reset_each(self._seeds, self._options)
        else:
            observations, info = self.envs.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0.0
        self._lengths[:] = 0
        keys = [key for key in info if not key.startswith("_")]
        self.reset_infos = [{key: info[key][env] for key in keys} for env in range(self.num_envs)]
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions of the next step."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Carry out the noted actions. An episode that ends starts anew at once."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        if self._rate:
            rewards = self._rate.centered(rewards, info["duration"])
        illegal = info.get("illegal_action", np.zeros_like(ended))  # absent if all have ended
        infos: list[dict[str, Any]] = [
            {"action_mask": mask, "illegal_action": is_illegal, "TimeLimit.truncated": False}
            for mask, is_illegal in zip(info["action_mask"], illegal.tolist(), strict=True)
        ]
        if "duration" in info:
            times = zip(infos, info["duration"].tolist(), info["clock"].tolist(), strict=True)
            for env_info, duration, clock in times:
                env_info["duration"] = duration
                env_info["clock"] = clock
        for key in info.keys() & _JOB_KEYS:
            for env in info[f"_{key}"].nonzero()[0].tolist():
                infos[env][key] = info[key].item(env)
        if "final_info" in info:
            self._report_endings(ended.nonzero()[0], terminated, info, infos)
        if "total_cost" in info:  # the option `uniform_info` asks for the same keys at every step
            infos = [env_info | uniform(env_info, self.envs.totals) for env_info in infos]
        return observations, (rewards * self.reward_scale).astype(np.float32), ended, infos

    def _report_endings(
        self, envs: Ints, terminated: Flags, info: dict[str, Any], infos: list[dict[str, Any]]
    ) -> None:
        """Give the `infos` of the environments whose episodes ended what a `Monitor` would."""
        final = info["final_info"]
        seconds = round(time.monotonic() - self._started, 6)
        totals = [key for key in ("total_cost", *SCORE_KEYS, *_JOB_KEYS) if key in final]
        first_masks = info["action_mask"]
        for env in envs.tolist():
            self.reset_infos[env] = dict(self.reset_infos[env], action_mask=first_masks[env])
            infos[env].update(
                action_mask=final["action_mask"][env],
                illegal_action=final["illegal_action"].item(env),
                terminal_observation=info["final_obs"][env],
                episode={"r": self._returns.item(env), "l": self._lengths.item(env), "t": seconds},
            )
            for key in totals:
                if final[f"_{key}"][env]:  # Gymnasium's mark that this environment has the key
                    infos[env][key] = final[key].item(env)
            infos[env]["TimeLimit.truncated"] = not terminated[env]
        self._returns[envs] = 0.0
        self._lengths[envs] = 0

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        """Call `action_masks` or `render`, and return the result for each of the `indices`."""
        if method_name not in ("action_masks", "render"):
            raise InputError(f"Only action_masks and render can be called, not {method_name!r}.")
        results = getattr(self.envs, method_name)(*args, **kwargs)
        results = [None] * self.num_envs if results is None else results  # there is no render mode
        return results if indices is None else [results[env] for env in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return an attribute of each sub-environment."""
        if attr_name in ("state", "instance", "scenario"):
            values = getattr(self.envs, attr_name + "s")
        else:
            name = "single_" + attr_name if attr_name.endswith("_space") else attr_name
            values = [getattr(self.envs, name)] * self.num_envs
        return [values[env] for env in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse: the sub-environments are rows of shared arrays."""
        raise InputError(f"Cannot set {attr_name!r}. Make a new SchedTestVecEnv instead.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Answer True only for `Monitor`, whose episode statistics this gives."""
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Return one frame for each sub-environment."""
        return self.env_method("render")

    def close(self) -> None:
        """Close the environments."""
        self.envs.close()
