"""The layout of a workload's observation, and the way from states to observations and back.

A *dossier* is what is known of a job. `counts` and `events` are flat. Both start with the share of
the jobs that wait with each dossier, a flag for each, and the share yet to arrive. If there are
hidden scenarios, `counts` goes on with the share of each kind of finished job, and the belief.
`events` goes on with the last action and what it showed, each one-hot. `options` and `features`
have a row for each action.

docs/environment.md lists the numbers, and docs/glossary.md explains scenario and belief.
`AnyLayout` in `core/batches.py` documents the methods that every layout has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from schedtest_gym.base.checks import LARGEST
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Floats, Observations
from schedtest_gym.core.batches import AnyLayout, width_of
from schedtest_gym.workload import kernels
from schedtest_gym.workload.features import rows as feature_rows
from schedtest_gym.workload.options.columns import COLUMNS
from schedtest_gym.workload.options.rows import encode
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state_batch import StateBatch

_FLAT = ("counts", "events")
OBSERVATIONS = (*_FLAT, "options", "features")
_BLUR = 1e-4  # more than float32 can add to a sum of shares


@dataclass(frozen=True)
class WorkloadLayout:
    """One kind of flat observation, for workloads with this many of each thing."""

    kind: str
    dossiers: int
    finished: int
    scenarios: int
    actions: int
    sights: int
    """The most outcomes or results that an action can show."""

    @classmethod
    def of(cls, workload: Workload, kind: str) -> "WorkloadLayout":
        """Return the workload's layout of this kind."""
        dossiers = workload.dossiers
        return cls(
            kind,
            dossiers=len(dossiers),
            finished=len(dossiers.finished),
            scenarios=len(workload.prior),
            actions=len(dossiers.moves),
            sights=dossiers.sights,
        )

    @classmethod
    def of_width(cls, workload: Workload, width: int) -> "WorkloadLayout":
        """Return the workload's layout of this width, or raise an `InputError`."""
        counts = cls.of(workload, "counts")
        events = cls.of(workload, "events")
        if width not in (counts.width, events.width):
            raise InputError(
                f"An observation of {width} numbers does not fit this workload, whose counts have "
                f"{counts.width} and whose events have {events.width}. Use the one it came from."
            )
        return counts if width == counts.width else events

    @property
    def shows_state(self) -> bool:
        """Whether the observation holds the whole state, which `events` does not."""
        return self.kind == "counts"

    @property
    def _shared(self) -> int:
        """The width of the part that both kinds start with."""
        return 2 * self.dossiers + 1

    @property
    def width(self) -> int:
        evidence = self.finished + self.scenarios if self.scenarios > 1 else 0
        event = self.actions + self.sights
        # A saved agent's kind of observation is told by its width. So if the two widths would be
        # equal, `events` gets one more column, which is always 0.
        padding = event == evidence
        return self._shared + (evidence if self.shows_state else event + padding)

    @property
    def space(self) -> spaces.Space[Any]:
        return spaces.Box(0.0, 1.0, (self.width,), np.float32)

    def fits(self, instance: Any) -> bool:
        return isinstance(instance, Workload) and self == self.of(instance, self.kind)

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Workload]) -> AnyLayout:
        """Return a layout with this shape that fits all `instances`, or raise an `InputError`."""
        return _of_shape(shape, instances)

    def could_show(self, observations: Any) -> bool:
        """Tell whether this layout could have given these observations, unchanged by a wrapper."""
        rows = np.asarray(observations, dtype=np.float64)
        if rows.shape[1:] != (self.width,) or not ((rows >= 0) & (rows <= 1)).all():
            return False
        ends = self.dossiers, 2 * self.dossiers, self._shared
        shares, flags, coming, rest = np.split(rows, ends, axis=1)
        if not self.shows_state:  # an action and what it showed, or at the start neither
            is_consistent = np.isin(rest, (0, 1)).all() and np.isin(rest.sum(axis=1), (0, 2)).all()
        else:  # any belief sums to 1
            is_consistent = (
                abs(rest[:, self.finished :].sum(axis=1) - bool(rest.size)) < _BLUR
            ).all()
        left = shares.sum(axis=1) + coming[:, 0]
        return bool(is_consistent and (flags == (shares > 0)).all() and left.max() < 1 + _BLUR)

    def encode(self, states: StateBatch) -> Observations:
        """Return the observation of each state."""
        self._need_state()
        out = np.empty((len(states), self.width), dtype=np.float32)
        rules = kernels.Rules(reward=0, shows_events=False, per_job=1 / states.workload.jobs)
        kernels.encode(states.tables, rules, states.rows, states.beliefs, out)
        return out

    def decode(self, workload: Workload, observations: Floats) -> StateBatch:
        """Return the states behind observations, or raise an `InputError`."""
        self._need_state()
        waiting = observations[:, : self.dossiers] * np.float64(workload.jobs)
        is_whole = np.allclose(waiting, waiting.round(), rtol=1e-6, atol=0)
        if not (self.could_show(observations) and is_whole):
            raise InputError(
                "These are not observations of this workload. Take them from its environment, "
                "before any wrapper."
            )
        finished_columns = range(self._shared, self._shared + self.finished)
        to_arrive_column = self._shared - 1
        shares = observations[:, [*range(self.dossiers), *finished_columns, to_arrive_column]]
        return StateBatch.checked(workload, np.rint(shares * workload.jobs).astype(np.int64))

    def _need_state(self) -> None:
        if not self.shows_state:
            raise InputError(
                "The events observation does not hold the state. Use observation='counts', or give "
                "the policy env.unwrapped.state through its act."
            )


@dataclass(frozen=True)
class OptionsLayout:
    """The `options` observation, for any workload with at most this many `actions`."""

    actions: int

    kind = "options"
    shows_state = True

    @property
    def width(self) -> int:
        return self.actions * len(COLUMNS)

    @property
    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (self.actions, len(COLUMNS)), np.float32)

    def fits(self, instance: Any) -> bool:
        """Tell whether the layout has a row for each action of `instance`."""
        return isinstance(instance, Workload) and len(instance.dossiers.moves) <= self.actions

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Workload]) -> AnyLayout:
        """Return a layout with this shape that fits all `instances`, or raise an `InputError`."""
        return _of_shape(shape, instances)

    def could_show(self, observations: Any) -> bool:
        """Tell whether each row is all zeros or is marked as legal, and is within bounds."""
        rows = np.asarray(observations)
        if rows.shape[1:] != self.space.shape:
            return False
        return _marks_legal_rows(rows) and bool((abs(rows) <= 1).all())

    def encode(self, states: StateBatch) -> Observations:
        """Return the observation of each state."""
        return encode(states.workload, states.rows, states.beliefs, self.actions)


@dataclass(frozen=True)
class FeaturesLayout:
    """The `features` observation, for workloads with so many `columns` and at most `actions`."""

    actions: int
    columns: int

    kind = "features"
    shows_state = True

    @classmethod
    def of(cls, workload: Workload, actions: int) -> "FeaturesLayout":
        """Return the layout with this many rows, and refuse a workload that has no features."""
        if not workload.feature_count:
            raise InputError(
                "The features observation needs features, and this workload's groups have none. "
                "Give each group its features, or use observation='options'."
            )
        return cls(actions, len(feature_rows.feature_columns(workload)))

    @property
    def width(self) -> int:
        return self.actions * self.columns

    @property
    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-LARGEST, LARGEST, (self.actions, self.columns), np.float32)

    def fits(self, instance: Any) -> bool:
        """Tell whether the layout has the columns of `instance`, and a row for each action."""
        if not (isinstance(instance, Workload) and instance.feature_count):
            return False
        return self == self.of(instance, max(self.actions, len(instance.dossiers.moves)))

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Workload]) -> AnyLayout:
        """Return a layout with this shape that fits all `instances`, or raise an `InputError`."""
        return _of_shape(shape, instances)

    def could_show(self, observations: Any) -> bool:
        """Tell whether each row is all zeros or is marked as legal."""
        rows = np.asarray(observations)
        return rows.shape[1:] == self.space.shape and _marks_legal_rows(rows)

    def encode(self, states: StateBatch) -> Observations:
        """Return the observation of each state."""
        out = np.zeros((len(states), self.actions, self.columns), np.float32)
        masks = np.zeros(out.shape[:2], np.int8)
        templates = feature_rows.templates_of((states.workload,), self.actions)
        feature_rows.write_each(templates, np.zeros(len(states), np.int64), states.rows, out, masks)
        return out


def _marks_legal_rows(observations: Any) -> bool:
    """Tell whether the first column is 1 in each row that is not all zeros."""
    return bool((observations[..., 0] == observations.any(axis=2)).all())


def layout_of(workload: Workload, kind: str) -> WorkloadLayout | OptionsLayout | FeaturesLayout:
    """Return the layout of this kind that an environment of the workload alone shows."""
    if one_of("observation", kind, OBSERVATIONS) in _FLAT:
        return WorkloadLayout.of(workload, kind)
    actions = len(workload.dossiers.moves)
    return OptionsLayout(actions) if kind == "options" else FeaturesLayout.of(workload, actions)


def _of_shape(shape: tuple[int, ...], workloads: Sequence[Workload]) -> AnyLayout:
    """Return the layout of this shape for all of `workloads`, or raise an `InputError`."""
    if len(shape) != 2:
        if len(workloads) > 1:
            raise InputError(
                "A family of workloads needs an observation with a row for each action."
            )
        return WorkloadLayout.of_width(workloads[0], width_of(shape))
    rows, columns = shape
    most = max((len(each.dossiers.moves) for each in workloads), default=0)
    if most > rows:
        raise InputError(
            f"An observation of {rows} rows cannot show a workload of {most} actions. A "
            "network that scores each row alike, as `train` makes, can take any number."
        )
    if columns == len(COLUMNS):
        return OptionsLayout(rows)
    layout = FeaturesLayout(rows, columns)
    if not all(map(layout.fits, workloads)):
        raise InputError(
            f"The observations of this problem do not have rows of {columns} numbers. An agent "
            "that reads features needs the same features and tests as it was trained with."
        )
    return layout
