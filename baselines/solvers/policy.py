"""`Policy`, the base class of every solver and rule, and the policies that act by chance.

A policy acts on a *batch of states*, which the problem's engine makes. A batch has a length and the
`masks` of the legal actions, and more that depends on the kind of problem.

A *rule* is a built-in heuristic, and a *kernel* is a function that numba compiles. docs/glossary.md
explains instance, workload and stream.
"""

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
    """Draw a column for each row of `chances`. A row need not sum to 1."""
    cumulative = chances.cumsum(axis=1)
    # Draw a point under each row's total, and count the partial sums that it has passed.
    return (rng.random((len(chances), 1)) * cumulative[:, -1:] >= cumulative[:, :-1]).sum(axis=1)


class Policy(ABC):
    """A way to act on one instance, workload or stream.

    A subclass defines `decide`. If it acts by chance, it also defines `probabilities`. One that
    overrides `sample`, `act` or `predict` is scored by that method.

    Args:
        instance: The problem, or its name or file.

    Examples:
        >>> class FirstLegal(Policy):
        ...     def decide(self, states):
        ...         return states.masks.argmax(axis=1)
        >>> FirstLegal("myopic-trap").act(State(unknown=3)) == Action.TEST
        True
    """

    __test__ = False  # some policies' names start with "Test", and pytest must not collect them
    _resolve: Callable[[InstanceSource], AnyInstance] = staticmethod(resolve_any)
    """Finds the problem that a source names, and refuses a kind that the policy cannot play."""
    _judged_cost: ClassVar[Callable[["Policy"], float]]
    """Finds any policy's cost, by `scoring.expected_cost`. This module cannot import the scoring,
    so `baselines/__init__.py` sets it."""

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
    def decide(self, states: Any) -> Ints:
        """Choose an action in each state of a batch.

        Args:
            states: A batch of the engine's states. Its `masks` tell which actions are legal.

        Returns:
            An array with one action for each state.
        """

    def probabilities(self, states: Any) -> Floats:
        """Return the chance of each action in each state of a batch.

        Args:
            states: A batch of the engine's states.

        Returns:
            An array with a row for each state, and a column for each action.
        """
        return np.eye(self.engine.actions)[self.decide(states)]

    def sample(self, states: Any, rng: np.random.Generator) -> Ints:
        """Choose an action in each state of a batch, and take any chance from `rng`.

        Args:
            states: A batch of the engine's states.
            rng: The generator to draw from.

        Returns:
            An array with one action for each state.
        """
        return self.decide(states)

    def act(self, state: Any) -> Any:
        """Choose the action in one state.

        Args:
            state: A `State`, a `WorkloadState` or a `StreamState`, such as an environment's
                `state`.

        Returns:
            An action for the environment's `step`.
        """
        return self.engine.action(self.decide(self.engine.of_state(state))[0])

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """Choose actions from observations, as a Stable-Baselines3 model does.

        Args:
            observation: One observation or a batch, of any kind that holds the whole state.
            state: Ignored, since a policy has no memory.
            episode_start: Ignored.
            deterministic: Ignored. A policy that acts by chance always draws.
            action_masks: Ignored, since the observation tells which actions are legal.

        Returns:
            The actions, and None in place of a recurrent state.
        """
        array = np.asarray(observation, dtype=np.float64)
        batch = array[None] if array.ndim == 1 else array
        actions = self.decide(self.engine.of_observations(batch))
        return actions.reshape(array.shape[:-1]), None

    def overridden(self) -> set[str]:
        """Name our methods and attributes that a user's subclass, or this object, redefines.

        A policy with any such name gets none of the shortcuts that hold for our own class.
        """
        ours = set[str]()
        theirs = {name for name, value in vars(self).items() if callable(value)}
        for base in type(self).__mro__:
            names = ours if base.__module__.startswith("baselines.") else theirs
            names.update(vars(base))
        shared = (ours & theirs) - {"expected_cost"}
        return {name for name in shared if not name.startswith(("__", "_abc_"))}

    def compiled_rule(self) -> int | None:
        """Return the number by which a kernel can play this policy, or None if none can."""
        return None if self.overridden() else getattr(self, "rule", None)

    def expected_cost(self) -> float:
        """Return the policy's expected cost on its problem.

        Returns:
            The expected sum of weight × time in the system, or on a stream its long-run mean for
            one job. Where this is an estimate, `evaluate` also gives its error.
        """
        return self._judged_cost() if self.overridden() else self._own_cost()

    def _own_cost(self) -> float:
        """Return the cost, in a way that may hold only for this class as it is written."""
        return self._judged_cost()


class StochasticPolicy(Policy):
    """A policy that is defined by its `probabilities`.

    Args:
        instance: The problem, or its name or file.
        seed: Fixes the draws of `decide`, `act` and `predict`.
    """

    def __init__(self, instance: InstanceSource, seed: int | None = None) -> None:
        super().__init__(instance)
        self._rng = np.random.default_rng(seed)

    @abstractmethod
    def probabilities(self, states: Any) -> Floats:
        """Return the chance of each action in each state of a batch."""

    def sample(self, states: Any, rng: np.random.Generator) -> Ints:
        return draw(self.probabilities(states), rng)

    def decide(self, states: Any) -> Ints:
        """Draw an action for each state, from the policy's own generator."""
        return self.sample(states, self._rng)


class RandomPolicy(StochasticPolicy):
    """The policy that takes any legal action, with equal chance.

    Args:
        instance: An instance, a workload or a stream, or its name or file.
        seed: Fixes the draws of `act` and `predict`.

    Examples:
        >>> policy = RandomPolicy("triage", seed=0)
        >>> policy.act(State(unknown=3)) in (Action.TEST, Action.PROCESS_UNKNOWN)
        True
    """

    def probabilities(self, states: States) -> Floats:
        is_over = ~states.masks.any(axis=1, keepdims=True)  # any action will do then
        legal = states.masks | is_over
        return legal / legal.sum(axis=1, keepdims=True)


class NotEnumerableError(InputError):
    """The agent has a memory, or acts by chance and does not tell its probabilities."""

    def __init__(self, cause: str = "The agent gave two actions for one state") -> None:
        super().__init__(f'{cause}, so it has no exact cost. Use method="sampled".')
