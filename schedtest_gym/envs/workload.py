"""The Gymnasium environments of a workload or a family of workloads, single and batched.

A *workload* has groups of jobs, a choice of tests, arrivals and hidden scenarios. A job's *dossier*
is what is known of it: its group and its test results. Its *ratio* is its expected time over its
expected weight. docs/glossary.md explains outcome, scenario, belief, family and task, and
docs/environment.md is the user's guide.
"""

from gymnasium.vector import AutoresetMode

from schedtest_gym.catalogue import names
from schedtest_gym.catalogue.names import FamilySource, InstanceSource
from schedtest_gym.envs.common import EpisodicEnv
from schedtest_gym.envs.single import EpisodicSingleEnv
from schedtest_gym.envs.vector import EpisodicBatch
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.simulator import WorkloadEpisodes


class _OfWorkload(EpisodicEnv):
    """What the single and the batched environments of workloads share."""

    _simulator: WorkloadEpisodes

    @property
    def workload(self) -> Workload:
        """The problem; in a family, that of the current episode."""
        return self._only_instance()

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each action does, in words."""
        return self.workload.action_names


class SchedTestWorkloadEnv(_OfWorkload, EpisodicSingleEnv):
    """One server tests and processes jobs, to minimise the sum of weight × time in the system.

    ## Action Space
    `Discrete`: action d processes the job that has waited longest with dossier d, and each later
    action gives one dossier's job one test. `action_names` has them in words. An illegal action
    processes the waiting job with the lowest ratio.

    ## Observation Space
    A flat float32 `Box` in [0, 1]. It starts with the share of all jobs that wait with each
    dossier, whether any does, and the share that is yet to arrive. Then:
    - `counts`: with scenarios, the share of jobs of each finished kind, and the belief. That is the
      whole state.
    - `events`: the last action, and the result or outcome that it showed, each as one 1 among 0s.
      With scenarios, an agent needs a memory.

    Or `options`: a `Box` in [-1, 1] with a row for each action, whose numbers have no units and
    mean the same in every workload. `OPTION_COLUMNS` describes them.

    Or `features`, the default if the groups have features: a row for each action, with only what a
    scheduler could see. `feature_columns` names its numbers. An illegal action is then replaced by
    the first legal one.

    No observation shows the drawn scenario. The attribute `scenario` has it.

    ## Rewards
    - `marginal`: minus the weighted time that jobs are expected to spend in the system during the
      action. The expected return is minus the expected cost.
    - `completion`: minus weight × time in the system. Every return is minus the realised cost.
    - `advantage`: `marginal`, plus the expected fall in the cost of processing the waiting jobs in
      order of ratio. It hints at when a test pays, and here that hint can mislead.

    ## Starting State
    The groups' jobs wait untested, or as in `reset(options={"state": WorkloadState(...)})`. The
    option `"keep": True` makes later episodes start in the same way. The seed fixes the scenario,
    the jobs, their arrival times and their test results, whatever the policy does.

    ## Episode End
    It terminates when every job has come and is processed. It is never truncated. While no job
    waits, the clock moves on to the next arrival without a step.

    ## Information
    `action_mask` (int8), `illegal_action` after a step, and `total_cost` after the last one. With
    `features`, a step that processes a job also gives its true `job_time` and `job_weight`.

    ## Arguments
    - `workload`: a `Workload`, a task, or the path of a file. An instance is converted.
    - `reward`, `observation`: as above. The observation is the task's, or `counts`, by default.
    - `render_mode`: `ansi` or `rgb_array`.
    - `uniform_info`: whether every info has all three keys, as NumPy arrays.

    Examples:
        >>> env = gym.make("SchedTestWorkload-v0", workload="rush-hour")
        >>> observation, info = env.reset(seed=0)
        >>> [env.unwrapped.action_names[action] for action in np.flatnonzero(info["action_mask"])]
        ['process untested', 'assess untested']
    """

    def __init__(
        self,
        workload: InstanceSource = "two-wards",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        uniform_info: bool = False,
    ) -> None:
        setting = names.workload_setting(workload, observation)
        super().__init__(setting, reward, render_mode, uniform_info)

    @property
    def scenario(self) -> int:
        """The index of this episode's scenario: for analysis or a critic, never for the policy."""
        return self._simulator.for_reading().scenario(0)


class SchedTestWorkloadVectorEnv(_OfWorkload, EpisodicBatch):
    """The batched form of `SchedTestWorkloadEnv`.

    It takes that environment's `workload`, and the other arguments of `SchedTestVectorEnv`.

    Examples:
        >>> envs = gym.make_vec("SchedTestWorkload-v0", 4, workload="rush-hour")
        >>> envs.reset(seed=0)[0].shape
        (4, 7)
    """

    def __init__(
        self,
        num_envs: int = 1,
        workload: InstanceSource = "two-wards",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        setting = names.workload_setting(workload, observation)
        super().__init__(
            setting, num_envs, reward, render_mode, autoreset_mode, uniform_info, max_episode_steps
        )

    @property
    def scenarios(self) -> tuple[int, ...]:
        """The index of each current episode's scenario."""
        return tuple(map(self._simulator.for_reading().scenario, range(self.num_envs)))


class SchedTestWorkloadFamilyEnv(SchedTestWorkloadEnv):
    """`SchedTestWorkloadEnv` on a workload that is drawn anew for each episode.

    The observation is `options`, or `features` if the jobs have them, with the family's
    `max_actions` rows. The actions past the workload's own are illegal. `reset(options={"index":
    i})` picks the workload.

    ## Arguments
    - `family`: a `WorkloadFamily`, the name of one, or a task that has one.
    - `split`: `train`, `test` or `ood` (out of distribution).
    - `reward`, `observation`, `render_mode`, `uniform_info`: as for `SchedTestWorkloadEnv`.

    Examples:
        >>> family = WorkloadFamily(random_workload, max_actions=200, sizes=(3, 1, 1))
        >>> env = gym.make("SchedTestWorkloadFamily-v0", family=family)
        >>> env.reset(seed=0)[0].shape
        (200, 46)
    """

    def __init__(
        self,
        family: FamilySource = "small-workloads",
        split: str = "train",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        uniform_info: bool = False,
    ) -> None:
        setting = names.workload_family_setting(family, split, observation)
        EpisodicSingleEnv.__init__(self, setting, reward, render_mode, uniform_info)


class SchedTestWorkloadFamilyVectorEnv(SchedTestWorkloadVectorEnv):
    """The batched form of `SchedTestWorkloadFamilyEnv`.

    It takes that environment's `family` and `split`, and the other arguments of
    `SchedTestVectorEnv`.

    Examples:
        >>> family = WorkloadFamily(random_workload, max_actions=200, sizes=(3, 1, 1))
        >>> envs = gym.make_vec("SchedTestWorkloadFamily-v0", 4, family=family)
        >>> envs.reset(seed=0)[0].shape
        (4, 200, 46)
    """

    def __init__(
        self,
        num_envs: int = 1,
        family: FamilySource = "small-workloads",
        split: str = "train",
        reward: str = "marginal",
        observation: str | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        uniform_info: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        setting = names.workload_family_setting(family, split, observation)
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
