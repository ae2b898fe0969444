"""What follows from a stream in closed form."""

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload.tables import outcome_chances


def time_moment(stream: Stream, power: int) -> float:
    """E[Tᵖ] of a job's processing time."""
    spread = np.prod(np.arange(1, power + 1)) if stream.is_exponential else 1
    return float(stream.probs @ np.power(stream.times, power) * spread)


def own_cost(stream: Stream) -> float:
    """E[TW], which a job costs even if it never waits."""
    return float(stream.probs @ np.multiply(stream.times, stream.weights))


def process_all_cost(stream: Stream) -> float | None:
    """The cost of never testing, by Cobham's formula for priorities; None where it does not hold.

    It holds for one server, and for several whose jobs all have the same exponential time.
    """
    if stream.servers == 1:
        residual = stream.rate * time_moment(stream, 2) / 2
    elif stream.is_exponential and np.ptp(np.compress(stream.probs > 0, stream.times)) == 0:
        residual = _erlang_c(stream.servers, stream.load) * stream.mean_time / stream.servers
    else:
        return None
    tables, times = tables_of(stream), outcome_chances(stream.workload)[:, 0] @ stream.times
    shares = np.bincount(tables.mix["dossier"], tables.mix["share"], len(times))[tables.ranking]
    loads = stream.rate * shares * times[tables.ranking] / stream.servers
    waits = residual / (1 - loads.cumsum()) / (1 - loads.cumsum() + loads)
    return own_cost(stream) + float(shares * tables.weights[tables.ranking] @ waits)


def _erlang_c(servers: int, load: float) -> float:
    """The chance that an arriving job must wait."""
    blocked = 1.0  # Erlang's B, for each number of servers in turn
    for count in range(1, servers + 1):
        blocked = servers * load * blocked / (count + servers * load * blocked)
    return blocked / (1 - load * (1 - blocked))


def greatest_load(stream: Stream) -> float:
    """No policy's load, tests included, is more."""
    testing = sum(test.time * test.repeats for test in stream.tests)
    return stream.load + stream.rate * testing / stream.servers
