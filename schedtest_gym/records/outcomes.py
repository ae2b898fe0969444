"""From rows to outcomes: merging equal ones, and binning similar ones."""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints

_RANGE_RATIO = 1.125


class Outcomes(NamedTuple):
    """Kinds of job, in columns."""

    group: Ints
    """What a test reveals: a class or a bin."""
    time: Floats
    weight: Floats
    test_time: Floats
    rows: Floats
    """How many rows each stands for."""


def merge(outcomes: Outcomes) -> Outcomes:
    """One entry for each distinct outcome, sorted, so that the order of rows leaves no trace."""
    varying = [column for column in outcomes[3::-1] if np.ptp(column)]
    order = np.lexsort(varying or [outcomes.time])
    *keys, rows = (column[order] for column in outcomes)
    first = np.flatnonzero(_changes(*keys))
    return Outcomes._make([*(key[first] for key in keys), np.add.reduceat(rows, first)])


def kinds(outcomes: Outcomes) -> Ints:
    """For merged outcomes, the number of each one's pair of time and weight."""
    return _changes(outcomes.time, outcomes.weight).cumsum() - 1


def ratio_bins(outcomes: Outcomes, time_left: Floats, bins: int) -> Ints:
    """Deal whole groups into at most `bins` bins of about equal size, in order of ratio."""
    group = np.unique(outcomes.group, return_inverse=True)[1]
    rows = outcomes.rows
    ratios = np.bincount(group, rows * time_left) / np.bincount(group, rows * outcomes.weight)
    rank = np.unique(ratios, return_inverse=True)[1][group]
    sizes = np.bincount(rank, rows)
    if len(sizes) <= bins:
        return rank
    middles = (sizes.cumsum() - sizes / 2) / sizes.sum()
    return np.unique((middles * bins).astype(np.int64), return_inverse=True)[1][rank]


def condense(outcomes: Outcomes) -> Outcomes:
    """At most two outcomes for each group, with its means of T, W, TW, Ta and Ta·W.

    They sit at the group's least and greatest weight, and each row is shared between them so that
    its weight is kept. Whatever is linear in the weight then keeps its mean.
    """
    group, time, weight, test_time, rows = outcomes
    least = np.full(group.max() + 1, np.inf)
    most = np.zeros(group.max() + 1)
    np.minimum.at(least, group, weight)
    np.maximum.at(most, group, weight)
    spread = (most - least)[group]
    heavy = (weight - least[group]) / np.where(spread > 0, spread, 1)
    halves = []
    for share, weights in ((rows * (1 - heavy), least), (rows * heavy, most)):
        size = np.bincount(group, share)
        kept = np.flatnonzero(size)
        means = [np.bincount(group, share * x)[kept] / size[kept] for x in (time, test_time)]
        halves.append((kept, means[0], weights[kept], means[1], size[kept]))
    return merge(Outcomes(*map(np.concatenate, zip(*halves, strict=True))))


def condense_with_spread(outcomes: Outcomes) -> Outcomes:
    """As `condense`, for each narrow range of a group's times, since their spread drives a queue.

    A group's E[T²] falls by less than 0.5%.
    """
    group = outcomes.group
    time = outcomes.time
    rows = outcomes.rows
    sizes = np.maximum(np.bincount(group, rows), 1)
    typical = np.sqrt(np.bincount(group, rows * time**2) / sizes)[group]
    # The ranges are of equal width up to a tenth of the typical time, and then grow with the time.
    scaled = time / np.where(typical, typical / 10, 1)
    ranges = (np.log1p(scaled) / np.log(_RANGE_RATIO)).astype(np.int64)
    pairs, parts = np.unique(np.column_stack([group, ranges]), axis=0, return_inverse=True)
    condensed = condense(outcomes._replace(group=parts.ravel()))
    return merge(condensed._replace(group=pairs[condensed.group, 0]))


def _changes(*columns: Floats | Ints) -> Ints:
    """1 for each row that differs from the one above."""
    return np.append(1, np.any([column[1:] != column[:-1] for column in columns], axis=0))
