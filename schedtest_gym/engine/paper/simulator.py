"""A batch of episodes: the Python face of the engine, under both environments."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import Ints
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.engine.episodes import Seeds, as_seeds
from schedtest_gym.engine.interface import Flags, Masks, Observations, Step
from schedtest_gym.engine.paper import kernels, rewards, world
from schedtest_gym.engine.paper.batch import Situation, Tables, check_state, state_of_counts
from schedtest_gym.engine.paper.kernels import Rules
from schedtest_gym.engine.paper.observations import Layout
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.schedule import Activity
from schedtest_gym.problems.state import Action, State

RESET_OPTIONS = ("state", "index", "keep")


class Start(NamedTuple):
    """How an episode starts. By default, on a random instance with every job unknown."""

    model: int = -1
    state: State | None = None


_AFRESH = Start()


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
        self.layout, self.reward = layout, reward
        self.size = checks.whole("num_envs", size)
        self.width = layout.width
        self.rules = Rules(
            reward=rewards.REWARDS.index(one_of("reward", reward, rewards.REWARDS)),
            raw_slots=layout.raw_slots,
            descriptions=np.array([layout.describe(instance) for instance in instances]),
        )
        self.world = world.build(instances, self.size, record=record)
        self.everyone = np.arange(self.size)
        self.kept: dict[int, Start] = {}

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Fix the instances and jobs of all later episodes in `envs`."""
        kernels.seed(self.world, envs, as_seeds(seeds))

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start new episodes in `envs`, with the `options` of a Gymnasium reset."""
        if options:
            start = self._read(options)
            self._start(envs, start)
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
                self._start(np.array(group), start)
        else:
            self._start(envs, _AFRESH)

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
        instance, state = self.instances[index], options["state"]
        check_state(instance, state)
        if not 0 < state.unknown + len(state.known) <= instance.jobs:
            raise InputError(f"The starting state must hold between 1 and {instance.jobs} jobs.")
        return Start(index, state)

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
        if not self.kept:
            kernels.step_all(self.world, self.rules, actions, out)
            return out
        # The kernel knows no kept options, so its new episodes are wound back and begun again.
        over = self.over().nonzero()[0]
        streams = self.world.episodes["stream"][over]
        kernels.step_all(self.world, self.rules, actions, out)
        self.world.episodes["stream"][over] = streams
        self.begin(over)
        kernels.show(self.world, self.rules, out.observations, out.masks)
        return out

    def over(self) -> Flags:
        """Which episodes have no job left, or have not begun."""
        return self.world.episodes["unknown"] + self.world.episodes["known"] == 0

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
