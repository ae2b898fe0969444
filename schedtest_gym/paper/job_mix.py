"""What a test tells: from the true outcomes to the mix of results that the scheduler sees.

An *outcome* is what a job truly is: a time T and a weight W. Its test takes the time Ta, and T′ is
the processing time that is left after the test. A *result* is what the test shows. The scheduler
treats a tested job as having its result's mean time and mean weight.

The paper is "Scheduling with Testing" (Levi, Magnanti and Shaposhnik, 2019). Its section 7 has
variants of the test. Each is reduced here to one table of `Draws` and one `JobMix` of results.
docs/model.md has the theory.
"""

from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints


class JobMix:
    """Kinds of job, each with a time, a weight and a probability.

    They are sorted by ratio (time / weight), the heavier first on a tie. Equal kinds are merged,
    and `index` has the place in the mix of each kind that was given.
    """

    def __init__(self, times: Floats, weights: Floats, probs: Floats) -> None:
        order = np.lexsort((times, -weights, times / weights))
        times = times[order]
        weights = weights[order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (times[1:] != times[:-1]) | (weights[1:] != weights[:-1])
        self.index = np.empty_like(order)
        self.index[order] = is_new.cumsum() - 1
        self.times: Floats = times[is_new]
        self.weights: Floats = weights[is_new]
        self.probs: Floats = np.asarray(np.bincount(self.index, probs), dtype=np.float64)
        self.ratios: Floats = self.times / self.weights
        # Entry k sums chance × time over the kinds before k, and chance × weight over the rest.
        self._time_below = np.append(0.0, (self.probs * self.times).cumsum())
        self._weight_above = np.append((self.probs * self.weights)[::-1].cumsum()[::-1], 0.0)
        for column in (self.times, self.weights, self.probs, self.ratios):
            column.flags.writeable = False  # a frozen instance hands these out

    def __len__(self) -> int:
        return len(self.times)

    def pair_cost(self, times: Floats, weights: Floats) -> Floats:
        """Return E[min(T·w, t·W)], the paper's g(t, w), for each job of time t and weight w.

        That is what the job and a drawn one cost each other, if they are processed in the better
        order.
        """
        split = self.ratios.searchsorted(times / weights)
        return weights * self._time_below[split] + times * self._weight_above[split]

    def mean_pair_cost(self) -> float:
        """Return E[g(T, W)]: what two drawn jobs cost each other, in the better order."""
        return float(self.probs @ self.pair_cost(self.times, self.weights))

    def overtaking_gain(self, ratio: float) -> float:
        """Return E[max(ratio·W − T, 0)].

        That is the saving if a drawn job may go ahead of a job of weight 1 and time `ratio`.
        """
        return float(self.probs @ np.maximum(ratio * self.weights - self.times, 0.0))

    def ratio_with_gain(self, gain: float) -> float:
        """Return the ratio whose `overtaking_gain` is `gain`; for 0, the mix's lowest ratio."""
        if gain == 0:
            return float(self.ratios[0])
        # The gain is the maximum of linear pieces, so its root is the least of theirs.
        roots = (gain + self._time_below[1:]) / (self.probs * self.weights).cumsum()
        return float(max(roots.min(), self.ratios[0]))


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
    """Return, for each row, the mean of `values` over the row's group."""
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
) -> tuple[Draws, JobMix, Ints]:
    """Apply Bayes' rule, and replace each test result by its mean time and mean weight.

    Args:
        times: The processing time of each outcome.
        weights: The weight of each outcome.
        probs: The chance of each outcome.
        test_times: The time that a test takes, for each outcome.
        classes: The number of each outcome's class. A test that never errs shows the class.
        confusion: For a test that errs, the chance of each result (column) for each class (row).
        test_counts_as_work: Whether a test shortens its job by the time that it took.

    Returns:
        The draws, the mix of results, and the index of each draw's outcome.
    """
    if confusion is None:
        outcome = np.flatnonzero(probs)
        shown = classes[outcome]
        probs = probs[outcome]
    else:
        joint = probs[:, None] * (confusion / confusion.sum(axis=1, keepdims=True))[classes]
        outcome, shown = joint.nonzero()
        probs = joint[outcome, shown]
    probs = probs / probs.sum()
    times = times[outcome]
    weights = weights[outcome]
    test_times = test_times[outcome]
    times_left = times - test_times if test_counts_as_work else times

    mean_times = conditional_mean(times_left, probs, shown)
    mean_weights = conditional_mean(weights, probs, shown)
    results = JobMix(mean_times, mean_weights, probs)
    # The scheduler sees a result and the test's time. A complex number holds each such pair.
    _, observed_pair = np.unique(shown + 1j * test_times, return_inverse=True)
    own_costs = conditional_mean((test_times + times_left) * weights, probs, observed_pair)
    order = results.index.argsort(kind="stable")
    draws = Draws(
        prob=probs[order],
        time=times[order],
        time_after_test=times_left[order],
        weight=weights[order],
        test_time=test_times[order],
        own_cost=own_costs[order],
        result=results.index[order],
    )
    return draws, results, outcome[order]
