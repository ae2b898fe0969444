"""The batched Gymnasium environment of an instance or a family of instances.

`gym.make_vec` gives these classes. Their base, `EpisodicBatch`, also serves workloads.

docs/glossary.md explains instance, family, preset and task, and `SchedTestEnv` describes the
observations and the rewards.
"""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from schedtest_gym.base import checks
from schedtest_gym.base.types import Flags, Floats, Observations
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.names import FamilySource, InstanceSource, Setting
from schedtest_gym.core.batches import AnyInstance, Step
from schedtest_gym.envs.batch import Batch, Info
from schedtest_gym.envs.common import EpisodicEnv


class EpisodicBatch(EpisodicEnv, Batch):
    """What the batched environments of instances and of workloads share."""

    _max_steps: int | None = None

    def __init__(
        self,
        setting: Setting,
        num_envs: int,
        reward: str = "marginal",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        simulator = setting.simulator(reward, size=num_envs, record=bool(render_mode))
        super().__init__(simulator, render_mode, autoreset_mode)
        self._uniform_info = checks.flag("uniform_info", uniform_info)
        if max_episode_steps not in (None, -1):  # `gym.make` takes either for no limit
            self._max_steps = checks.whole("max_episode_steps", max_episode_steps)

    def _filled(self, info: Info) -> Info:
        """Return `info`. With `uniform_info`, each row that has a mask gets every other key."""
        if self._uniform_info:
            for key in ("illegal_action", *self.totals):
                info.setdefault(key, np.zeros(self.num_envs, float if key in self.totals else bool))
                info[f"_{key}"] = info["_action_mask"].copy()
        return info

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, Info]:
        """Test or process one job in each sub-environment.

        Args:
            actions: An integer for each sub-environment.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and the `info`, as arrays.
        """
        restarted = self._before_step()
        if self._simulator.origins is not None:
            self._simulator.report_first_step()
        actions = self._simulator.checked(actions)
        if self._max_steps and restarted.any():
            self._simulator.abandon(np.flatnonzero(restarted & ~self._simulator.over()))
        step = self._simulator.step(actions)
        if self._max_steps:
            truncated = self._simulator.arrays.episodes["steps"] >= self._max_steps
        else:
            truncated = np.zeros(self.num_envs, bool)
        observations, info = self._after_step(step, step.ended | truncated, restarted)
        return observations, step.rewards, step.ended, truncated, self._filled(info)

    def _own_info(self, step: Step, acted: Flags) -> Info:
        info = {"total_cost": step.costs, "_total_cost": step.ended.copy()}
        return info | self._job_info(acted) if self._simulator.job_keys else info

    def _job_info(self, acted: Flags) -> Info:
        """Tell of the jobs that have just been processed, in the sub-environments that `acted`."""
        is_finished, figures = self._simulator.finished_jobs()
        info: Info = {}
        for key, values in zip(self._simulator.job_keys, figures, strict=True):
            info[key] = values * acted
            info[f"_{key}"] = is_finished & acted
        return info

    def _restart(self, step: Step, ended: Flags) -> tuple[Observations, Info]:
        job_info = self._job_info(~ended) if self._simulator.job_keys else {}
        observations, info = super()._restart(step, ended)
        return observations, info | job_info

    @property
    def instances(self) -> tuple[AnyInstance, ...]:
        """The instance of each current episode."""
        return tuple(map(self._instance, range(self.num_envs)))


class SchedTestVectorEnv(EpisodicBatch):
    """`num_envs` copies of `SchedTestEnv`, stepped by one compiled loop.

    Sub-environment i under `reset(seed=s)` plays the episodes of a single environment under
    `reset(seed=s + i)`.

    Args:
        num_envs: The number of sub-environments.
        instance: An `Instance`, a preset, a task, or the path of an instance file.
        reward: `marginal`, `completion` or `advantage`.
        observation: `summary` or `raw`. By default it is the task's, or `summary`.
        render_mode: `ansi` or `rgb_array`.
        autoreset_mode: Any of Gymnasium's modes.
        uniform_info: Whether every `info` has every key.
        max_episode_steps: Truncates each episode, as Gymnasium's `TimeLimit` does.

    Examples:
        >>> envs = gym.make_vec("SchedTest-v0", 4, instance="triage")
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step([0, 0, 1, 1])
        >>> observations.shape
        (4, 12)
    """

    def __init__(
        self,
        num_envs: int = 1,
        instance: InstanceSource = "triage",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        setting = names.instance_setting(instance, observation)
        super().__init__(
            setting, num_envs, reward, render_mode, autoreset_mode, uniform_info, max_episode_steps
        )


class SchedTestFamilyVectorEnv(SchedTestVectorEnv):
    """The batched form of `SchedTestFamilyEnv`.

    It takes that environment's `family` and `split`, and the other arguments of
    `SchedTestVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("SchedTestFamily-v0", 4, family="mixed", split="test")
        >>> envs.reset(seed=0)[0].shape
        (4, 30)
    """

    def __init__(
        self,
        num_envs: int = 1,
        family: FamilySource = "mixed",
        split: str = "train",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        setting = names.family_setting(family, split, observation)
        EpisodicBatch.__init__(
            self,
            setting,
            num_envs,
            reward,
            render_mode,
            autoreset_mode,
            uniform_info,
            max_episode_steps,
        )
