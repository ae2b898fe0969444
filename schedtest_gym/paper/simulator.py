"""The simulator of an `Instance`: the Python face of its compiled kernels.

`core/simulator.py` and `core/episodic_simulator.py` document the methods that it fills in.

A job is *unknown* until it is tested, and then *known*. A *draw* is a job's true time and weight
together with its test's result, and `model` is the index of an episode's instance.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints, Masks, Observations, Rows
from schedtest_gym.core.actions import PAPER_ACTIONS, Action
from schedtest_gym.core.batches import REWARDS, Step
from schedtest_gym.core.episodic_simulator import EpisodicSimulator, OneStep, Start
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.paper import arrays, kernels
from schedtest_gym.paper.kernels import Rules
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.paper.state_batch import StateBatch, Tables, check_state, state_of_counts
from schedtest_gym.paper.timeline import timeline_of


@lru_cache(maxsize=8)
def _descriptions(layout: Layout, instances: tuple[Instance, ...]) -> Observations:
    """Return the constant features that end each instance's observations."""
    return np.array([layout.describe(each) for each in instances])


class PaperSimulator(EpisodicSimulator):
    """`size` episodes side by side, each on one of `instances`."""

    instances: Sequence[Instance]
    layout: Layout
    action_help = PAPER_ACTIONS
    jobs_left = "unknown"
    episode_arrays = arrays.EPISODE_ARRAYS

    def _build_tables(self) -> None:
        descriptions = _descriptions(self.layout, tuple(self.instances))
        self.rules = Rules(REWARDS.index(self.reward), self.layout.raw_slots, descriptions)
        self._fixed = arrays.fixed_tables(tuple(self.instances))

    def _check_start(self, instance: Instance, state: State) -> None:
        check_state(instance, state)
        if not 0 < state.unknown + len(state.known) <= instance.jobs:
            raise InputError(f"The starting state must hold between 1 and {instance.jobs} jobs.")

    def is_first(self, instance: Instance, state: State) -> bool:
        """Tell whether this is the usual first state, in which every job is unknown."""
        return state == State(instance.jobs)

    def _start(self, envs: Ints, start: Start) -> None:
        if start.state is None:
            kernels.begin(self.arrays, envs, start.model)
            return
        instance = self.instances[start.model]
        counts = Tables(instance).counts(start.state)  # which may refuse, so it comes first
        kernels.begin(self.arrays, envs, start.model)
        # Each known job's truth is drawn from the rows of the table of draws that show its result.
        bounds = instance.draws.result.searchsorted(np.arange(len(counts) + 1))
        offset = int(self.arrays.models["first_draw"][start.model])
        for result in np.repeat(np.arange(len(counts)), counts):
            first, end = bounds[result : result + 2]
            prob = instance.results.probs[result]
            for env in envs:
                kernels.admit(self.arrays, env, offset + first, end - first, prob)
        self.arrays.episodes["unknown"][envs] = start.state.unknown

    def blank_arrays(self, *, record: bool) -> arrays.Arrays:
        return arrays.with_tables(self._fixed, self.size, record=record)

    def _redraw(self) -> None:
        kernels.redraw(self.arrays)

    def expected_rewards(self, action: int) -> Floats | float:
        """Return an action's mean reward in the first episode; for a test, by result."""
        draws = self.instances[0].draws
        rewards = np.empty(len(draws.prob))
        kernels.rewards_by_draw(self.arrays, self.rules, action, rewards)
        if action != Action.TEST:
            return float(rewards[0])
        by_result = np.bincount(draws.result, draws.prob * rewards)
        return by_result / np.bincount(draws.result, draws.prob)

    def _show(self, observations: Observations, masks: Masks) -> None:
        kernels.show(self.arrays, self.rules, observations, masks)

    def _step_all(self, actions: Ints, out: Step) -> None:
        self._call(kernels.step_all, self.arrays, self.rules, actions, out)

    def step_one(self, action: int, observation: Observations, mask: Masks) -> OneStep:
        return self._call(kernels.step_one, self.arrays, self.rules, action, observation, mask)

    def state_rows(self) -> Rows:
        """Return each episode's unknown jobs, and then its known jobs with each test result."""
        rows = np.column_stack([self.arrays.episodes["unknown"], self.arrays.piles["count"]])
        return rows.astype(np.int32)

    def over(self) -> Flags:
        """Tell which episodes have no job left."""
        return self.arrays.episodes["unknown"] + self.arrays.episodes["known"] == 0

    def state(self, env: int) -> State:
        unknown = int(self.arrays.episodes["unknown"][env])
        return state_of_counts(self.instance(env), unknown, self.arrays.piles["count"][env])

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.instances[0])

    def state_batch(self, envs: Ints) -> StateBatch:
        episodes = self.arrays.episodes
        tables = self._tables
        return StateBatch(
            tables,
            unknown=episodes["unknown"][envs],
            sums=self.arrays.sums.take(envs, axis=0),
            head=tables.terms.take(episodes["head"][envs], axis=0),
            counts=self.arrays.piles["count"][:, : len(tables.instance.results)].take(envs, axis=0),
        )

    def timeline(self, envs: Ints) -> Timeline:
        return timeline_of(self.instance(envs[0]), self.arrays, envs)

    def schedule(self, env: int) -> tuple[Activity, ...]:
        """Return what the server has done so far in a recorded episode."""
        activities = []
        start = 0.0
        for action, job, end in self.arrays.log[env, : self.arrays.episodes["steps"][env]].tolist():
            truth = self.arrays.draws[self.arrays.jobs["draw"][env, job]]
            weight = None if action == Action.TEST else float(truth["weight"])
            activities.append(Activity(Action(action), job, start, end, weight))
            start = end
        return tuple(activities)
