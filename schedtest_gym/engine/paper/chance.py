"""Drawing a job. Of an episode's events, 0 draws the instance, and j + 1 draws job j."""

import numpy as np

from schedtest_gym.base.jit import inlined
from schedtest_gym.engine.paper.world import Table


@inlined
def find_draw(draws: Table, first: int, count: int, quantile: float) -> int:
    """The row at `quantile`, among `count` rows from `first`, by a search without branches."""
    row, left = np.int64(first), np.int64(count)
    while left > 1:
        half = left >> 1
        row += half * (draws[row + half].prob_before <= quantile)
        left -= half
    return int(row)
