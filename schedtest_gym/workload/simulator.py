"""The simulator of a workload: the Python face of its compiled kernels.

`core/simulator.py` and `core/episodic_simulator.py` document the methods that it fills in. The
`options` observation and families have another simulator, in `options/`, with the same base class.

A state's row counts the jobs at each node (see `tables.py`), and then the jobs yet to arrive.
docs/glossary.md explains family and scenario.
"""

from collections.abc import Sequence

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Ints, Masks, Observations, Rows
from schedtest_gym.core.actions import Action
from schedtest_gym.core.batches import REWARDS, Step
from schedtest_gym.core.episodic_simulator import EpisodicSimulator, OneStep, Start, check_room
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.workload import arrays, kernels
from schedtest_gym.workload.dossiers import PROCESS
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity, WorkloadState
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import tables_of
from schedtest_gym.workload.timeline import timeline_of


def start_row(workload: Workload, state: WorkloadState | None) -> Rows:
    """Return the row of counts that an episode starts from, given its state or None."""
    if state is None:
        return arrays.first_row(workload)
    return StateBatch.of_state(workload, state).rows[0]


class WorkloadEpisodes(EpisodicSimulator):
    """What the simulators of workloads share."""

    instances: Sequence[Workload]
    jobs_left = "waiting"
    episode_arrays = arrays.EPISODE_ARRAYS

    def state_rows(self) -> Rows:
        return self.arrays.counts.copy()

    def is_first(self, instance: Workload, state: WorkloadState) -> bool:
        """Tell whether this is the workload's usual first state."""
        return np.array_equal(start_row(instance, state), start_row(instance, None))

    def _states(self, workload: Workload, envs: Ints) -> StateBatch:
        rows = self.arrays.counts.take(envs, axis=0)[:, : workload.dossiers.nodes + 1]
        return StateBatch(tables_of(workload), rows, workload)

    def state_batch(self, envs: Ints) -> StateBatch:
        return self._states(self.instances[0], envs)

    def _check_start(self, instance: Workload, state: WorkloadState) -> None:
        if not StateBatch.of_state(instance, state).masks.any():
            raise InputError("The starting state must hold at least one waiting job.")

    def expected_rewards(self, action: int) -> float:
        """Take the action in the only episode, and return its reward."""
        return float(self.step(np.array([action])).rewards[0])  # it is certain, given the state

    def over(self) -> Flags:
        """Tell which episodes have no job left."""
        return self.arrays.episodes["waiting"] == 0

    def state(self, env: int) -> WorkloadState:
        return next(self._states(self.instance(env), self.everyone[[env]]).states())

    def scenario(self, env: int) -> int:
        """Return the scenario that was drawn for an episode."""
        return int(self.arrays.episodes["scenario"][env])

    def timeline(self, envs: Ints) -> Timeline:
        return timeline_of(self.instance(envs[0]), self.arrays, envs)

    def schedule(self, env: int) -> tuple[WorkloadActivity, ...]:
        """Return what the server has done so far in a recorded episode."""
        workload = self.instance(env)
        entries = self.arrays.log[env, : self.arrays.episodes["steps"][env]].tolist()
        moves = workload.dossiers.moves
        arrivals = self.arrays.jobs["arrival"][env]
        activities = []
        tested = set()
        for start, end, action, job, shown in entries:
            if moves[action].test == PROCESS:
                kind = Action.PROCESS_KNOWN if job in tested else Action.PROCESS_UNKNOWN
                weight = workload.weights[shown]
            else:
                kind = Action.TEST
                weight = None
                tested.add(job)
            arrival = float(arrivals[job])
            activity = WorkloadActivity(kind, job, start, end, weight, arrival, action, shown)
            activities.append(activity)
        return tuple(activities)


class WorkloadSimulator(WorkloadEpisodes):
    """`size` episodes of one workload, side by side."""

    def _build_tables(self) -> None:
        (self.workload,) = self.instances
        self.tables = tables_of(self.workload)
        self.rules = kernels.Rules(
            reward=REWARDS.index(self.reward),
            shows_events=not self.layout.shows_state,
            per_job=1 / self.workload.jobs,
        )

    def _start(self, envs: Ints, start: Start) -> None:
        row = self.arrays.start if start.state is None else start_row(self.workload, start.state)
        kernels.begin(self.arrays, self.tables, envs, row)

    def blank_arrays(self, *, record: bool) -> arrays.Arrays:
        workload = self.workload
        check_room(self.size, workload.jobs, arrays.episode_bytes(workload, record=record))
        return arrays.build(workload, self.size, record=record)

    def _redraw(self) -> None:
        kernels.redraw(self.arrays, self.tables)

    def _show(self, observations: Observations, masks: Masks) -> None:
        kernels.show(self.arrays, self.tables, self.rules, observations, masks)

    def _step_all(self, actions: Ints, out: Step) -> None:
        self._call(kernels.step_all, self.arrays, self.tables, self.rules, actions, out)

    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        return self._call(
            kernels.step_one, self.arrays, self.tables, self.rules, action, observation, mask
        )
