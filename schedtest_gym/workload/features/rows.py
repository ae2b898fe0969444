"""The `features` observation: a row for each action, of only what a scheduler could see.

It has no chances and no hints. Most of a row is fixed by its action, and is worked out once. The
rest counts jobs. The row of an illegal action is all zeros. docs/features.md lists the columns.

A *dossier* is what is known of a job: here, its group and its test results. `counts` is a state:
the jobs at each node (see `tables.py`), then the jobs yet to arrive.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.jit import kernel
from schedtest_gym.base.types import Floats, Ints, Masks, Observations, Rows
from schedtest_gym.workload.dossiers import PROCESS, check_cells
from schedtest_gym.workload.options.columns import COLUMNS as OPTION_COLUMNS
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.problem_parts import Test

_FIRST_COLUMNS = ("legal", "alike", "waiting", "coming", "time", "price", "known", "weight")
_LEGAL, _ALIKE, _WAITING, _COMING, _TIME, _PRICE, _KNOWN, _WEIGHT = range(len(_FIRST_COLUMNS))
JOBS_UNIT = 20
"""Counts of jobs are divided by this, so that they are near 1 in a usual backlog."""


def _results_of(test: Test) -> Sequence[str]:
    """Name the results of a test that can err. Any other test shows the outcome itself."""
    if test.confusion is None:
        return ()
    return test.results or [str(result) for result in range(len(test.confusion[0]))]


def feature_columns(workload: Workload) -> tuple[str, ...]:
    """Name the columns of a workload's `features` observation.

    Args:
        workload: A workload whose groups have features.

    Returns:
        A name for each column. docs/features.md says what each holds.

    Examples:
        >>> group = {"jobs": 3, "features": [0.5]}
        >>> workload = Workload([1, 19], groups=[group], tests=[{"name": "scan", "time": 2}])
        >>> feature_columns(workload)[-4:]
        ('known', 'weight', 'scan', 'feature 0')
    """
    tests = [test.name for test in workload.tests]
    results = [f"{test.name}={result}" for test in workload.tests for result in _results_of(test)]
    features = [f"feature {index}" for index in range(workload.feature_count)]
    columns = (*_FIRST_COLUMNS, *tests, *results, *features)
    # A saved agent's kind of observation is told by its shape, so the two kinds must differ.
    return (*columns, "unused") if len(columns) == len(OPTION_COLUMNS) else columns


def _results_seen(workload: Workload) -> Floats:
    """Count how often a job of each dossier has had each result of each test that can err."""
    dossiers = workload.dossiers
    widths = [len(_results_of(test)) for test in workload.tests]
    firsts = np.cumsum([0, *widths])
    seen = np.zeros((len(dossiers), firsts[-1]))
    is_reached = np.zeros(len(dossiers), bool)
    for move in dossiers.moves[len(dossiers) :]:  # the tests, each of which leads to later dossiers
        for result, after in enumerate(move.leads.tolist()):
            if after >= 0 and not is_reached[after]:
                is_reached[after] = True
                seen[after] = seen[move.dossier]
                if widths[move.test]:
                    seen[after, firsts[move.test] + result] += 1
    return seen


def fixed_rows(workload: Workload) -> Floats:
    """Return each action's row, but for its counts of jobs."""
    dossiers = workload.dossiers
    moves = dossiers.moves
    times = np.array(workload.times)
    weights = np.array(workload.weights)
    # The units are plain means over the outcomes, since weighted ones would tell of the chances.
    time_unit = times.mean() or 1.0
    weight_unit = weights.mean()
    features = {group.name: group.features for group in workload.groups}
    possible = (dossiers.tables > -np.inf).any(axis=1)
    is_known = possible.sum(axis=1) == 1
    outcomes = possible.argmax(axis=1)

    first_columns = np.zeros((len(moves), len(_FIRST_COLUMNS)))
    jobs = [move.dossier for move in moves]
    tests = np.array([move.test for move in moves])
    own_times = np.where(
        tests == PROCESS, (is_known * times[outcomes])[jobs], [move.time for move in moves]
    )
    first_columns[:, _LEGAL] = 1
    first_columns[:, _TIME] = own_times / time_unit
    first_columns[:, _PRICE] = [move.price / (time_unit * weight_unit) for move in moves]
    first_columns[:, _KNOWN] = is_known[jobs]
    first_columns[:, _WEIGHT] = (is_known * weights[outcomes])[jobs] / weight_unit
    parts = [
        first_columns,
        tests[:, None] == np.arange(len(workload.tests)),
        _results_seen(workload)[jobs],
        np.array([features[group] for group in dossiers.groups])[jobs],
    ]
    rows = np.hstack(parts)
    return np.pad(rows, [(0, 0), (0, len(feature_columns(workload)) - rows.shape[1])])


class Templates(NamedTuple):
    """The fixed part of the observations of some workloads, each padded to the same shape."""

    rows: Observations
    """What `fixed_rows` gives, by workload."""
    dossiers: NDArray[np.int32]
    """Each action's dossier, by workload."""
    sizes: Ints
    """Each workload's numbers of actions, dossiers and nodes."""


@lru_cache(maxsize=4)
def templates_of(workloads: tuple[Workload, ...], actions: int) -> Templates:
    """Return the templates for this many rows, which are shared and must not be written."""
    columns = len(feature_columns(workloads[0]))
    if any(len(feature_columns(each)) != columns or not each.feature_count for each in workloads):
        raise InputError("The workloads of a family must all have the same features and tests.")
    check_cells(actions * columns)
    templates = Templates(
        rows=np.zeros((len(workloads), actions, columns), np.float32),
        dossiers=np.zeros((len(workloads), actions), np.int32),
        sizes=np.zeros((len(workloads), 3), np.int64),
    )
    for index, workload in enumerate(workloads):
        dossiers = workload.dossiers
        own = len(dossiers.moves)
        templates.rows[index, :own] = fixed_rows(workload)
        templates.dossiers[index, :own] = [move.dossier for move in dossiers.moves]
        templates.sizes[index] = own, len(dossiers), dossiers.nodes
    return templates


@kernel
def write_each(
    templates: Templates, models: Ints, counts: Rows, out: Observations, masks: Masks
) -> None:
    """Write each state's observation and mask, over zeros. `models` has its workload's index."""
    for state in range(len(counts)):
        model = models[state]
        waiting = 0
        for dossier in range(templates.sizes[model, 1]):
            waiting += counts[state, dossier]
        coming = counts[state, templates.sizes[model, 2]]
        for action in range(templates.sizes[model, 0]):
            alike = counts[state, templates.dossiers[model, action]]
            if alike:
                masks[state, action] = 1
                row = out[state, action]
                for column in range(len(row)):
                    row[column] = templates.rows[model, action, column]
                row[_ALIKE] = alike / JOBS_UNIT
                row[_WAITING] = waiting / JOBS_UNIT
                row[_COMING] = coming / JOBS_UNIT
