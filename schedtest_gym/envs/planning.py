"""What a planner may ask of any of our environments, without seeing the future."""

from typing import Any, Self

import gymnasium as gym
import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.transitions import StepModel, Transition
from schedtest_gym.envs.lending import Lendable


class Plannable(Lendable):
    """An environment that can be forked, and asked for its exact model."""

    np_random: Any
    _seeded_from: np.random.Generator | None
    _generation = 0
    _model: tuple[Any, StepModel] | None = None

    def fork(self, seed: int | None = None) -> Self:
        """A copy in the same state, with a fresh future.

        All that the agent cannot know is drawn anew, given what it does know: the untested jobs,
        the truth about the tested ones, the arrivals and the scenario. Forks of one state with the
        same `seed` have the same future. The environment itself is not changed.
        """
        if self._seeded_from is None:
            raise gym.error.ResetNeeded("There is no episode to fork. Call reset() first.")
        fork = object.__new__(type(self))
        vars(fork).update(vars(self), _generation=self._generation + 1, totals=Lendable.totals)
        # With the generation in it, no seed gives the future of a reset or of a parent fork.
        entropy = None if seed is None else [fork._generation, checks.whole("seed", seed, 0)]
        fork.np_random = fork._seeded_from = np.random.default_rng(entropy)
        seeds = fork.np_random.integers(2**64, size=self._simulator.size, dtype=np.uint64)
        fork._simulator = self._simulator.for_reading().fork(seeds)
        return fork

    def transitions(self, state: Any, action: Any) -> list[Transition]:
        """The exact model: `(chance, reward, next state)` for each state that can follow.

        The reward is the environment's, averaged over the ways to reach that state. An illegal
        action is replaced, as in `step`. With no job left, the list is empty.
        """
        simulator = self._simulator
        if len(simulator.instances) > 1 and simulator.size > 1:
            raise InputError(
                "The episodes of this batch are on different instances. Ask a single environment."
            )
        instance = self._instance(0)
        if self._model is None or self._model[0] is not instance:
            self._model = instance, StepModel(instance, simulator.reward)
        return self._model[1].transitions(state, action)

    def _instance(self, env: int) -> Any:
        if len(self._simulator.instances) > 1:  # so that it is part of the state
            self._simulator.for_reading()
        return self._simulator.instance(env)
