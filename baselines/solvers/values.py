"""What the solution of any model tells a judge."""

from collections.abc import Callable
from typing import Any, Protocol

from schedtest_gym.base.types import Actions, Floats, Ints, Seeds
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.engine import Engine

Regrets = Callable[[Ints, Seeds, Actions], Floats]
"""From each episode's instance (by its index), seed and actions to its summed losses."""

KINDS = ("tested_too_long", "stopped_too_early", "wrong_order")


class Values(Protocol):
    """The optimal values of one instance. The states are batches of its engine's."""

    @property
    def instance(self) -> AnyInstance:
        """What was solved."""

    @property
    def engine(self) -> Engine:
        """The instance's engine."""

    @property
    def name(self) -> str:
        """Which solver this is from, for a reader."""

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
        """A bracket on the optimal cost."""

    def action_values(self, situation: Any) -> Floats:
        """The cost-to-go of each action in each state; infinite for an illegal one."""

    def split_losses(self, situation: Any, actions: Ints) -> Floats:
        """For a legal action in each state, its loss of each kind of mistake."""
