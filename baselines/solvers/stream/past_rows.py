"""A stream as it would be if its chances had come from other rows of the user's table.

A stream that was made from job records knows how many `rows` it rests on. To learn how much its
figures owe to chance, we play it again with some of those rows left out, or drawn twice.

A *cell* is a group and an outcome, and `counts` has the number of rows in each cell. A *dossier* is
all that is known of a job. The dossiers and the actions stay those of the stream.
"""

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.base.checks import SMALLEST
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.log import Log
from schedtest_gym.stream.tables import Tables, costs_of_tests, due_levels, tables_of

_TRACE = 1e-9  # of an average job, which is all that a dossier with no row is taken to hold


def cells_of_rows(stream: Stream) -> Ints:
    """Return each row's cell, as group × the number of outcomes + outcome."""
    if stream.log:
        groups = 0 if stream.log.groups is None else stream.log.groups
        return groups * len(stream.times) + stream.log.outcomes
    assert stream.rows
    chances = np.ravel([np.multiply(group.probs, group.share) for group in stream.groups])
    middles = (np.arange(stream.rows) + 0.5) / stream.rows
    return (chances.cumsum() / chances.sum()).searchsorted(middles)


def counts_of(stream: Stream, cells: Ints) -> Ints:
    """Count some rows, given their cells, by group and outcome."""
    shape = len(stream.groups), len(stream.times)
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def rows_by_dossier(stream: Stream, counts: Ints | Floats) -> Floats:
    """Return how many rows of each outcome can come to have each dossier."""
    workload = stream.workload
    dossiers = workload.dossiers
    rows = np.zeros((len(dossiers), len(stream.times)))
    np.add.at(rows, tables_of(stream).groups["dossier"], counts)
    for move in dossiers.moves[len(dossiers) :]:  # the tests, each of which leads to later dossiers
        for result in np.flatnonzero(move.leads >= 0):
            chances = workload.confusions[move.test][0, :, result]  # 0 is the only scenario
            rows[move.leads[result]] += rows[move.dossier] * chances
    return rows


def with_log(stream: Stream, log: Log) -> Stream:
    """Return the stream of a part of its log, whose outcomes have the means of just those rows."""
    rows = np.bincount(log.outcomes, minlength=len(stream.times))

    def means(values: Floats) -> Floats:
        sums = np.bincount(log.outcomes, values, len(rows))
        return np.maximum((sums + _TRACE * values.mean()) / (rows + _TRACE), SMALLEST)

    times = means(log.times)
    return stream.replace(log=log, times=times, weights=means(log.weights), leaving=stream.leaving)


def tables_from(stream: Stream, counts: Ints) -> Tables:
    """Return the stream's tables, with the chances that these rows give, at the same load."""
    tables = tables_of(stream)
    overall = counts.sum(axis=0) / counts.sum()
    rows = rows_by_dossier(stream, counts) + _TRACE * overall
    chances = rows / rows.sum(axis=1, keepdims=True)
    weights = chances @ stream.weights
    tests = tables.actions[len(weights) :]
    own_costs = chances @ np.multiply(stream.times, stream.weights)
    groups = tables.groups.copy()
    groups["share"] = counts.sum(axis=1) / counts.sum()
    # A job's outcome is drawn as it arrives, and must be one that its group can have.
    arriving = np.zeros_like(rows)
    np.add.at(arriving, groups["dossier"], counts)
    steps = arriving.cumsum(axis=1)
    speed = stream.mean_time / float(overall @ stream.times)
    return tables._replace(
        rate=tables.rate * speed,
        groups=groups,
        last_group=int(np.flatnonzero(groups["share"])[-1]),
        weights=weights,
        own_costs=np.append(own_costs, costs_of_tests(tests, weights)),
        ranking=np.argsort(chances @ stream.times / weights, stable=True),
        dues=due_levels(stream, chances),
        outcome_steps=steps / np.maximum(steps[:, -1:], 1),
    )
