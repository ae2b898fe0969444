"""The exact model of one step, for planners."""

from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.engine.choice import engine_of
from schedtest_gym.engine.interface import AnyInstance
from schedtest_gym.engine.rows import distinct_rows


class Transition(NamedTuple):
    """A state that an action can lead to."""

    chance: float
    reward: float
    """The expected reward, given that the action leads there."""
    state: Any


class StepModel:
    """The transitions of one instance, under one reward."""

    def __init__(self, instance: AnyInstance, reward: str) -> None:
        if reward == "completion":
            raise InputError(
                "The completion reward depends on the clock, which a state does not hold. Make the "
                "environment with reward='marginal', which has the same expected return."
            )
        self._engine = engine_of(instance)
        self._stage: Any = self._engine.simulator(np.zeros(1, np.uint64), reward)

    def transitions(self, state: Any, action: Any) -> list[Transition]:
        """Each distinct next state. An illegal action is replaced, as the environment does."""
        engine, stage = self._engine, self._stage
        chosen = stage.checked(action)
        if not engine.of_state(state).masks.any():
            return []
        stage.begin(stage.everyone, {"state": state})
        states = engine.running(stage, stage.everyone)
        action = int(states.carried_out(chosen)[0])
        rows, chances = engine.successors(states.rows, np.ones(1), action)
        rows, index = distinct_rows(rows)
        totals = np.bincount(index, chances)
        rewards = np.bincount(index, chances * stage.expected_rewards(action)) / totals
        return list(
            map(Transition, totals.tolist(), rewards.tolist(), engine.states(rows).states())
        )
