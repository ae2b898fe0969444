"""Sharing jobs between groups of records, and what rounding those shares changes.

A *group* is the rows of a table of past jobs that have one label, such as a ward. A workload needs
a whole number of jobs in each group. T is a job's time, W is its weight, and its ratio is T/W.
docs/glossary.md explains cost, outcome and workload.
"""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

import numpy as np

from schedtest_gym.base.checks import MAX_JOBS
from schedtest_gym.base.types import Floats
from schedtest_gym.records.outcomes import Outcomes
from schedtest_gym.workload.conversion import share_out

TOLERANCE = 0.02
"""By what share the rounding may change the cost of never testing, before there is a warning."""


def jobs_of_groups(jobs: int, groups: Sequence[Outcomes]) -> list[int]:
    """Return each group's number of jobs, whatever its label. Warn if the rounding matters."""
    sizes = np.array([each.rows.sum() for each in groups])
    means = np.array([_means(each) for each in groups])
    # Ties in the rounding are broken by what the groups hold, and not by their labels.
    keys = [(*own, _contents(each)) for own, each in zip(means.tolist(), groups, strict=True)]
    mean_time, mean_weight, mean_product = means.T

    def costs(jobs: int) -> tuple[float, float]:
        """Return the cost of never testing: with rounded counts, and with rows drawn at random."""
        counts = np.array(share_out(jobs, sizes.tolist(), keys))
        shares = sizes / sizes.sum()
        # Each job costs E[TW] while it is processed, and delays the jobs after it. `_pairs` also
        # counts half a delay of each job by itself, which is taken out again.
        return (
            counts @ (mean_product - mean_time * mean_weight / 2) + _pairs(counts, means),
            jobs * shares @ mean_product + jobs * (jobs - 1) * _pairs(shares, means),
        )

    def is_close(jobs: int) -> bool:
        fixed, drawn = costs(jobs)
        return abs(fixed - drawn) <= TOLERANCE * drawn

    if not is_close(jobs):
        fixed, drawn = costs(jobs)
        more = chain(range(jobs + 1, jobs + 200), np.geomspace(jobs + 200, MAX_JOBS, 200))
        enough = next((int(x) for x in more if x <= MAX_JOBS and is_close(int(x))), None)
        cure = f"With --jobs {enough}, the two are within {TOLERANCE:.0%}."
        warnings.warn(
            f"Each group gets a whole number of the {jobs:,} jobs. Never testing them then costs "
            f"{fixed:,.6g}, against {drawn:,.6g} for {jobs:,} rows drawn at random: a difference "
            f"of {fixed / drawn - 1:+.0%}. {cure if enough else 'Merge the rarest groups.'}",
            stacklevel=3,
        )
    return share_out(jobs, sizes.tolist(), keys)


def _means(group: Outcomes) -> Floats:
    """Return E[T], E[W] and E[TW], summed in an order that no label can change."""
    columns = np.array([group.time, group.weight, group.time * group.weight])
    return np.sort(columns * group.rows).sum(axis=1) / group.rows.sum()


def _contents(group: Outcomes) -> list[list[tuple[float, ...]]]:
    """List a group's outcomes by class (what a test reveals), without the classes' labels."""
    classes = defaultdict(list)
    for number, *figures in zip(*(column.tolist() for column in group), strict=True):
        classes[number].append(tuple(figures))
    return sorted(classes.values())


def _pairs(amounts: Floats, means: Floats) -> float:
    """Return what jobs cost each other in order of ratio: half of Σ aᵢ aⱼ min(tᵢ wⱼ, tⱼ wᵢ).

    The sum is over all groups i and j. Group i has the amount aᵢ of jobs, with mean time tᵢ and
    mean weight wᵢ. Its row of `means` starts with tᵢ and wᵢ.
    """
    order = np.argsort(means[:, 0] / means[:, 1])
    times, weights = (amounts[:, None] * means[:, :2])[order].T
    return float(weights @ (times.cumsum() - times / 2))
