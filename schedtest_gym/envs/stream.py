"""The Gymnasium environment of a stream, single and batched.

A stream is a queue whose jobs arrive for ever. A job's *dossier* is what is known of it: its group
and its test results. A *task* is one test or one processing on one server, except in "benchmark
task", which is a named problem. docs/streams.md is the user's guide.
"""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Observations
from schedtest_gym.catalogue.names import InstanceSource, resolve_stream
from schedtest_gym.envs import rendering
from schedtest_gym.envs.batch import Batch, Info
from schedtest_gym.envs.common import SimulatedEnv
from schedtest_gym.envs.single import SingleEnv
from schedtest_gym.stream.kernels import Step
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.simulator import StreamSimulator
from schedtest_gym.stream.state import task_names

ARRIVALS = 1000


def _simulator_of(
    stream: InstanceSource,
    arrivals: int,
    size: int,
    reward: str,
    observation: str | None,
    render_mode: str | None,
) -> StreamSimulator:
    """Return the simulator for an environment's arguments."""
    return StreamSimulator(
        resolve_stream(stream),
        arrivals,
        size,
        reward,
        observation or "queues",
        is_drawn=bool(render_mode),
    )


class _OfStream(SimulatedEnv):
    """What the single and the batched environment of a stream share."""

    _simulator: StreamSimulator

    @property
    def stream(self) -> Stream:
        """The problem."""
        return self._simulator.stream

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each action does, in words."""
        return self.stream.action_names

    @property
    def task_names(self) -> tuple[str, ...]:
        """Each kind of task that a state's busy servers can be on, in words."""
        return task_names(self.stream)

    def _frame(self, env: int) -> Any:
        return rendering.render_stream(self.render_mode, self._simulator.for_reading(), env)


class SchedTestStreamEnv(_OfStream, SingleEnv):
    """Servers test and process jobs that arrive for ever.

    A job costs its weight × its time in the system, and the aim is the least mean cost of a job.
    A step is one decision, which is made whenever a server is free and a job waits. It gives that
    server a task: to test one job, or to process one. The id `SchedTestStream-v1` has the
    `advantage` reward and the `lengths` observation by default. This class and `SchedTestStream-v0`
    have `marginal` and `queues`.

    ## Action Space
    `Discrete`, as for a workload: action d processes the job that has waited longest with dossier
    d, and each later action gives one dossier's job one test. `action_names` has them in words. An
    illegal action processes the waiting job with the lowest expected time / expected weight.

    ## Observation Space
    A flat float32 `Box`. For each dossier with x waiting jobs, it has
    whether any waits, 4/(4 + x), and a third number. In `lengths` that is x/12, with no upper end,
    and one last column has all the waiting jobs over 12. In `queues` it is 32/(32 + x). Several
    servers add:
    - for exponential durations, the share of the servers on each of the `task_names`;
    - for fixed ones, each busy server in the order in which they will be free: its remaining time
      over the longest task's, and its task as one 1 among 0s.

    With due times, each dossier has one more number, before those of the servers. If its first job
    came u mean processing times ago, that is u/12 in `lengths` and 4/(4 + u) in `queues`. The waits
    of the jobs behind it are not shown.

    A stream with a cycle, or with a log's days, adds six numbers: the place in the cycle from 0 to
    1, the share of the most servers that is on duty, and two sines and cosines of the place.

    ## Rewards
    - `advantage`: what the step saves over never testing, in units of that policy's cost for one
      job. Each cost is charged as soon as it is known, so it needs no wrapper.
    - `marginal`: minus the expected weighted time of the action's own job, and of the jobs that
      wait until the next decision.
    - `completion`: minus weight × time in the system, for the jobs that finish during the step.

    Each also charges weight × `leaving` for a job that leaves unserved, a test's price, and any
    lateness. The first two charge the lateness that is expected from what is known of a job, as it
    grows. Steps differ in length, so with the last two, a learner that discounts should train
    inside `CenterReward`.

    ## Starting State
    A job has just come to an empty system. The seed fixes the jobs, their arrival times, their
    durations and their test results, whatever the policy does. To start from a queue, give
    `reset` the `options={"state": StreamState(waiting)}`. Those jobs do not count as arrivals.

    With a cycle, the episode begins as the cycle does. A log begins with its first job, or on a
    random day if it has more jobs than `arrivals`.

    ## Episode End
    It never terminates. It is truncated at the moment when `arrivals` jobs have come, so its length
    in time is the same under every policy. With a cycle, it lasts the fewest whole cycles in which
    that many come on average. On a log, it goes on until those jobs have gone, or all that are
    left.

    ## Information
    `action_mask` (int8), and after a step `illegal_action`, the `duration` that it took, and the
    `clock`, which is the time since the episode began.

    ## Arguments
    - `stream`: a `Stream`, the name of a benchmark task, or the path of a file.
    - `arrivals`, `reward`, `observation`: as above.
    - `render_mode`: `ansi` or `rgb_array`.

    Examples:
        >>> env = gym.make("SchedTestStream-v1", stream="steady-clinic", arrivals=100)
        >>> observation, info = env.reset(seed=0)
        >>> env.unwrapped.state.waiting
        (1, 0, 0)
        >>> env.unwrapped.action_names[-1]
        'assess untested'
    """

    def __init__(
        self,
        stream: InstanceSource = "steady-clinic",
        arrivals: int = ARRIVALS,
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
    ) -> None:
        simulator = _simulator_of(stream, arrivals, 1, reward, observation, render_mode)
        super().__init__(simulator, render_mode)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, Info]:
        """Give a free server a task, and move on to the next decision.

        Args:
            action: An integer of the action space. An illegal one processes a job instead.

        Returns:
            The observation, the reward, False, whether the last job has arrived, and the `info`.
        """
        actions = self._simulator.checked(action)
        if not self._running:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        step = self._simulator.step(actions)
        self._count(1)
        info: Info = {
            "action_mask": step.masks[0],
            "illegal_action": step.illegal.item(),
            "duration": step.durations.item(),
            "clock": step.clocks.item(),
        }
        if step.ended.item():
            self._end_episode(info)
        return step.observations[0], step.rewards.item(), False, not self._running, info


class SchedTestStreamVectorEnv(_OfStream, Batch):
    """The batched form of `SchedTestStreamEnv`, which works as `SchedTestVectorEnv` does.

    `info["duration"]` is set for every sub-environment in every autoreset mode.
    `max_episode_steps` is refused, since `arrivals` sets an episode's length.

    Examples:
        >>> envs = gym.make_vec("SchedTestStream-v1", 4, stream="steady-clinic")
        >>> envs.reset(seed=0)[0].shape
        (4, 10)
    """

    def __init__(
        self,
        num_envs: int = 1,
        stream: InstanceSource = "steady-clinic",
        arrivals: int = ARRIVALS,
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        if max_episode_steps not in (None, -1):
            raise InputError(
                "A limit on steps would let a policy shorten its episodes by testing. Give "
                "arrivals in place of max_episode_steps."
            )
        simulator = _simulator_of(stream, arrivals, num_envs, reward, observation, render_mode)
        super().__init__(simulator, render_mode, autoreset_mode)

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, Info]:
        """Give a free server a task in each sub-environment.

        Args:
            actions: An integer for each sub-environment.

        Returns:
            The observations, the rewards, `terminated`, `truncated` and the `info`, as arrays.
        """
        restarted = self._before_step()
        step = self._simulator.step(self._simulator.checked(actions))
        shown, info = self._after_step(step, step.ended.copy(), restarted)
        info |= self._own_info(step, ~restarted)
        return shown, step.rewards, np.zeros(self.num_envs, bool), step.ended, info

    def _own_info(self, step: Step, acted: Flags) -> Info:
        return {
            "duration": step.durations,
            "_duration": acted,
            "clock": step.clocks,
            "_clock": acted,
        }
