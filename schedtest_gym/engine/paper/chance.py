"""The random events. Each is a hash of the episode's key, so no action can disturb another draw."""

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.engine.paper.world import Row, Table

_STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scramble(bits: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def renew_key(episode: Row) -> None:
    """Move on to the stream's next episode."""
    episode.stream += _STRIDE
    episode.key = scramble(episode.stream)


@inlined
def uniform(episode: Row, event: int) -> float:
    """The episode's number in [0, 1) for an event: 0 draws the instance, and j + 1 draws job j."""
    bits = scramble(episode.key + np.uint64(event) * _STRIDE)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def find_draw(draws: Table, first: int, count: int, quantile: float) -> int:
    """The row at `quantile`, among `count` rows from `first`, by a search without branches."""
    row, left = np.int64(first), np.int64(count)
    while left > 1:
        half = left >> 1
        row += half * (draws[row + half].prob_before <= quantile)
        left -= half
    return int(row)
