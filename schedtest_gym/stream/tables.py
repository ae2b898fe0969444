"""A stream in the arrays that the kernels read.

A *dossier* is what is known of a job, and an *outcome* is what it truly is. Most of the arrays come
from the stream's workload, which has the same dossiers and actions.

A *task* is one test or one processing on one server.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import TooLargeError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.log import Log
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload import arrays
from schedtest_gym.workload import tables as of_workload

MAX_KINDS = 5000
GROUP = np.dtype([("share", "f8"), ("dossier", "u4")], align=True)
ROW = np.dtype(
    [(name, "f8") for name in ("arrival", "time", "weight", "test_factor", "waited", "clock_ahead")]
    + [("outcome", "u4"), ("group", "u4"), ("left", "?")],
    align=True,
)
"""A job of a log. Its tests take `test_factor` times their usual time."""
LEVEL = np.dtype([("time", "f8"), ("weight", "f8")])
"""A due time, and the late weight that a job is expected to gain once it has waited so long."""
DUE, LATE_WEIGHT = 2, 3
"""The columns of `Tables.outcomes` that only a stream with due times has."""


class Tables(NamedTuple):
    """All that is fixed about a stream.

    A *kind* of task is all that matters of what a busy server does. The first kinds are for
    processing, and then each action that tests has its own.

    The arrays for a cycle, shifts, leaving, due times and a log are empty if the stream lacks that
    part. Kernels ask for their lengths, so that one with fixed sizes drops the code for them.
    """

    rate: float
    """On average over all hours."""
    servers: int
    """The most that are ever on duty."""
    is_exponential: bool
    groups: NDArray[np.void]
    """For each group, its share of the arrivals and its dossier."""
    last_group: int
    """The last group that has a share."""
    actions: NDArray[np.void]
    """Each action's dossier and test, as in a workload."""
    weights: Floats
    """The expected weight of a job with each dossier."""
    own_costs: Floats
    """For each action, the expected weight × time of its own job while it lasts, and any price."""
    ranking: Ints
    """The dossiers, in rising order of mean time / mean weight."""
    outcomes: Floats
    """The time and the weight of each outcome, and any due time and late weight."""
    outcome_steps: Floats
    """The distribution function of a job's outcome, by dossier."""
    result_steps: Floats
    """The distribution function of a test's result, by test and outcome."""
    leads: NDArray[np.uint32]
    """A job's next dossier, by action and test result."""
    outcome_kinds: Ints
    """The kind of each outcome's processing. There are several only if `counts_kinds`."""
    kind_times: Floats
    """The mean time of each kind. If one kind covers several outcomes, it is the longest."""
    kind_of_test: int
    """Added to the number of an action that tests, it gives its kind."""
    counts_kinds: bool
    """Whether states count the servers on each kind. They do if durations are exponential, unless
    the stream is plain and has one server."""
    longest: float
    """The longest mean time of any task."""
    cycle: float
    """The length of the cycle, or of a log's day; 0 if there is none."""
    rates: Floats
    """The rate in each period of the cycle."""
    arrivals_by: Floats
    """The mean number of a cycle's jobs that have arrived by the end of each period."""
    shift_ends: Floats
    """When each shift ends. The shifts then repeat."""
    shift_servers: Ints
    patiences: Floats
    """The mean patience of a job with each dossier."""
    leaving: float
    dues: NDArray[np.void]
    """For each dossier, a `LEVEL` for each distinct due time."""
    mean_time: float
    """A job's mean processing time."""
    rows: NDArray[np.void]
    """The jobs of a log."""
    first_rows: Ints
    """The first row of each of the log's days."""
    is_shuffled: bool


@lru_cache(maxsize=8)
def tables_of(stream: Stream) -> Tables:
    """Return the tables of a stream, which are shared and must not be written."""
    known = of_workload.tables_of(stream.workload)
    truth = arrays.build(stream.workload, 0, record=False)
    # Here and below, index 0 is the workload's only scenario. The first column is a likelihood.
    _, times, weights, own_costs = np.array(known.nodes[:, 0].T)
    tests = known.actions[known.dossiers :]
    counts_kinds = stream.is_exponential and (stream.most_servers > 1 or not stream.is_plain)
    # With exponential durations, a busy server's mean time tells when it is likely to be free.
    told_apart = stream.times if counts_kinds else [max(stream.times)] * len(stream.times)
    processing, outcome_kinds = np.unique(told_apart, return_inverse=True)
    if len(processing) > MAX_KINDS:
        raise TooLargeError(
            f"With several servers and exponential durations, at most {MAX_KINDS:,} times can "
            "differ. Use fixed durations, or round the times."
        )
    kind_times = np.append(processing, tests["time"])
    log = stream.log
    rates = stream.rates if stream.cycle and not log else np.zeros(0)
    shift_ends, shift_servers = _shifts(stream)
    patiences = [stream.patiences[group] for group in stream.workload.dossiers.groups]
    groups = _groups(stream)
    return Tables(
        rate=stream.mean_rate,
        servers=stream.most_servers,
        is_exponential=stream.is_exponential,
        groups=groups,
        last_group=int(np.flatnonzero(groups["share"])[-1]),
        actions=known.actions,
        weights=weights,
        own_costs=np.append(own_costs, costs_of_tests(tests, weights)),
        ranking=np.argsort(times / weights, stable=True),
        outcomes=np.column_stack(
            [truth.outcomes, *filter(None, (stream.due, stream.late_weights))]
        ),
        outcome_steps=np.array(truth.outcome_steps[:, 0]),
        result_steps=np.array(truth.result_steps[:, 0]),
        leads=truth.leads,
        outcome_kinds=outcome_kinds,
        kind_times=kind_times,
        kind_of_test=len(processing) - known.dossiers,
        counts_kinds=counts_kinds,
        longest=float(kind_times.max()),
        cycle=(log.day if log else None) or stream.cycle or 0.0,
        rates=rates,
        arrivals_by=rates.cumsum() * (stream.period or 0.0),
        shift_ends=shift_ends,
        shift_servers=shift_servers,
        patiences=np.array(patiences if stream.has_leaving else [], np.float64),
        leaving=stream.leaving or 0.0,
        dues=due_levels(stream, of_workload.outcome_chances(stream.workload)[:, 0]),
        mean_time=stream.mean_time,
        rows=_rows(stream, log) if log else np.zeros(0, ROW),
        first_rows=np.flatnonzero(np.diff(log.stretches if log else [], prepend=-1)),
        is_shuffled=bool(log and log.is_shuffled),
    )


def costs_of_tests(tests: NDArray[np.void], weights: Floats) -> Floats:
    """Return the `own_costs` of some actions that test, given each dossier's weight."""
    return weights[tests["dossier"]] * tests["time"] + tests["price"]


def due_levels(stream: Stream, chances: Floats) -> NDArray[np.void]:
    """Return `Tables.dues`, given the chance of each outcome by dossier."""
    times, levels = np.unique(stream.due, return_inverse=True)
    dues = np.zeros((len(chances) if stream.due else 0, len(times)), LEVEL)
    dues["time"] = times
    for dossier in range(len(dues)):
        dues["weight"][dossier] = np.bincount(levels, chances[dossier] * stream.late_weights)
    return dues


def _groups(stream: Stream) -> NDArray[np.void]:
    shares = stream.workload.newcomer_shares
    dossiers = stream.workload.dossiers.first
    names = [group.name for group in stream.groups]
    return np.array([(shares.get(name, 0.0), dossiers.get(name, 0)) for name in names], GROUP)


def _shifts(stream: Stream) -> tuple[Floats, Ints]:
    """Return when each run of periods with the same servers and rate ends, and those servers."""
    servers = stream.on_duty
    changes = np.flatnonzero((np.diff(servers) != 0) | (np.diff(stream.rates) != 0))
    last_periods = np.append(changes, len(servers) - 1) if len(changes) else changes
    ends: Floats = np.multiply(last_periods + 1, stream.period or 0.0)
    return ends, servers[last_periods]


def _rows(stream: Stream, log: Log) -> NDArray[np.void]:
    rows = np.zeros(len(log), ROW)
    columns = {
        "arrival": log.arrived,
        "time": log.times,
        "weight": log.weights,
        "test_factor": 1.0 if log.test_factors is None else log.test_factors,
        "waited": log.waited,
        "clock_ahead": log.clock_ahead,
        "outcome": log.outcomes,
        "group": log.groups,
        "left": None if log.waited is None else log.left,
    }
    for name, column in columns.items():
        if column is not None:
            rows[name] = column
    return rows
