"""The scenario that a seed draws, and seeds that draw a given one, without playing an episode."""

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Floats, Ints, Seeds
from schedtest_gym.core import randomness


def drawn_by(seeds: Seeds, chances: Floats) -> Ints:
    """The scenario of the episode that a reset with each seed starts."""
    if len(chances) == 1:
        return np.zeros(len(seeds), np.int64)
    possible = np.flatnonzero(chances)
    return possible[chances[possible].cumsum()[:-1].searchsorted(_quantiles(seeds), "right")]


def seeds_with(wanted: Ints, chances: Floats, spare: Seeds) -> Seeds:
    """A random seed for each wanted scenario, however rare. The `spare` ones give the chance."""
    quantiles = (chances.cumsum() - chances)[wanted] + chances[wanted] * _quantiles(spare)
    bits = (np.minimum(quantiles, np.nextafter(1, 0)) * 2.0**53).astype(np.uint64) << np.uint64(11)
    seeds = np.empty(len(spare), np.uint64)
    _seeds_of(bits | spare % np.uint64(2**11), seeds)
    return seeds


def _quantiles(seeds: Seeds) -> Floats:
    bits = np.empty(len(seeds), np.uint64)
    _first_bits(np.ascontiguousarray(seeds), bits)
    return (bits >> np.uint64(11)) * 2.0**-53


@kernel
def _first_bits(seeds: Seeds, out: NDArray[np.uint64]) -> None:
    """Write the random bits of event 0, whose first 53 draw the scenario."""
    for index in range(len(seeds)):
        out[index] = randomness.scramble(randomness.key_of(seeds[index]))


@kernel
def _seeds_of(bits: NDArray[np.uint64], out: Seeds) -> None:
    """The inverse of `_first_bits`."""
    for index in range(len(bits)):
        out[index] = randomness.seed_of(randomness.unscramble(bits[index]))
