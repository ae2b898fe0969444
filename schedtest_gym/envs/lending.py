"""How a judge gets inside any of our environments, however it is wrapped."""

from collections.abc import Callable
from typing import Any

from schedtest_gym.engine.interface import AnySimulator
from schedtest_gym.engine.recording import Order, Recording


class Lendable:
    """An environment whose simulator a recorder can stand in for."""

    _simulator: Any
    _recorder_class: Any
    _tally: Callable[[int], None] | None = None

    def report_steps(self, tally: Callable[[int], None]) -> None:
        """Tell `tally` how many steps each `step` makes, unless a judge is playing."""
        self._tally = tally

    def _count(self, steps: int) -> None:
        if self._tally and not isinstance(self._simulator, Recording):
            self._tally(steps)

    @property
    def simulator(self) -> AnySimulator:
        """What runs its episodes."""
        return self._simulator

    def record(self, order: Order, first: int) -> Recording:
        """Let a recorder run the episodes from now on. Its rows of `order` start at `first`."""
        self._simulator = self._recorder_class(self._simulator, order, first)
        return self._simulator

    def schedtest_visit(self, visitor: Callable[[Any], Any]) -> Any:
        """Call `visitor` with this environment. It is how a judge reaches one in a subprocess."""
        return visitor(self)
