"""The decisions that cost a policy most."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from baselines.scoring.result import LISTED, Decision
from baselines.solvers.values import Values
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints, Rows

_REMEMBERED = 50_000


class MistakeCounts:
    """Sums how often each mistake is made on one instance. A key is a state and an action.

    Only if a key `repeats`, from one `add` to another, need more than the leaders be kept.
    """

    def __init__(self, values: Values, *, repeats: bool) -> None:
        self.values = values
        self._room = _REMEMBERED if repeats else LISTED
        lower, upper = values.bounds
        self._noise = upper - lower + ROUNDING * upper  # a smaller loss may be no mistake
        self._keys = np.zeros(0, np.uint64)
        self._losses = np.zeros(0)
        self._times = np.zeros(0)
        self._leaders: dict[int, tuple[Rows, int]] = {}

    def add(
        self,
        keys: NDArray[np.uint64],
        losses: Floats,
        times: Floats | Ints,
        actions: Ints,
        row_of: Callable[[int], Rows],
    ) -> None:
        """Enter distinct decisions, each with its loss and how often it was made."""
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
        """The costliest, with their summed times as chances."""
        engine = self.values.engine
        listed = []
        for key, loss, times in zip(self._keys[:LISTED], self._losses, self._times, strict=False):
            row, action = self._leaders[int(key)]
            best = int(self.values.action_values(engine.states(row[None]))[0].argmin())
            did, better = (engine.action_in_words(row, each) for each in (action, best))
            state = engine.state_in_words(row)
            listed.append(Decision(state, did, better, float(loss), float(times)))
        return listed
