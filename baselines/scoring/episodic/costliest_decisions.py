"""Finding the decisions that cost a policy most.

A decision is a state and the action that was taken there. It adds its loss × how often it is made
to the regret.

Its *loss* is Q − V: how much the action raises the expected cost, over the optimal one. The
*leaders* are the `LISTED` decisions that add most so far. A state is held as a *row* of numbers.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from baselines.scoring.result import LISTED, Decision
from baselines.solvers.values import Values
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints, Rows

_REMEMBERED = 50_000  # decisions; one that ranks lower is forgotten, to bound the memory


class MistakeCounts:
    """Sums how often each mistake is made on one instance.

    Args:
        values: The solved instance.
        repeats: Whether a decision may come again in a later `add`. If not, only the leaders need
            to be kept.
    """

    def __init__(self, values: Values, *, repeats: bool) -> None:
        self.values = values
        self._room = _REMEMBERED if repeats else LISTED
        lower, upper = values.bounds
        self._noise = upper - lower + ROUNDING * upper  # a smaller loss may be no mistake
        self._keys = np.zeros(0, np.uint64)
        self._losses = np.zeros(0)
        self._times = np.zeros(0)  # how often each was made; all three are sorted costliest first
        self._leaders: dict[int, tuple[Rows, int]] = {}  # from a key to its state and action

    def add(
        self,
        keys: NDArray[np.uint64],
        losses: Floats,
        times: Floats | Ints,
        actions: Ints,
        row_of: Callable[[int], Rows],
    ) -> None:
        """Enter some distinct decisions.

        Args:
            keys: A number that identifies each decision.
            losses: The loss of each.
            times: How often each was made.
            actions: The action of each.
            row_of: Returns the state of the decision at an index. Only the leaders' states are
                kept.
        """
        wrong = losses > self._noise
        if not wrong.any():
            return
        merged, first, index = np.unique(
            np.append(self._keys, keys[wrong]), return_index=True, return_inverse=True
        )
        losses = np.append(self._losses, losses[wrong])[first]
        sums = np.bincount(index, np.append(self._times, times[wrong])).astype(np.float64)
        kept = np.argsort(-losses * sums, stable=True)[: self._room]
        self._keys = merged[kept]
        self._losses = losses[kept]
        self._times = sums[kept]
        # Sums only grow, so a new leader is among those just entered.
        for key in set(self._keys[:LISTED].tolist()) - set(self._leaders):
            place = int((keys == key).argmax())
            self._leaders[key] = row_of(place), int(actions[place])

    def decisions(self) -> list[Decision]:
        """Return the costliest decisions in words. Each one's `chance` is its summed `times`."""
        engine = self.values.engine
        listed = []
        for key, loss, times in zip(self._keys[:LISTED], self._losses, self._times, strict=False):
            row, action = self._leaders[int(key)]
            best = int(self.values.action_values(engine.states(row[None]))[0].argmin())
            listed.append(
                Decision(
                    state=engine.state_in_words(row),
                    action=engine.action_in_words(row, action),
                    optimal=engine.action_in_words(row, best),
                    loss=float(loss),
                    chance=float(times),
                )
            )
        return listed
