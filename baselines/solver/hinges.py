"""Operations on a sorted list of hinges: an array with the columns position and mass."""

from bisect import bisect_left

import numpy as np

from baselines.solver import kernels
from baselines.solver.kernels import MASS, POSITION
from schedtest_gym import Instance, TooLargeError
from schedtest_gym.base.checks import ROUNDING, Floats

MAX_MERGE = 30_000_000
"""The most hinges in one merge, which then takes about 1 GB."""

NONE: Floats = np.zeros((0, 2))


class Merger:
    """Mixes shifted copies of a list, within a `budget` of hinges over all its calls."""

    def __init__(self, shifts: Floats, probs: Floats, budget: float, refusal: str) -> None:
        self.shifts, self.probs, self.budget, self.refusal = shifts, probs, budget, refusal
        self._bounds = np.zeros(len(shifts) + 1, dtype=np.int64)
        self._buffers = np.empty((2, 0), dtype=np.complex128)

    def merge(self, hinges: Floats, horizon: float) -> Floats:
        """The mixture up to `horizon`, after one spare row. It is valid until the next call."""
        lengths = hinges[:, POSITION].searchsorted(horizon - self.shifts)
        self._bounds[0], self._bounds[1:] = 1, 1 + lengths.cumsum()
        size = int(self._bounds[-1])
        self.budget -= size
        if self.budget < 0 or size > MAX_MERGE:
            raise TooLargeError(self.refusal)
        if size > self._buffers.shape[1]:
            self._buffers = np.empty((2, min(2 * size, MAX_MERGE)), dtype=np.complex128)
        side = kernels.merge_shifted(hinges, self.shifts, self.probs, self._bounds, self._buffers)
        return self._buffers[side, :size].view(np.float64).reshape(size, 2)


def fused(hinges: Floats, instance: Instance) -> Floats:
    """A copy in which coincident hinges are one. `hinges` is overwritten."""
    scale = instance.mean_time * instance.mean_weight
    return hinges[: kernels.fuse(hinges, 10 * ROUNDING, scale)].copy()


def lumped(hinges: Floats, floor: float) -> Floats:
    """The hinges under `floor` as one, which changes no value above it. `hinges` is overwritten."""
    count = bisect_left(hinges[:, POSITION], floor)
    if count < 2:
        return hinges
    positions, masses = hinges[:count].T
    hinges[count - 1] = (positions * masses).sum() / masses.sum(), masses.sum()
    return hinges[count - 1 :]


def value(hinges: Floats, gain: float) -> float:
    """The sum of the hinges at one point."""
    return float((hinges[:, MASS] * np.maximum(gain - hinges[:, POSITION], 0.0)).sum())


def table(hinges: Floats) -> Floats:
    """For each hinge, its position and the slope and value of the sum there."""
    positions, slopes = hinges[:, POSITION], hinges[:, MASS].cumsum()
    values = np.zeros(len(hinges))
    values[1:] = (slopes[:-1] * np.diff(positions)).cumsum()
    return np.column_stack([positions, slopes, values])
