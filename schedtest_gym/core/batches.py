"""Batches of states, steps and finished episodes, in the form that every model gives them."""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Actions, Flags, Floats, Ints, Masks, Observations, Rows, Seeds

REWARDS = ("marginal", "completion", "advantage")
_BATCH = 4096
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
        """For each action, the one that the environment would carry out."""

    def carried_out(self, actions: Ints) -> Ints:
        """What the environment would carry out for an action in each state."""
        return self.effective_actions[np.arange(len(self)), actions]

    def states(self) -> Iterator[Any]:
        """Each state as users see it."""


class AnyLayout(Protocol):
    """One kind of observation. If a model has exact costs, its layouts can also `encode` states."""

    @property
    def kind(self) -> str:
        """Its name, as the environment takes it."""

    @property
    def width(self) -> int:
        """The count of numbers in an observation."""

    @property
    def actions(self) -> int:
        """The number of actions that go with it. Any past an instance's own are illegal."""

    @property
    def shows_state(self) -> bool:
        """Whether it is a function of the state, so that an agent can be asked about any state."""

    @property
    def space(self) -> spaces.Space[Any]:
        """The observation space."""

    def fits(self, instance: AnyInstance) -> bool:
        """Whether the states of `instance` can be shown in this layout."""

    def of_shape(self, shape: tuple[int, ...], instances: Sequence[Any]) -> "AnyLayout":
        """The model's layout of this shape for all of `instances`, or an `InputError`."""

    def could_show(self, observations: Any) -> bool:
        """Whether each row obeys what holds for every observation of this layout."""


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
    """The length of a flat observation, or an `InputError`."""
    if len(shape) != 1:
        raise InputError(f"The observations of this problem do not have the shape {shape}.")
    return shape[0]


def distinct_rows(rows: Rows) -> tuple[Rows, Ints]:
    """The distinct rows, and where each of the given ones is among them."""
    sizes = (rows.max(axis=0) + 1).tolist()
    if math.prod(sizes) < 2**63:  # one number for a row sorts several times as fast
        keys = rows @ np.cumprod([1, *sizes[:-1]])
    else:
        keys = rows.view(f"V{rows[0].nbytes}").ravel()
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return rows[first], index


def hashes(rows: Rows) -> NDArray[np.uint64]:
    """A number for each row, which another row has only by a very small chance."""
    factors = np.random.default_rng(0).integers(2**64, size=rows.shape[1], dtype=np.uint64)
    return rows.astype(np.uint64) @ factors


def batch_size(episode_bytes: int) -> int:
    """Return how many episodes of this size a judge plays side by side."""
    return max(1, min(_BATCH, _BATCH_BYTES // episode_bytes))


def action_type(actions: int) -> np.dtype[Any]:
    """The smallest type in which to record one of this many actions."""
    return np.min_scalar_type(-actions)


def as_seeds(seeds: Sequence[int] | Seeds) -> Seeds:
    """Seeds of any size, as the kernels take them."""
    if isinstance(seeds, np.ndarray):
        return seeds
    if isinstance(seeds, range):
        return offset_seeds(seeds.start, np.arange(len(seeds)) * seeds.step)
    return np.array([seed % 2**64 for seed in seeds], dtype=np.uint64)


def offset_seeds(seed: int, offsets: NDArray[np.int64]) -> Seeds:
    """`seed` plus each offset."""
    return np.uint64(seed % 2**64) + offsets.astype(np.uint64)


def seeds_from(first: int, count: int) -> Seeds:
    """`count` seeds in a row."""
    return offset_seeds(first, np.arange(count))


def rows_by_model(models: NDArray[np.integer], ranks: NDArray[np.integer]) -> dict[int, Ints]:
    """For each instance's index, the rows of its episodes, in order of their `ranks`."""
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
        """Some of the episodes."""
        return Episodes(self.instance, self.seeds[rows], self.actions[rows], self.costs[rows])
