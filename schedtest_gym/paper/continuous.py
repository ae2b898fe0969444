"""Instances from the continuous distributions of `scipy.stats`.

An *instance* has a finite list of outcomes, each a time and a weight, so the distributions are cut
into slices.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Floats
from schedtest_gym.paper.problem import MAX_OUTCOMES, MAX_RESULTS, Instance

_QUADRATURE_NODES = 16  # of the Gauss-Legendre rule that averages over each slice


def from_distributions(
    jobs: int,
    test_time: float,
    time: Any,
    weight: Any = 1.0,
    *,
    bins: int = 32,
    points_per_bin: int = 4,
    test_counts_as_work: bool = False,
) -> Instance:
    """Make an instance whose time and weight are independent and continuous.

    Each distribution is cut into `bins` equally likely bins, and a test reveals the bins. The true
    value is one of the bin's `points_per_bin` conditional means. So every mean is kept, and the
    exact solvers are optimal for the environment as it runs.

    Args:
        jobs: The number of jobs.
        test_time: The time that a test takes.
        time: A continuous distribution of `scipy.stats`, or a number.
        weight: The same for a job's weight.
        bins: How many bins each distribution is cut into.
        points_per_bin: How many true values each bin has.
        test_counts_as_work: Whether a test shortens its job by the time that it took.

    Returns:
        The instance.

    Examples:
        >>> from scipy import stats
        >>> instance = from_distributions(10, 0.5, stats.expon(scale=4), bins=8)
        >>> len(instance.results), round(instance.mean_time, 6)
        (8, 4.0)
    """
    bins = checks.whole("bins", bins, most=MAX_RESULTS)
    points = bins * checks.whole("points_per_bin", points_per_bin)
    distributions = sum(hasattr(value, "support") for value in (time, weight))
    checks.whole("The number of bins in all", bins**distributions, most=MAX_RESULTS)
    checks.whole("The number of points in all", points**distributions, most=MAX_OUTCOMES)
    times = _slice_means("time", time, points)
    weights = _slice_means("weight", weight, points)
    time_points, weight_points = np.indices((len(times), len(weights))).reshape(2, -1)
    # A test shows the pair of the time's bin and the weight's bin, as one number.
    classes = time_points // points_per_bin * bins + weight_points // points_per_bin
    return Instance(
        jobs,
        test_time,
        times[time_points],
        weights[weight_points],
        classes=classes.tolist(),
        test_counts_as_work=test_counts_as_work,
    )


def _slice_means(name: str, distribution: Any, count: int) -> Floats:
    """Return a distribution's mean within each of `count` equally likely slices."""
    if not hasattr(distribution, "support"):
        return np.array([checks.number(name, distribution)])
    quantile = _quantile_function(name, distribution)
    edges = np.linspace(0, 1, count + 1)
    nodes, node_weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    means = quantile(edges[:-1, None] + (nodes + 1) / (2 * count)) @ node_weights / 2
    if count > 1:
        from scipy.integrate import quad  # whoever has a distribution has SciPy

        means[0] = count * quad(quantile, 0, edges[1], epsabs=0)[0]
    # The last slice may be unbounded, so it takes what is left of the mean.
    means[-1] = count * distribution.mean() - means[:-1].sum()
    return means


def _quantile_function(name: str, distribution: Any) -> Callable[[Any], Any]:
    """Return a distribution's quantile function, and refuse one that cannot be used."""
    try:
        least = distribution.support()[0]
        mean = distribution.mean()
    except TypeError:
        raise InputError(f"Give {name} its parameters, as in stats.lognorm(0.5).") from None
    if not hasattr(distribution, "pdf") or np.isinf(distribution.pdf(distribution.median())):
        raise InputError(f"{name} is discrete. List its values and probabilities in an Instance.")
    if not np.isfinite(mean):
        raise InputError(f"{name} has no finite mean. Check its parameters, or truncate it.")
    if least < 0:
        raise InputError(f"{name} can be negative. Truncate it at 0, as stats.truncnorm does.")
    return distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
