"""The jobs of some records as a stream takes them: in few classes, under the user's own names.

A *group* is a label that is seen without a test, and a *class* is a label that a test reveals.
Despite its name, the field `Outcomes.group` holds the number of the class. A *bin* is a class made
of jobs with similar ratios of time to weight. docs/glossary.md explains outcome, workload and
stream.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from schedtest_gym.base.types import Ints
from schedtest_gym.records.outcomes import Outcomes, condense_with_spread, kinds, merge, ratio_bins
from schedtest_gym.stream.conversion import Note
from schedtest_gym.workload.dossiers import check_cells, check_dossiers
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.problem_parts import is_name

MOST_RESULTS = 12  # of a test, before jobs that have no classes are put in bins
USUAL_BINS = 6
_MOST_OUTCOMES = 500
_MOST_WEIGHTS = 24


def arriving_jobs(
    rows: Outcomes,
    group_of: Ints,
    groups: Mapping[str, float],
    classes: Sequence[str] | None,
    test_time: float,
    bins: int | None,
    note: Note,
) -> tuple[Workload, Ints]:
    """Make a workload in which one job arrives, as a row drawn at random.

    Args:
        rows: The job of each row.
        group_of: The place of each row's group.
        groups: Each group's share of the arrivals, by its name.
        classes: The name of each class, or None if a test reveals the time and the weight.
        test_time: The time that a test takes.
        bins: The most results that a test may have, if the user has set a limit.
        note: It is called with anything that the user should be told.

    Returns:
        The workload, and the place among its outcomes of each row's own.
    """
    rows = rows._replace(test_time=np.zeros(len(rows.time)))
    if classes is None:
        # Each distinct pair of time and weight is a class of its own.
        order = np.lexsort([rows.weight, rows.time])
        numbers = kinds(Outcomes._make(column[order] for column in rows))
        rows = rows._replace(group=numbers[order.argsort()])
    results = len(np.unique(rows.group))
    if bins is None and classes is None and results > MOST_RESULTS:
        bins = USUAL_BINS
        note(
            f"The rows have {results:,} pairs of time and weight, which is too many for a rule. So "
            f"a test tells which of {bins} bins a job is in. See --class and --bins."
        )
    if bins is not None and results > bins:
        places = ratio_bins(rows, rows.time, bins)
        rows, classes = rows._replace(group=places), _bin_names(rows, places, classes)
    members = np.split(group_of.argsort(stable=True), np.bincount(group_of).cumsum()[:-1])
    own_rows = [Outcomes._make(column[each] for column in rows) for each in members]
    by_group = [_fewer(merge(each)) for each in own_rows]
    # The groups share one list of outcomes, and each group has its own chances over that list.
    keys = np.vstack([np.column_stack([each.group, each.time, each.weight]) for each in by_group])
    distinct, places = np.unique(keys, axis=0, return_inverse=True)
    check_cells(len(by_group) * len(distinct))
    shown, times, weights = distinct.T
    ends = np.cumsum([len(each.rows) for each in by_group])[:-1]
    probs = []
    outcome_of = np.zeros(len(group_of), np.int64)
    for group, outcomes in enumerate(np.split(places.ravel(), ends)):
        each = by_group[group]
        probs.append(np.bincount(outcomes, each.rows / each.rows.sum(), len(distinct)))
        outcome_of[members[group]] = outcomes[_nearest(own_rows[group], each)]
    workload = Workload(
        times,
        weights,
        groups=[{"name": x, "jobs": 0, "probs": y} for x, y in zip(groups, probs, strict=True)],
        tests=[{"name": "test", "time": test_time} | _revealing(shown.astype(np.int64), classes)],
        arrivals={"jobs": 1, "rate": 1, "mix": dict(groups)},
    )
    return workload, outcome_of


def _nearest(rows: Outcomes, outcomes: Outcomes) -> Ints:
    """Return for each row the outcome of its class, and if possible its weight, nearest in time."""
    count = len(outcomes.time)
    both = Outcomes._make(map(np.concatenate, zip(outcomes, rows, strict=True)))
    weights, places = np.unique(both.weight, return_inverse=True)
    keys = both.group * len(weights) + places
    if not np.isin(keys[count:], keys[:count]).all():  # the weights were too many to keep apart
        keys = both.group
    # On this line, any two times with the same key are nearer than any two with different keys.
    line = 3 * np.unique(keys, return_inverse=True)[1] + both.time / (both.time.max() or 1)
    order = line[:count].argsort()
    halfway = (line[order][:-1] + line[order][1:]) / 2
    return order[halfway.searchsorted(line[count:])]


def _revealing(shown: Ints, classes: Sequence[str] | None) -> dict[str, object]:
    """Return the fields of a test that reveals the class. `shown` has each outcome's class."""
    if classes is None:
        return {}
    used = np.unique(shown)
    check_dossiers(len(used))
    check_cells(len(used) * len(shown))
    names = [classes[each] for each in used]
    confusion = (shown[:, None] == used).astype(np.float64)
    return {"confusion": confusion, "results": names if all(map(is_name, names)) else None}


def _fewer(outcomes: Outcomes) -> Outcomes:
    """Merge outcomes of nearly the same time, if there are many. Keep a few weights apart."""
    if len(outcomes.time) <= _MOST_OUTCOMES:
        return outcomes
    weights, places = np.unique(outcomes.weight, return_inverse=True)
    if len(weights) > _MOST_WEIGHTS:
        return condense_with_spread(outcomes)
    # Pack the class and the weight's position into one number, so that no two weights merge.
    condensed = condense_with_spread(
        outcomes._replace(group=outcomes.group * len(weights) + places)
    )
    return condensed._replace(group=condensed.group // len(weights))


def _bin_names(rows: Outcomes, places: Ints, classes: Sequence[str] | None) -> list[str]:
    """Name each bin by the classes or the ratios in it. `places` has each outcome's bin."""
    names = []
    measure = "time" if (rows.weight == 1).all() else "time/weight"
    for place in range(places.max() + 1):
        if classes is None:
            ratios = (rows.time / rows.weight)[places == place]
            held = f"{measure} {ratios.min():.4g} to {ratios.max():.4g}"
        else:
            held = "/".join(classes[each] for each in np.unique(rows.group[places == place]))
        names.append(f"bin {place + 1} ({held})")
    return names
