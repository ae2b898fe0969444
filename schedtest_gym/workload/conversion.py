"""From an `Instance` for each group to a workload, and sharing jobs among groups.

docs/glossary.md explains instance, workload and outcome.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS
from schedtest_gym.base.errors import InputError
from schedtest_gym.paper.problem import Instance
from schedtest_gym.workload.dossiers import check_cells, check_dossiers
from schedtest_gym.workload.problem_parts import is_name


def workload_arguments(groups: Mapping[str, tuple[int, Instance]]) -> dict[str, Any]:
    """Return a `Workload`'s arguments, from each group's number of jobs and its instance.

    The instances must share one test: it takes the same time in each, and a class label means the
    same in each.
    """
    _, first = next(iter(groups.values()))
    # For each outcome, which is a time, a weight and a label: its chance in each group.
    probs: dict[tuple[float, float, Any], dict[str, float]] = defaultdict(dict)
    for name, (_, instance) in groups.items():
        test_time = _test_time(instance)
        # Without classes, outcomes of equal time and weight are merged. If there is a confusion
        # matrix, each has its own row there, so a label of its own keeps it apart.
        count = len(instance.times)
        unlabelled = range(count) if instance.confusion else [""] * count
        kinds = zip(instance.times, instance.weights, instance.classes or unlabelled, strict=True)
        for kind, prob in zip(kinds, instance.probs, strict=True):
            probs[kind][name] = probs[kind].get(name, 0.0) + prob
    times, weights, labels = zip(*probs, strict=True)
    classes = {label: index for index, label in enumerate(dict.fromkeys(labels))}
    test: dict[str, Any] = {"name": "test", "time": test_time}
    if first.confusion:
        test["confusion"] = [first.confusion[classes[label]] for label in labels]
    elif first.classes:
        check_dossiers(len(classes))
        check_cells(len(classes) * len(labels))
        test["confusion"] = np.eye(len(classes))[[classes[label] for label in labels]]
        if all(map(is_name, classes)):
            test["results"] = list(classes)
    group_fields = []
    for name, (jobs, _) in groups.items():
        own_probs = [by_group.get(name, 0.0) for by_group in probs.values()]
        group_fields.append({"name": name, "jobs": jobs, "probs": own_probs})
    return {"times": times, "weights": weights, "groups": group_fields, "tests": [test]}


def share_out(jobs: int, sizes: Sequence[float], keys: Sequence[Any] = ()) -> list[int]:
    """Return whole numbers that add up to `jobs`, as nearly in proportion to `sizes` as can be.

    In a tie, the spare job goes to the part with the least of the `keys`, or else to the first.
    """
    jobs = checks.whole("jobs", jobs, 0, MAX_JOBS)
    parts = np.array(sizes)
    counts, rests = np.divmod(jobs * parts, parts.sum())
    order = np.array(sorted(range(len(parts)), key=keys.__getitem__ if keys else None))
    largest_rests_first = order[np.argsort(-rests[order], stable=True)]
    spare = int(jobs - counts.sum())
    counts[largest_rests_first[:spare]] += 1
    return counts.astype(int).tolist()


def _test_time(instance: Instance) -> float:
    """Return an instance's one test time, and refuse a test that a workload cannot have."""
    if instance.test_counts_as_work:
        raise InputError(
            "In a workload a test does not shorten its job, so an instance with "
            "test_counts_as_work cannot become one. Leave that out, or keep the instance."
        )
    times = instance.test_time
    if isinstance(times, float):
        return times
    if len(set(times)) > 1:
        raise InputError(
            "In a workload a test takes a fixed time, so an instance with a random test_time "
            "cannot become one. Give one test time, or keep the instance."
        )
    return times[0]
