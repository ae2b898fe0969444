"""What a walk needs of a policy."""

from typing import Any, Protocol

import numpy as np

from schedtest_gym import InputError
from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.engine.interface import Engine


class Chooser(Protocol):
    """Something that acts on batches of its engine's states."""

    @property
    def engine(self) -> Engine:
        """The engine of its instance."""

    def probabilities(self, situation: Any) -> Floats:
        """The chance of each action in each state, or a `NotEnumerableError`."""

    def sample(self, situation: Any, rng: np.random.Generator) -> Ints:
        """An action for each state, with any chance taken from `rng`."""


class NotEnumerableError(InputError):
    """The agent has a memory, or acts by chance and does not tell its probabilities."""

    def __init__(self, cause: str = "The agent gave two actions for one state") -> None:
        super().__init__(f'{cause}, so it has no exact cost. Use method="sampled".')
