"""What every policy can do."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym import Action, InputError, State
from schedtest_gym.checks import Floats, Ints
from schedtest_gym.observations import Layout
from schedtest_gym.situation import Situation, Tables
from schedtest_gym.sources import InstanceSource, resolve


def draw(chances: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row of `chances`."""
    below = chances.cumsum(axis=1)
    return (rng.random((len(chances), 1)) * below[:, -1:] >= below[:, :-1]).sum(axis=1)


class Policy(ABC):
    """A way to act on one instance. A subclass defines `decide`, or for chance `probabilities`."""

    __test__ = False  # some policies' names start with "Test", and pytest must not collect them

    def __init__(self, instance: InstanceSource) -> None:
        self.instance = resolve(instance)

    @cached_property
    def tables(self) -> Tables:
        """The instance's arrays."""
        return Tables(self.instance)

    @abstractmethod
    def decide(self, situation: Situation) -> Ints:
        """An action for each state of a batch."""

    def probabilities(self, situation: Situation) -> Floats:
        """The chance of each action in each state of a batch."""
        return np.eye(len(Action))[self.decide(situation)]

    def sample(self, situation: Situation, rng: np.random.Generator) -> Ints:
        """`decide`, with any chance taken from `rng`."""
        return self.decide(situation)

    def act(self, state: State) -> Action:
        """The action in one state."""
        return Action(self.decide(Situation.of_state(self.tables, state))[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """Actions for one observation or a batch, of either kind, as an SB3 model gives them.

        The other arguments are SB3's. They cannot matter: the observation holds the state.
        """
        array = np.asarray(observation, dtype=np.float64)
        if array.ndim not in (1, 2) or not ((array >= 0) & (array <= 1)).all():
            raise InputError(
                "Expected one observation or a batch of them, with every number in [0, 1]. "
                "Take them from the environment before any normalising wrapper."
            )
        layout = Layout.infer(array.shape[-1], self.instance)
        if not layout.describes(rows := np.atleast_2d(array)):
            raise InputError(
                f"An observation of {layout.width} numbers fits neither this instance nor a "
                "family of it. Take it from the environment before any wrapper, such as a stack."
            )
        actions = self.decide(layout.decode(self.tables, rows))
        return actions.reshape(array.shape[:-1]), None

    def expected_cost(self) -> float:
        """E[Σ weight × completion time]. Where this is an estimate, `evaluate` gives its error."""
        from baselines.evaluation import evaluate  # which itself needs the policies

        return evaluate(self, self.instance).cost


class StochasticPolicy(Policy):
    """A policy that is defined by its probabilities."""

    def __init__(self, instance: InstanceSource, seed: int | None = None) -> None:
        super().__init__(instance)
        self._rng = np.random.default_rng(seed)

    @abstractmethod
    def probabilities(self, situation: Situation) -> Floats:
        """The chance of each action in each state of a batch."""

    def sample(self, situation: Situation, rng: np.random.Generator) -> Ints:
        """Draw an action for each state."""
        return draw(self.probabilities(situation), rng)

    def decide(self, situation: Situation) -> Ints:
        """Draw an action for each state, from the policy's own generator."""
        return self.sample(situation, self._rng)
