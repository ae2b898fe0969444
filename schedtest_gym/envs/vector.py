"""The batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from gymnasium.vector import AutoresetMode

from schedtest_gym.base import checks
from schedtest_gym.base.types import Flags, Floats, Observations
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.names import FamilySource, InstanceSource
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Step
from schedtest_gym.envs.batch import Batch, Info
from schedtest_gym.envs.common import EpisodicEnv
from schedtest_gym.models import engine_class_of


class EpisodicBatch(EpisodicEnv, Batch):
    """What the batched environments of the episodic models share."""

    _max_steps: int | None = None

    @classmethod
    def showing(cls, instance: AnyInstance, layout: AnyLayout, num_envs: int) -> Self:
        """Return a batch with any layout that fits the instance, and same-step autoreset."""
        env = cls()
        env._start(([instance], layout), num_envs, "marginal", None, AutoresetMode.SAME_STEP)
        return env

    def _start(
        self,
        setting: tuple[Sequence[AnyInstance], AnyLayout],
        num_envs: int,
        reward: str,
        render_mode: str | None,
        autoreset_mode: AutoresetMode | str,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        instances, layout = setting
        simulator_class = engine_class_of(instances[0]).simulator_for(layout)
        simulator = simulator_class(instances, layout, reward, num_envs, record=bool(render_mode))
        self._open(simulator, render_mode, autoreset_mode)
        self._uniform_info = checks.flag("uniform_info", uniform_info)
        if max_episode_steps not in (None, -1):  # `gym.make` takes either for no limit
            self._max_steps = checks.whole("max_episode_steps", max_episode_steps)

    def _filled(self, info: Info) -> Info:
        """With `uniform_info`, each key is set wherever the mask is, as in single environments."""
        if self._uniform_info:
            for key in ("illegal_action", *self.totals):
                info.setdefault(key, np.zeros(self.num_envs, float if key in self.totals else bool))
                info[f"_{key}"] = info["_action_mask"].copy()
        return info

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, Info]:
        """Test or process one job in each sub-environment."""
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
        return {"total_cost": step.costs, "_total_cost": step.ended.copy()}

    @property
    def instances(self) -> tuple[AnyInstance, ...]:
        """The instance of each current episode."""
        return tuple(map(self._instance, range(self.num_envs)))


class SchedTestVectorEnv(EpisodicBatch):
    """`num_envs` copies of `SchedTestEnv`, stepped by one compiled loop.

    It takes the same arguments, and any of Gymnasium's values of `autoreset_mode`. Sub-environment
    i under `reset(seed=s)` plays the episodes of a single environment under `reset(seed=s + i)`.
    `max_episode_steps` truncates each episode, as Gymnasium's `TimeLimit` does.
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
        options = render_mode, autoreset_mode, uniform_info, max_episode_steps
        self._start(setting, num_envs, reward, *options)


class SchedTestFamilyVectorEnv(SchedTestVectorEnv):
    """The batched form of `SchedTestFamilyEnv`."""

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
        options = render_mode, autoreset_mode, uniform_info, max_episode_steps
        self._start(setting, num_envs, reward, *options)
