"""What every batched environment does: seeding, resetting, and starting episodes by itself.

It follows Gymnasium's `VectorEnv`, with all three of its autoreset modes. The subclass for each
kind of problem adds its `step`. `envs` are indices of sub-environments.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Flags, Ints, Masks, Observations
from schedtest_gym.core.simulator import Simulator
from schedtest_gym.envs import rendering
from schedtest_gym.envs.common import SimulatedEnv
from schedtest_gym.envs.labels import action_space_of
from schedtest_gym.envs.single import SingleEnv

Info = dict[str, Any]
Seed = int | Sequence[int | None] | None


class Batch(SimulatedEnv, VectorEnv):
    """A `VectorEnv` with a sub-environment for each episode of its simulator."""

    def __init__(
        self, simulator: Simulator, render_mode: str | None, autoreset_mode: AutoresetMode | str
    ) -> None:
        self._simulator = simulator
        self.render_mode = rendering.check_mode(render_mode)
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**SingleEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = simulator.size
        self.single_action_space = action_space_of(simulator)
        self.single_observation_space = simulator.layout.space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._all = np.ones(self.num_envs, dtype=bool)
        self._ended: Flags | None = None  # None until the first reset

    def reset(
        self, *, seed: Seed = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        """Start new episodes.

        Args:
            seed: Sub-environment i gets the jobs of `seed` + i. Or a list, with a seed or None for
                each.
            options: Those of the single environment, and `reset_mask`, which picks the
                sub-environments to reset.

        Returns:
            The observations, and an `info` with the `action_mask`.
        """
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
        everyone = self._simulator.everyone
        has_own = np.array([bool(each) for each in options])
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
        """Return `info` with any further keys that the environment promises at every step."""
        return info

    def _seed(self, envs: Ints, seed: Any) -> None:
        """Seed the episodes of `envs` with one seed, a list of seeds, or None."""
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

    def _before_step(self) -> Flags:
        """Refuse a step that needs a reset. Flag the sub-environments that it will only restart."""
        is_manual = self.autoreset_mode is AutoresetMode.DISABLED
        if self._ended is None or (is_manual and self._ended.any()):
            raise gym.error.ResetNeeded("A sub-environment has no episode. Call reset() first.")
        self._follow_generator()
        return self._ended

    def _after_step(self, step: Any, ended: Flags, restarted: Flags) -> tuple[Observations, Info]:
        """Return a step's observations and `info`, as the autoreset mode has them."""
        if self._tally:
            self._count(self.num_envs - int(restarted.sum()))
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            return self._restart(step, ended)
        self._ended = ended
        return step.observations, self._info(step, self._all.copy(), ~restarted)

    def _restart(self, step: Any, ended: Flags) -> tuple[Observations, Info]:
        """Start new episodes at once where they `ended`, and put the last steps in `info`."""
        envs = ended.nonzero()[0]
        observations = step.observations
        masks = step.masks
        info: Info = {}
        if len(envs):
            final = np.full(self.num_envs, None, dtype=object)
            for env in envs.tolist():
                final[env] = observations[env]
            info["final_obs"] = final
            info["_final_obs"] = ended.copy()
            info["final_info"] = self._info(step, ended.copy(), ended.copy())
            info["_final_info"] = ended.copy()
            self._simulator.begin(envs)
            observations, masks = self._simulator.show()
        info["action_mask"] = masks
        info["_action_mask"] = self._all.copy()
        info["illegal_action"] = step.illegal & ~ended
        info["_illegal_action"] = ~ended
        return observations, info

    def _info(self, step: Any, shown: Flags, acted: Flags) -> Info:
        """Return a step's info in Gymnasium's form: `_key` tells which rows of `key` are set."""
        info = {
            "action_mask": step.masks,
            "_action_mask": shown,
            "illegal_action": step.illegal,
            "_illegal_action": acted,
            **self._own_info(step, acted),
        }
        if self._simulator.logger or self._is_scored:
            envs = step.ended.nonzero()[0]
            for key, figures in self._finish(envs).items():
                info[key] = np.zeros(self.num_envs)
                info[key][envs] = figures
                info[f"_{key}"] = step.ended.copy()
        return info

    def _own_info(self, step: Any, acted: Flags) -> Info:
        """Return the part of a step's info that depends on the kind of problem."""
        raise NotImplementedError

    def action_masks(self) -> Masks:
        """Return a row for each sub-environment, with 1 for each legal action."""
        return self._simulator.for_reading().show()[1]

    def render(self) -> tuple[Any, ...] | None:
        """Return one frame for each sub-environment."""
        return tuple(map(self._frame, range(self.num_envs))) if self.render_mode else None

    @property
    def states(self) -> tuple[Any, ...]:
        """The state of each current episode."""
        return tuple(map(self._simulator.for_reading().state, range(self.num_envs)))
