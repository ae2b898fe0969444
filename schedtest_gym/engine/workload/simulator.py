"""The simulator of a workload: the Python face of its kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from schedtest_gym.base.checks import Ints
from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.interface import REWARDS, Flags, Masks, Observations, Rows, Step
from schedtest_gym.engine.recording import Recording
from schedtest_gym.engine.simulation import Simulation, Start, check_room
from schedtest_gym.engine.workload import kernels, world
from schedtest_gym.engine.workload.batch import Backlog
from schedtest_gym.engine.workload.observations import WorkloadLayout
from schedtest_gym.engine.workload.tables import tables_of
from schedtest_gym.problems.dossiers import PROCESS
from schedtest_gym.problems.schedule import WorkloadActivity
from schedtest_gym.problems.state import Action, WorkloadState
from schedtest_gym.problems.workload import Workload


class WorkloadSimulator(Simulation):
    """`size` episodes of one workload, side by side."""

    def __init__(
        self,
        instances: Sequence[Workload],
        layout: WorkloadLayout,
        reward: str = "marginal",
        size: int = 1,
        *,
        record: bool = False,
    ) -> None:
        super().__init__(instances, layout, reward, size)
        (workload,) = instances
        check_room(self.size, workload.jobs, world.episode_bytes(workload, record=record))
        self.workload, self.tables, self.actions = workload, tables_of(workload), layout.actions
        self.action_help = f"Use an integer from 0 to {self.actions - 1}; see action_names."
        self.rules = kernels.Rules(REWARDS.index(reward), not layout.shows_state, 1 / workload.jobs)
        self.world = world.build(workload, self.size, record=record)

    def _check_start(self, instance: Workload, state: WorkloadState) -> None:
        if not Backlog.of_state(instance, state).masks.any():
            raise InputError("The starting state must hold at least one waiting job.")

    def is_first(self, instance: Workload, state: WorkloadState) -> bool:
        return np.array_equal(self._row(state), self.world.start)

    def _row(self, state: WorkloadState | None) -> Rows:
        return self.world.start if state is None else Backlog.of_state(self.workload, state).rows[0]

    def _start(self, envs: Ints, start: Start) -> None:
        kernels.begin(self.world, self.tables, envs, self._row(start.state))

    def _keep_schedules(self) -> None:
        if not self.world.log.size:
            workload = self.workload
            check_room(self.size, workload.jobs, world.episode_bytes(workload, record=True))
            self.world = self.world._replace(log=world.build(workload, self.size, record=True).log)

    def _redraw(self) -> None:
        kernels.redraw(self.world, self.tables)

    def expected_rewards(self, action: int) -> float:
        return float(self.step(np.array([action])).rewards[0])  # it is certain, given the state

    def _show(self, observations: Observations, masks: Masks) -> None:
        kernels.show(self.world, self.tables, self.rules, observations, masks)

    def _step_all(self, actions: Ints, out: Step) -> None:
        kernels.step_all(self.world, self.tables, self.rules, actions, out)

    def step_one(self, action: int, observation: Observations, mask: Masks) -> tuple[Any, ...]:
        return kernels.step_one(self.world, self.tables, self.rules, action, observation, mask)

    def _truth(self, masks: Flags) -> tuple[Rows, Ints]:
        states = self.situation(self.everyone)
        return states.rows, states.effective_actions

    def over(self) -> Flags:
        return self.world.episodes["waiting"] == 0

    def situation(self, envs: Ints) -> Backlog:
        """The states of some episodes."""
        return Backlog(self.tables, self.world.counts.take(envs, axis=0), self.workload)

    def state(self, env: int) -> WorkloadState:
        return next(self.situation(self.everyone[[env]]).states())

    def scenario(self, env: int) -> int:
        """The scenario that was drawn for an episode."""
        return int(self.world.episodes["scenario"][env])

    def schedule(self, env: int) -> tuple[WorkloadActivity, ...]:
        entries = self.world.log[env, : self.world.episodes["steps"][env]].tolist()
        moves, arrivals = self.workload.dossiers.moves, self.world.jobs["arrival"][env]
        activities, tested = [], set()
        for start, end, action, job, shown in entries:
            if moves[action].test == PROCESS:
                kind = Action.PROCESS_KNOWN if job in tested else Action.PROCESS_UNKNOWN
                weight = self.workload.weights[shown]
            else:
                kind, weight = Action.TEST, None
                tested.add(job)
            arrival = float(arrivals[job])
            activities.append(
                WorkloadActivity(kind, job, start, end, weight, arrival, action, shown)
            )
        return tuple(activities)


class WorkloadRecorder(Recording, WorkloadSimulator):
    """A `WorkloadSimulator` that fills an order."""
