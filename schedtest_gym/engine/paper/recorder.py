"""A simulator that stands in for an environment's own, and notes what really reaches it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from schedtest_gym.base.checks import Ints
from schedtest_gym.engine.episodes import Seeds, offset_seeds
from schedtest_gym.engine.interface import Flags, Step
from schedtest_gym.engine.paper import world
from schedtest_gym.engine.paper.batch import effective_actions
from schedtest_gym.engine.paper.simulator import Simulator, Start
from schedtest_gym.engine.recording import Glimpse, Order, Status, Tape
from schedtest_gym.problems.state import State


class Recorder(Simulator):
    """Fills an `Order` in place of `original`, whose sub-environments start at row `first`."""

    def __init__(self, original: Simulator, order: Order, first: int) -> None:
        if order.instances is None or tuple(order.instances) == tuple(original.instances):
            vars(self).update(vars(original))
            self.world = world.with_tables(*original.world[:3], self.size, record=True)
        else:
            setting = order.instances, original.layout, original.reward, original.size
            super().__init__(*setting, record=True)
        self.kept = dict(original.kept) if order.instances is None else {}
        self._order = order
        self._numbers = first + self.everyone
        self._numbers[self._numbers >= order.rows] = order.episodes
        self._running = np.zeros(self.size, dtype=bool)
        self._cut_short = self._began_part_way = self._picked_instance = False
        self._finished = 0
        self._earlier_steps, self._last_actions = np.zeros((2, self.size), dtype=np.int64)
        self._tapes: list[Tape] = []

    def __reduce__(self) -> tuple[Any, ...]:
        # An agent that plans in a copy of its environment must get an ordinary one.
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return Simulator.__new__, (Simulator,), state

    def seed(self, envs: Ints, seeds: Sequence[int] | Seeds) -> None:
        """Do nothing: the order fixes the jobs, so that no wrapper can make them repeat."""

    def begin(self, envs: Ints, options: Mapping[str, Any] | None = None) -> None:
        """Start the next episode in each of `envs`."""
        self._settle()  # a single environment steps without telling its simulator
        super().begin(envs, options if self._order.instances is None else None)

    def _start(self, envs: Ints, start: Start) -> None:
        index, state = start
        abandoned = envs[self._running[envs]]
        self._cut_short |= self._steps(abandoned) > 0
        self._began_part_way |= state not in (None, State(self.instances[index].jobs))
        self._picked_instance |= index >= 0
        self._last_actions[envs] = self._latest(envs)
        self._earlier_steps[envs] += self.world.episodes["steps"][envs]
        self._aim(envs)
        super()._start(envs, start)
        self._running[envs] = True

    def step(self, actions: Ints) -> Step:
        """Apply valid actions. An episode that was already over starts anew instead."""
        restarting = ~self._running
        step = super().step(actions)
        self._running |= restarting
        self._settle(step.ended)
        return step

    def _aim(self, envs: Ints) -> None:
        super().seed(envs, offset_seeds(self._order.seed, self._numbers[envs]))

    def _latest(self, envs: Ints) -> Ints:
        steps = self.world.episodes["steps"][envs].astype(np.int64)
        return np.where(steps, self.world.log["action"][envs, steps - 1], self._last_actions[envs])

    def _steps(self, envs: Ints) -> int:
        wanted = envs[self._numbers[envs] < self._order.episodes]
        return int(self.world.episodes["steps"][wanted].sum())

    def _settle(self, over: Flags | None = None) -> None:
        ended = (self._running & (self.over() if over is None else over)).nonzero()[0]
        if not len(ended):
            return
        envs = ended[self._numbers[ended] < self._order.episodes]
        if len(envs):
            actions = self.world.log.take(envs, axis=0)["action"].astype(np.int8)
            episodes = self.world.episodes.take(envs)
            models, costs = episodes["model"].astype(np.int64), episodes["cost"].copy()
            self._tapes.append(Tape(self._numbers[envs], models, actions, costs))
        self._finished += len(envs)
        self._running[ended] = False
        self._numbers[ended] += self._order.rows
        self._aim(ended)

    def status(self) -> Status:
        """How far the recording is."""
        self._settle()
        steps = self._steps(self._running.nonzero()[0])
        return Status(
            self._finished, steps, self._cut_short, self._began_part_way, self._picked_instance
        )

    def glimpse(self) -> Glimpse:
        """The true states, and what the environment shows of them."""
        self._settle()
        episodes, (observations, masks) = self.world.episodes, self.show()
        return Glimpse(
            models=episodes["model"].astype(np.int64),
            rows=np.column_stack([episodes["unknown"], self.world.piles["count"]]).astype(np.int32),
            observations=observations,
            masks=masks,
            effective_actions=effective_actions(masks > 0),
            steps=self._earlier_steps + episodes["steps"],
            last_actions=self._latest(self.everyone),
        )

    def tapes(self) -> list[Tape]:
        """The wanted episodes that have finished."""
        self._settle()
        return self._tapes
