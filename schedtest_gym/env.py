"""The Gymnasium environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from schedtest_gym import render
from schedtest_gym.engine import kernels
from schedtest_gym.engine.features import Observations
from schedtest_gym.engine.kernels import Masks
from schedtest_gym.families import Family
from schedtest_gym.instance import Instance
from schedtest_gym.observations import Layout
from schedtest_gym.schedule import Activity
from schedtest_gym.simulator import Simulator
from schedtest_gym.sources import InstanceSource, family_setting, instance_setting
from schedtest_gym.state import Action, State, as_actions

_PLAIN_INTEGERS = frozenset({int, np.int64, Action})


class SchedTestEnv(gym.Env[Observations, Any]):
    """One server has jobs of unknown time and weight, and wants the least Σ weight × completion.

    ## Action Space
    `Discrete(3)`: 0 tests an unknown job, 1 processes an unknown job, and 2 processes the head,
    the known job with the lowest time / weight. An illegal action is replaced: with no unknown
    job left the head is processed, and with no known job 2 processes an unknown one.

    ## Observation Space
    A flat float32 `Box` in [0, 1], which never reveals an untested job.
    - `summary`: 12 numbers for any instance: the paper's five statistics, the waiting low weight,
      the number of known jobs, and the head's time, weight and band.
    - `raw`: the share of jobs that are unknown, then for each test result, in order of ratio, the
      share of jobs that wait with it and whether any does.

    ## Rewards
    - `marginal`: minus the cost that the action makes certain. The expected return is minus the
      expected cost.
    - `completion`: minus weight × completion time. Every return is minus the realised cost.
    - `advantage`: the expected return is the saving over never testing. It has no noise given the
      state, and it hands the agent the myopic rule's signal.

    ## Starting State
    All jobs are unknown, or as in `reset(options={"state": State(...)})`. The seed fixes the jobs
    of this and all later episodes, whatever the policy does.

    ## Episode End
    It terminates when every job is processed, after at most 2N steps. It is never truncated.

    ## Information
    `action_mask` (int8), `illegal_action` after a step, and `total_cost` after the last one.

    ## Arguments
    - `instance`: an `Instance`, the name of a preset, or the path of an instance file.
    - `reward`, `observation`: as above.
    - `render_mode`: `ansi` or `rgb_array`.
    """

    metadata = {"render_modes": list(render.MODES), "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        instance: InstanceSource = "triage",
        reward: str = "marginal",
        observation: str = "summary",
        render_mode: str | None = None,
    ) -> None:
        self._start(*instance_setting(instance, observation), reward, render_mode)

    def _start(
        self, instances: Sequence[Instance], layout: Layout, reward: str, render_mode: str | None
    ) -> None:
        self.render_mode = render.check_mode(render_mode)
        self.action_space = gym.spaces.Discrete(len(Action))
        self.observation_space = layout.space
        self._simulator = Simulator(instances, layout, reward, record=True)
        self._seeded_from: np.random.Generator | None = None
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """Start an episode."""
        super().reset(seed=seed)
        simulator = self._simulator
        if self._seeded_from is not self.np_random:  # seeded now, never, or by assignment
            self._seeded_from = self.np_random
            stream = int(self.np_random.integers(2**63)) if seed is None else seed
            simulator.seed(simulator.everyone, [stream])
        simulator.begin(simulator.everyone, options)
        self._running = True
        observations, masks = simulator.show()
        return observations[0], {"action_mask": masks[0]}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Test or process one job."""
        if type(action) not in _PLAIN_INTEGERS or not 0 <= action <= 2:
            action = as_actions(action, 1)[0]
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        simulator = self._simulator
        observation, mask = np.empty(simulator.width, np.float32), np.empty(3, np.int8)
        reward, ended, illegal, cost = kernels.step_one(
            simulator.world, simulator.rules, int(action), observation, mask
        )
        info: dict[str, Any] = {"action_mask": mask, "illegal_action": illegal}
        if ended:
            info["total_cost"] = cost
            self._running = False
        return observation, reward, ended, False, info

    def action_masks(self) -> Masks:
        """1 for each legal action, as MaskablePPO and `action_space.sample` take it."""
        return self._simulator.show()[1][0]

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        return self._simulator.instance(0)

    @property
    def state(self) -> State:
        """What the scheduler knows now."""
        return self._simulator.state(0)

    @property
    def schedule(self) -> tuple[Activity, ...]:
        """What the server has done so far in this episode."""
        return self._simulator.schedule(0)

    def render(self) -> Any:
        """A Gantt chart of the episode so far, and the waiting jobs on the ratio axis."""
        return render.frame(self.render_mode, self.instance, self.state, self.schedule)


class SchedTestFamilyEnv(SchedTestEnv):
    """`SchedTestEnv` on an instance that is drawn anew for each episode.

    The observation ends with a description of the instance: its number of jobs and test time, then
    the probability, time, weight and ratio of each test result. `reset(options={"index": i})`
    picks the instance instead of drawing it.

    ## Arguments
    - `family`: a `Family` or the name of one.
    - `split`: `train`, `test` or `ood` (out of distribution).
    - `reward`, `observation`, `render_mode`: as for `SchedTestEnv`.
    """

    def __init__(
        self,
        family: Family | str = "mixed",
        split: str = "train",
        reward: str = "marginal",
        observation: str = "summary",
        render_mode: str | None = None,
    ) -> None:
        self._start(*family_setting(family, split, observation), reward, render_mode)
