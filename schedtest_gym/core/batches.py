"""Batches of states, steps and finished episodes, in the form that every model gives them.

A *model* is a kind of problem, such as `Instance` or `Workload`, and "instance" here means one
problem of any model. A state is stored as a *row* of whole numbers, whose meaning each model
defines. A *layout* says how states are shown to an agent as observations. A *judge* is `evaluate`,
when it plays an agent in order to score it.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Masks, Observations, Rows, Seeds

REWARDS = ("marginal", "completion", "advantage")
ROW_OBSERVATIONS = ("options", "features")
"""The observations that have a row for each action, so that one agent can play many workloads."""
# The most that a judge plays side by side, as episodes and as memory.
_BATCH_EPISODES = 4096
_BATCH_BYTES = 2**28


class AnyInstance(Hashable, Protocol):
    """One instance of any model: frozen, and equal to another if it is the same problem."""

    @property
    def jobs(self) -> int:
        """The number of jobs in an episode."""


class States(Protocol):
    """A batch of states of one instance."""

    def __len__(self) -> int: ...

    @property
    def rows(self) -> Rows:
        """The states as whole numbers."""

    @property
    def masks(self) -> Flags:
        """Which actions are legal."""

    @property
    def effective_actions(self) -> Ints:
        """For each state and action, the action that the environment would carry out."""

    def carried_out(self, actions: Ints) -> Ints:
        """Return what the environment would carry out, given an action for each state."""
        return self.effective_actions[np.arange(len(self)), actions]

    def states(self) -> Iterator[Any]:
        """Yield each state as users see it."""


class AnyLayout(Protocol):
    """One kind of observation. If a model has exact costs, its layouts can also `encode` states."""

    @property
    def kind(self) -> str:
        """The observation's name, as the environment takes it."""

    @property
    def width(self) -> int:
        """The count of numbers in an observation."""

    @property
    def actions(self) -> int:
        """The size of the action space. Any actions past an instance's own are illegal."""

    @property
    def shows_state(self) -> bool:
        """Whether the state fixes the observation, so an agent can be asked about any state."""

    @property
    def space(self) -> spaces.Space[Any]:
        """The observation space."""

    def fits(self, instance: AnyInstance) -> bool:
        """Tell whether the states of `instance` can be shown in this layout."""

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Any]) -> "AnyLayout":
        """Return a layout with this shape that fits all `instances`, or raise an `InputError`."""

    def could_show(self, observations: Any) -> bool:
        """Tell whether this layout could have given these observations, unchanged by a wrapper."""


class Step(NamedTuple):
    """What one step of every episode gives."""

    observations: Observations
    masks: Masks
    rewards: Floats
    ended: Flags
    illegal: Flags
    costs: Floats
    """The realised total cost where an episode ended, and 0 elsewhere."""


def width_of(shape: tuple[int, ...]) -> int:
    """Return the length of a flat observation, and refuse any other shape."""
    if len(shape) != 1:
        raise InputError(f"The observations of this problem do not have the shape {shape}.")
    return shape[0]


def distinct_rows(rows: Rows) -> tuple[Rows, Ints]:
    """Return the distinct rows, and the index among them of each given row."""
    sizes = (rows.max(axis=0) + 1).tolist()
    if math.prod(sizes) < 2**63:  # one number for a row sorts several times as fast
        keys = rows @ np.cumprod([1, *sizes[:-1]])
    else:
        # Each row's bytes are read as one opaque value.
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], index


def hashes(rows: Rows) -> NDArray[np.uint64]:
    """Return a number for each row, which another row has only by a very small chance."""
    factors = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    return rows.astype(np.uint64) @ factors


def batch_size(episode_bytes: int) -> int:
    """Return how many episodes of this size a judge plays side by side."""
    return max(1, min(_BATCH_EPISODES, _BATCH_BYTES // episode_bytes))


def action_type(actions: int) -> np.dtype[Any]:
    """Return the smallest signed type that can record one of this many actions."""
    return np.min_scalar_type(-actions)


def as_seeds(seeds: Sequence[int] | Seeds) -> Seeds:
    """Return seeds of any size as compiled code takes them: modulo 2⁶⁴, in an array."""
    if isinstance(seeds, np.ndarray):
        return seeds
    if isinstance(seeds, range):  # which may be long
        return offset_seeds(seeds.start, np.arange(len(seeds)) * seeds.step)
    return np.array([seed % 2**64 for seed in seeds], dtype=np.uint64)


def offset_seeds(seed: int, offsets: NDArray[np.int64]) -> Seeds:
    """Return `seed` plus each offset, modulo 2⁶⁴."""
    return np.uint64(seed % 2**64) + offsets.astype(np.uint64)


def seeds_from(first: int, count: int) -> Seeds:
    """Return `count` consecutive seeds."""
    return offset_seeds(first, np.arange(count))


def rows_by_model(models: NDArray[np.integer], ranks: NDArray[np.integer]) -> dict[int, Ints]:
    """Group episodes by their instance. `models` has the index of each episode's instance.

    Returns:
        For each index that occurs, the positions of its episodes, in order of their `ranks`.
    """
    order = np.lexsort((ranks, models))
    found, firsts = np.unique(models[order], return_index=True)
    return dict(zip(found.tolist(), np.split(order, firsts[1:]), strict=True))


class Episodes(NamedTuple):
    """Episodes of one instance. Each has the jobs that a reset with its seed gives."""

    instance: Any
    seeds: Seeds
    actions: Actions
    """A row for each episode: the actions as carried out, then padding."""
    costs: Floats
    """The realised Σ weight × time in the system."""

    def part(self, rows: slice) -> "Episodes":
        """Return some of the episodes."""
        return Episodes(self.instance, self.seeds[rows], self.actions[rows], self.costs[rows])
