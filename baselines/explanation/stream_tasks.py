"""What the pictures of a stream show of a policy's tasks: where it tests, and a busy span of time.

A *task* is one test, or the processing of one job. A *dossier* is what is known of a waiting job,
and a *line* is the waiting jobs with one dossier. In names, `own` is the policy that is explained,
and `never` is never testing.
"""

from typing import NamedTuple

import numpy as np

from baselines.explanation.hours import is_within
from baselines.explanation.rule_words import Rule
from baselines.solvers.stream.runs import Tasks
from schedtest_gym import Stream
from schedtest_gym.base.types import Ints
from schedtest_gym.stream.tables import tables_of

_MAP_SIDE = 200  # longer queues are left off a map
_MOST_MAPS = 4
# The example window is long enough for the servers to process about this many jobs. But its length,
# as a multiple of a job's mean time, is kept within these bounds.
_WINDOW_JOBS = 24
_WINDOW_BOUNDS = (5, 16)
_WINDOW_RANK = 0.85  # the window has more tests than about this share of the spans that have any


class TestingMap(NamedTuple):
    """How often a job of one line was taken, and how often it was then tested.

    Each array has a row for each number of jobs in all other lines, and a column for each number
    in this line.
    """

    dossier: int
    line: str
    decisions: Ints
    tests: Ints


class Window(NamedTuple):
    """A short span of time, with its tasks under never testing and under the policy."""

    span: tuple[float, float]
    never_testing: Tasks
    own: Tasks


def maps_of(stream: Stream, rule: Rule, tasks: Tasks) -> list[TestingMap]:
    """Return a map for each of the lines that are tested most often in these tasks.

    It leaves out the rule's special hours, since its thresholds are not the same then.
    """
    if rule.hours:
        tasks = tasks[~is_within(stream, tasks["start"], rule.hours.start, rule.hours.end)]
    # `alike` counts the jobs in the task's own line, and `others` those in all other lines.
    tasks = tasks[np.maximum(tasks["alike"], tasks["others"]) < _MAP_SIDE]
    actions = tables_of(stream).actions[tasks["action"]]
    is_test = actions["test"] >= 0
    test_counts = np.bincount(actions["dossier"][is_test])
    maps = []
    for dossier in np.argsort(-test_counts)[:_MOST_MAPS].tolist():
        if test_counts[dossier]:
            in_line = actions["dossier"] == dossier
            line = rule.lines.get(dossier, stream.workload.dossiers.names[dossier])
            maps.append(
                TestingMap(
                    dossier, line, _by_queue(tasks[in_line]), _by_queue(tasks[in_line & is_test])
                )
            )
    return maps


def _by_queue(tasks: Tasks) -> Ints:
    """Count tasks in the rows and columns of a `TestingMap`."""
    counts = np.zeros((_MAP_SIDE, _MAP_SIDE), np.int64)
    np.add.at(counts, (tasks["others"], tasks["alike"]), 1)
    return counts


def window_of(stream: Stream, never: Tasks, own: Tasks) -> Window:
    """Return a span of one run in which the policy tests more than it usually does."""
    length = stream.mean_time * np.clip(_WINDOW_JOBS / stream.most_servers, *_WINDOW_BOUNDS)
    first = own["start"][0]
    # The first actions process a job, one for each dossier. The rest are tests.
    is_test = own["action"] >= len(stream.workload.dossiers)
    spans, tests = np.unique((own["start"][is_test] - first) // length, return_counts=True)
    by_tests = spans[np.argsort(tests, stable=True)]
    chosen = by_tests[int(_WINDOW_RANK * len(spans))] if len(spans) else 1
    start = first + length * chosen

    def within(tasks: Tasks) -> Tasks:
        tasks = tasks[(tasks["end"] > start) & (tasks["start"] < start + length)]
        for name in ("start", "end"):
            tasks[name] = np.clip(tasks[name] - start, 0, length)
        return tasks

    return Window((0.0, float(length)), within(never), within(own))
