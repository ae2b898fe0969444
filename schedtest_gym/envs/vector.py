"""The batched Gymnasium environment."""

from collections.abc import Sequence
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.names import FamilySource, InstanceSource
from schedtest_gym.core.batches import AnyInstance, AnyLayout, Step
from schedtest_gym.envs import rendering
from schedtest_gym.envs.common import CommonEnv
from schedtest_gym.envs.labels import label
from schedtest_gym.envs.single import SingleEnv, streams
from schedtest_gym.models import engine_class_of

Info = dict[str, Any]
Seed = int | Sequence[int | None] | None


class BatchedEnv(CommonEnv, VectorEnv):
    """What the batched environments share."""

    _max_steps: int | None = None

    @classmethod
    def showing(cls, instance: AnyInstance, layout: AnyLayout, num_envs: int) -> Self:
        """A batch with any layout that fits the instance. Each step restarts what it ends."""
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
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**SingleEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.render_mode = rendering.check_mode(render_mode)
        simulator_class = engine_class_of(instances[0]).simulator_for(layout)
        record = bool(render_mode)
        self._simulator = simulator_class(instances, layout, reward, num_envs, record=record)
        self.num_envs = self._simulator.size
        self.single_action_space = gym.spaces.Discrete(self._simulator.actions)
        label(self.single_action_space, instances[0], layout.kind)
        self.single_observation_space = layout.space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._all = np.ones(self.num_envs, dtype=bool)
        self._ended: Flags | None = None
        self._seeded_from: np.random.Generator | None = None
        self._uniform_info = checks.flag("uniform_info", uniform_info)
        if max_episode_steps not in (None, -1):  # `gym.make` takes either for no limit
            self._max_steps = checks.whole("max_episode_steps", max_episode_steps)

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        """Start new episodes: all of them, or those in `options["reset_mask"]`."""
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", self._all))
        if chosen.shape != self._all.shape or chosen.dtype != bool:
            raise InputError(f"reset_mask must be a boolean array of length {self.num_envs}.")
        if self._ended is None and not chosen.all():
            raise gym.error.ResetNeeded("The first reset() must cover every sub-environment.")
        envs = chosen.nonzero()[0]
        self._seed(envs, seed)
        self._simulator.begin(envs, options)
        return self._after_reset(chosen)

    def reset_each(
        self, seed: Seed, options: Sequence[dict[str, Any] | None]
    ) -> tuple[Observations, Info]:
        """Start a new episode in every sub-environment, each with its own options."""
        if len(options) != self.num_envs:
            raise InputError(f"Give options for {self.num_envs} environments, not {len(options)}.")
        everyone, has_own = self._simulator.everyone, np.array(list(map(bool, options)))
        self._seed(everyone, seed)
        self._simulator.begin(everyone[~has_own])
        for env in everyone[has_own]:
            self._simulator.begin(everyone[[env]], options[env])
        return self._after_reset(self._all.copy())

    def _after_reset(self, chosen: Flags) -> tuple[Observations, Info]:
        self._ended = ~chosen if self._ended is None else self._ended & ~chosen
        observations, masks = self._simulator.show()
        return observations, self._filled({"action_mask": masks, "_action_mask": chosen})

    def _filled(self, info: Info) -> Info:
        """With `uniform_info`, each key is set wherever the mask is, as in single environments."""
        if self._uniform_info:
            for key in ("illegal_action", *self.totals):
                info.setdefault(key, np.zeros(self.num_envs, float if key in self.totals else bool))
                info[f"_{key}"] = info["_action_mask"].copy()
        return info

    def _seed(self, envs: Ints, seed: Any) -> None:
        if seed is not None and not checks.is_list(seed):
            first = checks.whole("seed", seed, 0)
            super().reset(seed=first)
            self._seeded_from = self.np_random
            self._seed_episodes(envs, [first + env for env in envs.tolist()])
            return
        self._follow_generator()
        if seed is not None:
            if len(seed) != self.num_envs:
                raise InputError(f"Give one seed or {self.num_envs} of them, not {len(seed)}.")
            envs = envs[[seed[env] is not None for env in envs]]
            self._seed_episodes(envs, [checks.whole("seed", seed[env], 0) for env in envs])

    def _follow_generator(self) -> None:
        if self._seeded_from is not self.np_random:  # never seeded, or by assignment
            self._seeded_from = self.np_random
            self._seed_episodes(self._simulator.everyone, streams(self, self.num_envs))

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, Info]:
        """Test or process one job in each sub-environment."""
        mode, restarted = self.autoreset_mode, self._ended
        if restarted is None or (mode is AutoresetMode.DISABLED and restarted.any()):
            raise gym.error.ResetNeeded("A sub-environment has no episode. Call reset() first.")
        self._follow_generator()
        if self._simulator.origins is not None:
            self._simulator.report_first_step()
        actions = self._simulator.checked(actions)
        if self._max_steps and restarted.any():
            self._simulator.abandon(np.flatnonzero(restarted & ~self._simulator.over()))
        step = self._simulator.step(actions)
        if self._tally:  # a row that only starts anew takes no step
            self._count(self.num_envs - int(restarted.sum()))
        if self._max_steps:
            truncated = self._simulator.arrays.episodes["steps"] >= self._max_steps
        else:
            truncated = np.zeros(self.num_envs, bool)
        if mode is AutoresetMode.SAME_STEP:
            observations, info = self._restart(step, step.ended | truncated)
        else:
            self._ended = step.ended | truncated
            observations, info = step.observations, self._info(step, self._all.copy(), ~restarted)
        return observations, step.rewards, step.ended, truncated, self._filled(info)

    def _restart(self, step: Step, ended: Flags) -> tuple[Observations, Info]:
        envs = ended.nonzero()[0]
        observations, masks = step.observations, step.masks
        info: Info = {}
        if len(envs):
            final = np.full(self.num_envs, None, dtype=object)
            for env in envs.tolist():
                final[env] = observations[env]
            info["final_obs"], info["_final_obs"] = final, ended.copy()
            info["final_info"] = self._info(step, ended.copy(), ended.copy())
            info["_final_info"] = ended.copy()
            self._simulator.begin(envs)
            observations, masks = self._simulator.show()
        info["action_mask"], info["_action_mask"] = masks, self._all.copy()
        info["illegal_action"], info["_illegal_action"] = step.illegal & ~ended, ~ended
        return observations, info

    def _info(self, step: Step, shown: Flags, acted: Flags) -> Info:
        """A step's info in Gymnasium's form, where `_key` tells which rows of `key` are set."""
        info = {
            "action_mask": step.masks,
            "_action_mask": shown,
            "illegal_action": step.illegal,
            "_illegal_action": acted,
            "total_cost": step.costs,
            "_total_cost": step.ended.copy(),
        }
        if (keys := self.totals[1:]) or self._simulator.logger:
            figures = np.zeros((len(keys), self.num_envs))
            if len(envs := step.ended.nonzero()[0]):
                figures[:, envs] = self._finish(envs)
            for key, values in zip(keys, figures, strict=True):
                info[key], info[f"_{key}"] = values, step.ended.copy()
        return info

    def action_masks(self) -> Masks:
        """For each sub-environment, 1 for each legal action."""
        return self._simulator.for_reading().show()[1]

    @property
    def instances(self) -> tuple[AnyInstance, ...]:
        """The instance of each current episode."""
        return tuple(map(self._instance, range(self.num_envs)))

    @property
    def states(self) -> tuple[Any, ...]:
        """The state of each current episode."""
        return tuple(map(self._simulator.for_reading().state, range(self.num_envs)))

    def render(self) -> tuple[Any, ...] | None:
        """One frame for each sub-environment."""
        if self.render_mode is None:
            return None
        envs = range(self.num_envs)
        return tuple(rendering.render(self.render_mode, self._simulator, env) for env in envs)


class SchedTestVectorEnv(BatchedEnv):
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
