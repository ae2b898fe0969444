"""The single (not batched) Gymnasium environment of an instance or a family of instances.

An *instance* is a problem of the paper "Scheduling with Testing". A job is *unknown* until it is
tested, and then *known*. docs/glossary.md explains family, preset, task, ratio and the myopic rule.
The base classes here also serve workloads and streams. docs/environment.md is the user's guide.
"""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.types import Masks, Observations
from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.names import FamilySource, InstanceSource, Setting
from schedtest_gym.core.actions import Action
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.simulator import Simulator
from schedtest_gym.envs import rendering
from schedtest_gym.envs.common import EpisodicEnv, SimulatedEnv
from schedtest_gym.envs.labels import action_space_of

_PLAIN_INTEGERS = frozenset({int, np.int64, Action})  # actions that skip the slower, full check


def uniform(info: dict[str, Any], totals: Sequence[str]) -> dict[str, Any]:
    """Return an info with every key, each as an array. `totals` are those of only some steps."""
    return {
        "action_mask": info["action_mask"],
        "illegal_action": np.array(info.get("illegal_action", False)),
        **{key: np.array(info.get(key, 0.0)) for key in totals},
    }


class SingleEnv(SimulatedEnv, gym.Env[Observations, Any]):
    """What the single environments of every model share."""

    metadata = {"render_modes": list(rendering.MODES), "render_fps": 4}  # noqa: RUF012
    _running = False

    def __init__(self, simulator: Simulator, render_mode: str | None) -> None:
        self._simulator = simulator
        self.render_mode = rendering.check_mode(render_mode)
        self.observation_space = simulator.layout.space
        self.action_space = action_space_of(simulator)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes the jobs of this episode and of all later ones.
            options: How the episode starts: see "Starting State" in the class's description.

        Returns:
            The observation, and an `info` with the `action_mask`.
        """
        super().reset(seed=seed)
        self._follow_generator()
        self._simulator.begin(self._simulator.everyone, options)
        self._running = True
        observations, masks = self._simulator.show()
        return observations[0], self._filled({"action_mask": masks[0]})

    def _filled(self, info: dict[str, Any]) -> dict[str, Any]:
        """Return `info` with any further keys that the environment promises at every step."""
        return info

    def _end_episode(self, info: dict[str, Any]) -> None:
        """Note that the episode is over, and add any figures of its scoring to `info`."""
        self._running = False
        for key, figures in self._finish(self._simulator.everyone).items():
            info[key] = figures.item()

    def action_masks(self) -> Masks:
        """Return 1 for each legal action, as MaskablePPO and `action_space.sample` take it."""
        return self._simulator.for_reading().show()[1][0]

    @property
    def state(self) -> Any:
        """What the scheduler knows now."""
        return self._simulator.for_reading().state(0)

    def render(self) -> Any:
        """Show what the servers have done, and the jobs that wait now."""
        return self._frame(0)


class EpisodicSingleEnv(EpisodicEnv, SingleEnv):
    """What the single environments of instances and of workloads share."""

    def __init__(
        self, setting: Setting, reward: str, render_mode: str | None, uniform_info: bool
    ) -> None:
        super().__init__(setting.simulator(reward, size=1, record=True), render_mode)
        self._uniform_info = checks.flag("uniform_info", uniform_info)

    def _filled(self, info: dict[str, Any]) -> dict[str, Any]:
        return uniform(info, self.totals) if self._uniform_info else info

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Test or process one job.

        Args:
            action: An integer of the action space. An illegal one processes a job instead.

        Returns:
            The observation, the reward, whether every job is done, False, and the `info`.
        """
        simulator = self._simulator
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action < simulator.actions:
            action = simulator.checked(action)[0]
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        if simulator.origins is not None:
            simulator.report_first_step()
        observation = np.empty(simulator.shape, np.float32)
        mask = np.empty(simulator.actions, np.int8)
        reward, ended, illegal, cost = simulator.step_one(int(action), observation, mask)
        if self._tally:
            self._count(1)
        info: dict[str, Any] = {"action_mask": mask, "illegal_action": illegal}
        if simulator.job_keys:
            is_finished, figures = simulator.finished_jobs()
            if is_finished[0]:
                info.update(zip(simulator.job_keys, figures[:, 0].tolist(), strict=True))
        if ended:
            info["total_cost"] = cost
            self._end_episode(info)
        if self._uniform_info:
            info = uniform(info, self.totals)
        return observation, reward, ended, False, info

    @property
    def instance(self) -> AnyInstance:
        """The instance of the current episode."""
        return self._instance(0)

    @property
    def schedule(self) -> tuple[Any, ...]:
        """What the server has done so far in this episode."""
        return self._simulator.for_reading().schedule(0)


class SchedTestEnv(EpisodicSingleEnv):
    """One server tests and processes jobs, to minimise the sum of weight × completion time.

    ## Action Space
    `Discrete(3)`: 0 tests an unknown job, 1 processes an unknown job, and 2 processes the head,
    the known job with the lowest time / weight. An illegal action is replaced: with no unknown
    job left the head is processed, and with no known job 2 processes an unknown one.

    ## Observation Space
    A flat float32 `Box` in [0, 1], which never reveals an untested job.
    - `summary`: 12 numbers for any instance. A known job is in the low, medium or high band by its
      time / weight. The numbers are the unknown jobs, the paper's four sums over medium and high
      jobs, the low jobs' weight, the known jobs, and the head's time, weight and band (one-hot).
    - `raw`: the share of jobs that are unknown, then for each test result, in order of ratio, the
      share of jobs that wait with it and whether any does.

    ## Rewards
    - `marginal`: minus the cost that the action makes certain. The expected return is minus the
      expected cost.
    - `completion`: minus weight × completion time. Every return is minus the realised cost.
    - `advantage`: the expected return is the saving over never testing. It has no noise given the
      state, and it hands the agent the myopic rule's signal.

    ## Starting State
    All jobs are unknown, or as in `reset(options={"state": State(...)})`. The option
    `"keep": True` makes later episodes start in the same way. The seed fixes the jobs of this and
    all later episodes, whatever the policy does.

    ## Episode End
    It terminates when every job is processed, after at most two steps for each job. It is never
    truncated.

    ## Information
    `action_mask` (int8), `illegal_action` after a step, and `total_cost` after the last one.

    ## Arguments
    - `instance`: an `Instance`, the name of a preset or a benchmark task, or a file's path.
    - `reward`, `observation`: as above. The observation is the task's, or `summary`, by default.
    - `render_mode`: `ansi` or `rgb_array`.
    - `uniform_info`: whether every info has all three keys, as NumPy arrays.

    Examples:
        >>> env = gym.make("SchedTest-v0", instance="two-point")
        >>> observation, info = env.reset(seed=0)
        >>> info["action_mask"].tolist()
        [1, 1, 0]
        >>> observation, reward, terminated, truncated, info = env.step(Action.TEST)
        >>> info["action_mask"].tolist()
        [1, 1, 1]
    """

    def __init__(
        self,
        instance: InstanceSource = "triage",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        uniform_info: bool = False,
    ) -> None:
        setting = names.instance_setting(instance, observation)
        super().__init__(setting, reward, render_mode, uniform_info)


class SchedTestFamilyEnv(SchedTestEnv):
    """`SchedTestEnv` on an instance that is drawn anew for each episode.

    The observation ends with a description of the instance: its number of jobs and test time, then
    the probability, time, weight and ratio of each test result. `reset(options={"index": i})`
    picks the instance instead of drawing it.

    ## Arguments
    - `family`: a `Family`, the name of one, or a task that has one.
    - `split`: `train`, `test` or `ood` (out of distribution).
    - `reward`, `observation`, `render_mode`, `uniform_info`: as for `SchedTestEnv`.

    Examples:
        >>> env = gym.make("SchedTestFamily-v0", family="mixed", split="test")
        >>> observation, info = env.reset(options={"index": 3})
        >>> env.unwrapped.instance == FAMILIES["mixed"].instances("test")[3]
        True
    """

    def __init__(
        self,
        family: FamilySource = "mixed",
        split: str = "train",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        uniform_info: bool = False,
    ) -> None:
        setting = names.family_setting(family, split, observation)
        EpisodicSingleEnv.__init__(self, setting, reward, render_mode, uniform_info)
