"""What arrives while the server is busy, in forms that never take one large number from another."""

import math

import numpy as np

from schedtest_gym.base.types import Floats

# With r jobs yet to arrive, M = min(Poisson(λd), r) of them come within the time d.
EXACTLY = 0  # P(Poisson(λd) = r)
ALL = 1  # P(M = r)
MEAN = 2  # E[M]
PAIRS = 3  # E[M(M − 1)/2]
WAIT = 4  # the expected time that they wait within d, between them
COUNT = 5


def reach(mean: float) -> int:
    """A count that a Poisson variable passes with a chance of less than 1e-20."""
    return math.ceil(mean + 10 * math.sqrt(mean) + 30)


def newcomers(durations: Floats, rate: float, most: int) -> Floats:
    """The five figures above for each duration, and for r = 0, …, `most`."""
    means = rate * durations[:, None]
    counts = np.arange(max(most, reach(min(means.max(), most))) + 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.where(counts, counts * np.log(means), 0.0)
    exactly = np.exp(powers - means - [math.lgamma(count + 1) for count in counts])
    below = _before(exactly)
    is_low = counts <= means
    at_least = np.where(is_low, 1 - below, _from(exactly))
    # λ times the wait of the j-th newcomer is E[(Poisson − j)⁺].
    excess = np.where(is_low, means - counts + below.cumsum(axis=1), _from(at_least, 1))
    columns = np.empty((len(durations), COUNT, len(counts)))
    columns[:, EXACTLY] = exactly
    columns[:, ALL] = at_least
    for column, terms in (
        (MEAN, at_least),
        (PAIRS, (counts - 1) * at_least),
        (WAIT, excess / rate),
    ):
        columns[:, column] = (terms * (counts > 0)).cumsum(axis=1)
    return columns[..., : most + 1]


def _before(terms: Floats) -> Floats:
    return np.pad(terms, ((0, 0), (1, 0)))[:, :-1].cumsum(axis=1)


def _from(terms: Floats, skipped: int = 0) -> Floats:
    return np.pad(terms, ((0, 0), (0, skipped)))[:, skipped:][:, ::-1].cumsum(axis=1)[:, ::-1]
