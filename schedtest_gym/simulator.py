"""A batch of episodes: the Python face of the engine, under both environments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from schedtest_gym import checks
from schedtest_gym.checks import Ints
from schedtest_gym.engine import kernels, rewards, world
from schedtest_gym.engine.features import Observations
from schedtest_gym.engine.kernels import Masks, Rules, Step
from schedtest_gym.errors import InputError, one_of
from schedtest_gym.instance import Instance
from schedtest_gym.observations import Layout
from schedtest_gym.schedule import Activity
from schedtest_gym.situation import Situation, Tables, check_state, state_of_counts
from schedtest_gym.state import Action, State

RESET_OPTIONS = ("state", "index")


class Simulator:
    """`size` episodes side by side, each on one of `instances`."""

    def __init__(
        self,
        instances: Sequence[Instance],
        layout: Layout,
        reward: str = "marginal",
        size: int = 1,
        *,
        record: bool = False,
    ) -> None:
        self.instances = instances
        self.size = checks.whole("num_envs", size)
        self.width = layout.width
        self.rules = Rules(
            reward=rewards.REWARDS.index(one_of("reward", reward, rewards.REWARDS)),
            raw_slots=layout.raw_slots,
            descriptions=np.array([layout.describe(instance) for instance in instances]),
        )
        self.world = world.build(instances, self.size, record=record)
        self.everyone = np.arange(self.size)

    def seed(self, envs: Ints, seeds: Sequence[int]) -> None:
        """Fix the instances and jobs of all later episodes in `envs`."""
        kernels.seed(self.world, envs, np.array([seed % 2**64 for seed in seeds], dtype=np.uint64))

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `envs`, with the `options` of a Gymnasium reset."""
        if not options:
            kernels.begin(self.world, envs, -1)
            return
        for name in options:
            one_of("reset option", name, RESET_OPTIONS)
        if "index" not in options and len(self.instances) > 1:
            raise InputError("A state belongs to one instance: give the option 'index' with it.")
        index = checks.whole("index", options.get("index", 0), 0, len(self.instances) - 1)
        if "state" in options:
            self._begin_from(envs, index, options["state"])
        else:
            kernels.begin(self.world, envs, index)

    def _begin_from(self, envs: Ints, index: int, state: State) -> None:
        instance = self.instances[index]
        check_state(instance, state)
        if not 0 < state.unknown + len(state.known) <= instance.jobs:
            raise InputError(f"The starting state must hold between 1 and {instance.jobs} jobs.")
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

    def show(self) -> tuple[Observations, Masks]:
        """Fresh observations and action masks."""
        shown = self._blank()
        kernels.show(self.world, self.rules, *shown)
        return shown

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        size = self.size
        out = Step(
            *self._blank(),
            np.empty(size),
            np.empty(size, bool),
            np.empty(size, bool),
            np.empty(size),
        )
        kernels.step_all(self.world, self.rules, actions, out)
        return out

    def _blank(self) -> tuple[Observations, Masks]:
        return np.empty((self.size, self.width), np.float32), np.empty((self.size, 3), np.int8)

    def instance(self, env: int) -> Instance:
        """The instance of an episode."""
        return self.instances[self.world.episodes["model"][env]]

    def state(self, env: int) -> State:
        """The state of an episode."""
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
        """What the server has done so far in a recorded episode."""
        activities, start = [], 0.0
        for action, job, end in self.world.log[env, : self.world.episodes["steps"][env]].tolist():
            truth = self.world.draws[self.world.jobs["draw"][env, job]]
            weight = None if action == Action.TEST else float(truth["weight"])
            activities.append(Activity(Action(action), job, start, end, weight))
            start = end
        return tuple(activities)
