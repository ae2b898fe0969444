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
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload import arrays
from schedtest_gym.workload import tables as of_workload

MAX_KINDS = 5000


class Tables(NamedTuple):
    """All that is fixed about a stream.

    A *kind* of task is all that matters of what a busy server does. The first kinds are for
    processing, and then each action that tests has its own.
    """

    rate: float
    servers: int
    is_exponential: bool
    mix: NDArray[np.void]
    """For each group, its share and its dossier."""
    actions: NDArray[np.void]
    """Each action's dossier and test, as in a workload."""
    weights: Floats
    """The expected weight of a job with each dossier."""
    own_costs: Floats
    """For each action, the expected weight × time of its own job while it lasts."""
    ranking: Ints
    """The dossiers, in rising order of mean time / mean weight."""
    outcomes: Floats
    """The time and the weight of each outcome."""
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
    """Whether states count the servers on each kind. They do for several exponential servers."""
    longest: float
    """The longest mean time of any task."""


@lru_cache(maxsize=8)
def tables_of(stream: Stream) -> Tables:
    """Return the tables of a stream, which are shared and must not be written."""
    known = of_workload.tables_of(stream.workload)
    truth = arrays.build(stream.workload, 0, record=False)
    # Here and below, index 0 is the workload's only scenario. The first column is a likelihood.
    _, times, weights, own_costs = np.array(known.nodes[:, 0].T)
    tests = known.actions[known.dossiers :]
    counts_kinds = stream.is_exponential and stream.servers > 1
    # With exponential durations, a busy server's mean time tells when it is likely to be free.
    told_apart = stream.times if counts_kinds else [max(stream.times)] * len(stream.times)
    processing, outcome_kinds = np.unique(told_apart, return_inverse=True)
    if len(processing) > MAX_KINDS:
        raise TooLargeError(
            f"With several servers and exponential durations, at most {MAX_KINDS:,} times can "
            "differ. Use fixed durations, or round the times."
        )
    kind_times = np.append(processing, tests["time"])
    return Tables(
        rate=stream.rate,
        servers=stream.servers,
        is_exponential=stream.is_exponential,
        mix=known.mix,
        actions=known.actions,
        weights=weights,
        own_costs=np.append(own_costs, weights[tests["dossier"]] * tests["time"]),
        ranking=np.argsort(times / weights, stable=True),
        outcomes=truth.outcomes,
        outcome_steps=np.array(truth.outcome_steps[:, 0]),
        result_steps=np.array(truth.result_steps[:, 0]),
        leads=truth.leads,
        outcome_kinds=outcome_kinds,
        kind_times=kind_times,
        kind_of_test=len(processing) - known.dossiers,
        counts_kinds=counts_kinds,
        longest=float(kind_times.max()),
    )
