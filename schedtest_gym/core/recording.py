"""The log that a judge keeps while it plays an agent in an environment.

The judge (`evaluate`) wants certain episodes, its *plan*, and the agent's wrappers may reset the
environment as they like. So a `Recorder` sits under the wrappers, and gives each new episode its
seed. A *row* of a batch is one sub-environment, and `envs` are indices of rows.
"""

from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Ints
from schedtest_gym.core import copies
from schedtest_gym.core.episode_log import Logger
from schedtest_gym.core.simulator import PART_WAY, Entries, EpisodePlan, Simulator

MAX_RECORDED_BYTES = 2**31


class Recorder(Logger):
    """Follows a plan, in a `simulator` of its own that takes the place of the `original`.

    Args:
        rows: How many sub-environments of the whole batch play the plan. Each plays an equal share.
            If each took the next episode when it was free, short episodes would be favoured.
        first_row: The place in that batch of the simulator's first sub-environment.
    """

    is_judges = True

    def __init__(self, original: Simulator, plan: EpisodePlan, rows: int, first_row: int) -> None:
        self.simulator = original.for_plan(plan)
        self.simulator.begun_in = copies.current_play()
        super().__init__(self.simulator)
        self.ignores_options = plan.instances is not None
        self._seeds = plan.seeds
        self._queues = plan.queues
        self._rows = rows
        # The number in the plan of each row's episode. Past the plan's end, a row is not recorded.
        self._numbers = first_row + self.simulator.everyone
        self._numbers[self._numbers >= rows] = len(plan.seeds)
        self._finished_numbers = [np.zeros(0, np.int64)]
        most = MAX_RECORDED_BYTES // self._entries.itemsize
        if len(plan.seeds) > most:
            raise TooLargeError(f"At most {most:,} episodes of this length can be recorded.")

    def _most_entries(self) -> int:
        return self._count + len(self._seeds) + self.simulator.size  # so that it drops none

    def _wanted(self, envs: Ints) -> Ints:
        """Return those of `envs` whose present episodes are part of the plan."""
        return envs[self._numbers[envs] < len(self._seeds)]

    def _seed_next(self, envs: Ints) -> None:
        """Seed each of `envs` for its next episode in the plan."""
        self.simulator.seed(envs, self._seeds.take(self._numbers[envs], mode="wrap"))

    def queue_for(self, env: int) -> Ints | None:
        """Return the jobs that wait at the start of a row's next episode. Only streams have any."""
        number = self._numbers[env]
        return self._queues[number] if number < len(self._queues) else None

    def start(self, simulator: Simulator, envs: Ints, began: int) -> None:
        """Note that episodes are about to start, and give them the plan's seeds."""
        super().start(simulator, self._wanted(envs), began)
        self._seed_next(envs)

    def finish(self, simulator: Simulator, envs: Ints) -> None:
        """Log the plan's episodes that have just finished, and move each row on to its next."""
        wanted = self._wanted(envs)
        super().finish(simulator, wanted)
        self._finished_numbers.append(self._numbers[wanted])
        self._numbers[envs] += self._rows
        self._seed_next(envs)  # a step may start the next episode without calling `start`

    def status(self) -> tuple[list[int], list[float]]:
        """Return the progress, or raise an `InputError` if the recording can have no score.

        The first list holds the number of finished episodes. The second holds the steps of the
        running episodes, divided by the most steps that an episode can have.
        """
        entries = self._entries[: self._count]
        guard = self.simulator.guard
        if entries["is_foreseen"].any() or (guard and guard.unloaded > 0):
            raise InputError(
                "The agent or a wrapper steps a copy of the environment, or pickles it, during an "
                "episode. A copy shows the jobs to come, so the agent knows more than the state, "
                f"and has no score. {copies.PLAN_IN_FORKS}"
            )
        if not entries["is_finished"].all():
            raise InputError(
                "A time limit or another wrapper cut an episode short, and only whole episodes "
                "have a score. Remove it, or allow a step for each job and each of its tests."
            )
        if not self.ignores_options and (entries["began"] == PART_WAY).any():
            raise InputError(
                "An episode started from a given state, and only whole episodes have a score. To "
                "judge whole ones in these wrappers, use evaluate((agent, env), instance)."
            )
        running = self._wanted(np.flatnonzero(self.simulator.under_way()))
        steps = self.simulator.arrays.episodes["steps"][running].sum()
        return [len(entries)], [steps / entries["actions"].shape[1]]

    def true_states(self) -> tuple[Any, Any]:
        """Return the index of each episode's instance, and its state as an array of numbers."""
        episodes = self.simulator.arrays.episodes
        is_family = len(self.simulator.instances) > 1
        return episodes["model"] if is_family else [0], self.simulator.state_rows()

    def recorded(self) -> tuple[Ints, Entries]:
        """Return the numbers in the plan of the finished episodes, and their entries."""
        return np.concatenate(self._finished_numbers), self._entries[: self._count]
