"""What the simulators of instances and workloads share: their episodes end when the jobs run out.

Most of it is the options of a reset: `index` picks an instance of a family, `state` gives the state
to start from, and `keep` makes later episodes start in the same way.

Here "instance" means one problem of either kind, and `model` is its index in the simulator's
`instances`. `env` is an episode's index in the batch. An episode's `stream` is the state of its
random generator. `simulator.py` has the base class, and docs/glossary.md explains family.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from schedtest_gym.base import checks, jit
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Masks, Observations, Seeds
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import REWARDS, AnyInstance, AnyLayout, States, Step
from schedtest_gym.core.simulator import (
    DRAWN,
    KEPT,
    MAX_BYTES,
    PART_WAY,
    PICKED,
    Entries,
    EpisodePlan,
    Simulator,
)
from schedtest_gym.core.timeline import Timeline

RESET_OPTIONS = ("state", "index", "keep")
OneStep = tuple[float, bool, bool, float]
"""A step's reward, whether the episode ended, whether the action was illegal, and the cost."""


class Start(NamedTuple):
    """How an episode starts. By default, on a random instance with no job tested."""

    model: int = -1
    """The index of the instance, or −1 to draw one."""
    state: Any = None


_AFRESH = Start()


def check_room(size: int, jobs: int, episode_bytes: int) -> None:
    """Refuse a batch that would take too much memory."""
    most = MAX_BYTES // episode_bytes
    if size > most:
        raise TooLargeError(
            f"{size:,} environments of {jobs:,} jobs would take over {MAX_BYTES >> 30} GB. "
            + (f"Use at most {most:,} environments." if most else "Use fewer jobs.")
        )


class EpisodicSimulator(Simulator):
    """A simulator whose episodes end when every job is processed.

    Its `arrays.episodes` also have a `cost`, and a `model`, which is the index of the episode's
    instance. If the simulator is made to `record`, `arrays.log` has each step.
    """

    entry_fields = (("cost", "f8"), ("model", "u4"))
    episode_arrays: tuple[str, ...]
    """The names of the arrays that have one row for each episode. A fork shares the others."""
    jobs_left: str
    """The field of `episodes` that counts the waiting jobs of an episode that has just begun."""
    job_keys: tuple[str, ...] = ()
    """The keys of `info` that tell of a job that has just been processed, if any do."""

    def __init__(
        self,
        instances: Sequence[AnyInstance],
        layout: AnyLayout,
        reward: str = "marginal",
        size: int = 1,
        *,
        record: bool = False,
    ) -> None:
        self.instances = instances
        self.layout = layout
        self.reward = one_of("reward", reward, REWARDS)
        self.size = checks.whole("num_envs", size)
        self.kept: dict[int, Start] = {}
        """For each episode whose reset said `keep`, how the later ones start."""
        self.actions = layout.actions
        self._build_tables()
        self.arrays = self.blank_arrays(record=record)

    def _copy_of_arrays(self) -> Any:
        own = {name: getattr(self.arrays, name).copy() for name in self.episode_arrays}
        return self.arrays._replace(**own)

    def _twin(self, arrays: Any) -> Self:
        twin = super()._twin(arrays)
        twin.kept = dict(self.kept)
        return twin

    def for_plan(self, plan: EpisodePlan) -> Self:
        """Return a recording simulator for the episodes that `evaluate` wants, none yet begun."""
        if plan.instances is not None and tuple(plan.instances) != tuple(self.instances):
            return type(self)(plan.instances, self.layout, self.reward, self.size, record=True)
        twin = self._twin(self.blank_arrays(record=True))  # a family's tables take long to build
        if plan.instances is not None:
            twin.kept = {}
        return twin

    def keep_actions(self) -> int:
        """Start logging steps, and return how many steps of an episode the log can hold."""
        if not self.arrays.log.size:
            self.arrays = self.arrays._replace(log=self.blank_arrays(record=True).log)
            self._call = jit.Caller(self.size)
        return self.arrays.log.shape[1]

    def how_begun(self) -> Ints:
        """Return `DRAWN`, `KEPT` or `PART_WAY` for each present episode."""
        began = np.where(self.under_way(), PART_WAY, DRAWN)
        for env in np.flatnonzero(~self.over() & ~self.under_way()).tolist():
            if not self.is_first(self.instance(env), self.state(env)):
                began[env] = PART_WAY
            elif self.kept.get(env, _AFRESH).model >= 0:
                began[env] = KEPT
        return began

    def describe(self, envs: Ints, entries: Entries) -> None:
        """Write the seed, cost, instance and actions of some episodes into their log entries."""
        _describe(
            self.arrays.episodes,
            self.arrays.log,
            envs,
            entries["seed"],
            entries["cost"],
            entries["model"],
            entries["steps"],
            entries["actions"],
        )

    def _begin_with(self, envs: Ints, options: Mapping[str, Any]) -> None:
        if options:
            start = self._read_options(options)
            self._begin(envs, start, is_kept=bool(options.get("keep")))
            if options.get("keep"):
                self.kept |= dict.fromkeys(envs.tolist(), start)
            elif "keep" in options:
                for env in envs.tolist():
                    self.kept.pop(env, None)
        elif self.kept:
            groups = defaultdict(list)
            for env in envs.tolist():
                groups[self.kept.get(env, _AFRESH)].append(env)
            for start, group in groups.items():
                self._begin(np.array(group), start, is_kept=True)
        else:
            self._begin(envs, _AFRESH, is_kept=False)

    def _begin(self, envs: Ints, start: Start, is_kept: bool) -> None:
        if self.logger:
            self.logger.start(self, envs, self._how_it_begins(start, is_kept))
        self._start(envs, start)

    def _how_it_begins(self, start: Start, is_kept: bool) -> int:
        """Return `DRAWN`, `PICKED`, `KEPT` or `PART_WAY` for a start, as the log records it."""
        if start.model < 0:
            return DRAWN
        if start.state is not None and not self.is_first(self.instances[start.model], start.state):
            return PART_WAY
        return KEPT if is_kept else PICKED

    def _read_options(self, options: Mapping[str, Any]) -> Start:
        """Return the start that a reset's options ask for, or raise an `InputError`."""
        for name in options:
            if name != "minari_autoseed":  # Minari's collector reads it, and passes it on
                one_of("reset option", name, RESET_OPTIONS)
        checks.flag("keep", options.get("keep", False))
        if "index" not in options and "state" not in options:
            return _AFRESH
        if "index" not in options and len(self.instances) > 1:
            raise InputError("A state belongs to one instance: give the option 'index' with it.")
        index = checks.whole("index", options.get("index", 0), 0, len(self.instances) - 1)
        if "state" not in options:
            return Start(index)
        self._check_start(self.instances[index], options["state"])
        return Start(index, options["state"])

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        size = self.size
        actions = np.ascontiguousarray(actions, np.int64)
        observations, masks = self._blank()
        rewards = np.empty(size)
        ended = np.empty(size, bool)
        illegal = np.empty(size, bool)
        costs = np.empty(size)
        out = Step(observations, masks, rewards, ended, illegal, costs)
        if not self.kept:
            self._step_all(actions, out)
            return out
        # The kernel restarts ended episodes without their kept options. So their generators are
        # put back, and they are begun again here.
        over = self.over().nonzero()[0]
        streams = self.arrays.episodes["stream"][over]
        self._step_all(actions, out)
        self.arrays.episodes["stream"][over] = streams
        self.begin(over)
        self._show(out.observations, out.masks)
        return out

    def abandon(self, envs: Ints) -> None:
        """Cut some episodes short, so that the next step starts new ones in their place."""
        streams = self.arrays.episodes["stream"][envs]
        self._begin(envs, _AFRESH, is_kept=False)  # which clears them, and tells any logger
        self.arrays.episodes["stream"][envs] = streams
        self.arrays.episodes[self.jobs_left][envs] = 0

    def instance(self, env: int) -> Any:
        """Return the instance of an episode."""
        return self.instances[self.arrays.episodes["model"][env]]

    def finished_jobs(self) -> tuple[Flags, Floats]:
        """Tell which episodes have just processed a job, and give a row for each of `job_keys`."""
        raise NotImplementedError

    @abstractmethod
    def _build_tables(self) -> None:
        """Make what the kernels read and never write."""

    @abstractmethod
    def _check_start(self, instance: Any, state: Any) -> None:
        """Refuse a state that an episode of `instance` cannot start from."""

    @abstractmethod
    def is_first(self, instance: Any, state: Any) -> bool:
        """Tell whether whole episodes of the instance start in this state."""

    @abstractmethod
    def blank_arrays(self, *, record: bool) -> Any:
        """Return arrays for `size` episodes, none of them begun."""

    @abstractmethod
    def state_batch(self, envs: Ints) -> States:
        """Return the states of some episodes. The simulator must have one instance."""

    @abstractmethod
    def expected_rewards(self, action: int) -> Floats | float:
        """Return a legal action's mean reward in the first episode. This may step that episode.

        The result is one number, or one for each next state that `Engine.successors` gives.
        """

    @abstractmethod
    def _start(self, envs: Ints, start: Start) -> None:
        """Start new episodes in `envs`."""

    @abstractmethod
    def _step_all(self, actions: Ints, out: Step) -> None:
        """Step every episode, and write the results into `out`."""

    @abstractmethod
    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        """Step the first episode, and write its `observation` and `mask`."""

    @abstractmethod
    def schedule(self, env: int) -> tuple[Any, ...]:
        """Return what the server has done so far in a recorded episode."""

    @abstractmethod
    def timeline(self, envs: Ints) -> Timeline:
        """Return what has happened to each job in some recorded episodes of one instance."""


@jit.kernel
def _describe(
    episodes: Any,
    log: Any,
    envs: Ints,
    seeds: Seeds,
    costs: Floats,
    models: Any,
    steps: Any,
    actions: Actions,
) -> None:
    """Copy what a log keeps of the episodes `envs` into the columns of their entries."""
    for index, env in enumerate(envs):
        episode = episodes[env]
        seeds[index] = randomness.seed_of(episode.key)
        costs[index] = episode.cost
        models[index] = episode.model
        steps[index] = episode.steps
        for step in range(episode.steps):
            actions[index, step] = log[env, step].action
