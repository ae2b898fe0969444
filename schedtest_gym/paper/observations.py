"""The layout of an instance's observation, and the way from states to observations and back.

`summary` has twelve numbers for any instance, and `raw` counts the jobs with each test result. Both
start with the share of jobs that are untested. `raw` then has a *slot* for each result: the share
of jobs that wait with it, and a flag for whether any does.

In a family of instances, either ends with a *description* of the instance. docs/environment.md
lists the numbers, and `AnyLayout` in `core/batches.py` documents the methods that every layout has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Floats, Observations
from schedtest_gym.core.actions import Action
from schedtest_gym.core.batches import width_of
from schedtest_gym.paper import features, kernels, terms
from schedtest_gym.paper.features import squash
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state_batch import StateBatch, Tables

OBSERVATIONS = ("summary", "raw")
# A description has the jobs and the test's time, then each result's chance, time, weight and ratio.
_PER_INSTANCE = 2
_PER_RESULT = 4
_TYPICAL_JOBS = 20  # the number of jobs that a description shows as 0.5
_BLUR = 1e-4  # more than float32 can add to a sum of shares


@dataclass(frozen=True)
class Layout:
    """One kind of observation, with room for `slots` test results.

    If `described`, a description of the instance follows the state's features.
    """

    kind: str
    slots: int
    described: bool = False
    shows_state: ClassVar[bool] = True
    actions: ClassVar[int] = len(Action)

    def __post_init__(self) -> None:
        one_of("observation", self.kind, OBSERVATIONS)

    @classmethod
    def infer(cls, width: int, instance: Instance) -> "Layout":
        """Return the layout of `instance` that has this width. No two have the same width."""
        results = len(instance.results)
        for kind in OBSERVATIONS:
            without_slots = cls(kind, 0, described=True).width
            per_slot = cls(kind, 1, described=True).width - without_slots
            slots = max(results, (width - without_slots) // per_slot)
            for layout in (cls(kind, results), cls(kind, slots, described=True)):
                if layout.width == width:
                    return layout
        summary = cls("summary", results).width
        raw = cls("raw", results).width
        raise InputError(
            f"An observation of {width} numbers does not fit this instance, whose summary has "
            f"{summary} and whose raw form has {raw}. Use the instance that it came from."
        )

    @property
    def raw_slots(self) -> int:
        """The number of results that are counted one by one."""
        return self.slots if self.kind == "raw" else 0

    @property
    def width(self) -> int:
        state = 1 + 2 * self.slots if self.kind == "raw" else len(features.SUMMARY)
        return state + _PER_INSTANCE + _PER_RESULT * self.slots if self.described else state

    @property
    def space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (self.width,), np.float32)

    def fits(self, instance: Any) -> bool:
        """Tell whether the states of `instance` can be shown in this layout."""
        if not isinstance(instance, Instance):
            return False
        if self.described:
            return len(instance.results) <= self.slots
        return self.kind == "summary" or len(instance.results) == self.slots

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Instance]) -> "Layout":
        """Return a layout with this shape that fits all `instances`, or raise an `InputError`."""
        width = width_of(shape)
        layout = self.infer(width, max(instances, key=lambda each: len(each.results)))
        if not all(map(layout.fits, instances)):
            raise InputError(
                f"A raw observation of {width} numbers fits only some of the instances."
            )
        return layout

    def could_show(self, observations: Any) -> bool:
        """Tell whether this layout could have given these observations, unchanged by a wrapper."""
        rows = np.asarray(observations, dtype=np.float64)
        if rows.shape[1:] != (self.width,) or not ((rows >= 0) & (rows <= 1)).all():
            return False
        if self.raw_slots:
            shares = rows[:, 1 : 1 + 2 * self.slots : 2]
            flags = rows[:, 2 : 1 + 2 * self.slots : 2]
            known = shares.sum(axis=1)
            is_consistent = (flags == (shares > 0)).all()
        else:
            known = rows[:, features.KNOWN]
            bands = rows[:, features.HEAD_BAND]
            is_consistent = (
                np.isin(bands, (0, 1)).all() and (bands.sum(axis=1) == (known > 0)).all()
            )
        left = rows[:, 0] + known
        return bool(is_consistent and 0 < left.max() < 1 + _BLUR and self.describes(rows))

    def describes(self, rows: Floats) -> bool:
        """Tell whether each row ends with the description of some instance, if it should."""
        if not self.described:
            return True
        slots = rows[:, -_PER_RESULT * self.slots :].reshape(len(rows), self.slots, _PER_RESULT)
        probs, _, squashed_weights, _ = np.moveaxis(slots, -1, 0)  # chance, time, weight, ratio
        weights = features.unsquash(squashed_weights)
        mean_weight = (probs * weights).sum(axis=1)  # 1, but for the rounding of a vast weight
        is_sound = (abs(probs.sum(axis=1) - 1) < _BLUR) & (mean_weight > 0) & (mean_weight < 2)
        return bool(is_sound.all())

    def describe(self, instance: Instance) -> Observations:
        """Return an instance's description: its own data, free of units, and nothing solved."""
        if not self.described:
            return np.zeros(0, dtype=np.float32)
        results = instance.results
        time_unit = instance.mean_time or 1.0
        times = results.times / time_unit
        weights = results.weights / instance.mean_weight
        slots = np.zeros((self.slots, _PER_RESULT))
        slots[: len(results), 0] = results.probs
        slots[: len(results), 1:] = squash(np.column_stack([times, weights, times / weights]))
        whole = np.array([instance.jobs / _TYPICAL_JOBS, instance.mean_test_time / time_unit])
        return np.append(squash(whole), slots).astype(np.float32)

    def encode(self, states: StateBatch) -> Observations:
        """Return the observation of each state."""
        models = states.tables.models
        unknown = states.unknown
        out = np.empty((len(states), self.width), dtype=np.float32)
        if self.raw_slots:
            assert states.counts is not None, "a summary does not determine the state"
            kernels.raws(models, unknown, states.counts, self.slots, out)
        else:
            kernels.summaries(models, unknown, states.sums, states.head, out)
        description = self.describe(states.tables.instance)
        out[:, self.width - len(description) :] = description
        return out

    def decode(self, tables: Tables, observations: Floats) -> StateBatch:
        """Return the states behind observations. A summary gives only sums, and no counts."""
        instance = tables.instance
        unknown = np.rint(observations[:, 0] * instance.jobs).astype(np.int64)
        if self.raw_slots:
            shares = observations[:, 1 : 2 * len(instance.results) : 2]
            counts = np.rint(shares * instance.jobs).astype(np.int32)
            return StateBatch.of_counts(tables, unknown, counts)
        scaled = features.unsquash(observations[:, features.STATISTICS])
        statistics = scaled / features.statistic_scales(tables.models.view(np.recarray)[0])
        sums = terms.of_statistics(instance, statistics)
        # Rounding to float32 blurs a test's gain. The gain is lowered by that blur, so that a
        # policy stops testing on a tie, as it does in the exact state.
        blur = np.finfo(np.float32).eps * (1 + scaled.max(axis=1))
        sums[:, terms.DRAG] += blur * (abs(sums[:, terms.DRAG]) + 4 * sums[:, terms.STOP_COST])
        head = np.zeros_like(sums)
        head[:, [terms.LOW, terms.MEDIUM, terms.HIGH]] = observations[:, features.HEAD_BAND]
        return StateBatch(tables, unknown, sums, head)
