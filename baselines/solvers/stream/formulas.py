"""What follows from a stream in closed form.

T is a job's processing time and W its weight. The *load* is the share of the servers' time that the
work takes, and a *dossier* is all that is known of a job.

A stream has one scenario, so the tables of its workload are read at scenario 0.
"""

import math

import numpy as np

from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload import tables as of_workload


def time_moment(stream: Stream, power: int) -> float:
    """Return E[Tᵖ] for this power p."""
    spread = math.factorial(power) if stream.is_exponential else 1
    return float(stream.probs @ np.power(stream.times, power) * spread)


def own_cost(stream: Stream) -> float:
    """Return E[TW], which a job costs even if it never waits."""
    return float(stream.probs @ np.multiply(stream.times, stream.weights))


def process_all_cost(stream: Stream) -> float | None:
    """Return the cost of never testing, by Cobham's formula for a queue with priorities.

    The formula holds for a plain stream with one server, or with several whose jobs all have the
    same exponential time. For any other stream, or with due times, the result is None.
    """
    if not stream.is_plain or stream.due:
        return None
    if stream.most_servers == 1:
        residual = stream.mean_rate * time_moment(stream, 2) / 2
    elif stream.is_exponential and np.ptp(np.compress(stream.probs > 0, stream.times)) == 0:
        residual = (
            _erlang_c(stream.most_servers, stream.load) * stream.mean_time / stream.mean_servers
        )
    else:
        return None
    tables = tables_of(stream)
    times = of_workload.outcome_chances(stream.workload)[:, 0] @ stream.times
    # `ranking` has the dossiers in order of priority: the lowest time over weight first.
    shares = arriving_shares(stream)[tables.ranking]
    loads = stream.mean_rate * shares * times[tables.ranking] / stream.mean_servers
    waits = residual / (1 - loads.cumsum()) / (1 - loads.cumsum() + loads)
    return own_cost(stream) + float(shares * tables.weights[tables.ranking] @ waits)


def _erlang_c(servers: int, load: float) -> float:
    """Return the chance that an arriving job must wait."""
    blocked = 1.0  # Erlang's B, for each number of servers in turn
    for count in range(1, servers + 1):
        blocked = servers * load * blocked / (count + servers * load * blocked)
    return blocked / (1 - load * (1 - blocked))


def variability(stream: Stream) -> float:
    """Return the variance of the work that comes with each job, over the square of its mean."""
    return time_moment(stream, 2) / stream.mean_time**2


def most_testing(stream: Stream) -> float:
    """Return the time that a job's tests take if it has them all."""
    return sum(max(test.times) * test.repeats for test in stream.tests)


def work_of_lateness(stream: Stream) -> int:
    """Return about how many nanoseconds due times add to the simulation of one job."""
    dossiers, levels = tables_of(stream).dues.shape
    return 3 * dossiers + 20 * levels  # only the few queues that have jobs go through the levels


def greatest_load(stream: Stream) -> float:
    """Return the load if every job has every test at its longest, which no policy exceeds."""
    return stream.load + stream.mean_rate * most_testing(stream) / stream.mean_servers


def arriving_shares(stream: Stream) -> Floats:
    """Return the share of the jobs that arrive with each dossier."""
    tables = tables_of(stream)
    shares = np.bincount(tables.groups["dossier"], tables.groups["share"], len(tables.weights))
    return shares.astype(np.float64)


def load_under(stream: Stream, taken: Ints) -> float:
    """Return the load, tests included, of a policy that has taken each action so many times.

    Only the policy's choices come from the sample. The arrivals, the durations and the tests'
    results count by their chances, so a policy that always acts alike gets its exact load.
    """
    tables = of_workload.tables_of(stream.workload)
    dossier_of = tables.actions["dossier"]
    decisions = np.bincount(dossier_of, taken)
    test_actions = np.flatnonzero((tables.actions["test"] >= 0) & (taken > 0))
    reaching = arriving_shares(stream)  # the share of the jobs that ever have each dossier
    testing = 0.0
    # A test leads to a later dossier, so in this order `reaching` is complete before it is read.
    for number in test_actions[np.argsort(dossier_of[test_actions], stable=True)]:
        action = tables.actions[number]
        tested = reaching[action["dossier"]] * taken[number] / decisions[action["dossier"]]
        testing += tested * action["time"]
        branches = slice(action["first"], action["end"])
        reaching[tables.targets[branches]] += tested * tables.chances[branches, 0]
    return stream.load + stream.mean_rate * float(testing) / stream.mean_servers
