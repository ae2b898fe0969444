"""The log that a judge keeps, which also gives each episode its seed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Ints, Masks, Observations, Rows, Seeds
from schedtest_gym.core import copies
from schedtest_gym.core.batches import AnyInstance, offset_seeds
from schedtest_gym.core.episode_log import PART_WAY, Entries, Logger
from schedtest_gym.core.simulator import Simulation, Start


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


class Recorder(Logger):
    """Follows a plan in a `simulator` of its own, which takes the place of `original`.

    Its sub-environments are the plan's rows from `first` on.
    """

    is_judges = True

    def __init__(self, original: Simulation, plan: RecordingPlan, first: int) -> None:
        self.simulator = simulator = original.blank_twin(plan.instances)
        simulator.begun_in = copies.current_play()
        super().__init__(simulator)
        self._plan, self.ignores_options = plan, plan.instances is not None
        self._numbers = first + simulator.everyone  # of each row's present episode
        self._numbers[self._numbers >= plan.rows] = plan.episodes
        self._finished_numbers = [np.zeros(0, np.int64)]
        self._began_part_way = self._picked_instance = False
        self._earlier_steps, self._last_actions = np.zeros((2, simulator.size), dtype=np.int64)

    def _most_entries(self) -> int:
        return self._count + self._plan.episodes + self.simulator.size  # it drops none

    def _wanted(self, envs: Ints) -> Ints:
        return envs[self._numbers[envs] < self._plan.episodes]

    def _seed_next(self, envs: Ints) -> None:
        self.simulator.seed(envs, self._plan.seeds_of(self._numbers[envs]))

    def _latest_actions(self, envs: Ints) -> Ints:
        arrays = self.simulator.arrays
        steps = arrays.episodes["steps"][envs].astype(np.int64)
        return np.where(steps, arrays.log["action"][envs, steps - 1], self._last_actions[envs])

    def start(self, simulator: Simulation, envs: Ints, start: Start, is_kept: bool) -> None:
        super().start(simulator, self._wanted(envs), start, is_kept)
        self._began_part_way |= bool((self._began[envs] == PART_WAY).any())
        self._picked_instance |= start.model >= 0
        self._last_actions[envs] = self._latest_actions(envs)
        self._earlier_steps[envs] += simulator.arrays.episodes["steps"][envs]
        self._seed_next(envs)

    def finish(self, simulator: Simulation, envs: Ints) -> None:
        super().finish(simulator, wanted := self._wanted(envs))
        self._finished_numbers.append(self._numbers[wanted])
        self._numbers[envs] += self._plan.rows
        self._seed_next(envs)  # since a step may start the next episode untold

    def status(self) -> Status:
        """How far the recording is."""
        simulator, entries = self.simulator, self._entries[: self._count]
        running = self._wanted(np.flatnonzero(~simulator.over()))
        finished = int(entries["is_finished"].sum())
        return Status(
            finished,
            steps=int(simulator.arrays.episodes["steps"][running].sum()),
            cut_short=finished < len(entries),
            began_part_way=self._began_part_way,
            picked_instance=self._picked_instance,
            is_foreseen=bool(entries["is_foreseen"].any()),
            was_pickled=self._was_pickled(simulator),
        )

    def true_states(self) -> TrueStates:
        """The true states, and what the environment shows of them."""
        simulator = self.simulator
        episodes, (observations, masks) = simulator.arrays.episodes, simulator.show()
        rows, effective_actions = simulator.truth(masks > 0)
        return TrueStates(
            models=episodes["model"].astype(np.int64),
            rows=rows,
            observations=observations,
            masks=masks,
            effective_actions=effective_actions,
            steps=self._earlier_steps + episodes["steps"],
            last_actions=self._latest_actions(simulator.everyone),
        )

    def recorded(self) -> tuple[Ints, Entries]:
        """The wanted episodes that have finished: their numbers in the plan, and their entries."""
        entries = self._entries[: self._count]
        return np.concatenate(self._finished_numbers), entries[entries["is_finished"]]
