"""The simulator of the paper's model: the Python face of its kernels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.interface import REWARDS, Flags, Masks, Observations, Rows, Step
from schedtest_gym.engine.paper import kernels, world
from schedtest_gym.engine.paper.batch import (
    Situation,
    Tables,
    check_state,
    effective_actions,
    state_of_counts,
)
from schedtest_gym.engine.paper.kernels import Rules
from schedtest_gym.engine.paper.observations import Layout
from schedtest_gym.engine.recording import Recording
from schedtest_gym.engine.simulation import Simulation, Start
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.schedule import Activity
from schedtest_gym.problems.state import PAPER_ACTIONS, Action, State


class Simulator(Simulation):
    """`size` episodes side by side, each on one of `instances`."""

    actions, action_help = len(Action), PAPER_ACTIONS

    def __init__(
        self,
        instances: Sequence[Instance],
        layout: Layout,
        reward: str = "marginal",
        size: int = 1,
        *,
        record: bool = False,
    ) -> None:
        super().__init__(instances, layout, reward, size)
        self.rules = Rules(
            reward=REWARDS.index(reward),
            raw_slots=layout.raw_slots,
            descriptions=np.array([layout.describe(instance) for instance in instances]),
        )
        self.world = world.build(instances, self.size, record=record)

    def _check_start(self, instance: Instance, state: State) -> None:
        check_state(instance, state)
        if not 0 < state.unknown + len(state.known) <= instance.jobs:
            raise InputError(f"The starting state must hold between 1 and {instance.jobs} jobs.")

    def is_first(self, instance: Instance, state: State) -> bool:
        return state == State(instance.jobs)

    def _start(self, envs: Ints, start: Start) -> None:
        index, state = start
        if state is None:
            kernels.begin(self.world, envs, index)
            return
        instance = self.instances[index]
        counts = Tables(instance).counts(state)
        bounds = instance.draws.result.searchsorted(np.arange(len(counts) + 1))
        offset = int(self.world.models["first_draw"][index])
        kernels.begin(self.world, envs, index)
        for result in np.repeat(np.arange(len(counts)), counts):
            first, last = bounds[result : result + 2]
            prob = instance.results.probs[result]
            for env in envs:
                kernels.admit(self.world, env, offset + first, last - first, prob)
        self.world.episodes["unknown"][envs] = state.unknown

    def _keep_schedules(self) -> None:
        if not self.world.log.size:
            tables = self.world.models, self.world.terms, self.world.draws
            log = world.with_tables(*tables, self.size, record=True).log
            self.world = self.world._replace(log=log)

    def _redraw(self) -> None:
        kernels.redraw(self.world)

    def expected_rewards(self, action: int) -> Floats | float:
        draws = self.instances[0].draws
        kernels.rewards_by_draw(
            self.world, self.rules, action, rewards := np.empty(len(draws.prob))
        )
        if action != Action.TEST:
            return float(rewards[0])
        return np.bincount(draws.result, draws.prob * rewards) / np.bincount(
            draws.result, draws.prob
        )

    def _show(self, observations: Observations, masks: Masks) -> None:
        kernels.show(self.world, self.rules, observations, masks)

    def _step_all(self, actions: Ints, out: Step) -> None:
        kernels.step_all(self.world, self.rules, actions, out)

    def step_one(self, action: int, observation: Observations, mask: Masks) -> tuple[Any, ...]:
        return kernels.step_one(self.world, self.rules, action, observation, mask)

    def _truth(self, masks: Flags) -> tuple[Rows, Ints]:
        rows = np.column_stack([self.world.episodes["unknown"], self.world.piles["count"]])
        return rows.astype(np.int32), effective_actions(masks)

    def over(self) -> Flags:
        return self.world.episodes["unknown"] + self.world.episodes["known"] == 0

    def state(self, env: int) -> State:
        unknown = int(self.world.episodes["unknown"][env])
        return state_of_counts(self.instance(env), unknown, self.world.piles["count"][env])

    def situation(self, tables: Tables, envs: Ints) -> Situation:
        """The states of `envs`, which all run the instance of `tables`."""
        episodes = self.world.episodes
        return Situation(
            tables,
            unknown=episodes["unknown"][envs],
            sums=self.world.sums.take(envs, axis=0),
            head=tables.terms.take(episodes["head"][envs], axis=0),
            counts=self.world.piles["count"][:, : len(tables.instance.results)].take(envs, axis=0),
        )

    def schedule(self, env: int) -> tuple[Activity, ...]:
        activities, start = [], 0.0
        for action, job, end in self.world.log[env, : self.world.episodes["steps"][env]].tolist():
            truth = self.world.draws[self.world.jobs["draw"][env, job]]
            weight = None if action == Action.TEST else float(truth["weight"])
            activities.append(Activity(Action(action), job, start, end, weight))
            start = end
        return tuple(activities)


class Recorder(Recording, Simulator):
    """A `Simulator` that fills an order."""

    def _stand_in_for(self, original: Simulation) -> None:
        vars(self).update(vars(original))  # a family's tables take long to build
        tables = original.world.models, original.world.terms, original.world.draws
        self.world = world.with_tables(*tables, self.size, record=True)
