"""The numbers in an instance's observation that change during an episode. Each lies in [0, 1].

A *known* job is one that has been tested. It is low, medium or high by its ratio of time to weight
(see `terms.py`), and the *head* is the one with the lowest ratio. The *statistics* are four sums
from the paper "Scheduling with Testing": the weights ωM and ωH of the medium and the high jobs, the
time τM of the medium ones, and the pair cost ωτ of both. `model` is an instance's row of constants.
docs/environment.md has each formula.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import inlined
from schedtest_gym.base.types import Floats, Observations
from schedtest_gym.paper import terms
from schedtest_gym.paper.arrays import Row

SUMMARY = (
    "unknown",
    "medium_weight",
    "high_weight",
    "medium_time",
    "pair_cost",
    "low_weight",
    "known",
    "head_time",
    "head_weight",
    "head_is_low",
    "head_is_medium",
    "head_is_high",
)
# Places in the summary.
STATISTICS = slice(1, 5)
KNOWN = 6
HEAD_BAND = slice(9, 12)


def squash(value: Any) -> Any:
    """Map [0, ∞) onto [0, 1), almost linearly near 0."""
    return value / (1 + value)


def unsquash(value: Floats) -> Floats:
    """Undo `squash`, for a value that was rounded to float32."""
    return value / np.maximum(1 - value, np.finfo(np.float32).epsneg)


def statistic_scales(model: Row) -> tuple[float, float, float, float]:
    """Return the factors that take the units and the job count out of (ωM, ωH, τM, ωτ)."""
    weight = model.per_job * model.per_weight
    return weight, weight, model.per_job * model.per_time, weight * model.per_time


_squash = inlined(squash)
_statistic_scales = inlined(statistic_scales)


@inlined
def _level(value: float, present: bool) -> float:
    """Squash a running sum, which may keep a rounding error after its last job has gone."""
    return _squash(max(value, 0.0) * present)


@inlined
def write_summary(model: Row, unknown: int, sums: Floats, head: Floats, out: Observations) -> None:
    """Write the features named in `SUMMARY`, in its order. `sums` and `head` hold `terms`."""
    scales = _statistic_scales(model)  # for ωM, ωH, τM and ωτ, in that order
    low = sums[terms.LOW]
    medium = sums[terms.MEDIUM]
    high = sums[terms.HIGH]
    low_weight = sums[terms.WEIGHT] - sums[terms.MEDIUM_WEIGHT] - sums[terms.HIGH_WEIGHT]
    out[0] = unknown * model.per_job
    out[1] = _level(sums[terms.MEDIUM_WEIGHT] * scales[0], medium > 0)
    out[2] = _level(sums[terms.HIGH_WEIGHT] * scales[1], high > 0)
    out[3] = _level(sums[terms.MEDIUM_TIME] * scales[2], medium > 0)
    out[4] = _level(sums[terms.PAIR_COST] * scales[3], medium + high > 0)
    out[5] = _level(low_weight * scales[0], low > 0)
    out[6] = (low + medium + high) * model.per_job
    out[7] = _squash(head[terms.TIME] * model.per_time)
    out[8] = _squash(head[terms.WEIGHT] * model.per_weight)
    out[9] = head[terms.LOW]
    out[10] = head[terms.MEDIUM]
    out[11] = head[terms.HIGH]


@inlined
def write_raw(
    model: Row, unknown: int, counts: NDArray[Any], slots: int, out: Observations
) -> None:
    """Write the share of unknown jobs, then for each result its share and whether any waits."""
    out[0] = unknown * model.per_job
    for result in range(slots):
        count = counts[result] if result < len(counts) else 0
        out[1 + 2 * result] = count * model.per_job
        out[2 + 2 * result] = count > 0
