"""What every policy can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from schedtest_gym import InputError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource, resolve_any
from schedtest_gym.core.batches import AnyInstance, States
from schedtest_gym.core.engine import Engine
from schedtest_gym.models import states_of


def draw(chances: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row of `chances`."""
    below = chances.cumsum(axis=1)
    return (rng.random((len(chances), 1)) * below[:, -1:] >= below[:, :-1]).sum(axis=1)


class Policy(ABC):
    """A way to act on one instance or workload.

    A subclass defines `decide`, or for chance `probabilities`. One that overrides `sample`,
    `act` or `predict` is judged by that.
    """

    __test__ = False  # some policies' names start with "Test", and pytest must not collect them
    _resolve: Callable[[InstanceSource], AnyInstance] = staticmethod(resolve_any)
    _judged_cost: ClassVar[Callable[["Policy"], float]]
    """The judge's cost for any policy. The package sets it when it is imported."""

    def __init__(self, instance: InstanceSource) -> None:
        self.instance: AnyInstance = self._resolve(instance)

    @cached_property
    def engine(self) -> Engine:
        """The instance's engine, whose batches of states this policy acts on."""
        return states_of(self.instance)

    @cached_property
    def tables(self) -> Any:
        """The arrays that the engine's batches of states are made from."""
        return self.engine.tables

    @abstractmethod
    def decide(self, situation: Any) -> Ints:
        """An action for each state of a batch."""

    def probabilities(self, situation: Any) -> Floats:
        """The chance of each action in each state of a batch."""
        return np.eye(self.engine.actions)[self.decide(situation)]

    def sample(self, situation: Any, rng: np.random.Generator) -> Ints:
        """`decide`, with any chance taken from `rng`."""
        return self.decide(situation)

    def act(self, state: Any) -> Any:
        """The action in one state."""
        return self.engine.action(self.decide(self.engine.of_state(state))[0])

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
        batch = array[None] if array.ndim == 1 else array
        actions = self.decide(self.engine.of_observations(batch))
        return actions.reshape(array.shape[:-1]), None

    def overridden(self) -> set[str]:
        """The names of ours that a user's subclass, or the object itself, gives another meaning."""
        ours = [each for each in type(self).__mro__ if each.__module__.startswith("baselines.")]
        theirs = {name for each in type(self).__mro__ if each not in ours for name in vars(each)}
        theirs |= {name for name, value in vars(self).items() if callable(value)}
        names = theirs & {name for each in ours for name in vars(each)}
        return {x for x in names if not x.startswith(("__", "_abc_")) and x != "expected_cost"}

    def compiled_rule(self) -> int | None:
        """Its number among its model's compiled rules, which can play whole episodes without it."""
        return None if self.overridden() else getattr(self, "rule", None)

    def expected_cost(self) -> float:
        """The cost J. Where this is an estimate, `evaluate` gives its error."""
        return self._judged_cost() if self.overridden() else self._own_cost()

    def _own_cost(self) -> float:
        """The cost, by a way that may hold only for this class as it is written."""
        return self._judged_cost()


class StochasticPolicy(Policy):
    """A policy that is defined by its probabilities."""

    def __init__(self, instance: InstanceSource, seed: int | None = None) -> None:
        super().__init__(instance)
        self._rng = np.random.default_rng(seed)

    @abstractmethod
    def probabilities(self, situation: Any) -> Floats:
        """The chance of each action in each state of a batch."""

    def sample(self, situation: Any, rng: np.random.Generator) -> Ints:
        return draw(self.probabilities(situation), rng)

    def decide(self, situation: Any) -> Ints:
        """Draw an action for each state, from the policy's own generator."""
        return self.sample(situation, self._rng)


class RandomPolicy(StochasticPolicy):
    """Choose uniformly among the legal actions."""

    def probabilities(self, situation: States) -> Floats:
        legal = situation.masks | ~situation.masks.any(axis=1, keepdims=True)
        return legal / legal.sum(axis=1, keepdims=True)


class NotEnumerableError(InputError):
    """The agent has a memory, or acts by chance and does not tell its probabilities."""

    def __init__(self, cause: str = "The agent gave two actions for one state") -> None:
        super().__init__(f'{cause}, so it has no exact cost. Use method="sampled".')
