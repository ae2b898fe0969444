"""The layout of an observation, and the way from states to observations and back."""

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
# the widths of the parts of a description
_PER_INSTANCE = 2
_PER_RESULT = 4
_TYPICAL_JOBS = 20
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

    def __post_init__(self) -> None:
        one_of("observation", self.kind, OBSERVATIONS)

    @classmethod
    def infer(cls, width: int, instance: Instance) -> "Layout":
        """The layout of `instance`'s observations that has this width. No two have the same."""
        results = len(instance.results)
        for kind in OBSERVATIONS:
            empty, one = (cls(kind, slots, described=True).width for slots in (0, 1))
            slots = max(results, (width - empty) // (one - empty))
            for layout in (cls(kind, results), cls(kind, slots, described=True)):
                if layout.width == width:
                    return layout
        summary, raw = (cls(kind, results).width for kind in OBSERVATIONS)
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
        if not isinstance(instance, Instance):
            return False
        if self.described:
            return len(instance.results) <= self.slots
        return self.kind == "summary" or len(instance.results) == self.slots

    @property
    def actions(self) -> int:
        return len(Action)

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Instance]) -> "Layout":
        return self.of_width(width_of(shape), instances)

    def of_width(self, width: int, instances: Sequence[Instance]) -> "Layout":
        """The layout of this width for all of `instances`."""
        layout = self.infer(width, max(instances, key=lambda each: len(each.results)))
        if not all(map(layout.fits, instances)):
            raise InputError(
                f"A raw observation of {width} numbers fits only some of the instances."
            )
        return layout

    def could_show(self, observations: Any) -> bool:
        rows = np.asarray(observations, dtype=np.float64)
        if rows.shape[1:] != (self.width,) or not ((rows >= 0) & (rows <= 1)).all():
            return False
        if self.raw_slots:
            shares, flags = (rows[:, first : 1 + 2 * self.slots : 2] for first in (1, 2))
            known = shares.sum(axis=1)
            holds = (flags == (shares > 0)).all()
        else:
            known = rows[:, features.KNOWN]
            bands = rows[:, features.HEAD_BAND]
            holds = np.isin(bands, (0, 1)).all() and (bands.sum(axis=1) == (known > 0)).all()
        left = rows[:, 0] + known
        return bool(holds and 0 < left.max() < 1 + _BLUR and self.describes(rows))

    def describes(self, rows: Floats) -> bool:
        """Whether each row ends with the description of some instance, if it should."""
        if not self.described:
            return True
        slots = rows[:, -_PER_RESULT * self.slots :].reshape(len(rows), self.slots, _PER_RESULT)
        probs = slots[..., 0]
        weights = features.unsquash(slots[..., 2])
        mean_weight = (probs * weights).sum(axis=1)  # 1, but for the rounding of a vast weight
        is_sound = (abs(probs.sum(axis=1) - 1) < _BLUR) & (mean_weight > 0) & (mean_weight < 2)
        return bool(is_sound.all())

    def describe(self, instance: Instance) -> Observations:
        """The instance's own data, free of units, and nothing solved."""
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
        """The states behind observations. A summary gives only what acting optimally needs."""
        instance = tables.instance
        unknown = np.rint(observations[:, 0] * instance.jobs).astype(np.int64)
        if self.raw_slots:
            shares = observations[:, 1 : 2 * len(instance.results) : 2]
            counts = np.rint(shares * instance.jobs).astype(np.int32)
            return StateBatch.of_counts(tables, unknown, counts)
        scaled = features.unsquash(observations[:, features.STATISTICS])
        statistics = scaled / features.statistic_scales(tables.models.view(np.recarray)[0])
        sums = terms.of_statistics(instance, statistics)
        # Rounding to float32 blurs z. Leaning one way makes a tie stop, as it does in the state.
        blur = np.finfo(np.float32).eps * (1 + scaled.max(axis=1))
        sums[:, terms.DRAG] += blur * (abs(sums[:, terms.DRAG]) + 4 * sums[:, terms.STOP_COST])
        head = np.zeros_like(sums)
        head[:, [terms.LOW, terms.MEDIUM, terms.HIGH]] = observations[:, features.HEAD_BAND]
        return StateBatch(tables, unknown, sums, head)
