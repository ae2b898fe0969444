"""What a test tells: from the true outcomes to the results that the scheduler sees.

Every extension of the paper's section 7 ends here, as one table of draws and one mix of results.
The rest of the project sees only those.
"""

from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.problems.mix import JobMix


class Draws(NamedTuple):
    """Each pair of a true outcome and a test result that can happen, in order of result."""

    prob: Floats
    time: Floats
    time_after_test: Floats
    weight: Floats
    test_time: Floats
    own_cost: Floats
    """E[(Ta + T′)·W | result, Ta]: what a tested job is expected to cost itself."""
    result: Ints
    """The index of what the test shows, in the mix of results."""


def conditional_mean(values: Floats, probs: Floats, groups: Ints) -> Floats:
    """For each row, the mean of `values` over its group."""
    # Averaging offsets from a member keeps a constant group's value to the last bit.
    anchor = np.zeros(groups.max() + 1)
    anchor[groups] = values
    offsets = np.bincount(groups, probs * (values - anchor[groups]))
    return anchor[groups] + offsets[groups] / np.bincount(groups, probs)[groups]


def reveal(
    *,
    times: Floats,
    weights: Floats,
    probs: Floats,
    test_times: Floats,
    classes: Ints,
    confusion: Floats | None,
    test_counts_as_work: bool,
) -> tuple[Draws, JobMix]:
    """Apply Bayes' rule, and replace each result by its mean time and mean weight."""
    if confusion is None:
        outcome = np.flatnonzero(probs)
        shown, probs = classes[outcome], probs[outcome]
    else:
        joint = probs[:, None] * (confusion / confusion.sum(axis=1, keepdims=True))[classes]
        outcome, shown = joint.nonzero()
        probs = joint[outcome, shown]
    probs = probs / probs.sum()
    times, weights, test_times = times[outcome], weights[outcome], test_times[outcome]
    left = times - test_times if test_counts_as_work else times

    results = JobMix(
        conditional_mean(left, probs, shown), conditional_mean(weights, probs, shown), probs
    )
    seen = np.unique(shown + 1j * test_times, return_inverse=True)[1]
    own_costs = conditional_mean((test_times + left) * weights, probs, seen)
    order = results.index.argsort(kind="stable")
    columns: tuple[Any, ...] = (probs, times, left, weights, test_times, own_costs, results.index)
    return Draws(*(column[order] for column in columns)), results
