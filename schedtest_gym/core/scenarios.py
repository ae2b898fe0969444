"""The scenario that a seed draws, and seeds that draw a given one, without playing an episode.

A workload may have *scenarios*: hidden conditions, of which each episode draws one by its random
event 0 (see `randomness.py`). `chances` has the chance of each. The hash from a seed to that draw
can be undone, so `evaluate` can make seeds for even a very rare scenario.
"""

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.core import randomness

# A uniform draw is the first 53 of 64 random bits, since a float holds no more.
_DISTINCT_DRAWS = 2.0**53
_UNUSED_BITS = np.uint64(11)


def drawn_by(seeds: Seeds, chances: Floats) -> Ints:
    """Return the scenario of the episode that a reset with each seed starts."""
    if len(chances) == 1:
        return np.zeros(len(seeds), np.int64)
    possible = np.flatnonzero(chances)
    boundaries = chances[possible].cumsum()[:-1]
    return possible[boundaries.searchsorted(_quantiles(seeds), "right")]


def seeds_with(wanted: Ints, chances: Floats, spare: Seeds) -> Seeds:
    """Return a random seed that draws each `wanted` scenario, made from a `spare` seed."""
    chance_before = chances.cumsum() - chances
    quantiles = chance_before[wanted] + chances[wanted] * _quantiles(spare)
    leading_bits = (np.minimum(quantiles, np.nextafter(1, 0)) * _DISTINCT_DRAWS).astype(np.uint64)
    trailing_bits = spare % 2**_UNUSED_BITS
    seeds = np.empty(len(spare), np.uint64)
    _seeds_of(leading_bits << _UNUSED_BITS | trailing_bits, seeds)
    return seeds


def _quantiles(seeds: Seeds) -> Floats:
    """Return the uniform draw of event 0 for each seed."""
    bits = np.empty(len(seeds), np.uint64)
    _first_bits(np.ascontiguousarray(seeds), bits)
    return (bits >> _UNUSED_BITS) / _DISTINCT_DRAWS


@kernel
def _first_bits(seeds: Seeds, out: NDArray[np.uint64]) -> None:
    """Write the random bits of event 0 for each seed."""
    for index in range(len(seeds)):
        out[index] = randomness.scramble(randomness.key_of(seeds[index]))


@kernel
def _seeds_of(bits: NDArray[np.uint64], out: Seeds) -> None:
    """Write the seed that gives event 0 each of these bits, which undoes `_first_bits`."""
    for index in range(len(bits)):
        out[index] = randomness.seed_of(randomness.unscramble(bits[index]))
