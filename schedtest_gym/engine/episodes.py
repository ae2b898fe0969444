"""Finished episodes as plain data: a seed and some actions fix everything that happened."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.checks import Floats

Seeds = NDArray[np.uint64]
Actions = NDArray[np.signedinteger[Any]]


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
