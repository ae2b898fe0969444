"""What an exact solver tells the scoring, whatever the kind of problem.

A state's *value* V is the least expected cost from there on, and an action's value Q is the same
after taking that action. The action's *loss* is Q − V.

An episode's summed losses estimate the regret. The *engine* makes a problem's batches of states.
"""

from collections.abc import Callable
from typing import Any, Protocol

from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.engine import Engine

Regrets = Callable[[Ints, Seeds, Actions], Floats]
"""A function that returns each episode's summed losses. It takes three arrays with an entry for
each episode: the index of its instance, its seed, and its actions."""

KINDS = ("tested_too_long", "stopped_too_early", "wrong_order")
"""The kinds of mistake that every model has. "Mistakes" in docs/evaluation.md defines them."""


class Values(Protocol):
    """The optimal values of one instance. The states are batches of its engine's."""

    @property
    def instance(self) -> AnyInstance:
        """The problem that was solved."""

    @property
    def engine(self) -> Engine:
        """The instance's engine."""

    @property
    def name(self) -> str:
        """The solver's name, for a reader."""

    @property
    def mistakes(self) -> tuple[str, ...]:
        """The kinds of mistake that `split_losses` tells apart."""

    @property
    def process_all(self) -> float:
        """The cost of never testing."""

    @property
    def optimal(self) -> float:
        """The value of the first state: the optimal cost, or an approximation from above."""

    @property
    def rounding(self) -> float:
        """How far `optimal` may be off from lost digits, where that is more than usual."""

    @property
    def bounds(self) -> tuple[float, float]:
        """A lower and an upper bound on the optimal cost."""

    def action_values(self, states: Any) -> Floats:
        """Return Q for each state and action, which is infinite for an illegal action."""

    def split_losses(self, states: Any, actions: Ints) -> Floats:
        """Split the loss of a legal action in each state into a column for each kind of mistake."""
