"""What arrives while the server is busy for the time d, when jobs come at the Poisson rate λ.

The exact solver and the rewards read these figures from a table. Each is worked out in a form that
never takes one large number from another, so that it keeps its precision.
"""

import math

import numpy as np

from schedtest_gym.base.types import Floats

# With r jobs yet to arrive, M = min(Poisson(λd), r) of them come within the time d. Each constant
# is the index of one figure in the table.
EXACTLY = 0  # P(Poisson(λd) = r)
ALL = 1  # P(M = r)
MEAN = 2  # E[M]
PAIRS = 3  # E[M(M − 1)/2]
WAIT = 4  # the expected total time that those M jobs wait within d
COUNT = 5  # the number of figures


def reach(mean: float) -> int:
    """Return a count that a Poisson variable of this mean passes with a chance under 1e-20."""
    return math.ceil(mean + 10 * math.sqrt(mean) + 30)


def newcomers(durations: Floats, rate: float, most: int) -> Floats:
    """Return the five figures above, by duration, figure and r = 0, …, `most`."""
    means = rate * durations[:, None]
    counts = np.arange(max(most, reach(min(means.max(), most))) + 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.where(counts, counts * np.log(means), 0.0)
    exactly = np.exp(powers - means - [math.lgamma(count + 1) for count in counts])
    below = _sums_before(exactly)
    is_low = counts <= means
    at_least = np.where(is_low, 1 - below, _sums_from(exactly))
    # λ times the wait of the j-th newcomer is E[(Poisson − j)⁺].
    excess = np.where(is_low, means - counts + below.cumsum(axis=1), _sums_from(at_least, 1))
    columns = np.empty((len(durations), COUNT, len(counts)))
    columns[:, EXACTLY] = exactly
    columns[:, ALL] = at_least
    is_job = counts > 0
    columns[:, MEAN] = (at_least * is_job).cumsum(axis=1)
    columns[:, PAIRS] = ((counts - 1) * at_least * is_job).cumsum(axis=1)
    columns[:, WAIT] = (excess / rate * is_job).cumsum(axis=1)
    return columns[..., : most + 1]


def _sums_before(terms: Floats) -> Floats:
    """Return, for each column, the sum of the columns before it."""
    return np.pad(terms, ((0, 0), (1, 0)))[:, :-1].cumsum(axis=1)


def _sums_from(terms: Floats, skipped: int = 0) -> Floats:
    """Return, for each column, the sum of the columns from `skipped` after it to the end."""
    return np.pad(terms, ((0, 0), (0, skipped)))[:, skipped:][:, ::-1].cumsum(axis=1)[:, ::-1]
