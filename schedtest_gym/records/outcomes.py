"""From a table of past jobs to outcomes: merging equal ones, and binning similar ones.

An *outcome* is one thing that a job can truly be: a time T, a weight W (its cost for each unit of
time in the system), and the time Ta that its test takes. Its *ratio* is T/W. In this file a *group*
is the outcomes that give the same test result, and a *row* is one job of the user's table.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints

_RANGE_GROWTH = 1.125  # how much wider each range of times is than the one before


class Outcomes(NamedTuple):
    """Arrays of equal length, each with one entry for each outcome."""

    group: Ints
    """The number of the result that a test reveals: a class or a bin."""
    time: Floats
    weight: Floats
    test_time: Floats
    rows: Floats
    """How many rows of the table each outcome stands for. It may be a fraction."""


def merge(outcomes: Outcomes) -> Outcomes:
    """Merge equal outcomes, and sort them so that the order of the table's rows leaves no trace."""
    # `lexsort` sorts by its last key first, so this is by group, time, weight and then test time.
    sort_keys = (outcomes.test_time, outcomes.weight, outcomes.time, outcomes.group)
    varying = [column for column in sort_keys if np.ptp(column)]
    order = np.lexsort(varying or [outcomes.time])
    *keys, rows = (column[order] for column in outcomes)
    first = np.flatnonzero(_changes(*keys))
    return Outcomes._make([*(key[first] for key in keys), np.add.reduceat(rows, first)])


def kinds(outcomes: Outcomes) -> Ints:
    """Give each distinct pair of time and weight a number from 0, and return each outcome's.

    Outcomes with the same pair must be next to each other, as `merge` leaves them within a group.
    """
    return _changes(outcomes.time, outcomes.weight).cumsum() - 1


def ratio_bins(outcomes: Outcomes, time_left: Floats, bins: int) -> Ints:
    """Deal whole groups into at most `bins` bins, in order of ratio. Return each outcome's bin.

    The bins stand for about equally many rows. `time_left` is each outcome's time after its test.
    """
    group = np.unique(outcomes.group, return_inverse=True)[1]
    rows = outcomes.rows
    ratios = np.bincount(group, rows * time_left) / np.bincount(group, rows * outcomes.weight)
    rank = np.unique(ratios, return_inverse=True)[1][group]
    sizes = np.bincount(rank, rows)
    if len(sizes) <= bins:
        return rank
    # Each ratio goes to the bin that holds the middle of its rows. Empty bins get no number.
    middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
    return np.unique((middles * bins).astype(np.int64), return_inverse=True)[1][rank]


def condense(outcomes: Outcomes) -> Outcomes:
    """Replace each group by at most two outcomes that keep its means of T, W, T·W, Ta and Ta·W.

    The two outcomes have the group's least and greatest weight. Each row is shared between them in
    the proportion that keeps its mean weight. Whatever is linear in the weight then keeps its mean.
    """
    group, time, weight, test_time, rows = outcomes
    least = np.full(group.max() + 1, np.inf)
    most = np.zeros(group.max() + 1)
    np.minimum.at(least, group, weight)
    np.maximum.at(most, group, weight)
    spread = (most - least)[group]
    heavy_share = (weight - least[group]) / np.where(spread > 0, spread, 1)
    halves = []
    for share, weights in ((rows * (1 - heavy_share), least), (rows * heavy_share, most)):
        size = np.bincount(group, share)
        kept = np.flatnonzero(size)
        mean_time, mean_test_time = (
            np.bincount(group, share * x)[kept] / size[kept] for x in (time, test_time)
        )
        halves.append((kept, mean_time, weights[kept], mean_test_time, size[kept]))
    return merge(Outcomes(*map(np.concatenate, zip(*halves, strict=True))))


def condense_with_spread(outcomes: Outcomes) -> Outcomes:
    """Split each group into narrow ranges of time, and `condense` each range by itself.

    This keeps the spread of the times, on which the waits in a queue depend. A group's mean of T²
    falls by less than 0.5%.
    """
    group = outcomes.group
    time = outcomes.time
    rows = outcomes.rows
    sizes = np.maximum(np.bincount(group, rows), 1)
    typical = np.sqrt(np.bincount(group, rows * time**2) / sizes)[group]
    # The ranges are of equal width up to a tenth of the typical time, and then grow with the time.
    scaled = time / np.where(typical, typical / 10, 1)
    ranges = (np.log1p(scaled) / np.log(_RANGE_GROWTH)).astype(np.int64)
    # Each pair is (group, range). It stands in for the group while the outcomes are condensed.
    pairs, parts = np.unique(np.column_stack([group, ranges]), axis=0, return_inverse=True)
    condensed = condense(outcomes._replace(group=parts.ravel()))
    return merge(condensed._replace(group=pairs[condensed.group, 0]))


def _changes(*columns: Floats | Ints) -> Ints:
    """Return 1 for the first entry and each that differs from the one before, and 0 elsewhere."""
    return np.append(1, np.any([column[1:] != column[:-1] for column in columns], axis=0))
