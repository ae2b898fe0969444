"""Convex piecewise linear functions, held as sorted lists of hinges. See docs/fptas.md.

The *hinge* with position p and mass m is the function m·max(z − p, 0). A list of hinges is an array
with those two columns, and stands for their sum. The solvers hold the optimal saving Sₙ(z) in this
form, where n jobs are untested and one more test would gain z.

Each Sₙ is a *stage*, and a test lowers z by a random *drop*. A *run* is some neighbouring hinges,
and its *centroid* is one hinge with their total mass at their mean position.
"""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedtest_gym import Instance, TooLargeError
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.jit import inlined, kernel
from schedtest_gym.base.types import Floats, Ints

# the columns of a list of hinges
POSITION = 0
MASS = 1
# A look-up table (see `table`) has the column POSITION too, and then these.
SLOPE = 1
VALUE = 2
_UNDERFLOW = 1e-280  # lighter hinges would turn subnormal, and slow every sum that they enter

Packed = NDArray[np.complex128]
"""Hinges as position + i·mass, so that each moves as one value."""

MAX_MERGE = 30_000_000
"""The most hinges in one merge, which then takes about 1 GB."""

NONE: Floats = np.zeros((0, 2))
"""The empty list, which is the function 0."""


@inlined
def _merge_pair(source: Packed, target: Packed, start: int, middle: int, end: int) -> None:
    """Merge the sorted rows `start:middle` and `middle:end` of `source` into `target`."""
    # Each step must wait for the last one's comparison, so working from both ends at once halves
    # the time. No branch depends on the data, and unsigned indices spare the check for negatives.
    one = np.uint64(1)
    left = np.uint64(start)
    right = np.uint64(middle)
    out = np.uint64(start)
    left_end = np.uint64(middle)
    right_end = np.uint64(end)
    out_end = np.uint64(end)
    for _ in range(min(middle - start, end - middle)):
        from_right = np.uint64(source[right].real < source[left].real)
        target[out] = source[left + from_right * (right - left)]
        left = left + one - from_right
        right = right + from_right
        out = out + one
        from_left = np.uint64(source[right_end - one].real < source[left_end - one].real)
        out_end -= one
        target[out_end] = source[right_end - one - from_left * (right_end - left_end)]
        left_end = left_end - from_left
        right_end = right_end - one + from_left
    while out < out_end:
        if left == left_end or (right < right_end and source[right].real < source[left].real):
            target[out] = source[right]
            right += one
        else:
            target[out] = source[left]
            left += one
        out += one


@kernel
def merge_shifted(
    hinges: Floats, shifts: Floats, probs: Floats, bounds: Ints, buffers: Packed
) -> int:
    """Merge shifted and scaled copies of `hinges`, and return the buffer that holds the result.

    Copy k takes as many leading hinges as fill the rows from `bounds[k]` to `bounds[k + 1]`.
    """
    copies = len(shifts)
    for copy in range(copies):
        target = buffers[0, bounds[copy] : bounds[copy + 1]]
        shift = shifts[copy]
        prob = probs[copy]
        for row in range(len(target)):
            target[row] = complex(hinges[row, POSITION] + shift, hinges[row, MASS] * prob)
    side = 0
    span = 1
    while span < copies:
        for first in range(0, copies, 2 * span):
            middle = bounds[min(first + span, copies)]
            end = bounds[min(first + 2 * span, copies)]
            _merge_pair(buffers[side], buffers[1 - side], bounds[first], middle, end)
        side = 1 - side
        span = 2 * span
    return side


@kernel
def find_root(hinges: Floats) -> tuple[float, float, int]:
    """Return the root of z + the hinges' sum, the slope there, and how many hinges precede it."""
    root = 0.0
    slope = 1.0
    moment = 0.0
    count = 0
    while count < len(hinges) and hinges[count, POSITION] < root:
        slope += hinges[count, MASS]
        moment += hinges[count, MASS] * hinges[count, POSITION]
        root = moment / slope
        count += 1
    return root, slope, count


@inlined
def _write_centroid(hinges: Floats, row: int, start: float, mass: float, moment: float) -> int:
    """Write one hinge for a run that has this `moment` about `start`, and return the next row."""
    if mass < _UNDERFLOW:
        return row
    hinges[row, POSITION] = start + moment / mass
    hinges[row, MASS] = mass
    return row + 1


@kernel
def fuse(hinges: Floats, tolerance: float, scale: float) -> int:
    """Join, in place, hinges that only rounding errors keep apart. Return how many are left."""
    kept = 0
    row = 0
    while row < len(hinges):
        start = hinges[row, POSITION]
        mass = 0.0
        moment = 0.0
        # The tolerance is relative, and `scale` keeps it from vanishing near the position 0.
        limit = start + tolerance * max(abs(start), scale)
        while row < len(hinges) and hinges[row, POSITION] <= limit:
            mass += hinges[row, MASS]
            moment += hinges[row, MASS] * (hinges[row, POSITION] - start)
            row += 1
        kept = _write_centroid(hinges, kept, start, mass, moment)
    return kept


@kernel
def coarsen(hinges: Floats, eta: float, process_all: float, unknown: int, base_gain: float) -> int:
    """Replace, in place, runs of hinges by their centroids. Return how many are left.

    A run grows while its error stays under η·f(z), where f(z) = P(n) − S(z) + n·max(z − G(n), 0) is
    a lower bound on the cost still to come, and is least at G(n). See "The rounding rule" in
    docs/fptas.md.

    Args:
        hinges: The saving S of one stage.
        eta: η, the relative error that one stage may add.
        process_all: P(n), the cost of processing n jobs untested.
        unknown: n, the number of untested jobs.
        base_gain: G(n), the gain of a test if no known job waits.
    """
    kept = 0
    row = 0
    slope = 0.0
    saving = 0.0
    previous = 0.0
    while row < len(hinges):
        start = hinges[row, POSITION]
        least = np.inf  # the least f over the run
        mass = 0.0
        left = 0.0  # the run's moment about its left end
        right = 0.0  # and about its right end
        inertia = 0.0  # its second moment about the right end
        spread = 0.0  # its mass² × its variance
        while row < len(hinges):
            position = hinges[row, POSITION]
            step = position - previous
            next_saving = saving + slope * step
            least = min(least, process_all - next_saving + unknown * max(0.0, position - base_gain))
            if start < base_gain < position and previous <= base_gain:
                least = min(least, process_all - saving - slope * (base_gain - previous))
            next_left = left + hinges[row, MASS] * (position - start)
            next_right = right + mass * step
            inertia += step * (right + next_right)
            spread += hinges[row, MASS] * inertia
            # Two bounds on the error: the first suits an even run, and the second outliers.
            allowed = eta * max(least, 0.0)
            is_too_spread = spread > 4 * allowed**2
            if is_too_spread and next_left * next_right > allowed * (next_left + next_right):
                break
            mass += hinges[row, MASS]
            slope += hinges[row, MASS]
            left = next_left
            right = next_right
            saving = next_saving
            previous = position
            row += 1
        kept = _write_centroid(hinges, kept, start, mass, left)
    return kept


NO_DROP = (0.0,), (1.0,)
"""The drops and their chances that make `mean_saving` give S(z) itself."""


@inlined
def mean_saving(
    table: Floats, bounds: Ints, stage: int, gain: float, drops: Any, probs: Any
) -> float:
    """Return E[S(z − drop)] for one stage and one gain z.

    Args:
        table: The look-up tables of some stages, one after another.
        bounds: Where each stage starts in `table`.
        stage: The stage to read.
        gain: z.
        drops: The values that the drop can take, in ascending order.
        probs: The chance of each drop.
    """
    first = bounds[stage]
    count = bounds[stage + 1] - bounds[stage]
    total = 0.0
    if count == 0:
        return total
    row = first
    while count > 1:  # a binary search with no branch
        half = count >> 1
        row += half * (table[row + half, POSITION] <= gain - drops[0])
        count -= half
    for index in range(len(drops)):
        left = gain - drops[index]
        while row > first and table[row, POSITION] > left:
            row -= 1
        reach = max(0.0, left - table[row, POSITION])
        total += probs[index] * (table[row, VALUE] + table[row, SLOPE] * reach)
    return total


@kernel
def mean_savings(
    table: Floats,
    bounds: Ints,
    stages: Ints,
    gains: Floats,
    drops: Floats,
    probs: Floats,
    out: Floats,
) -> None:
    """Write `mean_saving` for each stage and gain."""
    for query in range(len(gains)):
        out[query] = mean_saving(table, bounds, stages[query], gains[query], drops, probs)


class Merger:
    """Mixes shifted copies of a list of hinges, within a budget over all its calls.

    Args:
        shifts: By how much each copy is moved.
        probs: The weight of each copy.
        budget: The most hinges to merge in all.
        refusal: The message of the `TooLargeError` that is raised past the budget.
    """

    def __init__(self, shifts: Floats, probs: Floats, budget: float, refusal: str) -> None:
        self.shifts = shifts
        self.probs = probs
        self.budget = budget
        self.refusal = refusal
        self._bounds = np.zeros(len(shifts) + 1, dtype=np.int64)
        self._buffers = np.empty((2, 0), dtype=np.complex128)

    def merge(self, hinges: Floats, horizon: float) -> Floats:
        """Return the mixed hinges, in a buffer that the next call overwrites.

        Hinges that would lie at or past `horizon` are left out. Row 0 holds nothing yet, so that
        the caller can put a hinge in front without a copy.
        """
        lengths = hinges[:, POSITION].searchsorted(horizon - self.shifts)
        self._bounds[0] = 1
        self._bounds[1:] = 1 + lengths.cumsum()
        size = int(self._bounds[-1])
        self.budget -= size
        if self.budget < 0 or size > MAX_MERGE:
            raise TooLargeError(self.refusal)
        if size > self._buffers.shape[1]:
            self._buffers = np.empty((2, min(2 * size, MAX_MERGE)), dtype=np.complex128)
        side = merge_shifted(hinges, self.shifts, self.probs, self._bounds, self._buffers)
        return self._buffers[side, :size].view(np.float64).reshape(size, 2)


def fused(hinges: Floats, instance: Instance) -> Floats:
    """Return a copy in which coincident hinges are one. `hinges` is overwritten."""
    scale = instance.mean_time * instance.mean_weight
    return hinges[: fuse(hinges, 10 * ROUNDING, scale)].copy()


def lumped(hinges: Floats, floor: float) -> Floats:
    """Join the hinges under `floor` into one, in place, which changes no value above it."""
    count = bisect_left(hinges[:, POSITION], floor)
    if count < 2:
        return hinges
    positions, masses = hinges[:count].T
    hinges[count - 1] = (positions * masses).sum() / masses.sum(), masses.sum()
    return hinges[count - 1 :]


def value(hinges: Floats, gain: float) -> float:
    """Return the sum of the hinges at one point."""
    return float((hinges[:, MASS] * np.maximum(gain - hinges[:, POSITION], 0.0)).sum())


def table(hinges: Floats) -> Floats:
    """Return a look-up table of each hinge's position, and the sum's slope and value there."""
    positions = hinges[:, POSITION]
    slopes = hinges[:, MASS].cumsum()
    values = np.zeros(len(hinges))
    values[1:] = (slopes[:-1] * np.diff(positions)).cumsum()
    return np.column_stack([positions, slopes, values])
