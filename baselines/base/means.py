"""The mean of a sample, with a standard error that holds for few and for skewed values.

A plain standard error is usually too small for such samples, so it is widened by Student's factor.
See "Sampling" in docs/accuracy.md.

`freedom` stands for degrees of freedom. A *stratum* is a part of a sample whose total weight was
fixed beforehand, such as the episodes of one scenario. docs/glossary.md explains scenario and
bracket.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from baselines.base.numerals import digits
from schedtest_gym.base.types import Floats, Ints

ERRORS_IN_INTERVAL = 2
"""This many standard errors on each side of a mean make its 95% interval."""
ERRORS = 4
"""A difference of this many standard errors counts as sure, as at a bracket's upper end."""
NORMAL_QUANTILE = 1.959964
"""The normal distribution's 97.5% quantile."""
_TRUSTED_FREEDOM = 0.4
"""A sample that misses a long tail also looks better behaved than it is, so only this share of its
degrees of freedom counts. The share was tuned on workloads that `benchmarks.coverage` does not use
to check the intervals."""
_OUTLIERS_FREEDOM = 2 / _TRUSTED_FREEDOM
"""The fewest degrees of freedom that outliers leave. For one rare event, the interval then reaches
about the Poisson upper limit."""


class Mean(NamedTuple):
    """The mean of a sample, and its standard error."""

    value: float
    stderr: float

    @classmethod
    def of(
        cls, values: Floats, weights: Floats | None = None, strata: Ints | None = None
    ) -> "Mean":
        """Return the mean of independent values, with its widened standard error.

        Args:
            values: The sample.
            weights: How much each value counts, if not all the same.
            strata: The stratum of each value, if each stratum's total weight was fixed beforehand.
                Each stratum needs two values.
        """
        weights = np.ones(len(values)) if weights is None else weights
        strata = np.zeros(len(values), np.int64) if strata is None else strata
        _, strata, counts = np.unique(strata, return_inverse=True, return_counts=True)
        shares = weights / weights.sum()
        centres = np.bincount(strata, shares * values) / np.bincount(strata, shares)
        squares = (shares * (values - centres[strata])) ** 2 * (counts / (counts - 1))[strata]
        mean = float(np.average(values, weights=weights))
        variance = float(squares.sum())
        if not variance:
            return cls(mean, 0.0)
        parts = squares / variance
        by_stratum = np.bincount(strata, parts).astype(np.float64)
        freedom = satterthwaite(by_stratum, counts)
        # There is less freedom where a few values make most of the spread.
        unevenness = (parts**2).sum() - (by_stratum**2 / counts).sum()
        if unevenness > 0:
            freedom = min(freedom, max(2 / unevenness, _OUTLIERS_FREEDOM))
        return cls(mean, math.sqrt(variance) * float(widening(freedom)))

    @classmethod
    def pool(cls, parts: Sequence["Mean"]) -> "Mean":
        """Average independent means."""
        values, errors = zip(*parts, strict=True)
        return cls(fmean(values), math.hypot(*errors) / len(parts))

    def plus(self, other: "Mean") -> "Mean":
        """Add a mean whose error is independent of this one's."""
        return Mean(self.value + other.value, math.hypot(self.stderr, other.stderr))

    def negated(self) -> "Mean":
        """Return the mean with the other sign, and never −0."""
        return Mean(0.0 - self.value, self.stderr)


class Missed(NamedTuple):
    """What some episodes may have left out. See "Rare events" in docs/accuracy.md."""

    unseen: float = 0.0
    """The chance of the scenarios that never came up."""
    by_scenarios: float = 0.0
    """About the most that those could add to an expected cost."""
    by_jobs: float = 0.0
    """The same for jobs that are both rare and costly."""

    @classmethod
    def pool(cls, parts: Sequence["Missed"]) -> "Missed":
        """Average over instances."""
        return cls(*map(fmean, zip(*parts, strict=True)))

    def allowed_for(self, mean: Mean) -> Mean:
        """Widen a mean's error, so that its interval holds all that may have been missed."""
        return mean.plus(Mean(0.0, (self.by_scenarios + self.by_jobs) / ERRORS_IN_INTERVAL))

    def in_words(self) -> str:
        """Return a warning for the reader, which is empty if nothing was missed."""
        causes = []
        if self.unseen:
            share = digits(100 * self.unseen, 2)
            causes.append(f"Scenarios with {share}% of the chance were not seen in any episode.")
        if self.by_jobs:
            causes.append("Some long or heavy jobs come too rarely for these episodes to show.")
        if not causes:
            return ""
        return (
            f"{' '.join(causes)} That could change a cost by up to about "
            f"{digits(self.by_scenarios + self.by_jobs, 2)}, and the standard errors are widened "
            "to allow for it. More episodes would narrow them."
        )

    def warn(self, stacklevel: int) -> None:
        """Issue the warning of `in_words`, if there is one. `stacklevel` counts from the caller."""
        words = self.in_words()
        if words:
            warnings.warn(words, stacklevel=stacklevel + 1)


def satterthwaite(variances: Floats, counts: Ints) -> Any:
    """Return the degrees of freedom of a sum of variances, from strata of `counts` values."""
    return variances.sum(axis=0) ** 2 / (variances**2 / (counts - 1)).sum(axis=0)


def student_factor(freedom: Any) -> Any:
    """Return by how much Student's 95% interval is wider than the normal one."""
    from scipy.special import stdtrit  # it is slow to load

    return stdtrit(freedom, 0.975) / NORMAL_QUANTILE


def widening(freedom: Any) -> Any:
    """Return the factor by which an estimated standard error must grow to give a 95% interval."""
    return student_factor(np.maximum(_TRUSTED_FREEDOM * freedom, 1.0))


def ratio_of(tops: Floats, bottoms: Floats) -> Mean:
    """Return the ratio of two sums over independent batches, with its error by the delta method."""
    if not bottoms.sum():
        return Mean(math.nan, math.nan)
    ratio = float(tops.sum() / bottoms.sum())
    if len(tops) == 1:  # one batch has no spread
        return Mean(ratio, math.nan)
    return Mean(ratio, Mean.of(tops - ratio * bottoms).stderr / float(bottoms.mean()))


def shared_names(parts: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return the keys that all the mappings have, in the order of the first."""
    return [name for name in parts[0] if all(name in each for each in parts)]


def shared_means(parts: Sequence[Mapping[str, Mean]]) -> dict[str, Mean]:
    """Return the pooled mean for each key that all the mappings have."""
    return {name: Mean.pool([each[name] for each in parts]) for name in shared_names(parts)}
