"""A batch of episodes: what the simulators of all models share, under both environments."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from schedtest_gym.base import checks, jit
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations, Rows, Seeds
from schedtest_gym.core import copies, randomness
from schedtest_gym.core.actions import as_actions
from schedtest_gym.core.batches import REWARDS, AnyInstance, AnyLayout, States, Step, as_seeds
from schedtest_gym.core.timeline import Timeline

RESET_OPTIONS = ("state", "index", "keep")
MAX_BYTES = 4 * 2**30
OneStep = tuple[float, bool, bool, float]


class Start(NamedTuple):
    """How an episode starts. By default, on a random instance with no job tested."""

    model: int = -1
    state: Any = None


_AFRESH = Start()


class Listener(Protocol):
    """Is told of each episode that a reset starts, and by the environment of each that finishes."""

    is_judges: bool
    """Whether a judge put it there, so that a copy of the simulator does not have it."""
    ignores_options: bool
    """Whether every episode is to start afresh, whatever a reset says."""

    def start(self, simulator: "Simulation", envs: Ints, start: Start, is_kept: bool) -> None:
        """Called just before the episodes start."""

    def finish(self, simulator: "Simulation", envs: Ints) -> Floats | None:
        """Called just after they finish. It may give figures for `info`."""


def check_room(size: int, jobs: int, episode_bytes: int) -> None:
    """Refuse a batch that would take too much memory."""
    if size > (most := MAX_BYTES // episode_bytes):
        raise TooLargeError(
            f"{size:,} environments of {jobs:,} jobs would take over {MAX_BYTES >> 30} GB. "
            + (f"Use at most {most:,} environments." if most else "Use fewer jobs.")
        )


class Simulation(copies.Guarded, ABC):
    """`size` episodes side by side, each on one of `instances`."""

    actions: int
    """The number of actions."""
    action_help: str
    """How to put a bad action right."""
    arrays: Any
    """The arrays that the kernels write. Its `episodes` have a `stream`, `model`, `steps` and
    `cost`, and its `log` has each step's `action`."""
    episode_arrays: tuple[str, ...]
    """The names of those that have one row for each episode. A fork shares the others."""
    jobs_left: str
    """The field of `episodes` that counts the jobs of one that has just begun."""
    logger: Listener | None = None
    begun_in: int | None = None
    """The judge's play during which its episodes began, if there was one."""

    def __init__(
        self,
        instances: Sequence[AnyInstance],
        layout: AnyLayout,
        reward: str = "marginal",
        size: int = 1,
        *,
        record: bool = False,
    ) -> None:
        self.instances, self.layout = instances, layout
        self.reward, self.size = one_of("reward", reward, REWARDS), checks.whole("num_envs", size)
        self.kept: dict[int, Start] = {}
        self._build(record)

    def running_keys(self) -> copies.Keys:
        return self.arrays.episodes["key"][~self.over()]

    def __getstate__(self) -> dict[str, Any]:
        unwatched = {"logger": None, "guard": None} if self.is_judged else {}
        return super().__getstate__() | unwatched

    @property
    def is_judged(self) -> bool:
        """Whether a judge is playing these episodes."""
        return self.logger is not None and self.logger.is_judges

    def report_first_step(self) -> None:
        self.for_reading()
        super().report_first_step()

    def for_reading(self) -> Self:
        """Itself, unless a judge is playing and these episodes are no part of that."""
        copies.check_read(self.begun_in)
        return self

    def fork(self, seeds: Seeds) -> "Simulation":
        """A simulator in the same states, where all that is still hidden is drawn from `seeds`."""
        own = {name: getattr(self.arrays, name).copy() for name in self.episode_arrays}
        fork = self._twin(self.arrays._replace(**own))
        fork.seed(fork.everyone, seeds)
        fork._redraw()
        return fork

    def blank_twin(self, instances: Sequence[AnyInstance] | None) -> "Simulation":
        """One like it, with a log and no episodes. Given `instances`, it keeps no reset options."""
        if instances is not None and tuple(instances) != tuple(self.instances):
            return type(self)(instances, self.layout, self.reward, self.size, record=True)
        twin = self._twin(self.blank_arrays(record=True))  # a family's tables take long to build
        if instances is not None:
            twin.kept = {}
        return twin

    def _twin(self, arrays: Any) -> "Simulation":
        """One that shares its tables, and that nothing watches."""
        twin = object.__new__(type(self))
        own = {"arrays": arrays, "kept": dict(self.kept), "_call": jit.Caller()}
        vars(twin).update(vars(self) | own, logger=None, guard=None, origins=None)
        return twin

    def keep_schedules(self) -> None:
        """Give the arrays a `log` with room for every step, if they have none."""
        if not self.arrays.log.size:
            self.arrays = self.arrays._replace(log=self.blank_arrays(record=True).log)
            self._call = jit.Caller(self.size)

    @cached_property
    def _call(self) -> jit.Caller:
        return jit.Caller(self.size)

    @cached_property
    def everyone(self) -> Ints:
        """The number of each episode."""
        return np.arange(self.size)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """That of one observation."""
        return self.layout.space.shape or ()

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Fix the instances and jobs of all later episodes in `envs`."""
        randomness.restart(self.arrays.episodes["stream"], envs, as_seeds(seeds))

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `envs`, with the `options` of a Gymnasium reset."""
        self.begun_in = copies.current_play()
        if self.origins is not None and len(envs) == self.size:
            self.origins = None
        if options and not (self.logger and self.logger.ignores_options):
            start = self._read(options)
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
            self.logger.start(self, envs, start, is_kept)
        self._start(envs, start)

    def is_whole(self, start: Start) -> bool:
        """Whether an episode that starts in this way is a whole one."""
        return start.state is None or self.is_first(self.instances[start.model], start.state)

    def _read(self, options: Mapping[str, Any]) -> Start:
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

    def show(self) -> tuple[Observations, Masks]:
        """Fresh observations and action masks."""
        shown = self._blank()
        self._show(*shown)
        return shown

    def checked(self, actions: Any) -> Ints:
        """A valid action for each episode, or an `InputError`."""
        return as_actions(actions, self.size, self.actions, self.action_help)

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        size, actions = self.size, np.ascontiguousarray(actions, np.int64)
        ended, illegal = np.empty(size, bool), np.empty(size, bool)
        out = Step(*self._blank(), np.empty(size), ended, illegal, np.empty(size))
        if not self.kept:
            self._step_all(actions, out)
            return out
        # The kernel knows no kept options, so its new episodes are wound back and begun again.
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

    def _blank(self) -> tuple[Observations, Masks]:
        size = self.size
        return np.empty((size, *self.shape), np.float32), np.empty((size, self.actions), np.int8)

    def instance(self, env: int) -> Any:
        """The instance of an episode."""
        return self.instances[self.arrays.episodes["model"][env]]

    @abstractmethod
    def _build(self, record: bool) -> None:
        """Make its tables, and its `arrays`: with a log, if it is to `record`."""

    @abstractmethod
    def _check_start(self, instance: Any, state: Any) -> None: ...

    @abstractmethod
    def is_first(self, instance: Any, state: Any) -> bool:
        """Whether whole episodes of the instance start in this state."""

    @abstractmethod
    def blank_arrays(self, *, record: bool) -> Any:
        """Arrays for its episodes, none of them begun."""

    @abstractmethod
    def state_batch(self, envs: Ints) -> States:
        """The states of some episodes, if it has one instance."""

    @abstractmethod
    def _redraw(self) -> None:
        """Give each episode its stream's next key, and draw what is hidden from that."""

    @abstractmethod
    def expected_rewards(self, action: int) -> Floats | float:
        """The mean reward of a legal action in the first episode, which is then spent.

        That is one number, or one for each of the engine's `successors`.
        """

    @abstractmethod
    def _start(self, envs: Ints, start: Start) -> None: ...

    @abstractmethod
    def _show(self, observations: Observations, masks: Masks) -> None: ...

    @abstractmethod
    def _step_all(self, actions: Ints, out: Step) -> None: ...

    @abstractmethod
    def truth(self, masks: Flags) -> tuple[Rows, Ints]:
        """Each episode's state, and what would be carried out for each action in it."""

    @abstractmethod
    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        """Step the first episode. Give its reward, end, illegality and cost so far."""

    @abstractmethod
    def over(self) -> Flags:
        """Which episodes have no job left, or have not begun."""

    @abstractmethod
    def state(self, env: int) -> Any:
        """The state of an episode."""

    @abstractmethod
    def schedule(self, env: int) -> tuple[Any, ...]:
        """What the server has done so far in a recorded episode."""

    @abstractmethod
    def timeline(self, envs: Ints) -> Timeline:
        """What has happened to each job in some recorded episodes of one instance."""
