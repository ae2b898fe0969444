"""A simulator that stands in for an environment's own, and notes what really reaches it."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Masks, Observations, Rows, Seeds
from schedtest_gym.core import copies
from schedtest_gym.core.batches import AnyInstance, Step, action_type, offset_seeds
from schedtest_gym.core.simulator import Simulation, Start, public


class RecordingPlan(NamedTuple):
    """Which episodes to record. Each has the jobs that a reset with its seed gives.

    The first `rows` sub-environments share them equally. If they raced for them instead, short
    episodes would be favoured.
    """

    seeds: Seeds
    wrapper_seed: int
    """For any chance in the wrappers."""
    rows: int
    instances: Sequence[AnyInstance] | None = None
    """If given, episodes are whole ones on these, whatever the environment or a reset says."""

    @property
    def episodes(self) -> int:
        """How many are wanted."""
        return len(self.seeds)

    def seeds_of(self, numbers: Ints) -> Seeds:
        """Those of some episodes. A row that has done its share plays on, unrecorded."""
        seeds, is_wanted = offset_seeds(self.wrapper_seed, numbers), numbers < self.episodes
        seeds[is_wanted] = self.seeds[numbers[is_wanted]]
        return seeds


class Status(NamedTuple):
    """How far a recording is."""

    finished: int
    steps: int
    """The steps of the wanted episodes that are under way."""
    cut_short: bool
    began_part_way: bool
    picked_instance: bool
    is_foreseen: bool
    """Whether a copy was stepped in one of the episodes."""
    was_pickled: bool
    """Whether a copy was written out, and not loaded in the same process."""


class TrueStates(NamedTuple):
    """The truth about each sub-environment."""

    models: Ints
    """The index of the episode's instance."""
    rows: Rows
    observations: Observations
    masks: Masks
    effective_actions: Ints
    steps: Ints
    """How many actions have been carried out, over resets too."""
    last_actions: Ints


class RecordedEpisodes(NamedTuple):
    """Finished episodes, one in each row."""

    numbers: Ints
    models: Ints
    actions: Actions
    costs: Floats


class Recording(Simulation):
    """Follows a plan in place of `original`, whose sub-environments start at row `first`.

    `recorder_for` joins it to a model's simulator.
    """

    guard: copies.Guard

    def __init__(self, original: Simulation, plan: RecordingPlan, first: int) -> None:
        if plan.instances is None or tuple(plan.instances) == tuple(original.instances):
            vars(self).update(public(vars(original)))  # a family's tables take long to build
            self.arrays = original.blank_arrays(record=True)
        else:
            about = original.layout, original.reward, original.size
            super().__init__(plan.instances, *about, record=True)
        self.kept = dict(original.kept) if plan.instances is None else {}
        self.logger, self.origins, self.begun_in = None, None, copies.current_play()
        self._plan, self.guard = plan, copies.Guard()
        self._numbers = first + self.everyone
        self._numbers[self._numbers >= plan.rows] = plan.episodes
        self._running = np.zeros(self.size, dtype=bool)
        self._cut_short = self._began_part_way = self._picked_instance = self._is_foreseen = False
        self._finished = 0
        self._earlier_steps, self._last_actions = np.zeros((2, self.size), dtype=np.int64)
        self._recorded: list[RecordedEpisodes] = []

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self._blank_twin())
        return kind.__new__, (kind,), public(self.__getstate__()) | {"guard": None}

    def _blank_twin(self) -> Simulation:
        return object.__new__(type(self).__bases__[-1])  # a copy or a fork is an ordinary simulator

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Do nothing: the plan fixes the jobs, so that no wrapper can make them repeat."""

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start the next episode in each of `envs`."""
        self._settle()  # a single environment steps without telling its simulator
        super().begin(envs, options if self._plan.instances is None else None)

    def _start(self, envs: Ints, start: Start) -> None:
        abandoned = envs[self._running[envs]]
        self._cut_short |= self._steps(abandoned) > 0
        self._began_part_way |= not self.is_whole(start)
        self._picked_instance |= start.model >= 0
        self._last_actions[envs] = self._latest(envs)
        self._earlier_steps[envs] += self.arrays.episodes["steps"][envs]
        self._aim(envs)
        super()._start(envs, start)  # type: ignore[safe-super]
        self._running[envs] = True

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        restarting = ~self._running
        step = super().step(actions)
        self._running |= restarting
        self._settle(step.ended)
        return step

    def _aim(self, envs: Ints) -> None:
        super().seed(envs, self._plan.seeds_of(self._numbers[envs]))

    def _latest(self, envs: Ints) -> Ints:
        steps = self.arrays.episodes["steps"][envs].astype(np.int64)
        return np.where(steps, self.arrays.log["action"][envs, steps - 1], self._last_actions[envs])

    def _steps(self, envs: Ints) -> int:
        wanted = envs[self._numbers[envs] < self._plan.episodes]
        return int(self.arrays.episodes["steps"][wanted].sum())

    def _settle(self, over: Flags | None = None) -> None:
        ended = (self._running & (self.over() if over is None else over)).nonzero()[0]
        if not len(ended):
            return
        envs = ended[self._numbers[ended] < self._plan.episodes]
        if len(envs):
            actions = self.arrays.log.take(envs, axis=0)["action"].astype(action_type(self.actions))
            episodes = self.arrays.episodes.take(envs)
            models, costs = episodes["model"].astype(np.int64), episodes["cost"].copy()
            self._is_foreseen |= bool(self.guard.has_foreseen(episodes["key"]).any())
            self._recorded.append(RecordedEpisodes(self._numbers[envs], models, actions, costs))
        self._finished += len(envs)
        self._running[ended] = False
        self._numbers[ended] += self._plan.rows
        self._aim(ended)

    def status(self) -> Status:
        """How far the recording is."""
        self._settle()
        steps = self._steps(self._running.nonzero()[0])
        starts = self._cut_short, self._began_part_way, self._picked_instance
        return Status(self._finished, steps, *starts, self._is_foreseen, self.guard.unloaded > 0)

    def true_states(self) -> TrueStates:
        """The true states, and what the environment shows of them."""
        self._settle()
        episodes, (observations, masks) = self.arrays.episodes, self.show()
        rows, effective_actions = self._truth(masks > 0)
        return TrueStates(
            models=episodes["model"].astype(np.int64),
            rows=rows,
            observations=observations,
            masks=masks,
            effective_actions=effective_actions,
            steps=self._earlier_steps + episodes["steps"],
            last_actions=self._latest(self.everyone),
        )

    def recorded(self) -> list[RecordedEpisodes]:
        """The wanted episodes that have finished."""
        self._settle()
        return self._recorded


@cache
def recorder_for(kind: type[Simulation]) -> type[Recording]:
    """The recording form of a model's simulator."""
    return type(f"Recording{kind.__name__}", (Recording, kind), {})
