"""Finding the potential h of a stream's `advantage` reward. `advantage.py` says what h is.

Its form is that of a queue whose extra work drains at the servers' spare rate. That is close for
one server, and rough for several, for shifts and for leaving. So its size and its centre are fitted
to a seeded run of never testing, which also gives that policy's cost. A *rank* is a dossier's place
in the order of time / weight.

With due times, h takes a job's weight to include its late weight × the share of the jobs that never
testing makes late.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core import randomness
from schedtest_gym.core.batches import as_seeds
from schedtest_gym.stream import advantage, arrays, kernels
from schedtest_gym.stream.advantage import Potential
from schedtest_gym.stream.log import HOURS
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload import tables as of_workload

UNUSED = Potential(
    ranks=np.zeros(0, advantage.RANK),
    actions=np.zeros(0, advantage.ACTION),
    results=np.zeros(0, advantage.RESULT),
    at_arrival=0.0,
    curvature=0.0,
    usual_costs=np.zeros(2),
    unit=1.0,
    wait=0.0,
)
"""What a kernel is given if the reward is another."""
_SEED = 2**36  # no policy is measured on its jobs
_FITTING_JOBS = 100_000
_MEASURING_JOBS = 1_000_000
_USUAL_SIZE = 30  # a stream with more dossiers and servers than this gets shorter runs
_PARTS_OF_A_PERIOD = 2
_MOST_PARTS = 1000


class _Run(NamedTuple):
    """Each decision of a run of never testing, and then its end."""

    clocks: Floats
    charged: Floats
    """The total until then."""
    slopes: Floats
    """That of the first rank."""


def _with_coefficients(
    stream: Stream, ranking: Ints, squares: Floats, linears: Floats
) -> Potential:
    """Return the tables for h = Σ squares·S² + linears·S, with nothing taken off the costs."""
    tables = tables_of(stream)
    known = of_workload.tables_of(stream.workload)
    rank_of = np.argsort(ranking) + 1
    dossiers = np.append(0, ranking)
    chances = of_workload.outcome_chances(stream.workload)[dossiers, 0]  # 0: the one scenario
    chances[0] = 0  # rank 0 is for the tasks under way, and has no jobs
    times = chances @ stream.times
    # Adding work t at one rank and u at another has the constant t²·A + u²·A + 2tu·A, where each A
    # is the sum of the squares' coefficients from that rank on, and for both, from the later one.
    tails = squares[::-1].cumsum()[::-1]
    shares = np.bincount(rank_of[tables.groups["dossier"]], tables.groups["share"], len(times))
    ranks = np.zeros(len(times), advantage.RANK)
    ranks["dossier"] = dossiers
    ranks["square"] = squares
    ranks["linear"] = linears
    ranks["time"] = times
    ranks["arriving"] = shares * times
    ranks["if_left"] = tables.weights[dossiers] * tables.leaving + times**2 * tails
    if stream.has_leaving:
        ranks["leaving"][1:] = 1 / tables.patiences[ranking]

    # A result that leads to no dossier is an outcome of processing, and is never read.
    result_ranks = rank_of[np.minimum(known.targets, len(rank_of) - 1)]
    results = np.zeros(len(result_ranks), advantage.RESULT)
    results["rank"] = result_ranks
    results["work"] = known.chances[:, 0] * times[result_ranks]

    actions = np.zeros(len(tables.actions), advantage.ACTION)
    for number, action in enumerate(tables.actions):
        rank = rank_of[action["dossier"]]
        if action["test"] < 0:
            time = times[rank]
            at_start = chances[rank] @ np.square(stream.times) * tails[0] - time**2 * tails[rank]
            at_end = 0.0
        else:
            time = action["time"]
            at_start = time**2 * tails[0]
            own = results[action["first"] : action["end"]]
            to_results = own["work"] @ tails[own["rank"]]
            at_end = times[rank] ** 2 * tails[rank]
            at_end += own["work"] @ (times[own["rank"]] * tails[own["rank"]])
            at_end -= 2 * times[rank] * own["work"] @ tails[np.maximum(own["rank"], rank)]
            if stream.is_exponential:  # the test's own time goes in the same jump
                at_end -= 2 * time * (to_results - times[rank] * tails[rank])
        actions[number] = rank, time, tables.own_costs[number] + at_start, at_end
    at_arrival = float(shares @ (times**2 * tails))
    return UNUSED._replace(
        ranks=ranks, actions=actions, results=results, at_arrival=at_arrival, curvature=tails[0]
    )


def _without_h(stream: Stream, ranking: Ints) -> Potential:
    zeros = np.zeros(len(ranking) + 1)
    return _with_coefficients(stream, ranking, zeros, zeros)


class _Urgency(NamedTuple):
    """The weight that h gives each dossier, their order by time / weight, and `Potential.wait`."""

    weights: Floats
    ranking: Ints
    wait: float


def _urgency(stream: Stream, jobs: int) -> _Urgency:
    """Return how h sees the jobs. With due times, that comes from a run of so many."""
    tables = tables_of(stream)
    if not stream.due:
        return _Urgency(tables.weights, tables.ranking, 0.0)
    records = _played(stream, _without_h(stream, tables.ranking), jobs, records=jobs)[0].records[0]
    records = records[records["start"] > 0]  # the others did not come, or were not started
    waits = records["start"] - records["arrival"]
    late_weights = np.take(stream.late_weights, records["outcome"])
    is_late = waits > np.take(stream.due, records["outcome"])
    # One share serves all dossiers. With its own, a job that is due late would always rank last,
    # and a learner would be slow to find that it must go first in the end.
    share = late_weights @ is_late / (late_weights.sum() or 1.0)
    weights = tables.weights + share * tables.dues["weight"].sum(axis=1)
    times = of_workload.outcome_chances(stream.workload)[:, 0] @ stream.times
    wait = float(waits.sum() / max(np.count_nonzero(waits), 1))
    return _Urgency(weights, np.argsort(times / weights, stable=True), wait)


def _fluid_squares(stream: Stream, weights: Floats, ranking: Ints) -> Floats:
    """Return the coefficients for a queue whose extra work drains at the servers' spare rate."""
    ranks = _without_h(stream, ranking).ranks[1:]
    weights = weights[ranking] * (1 + ranks["leaving"] * tables_of(stream).leaving)
    urgencies = np.maximum.accumulate((weights / ranks["time"])[::-1])[::-1]
    spare = np.maximum(stream.mean_servers - stream.mean_rate * ranks["arriving"].cumsum(), 0)
    # Jobs that leave drain a queue too, at about this rate when it has its usual length.
    spread = stream.mean_rate * stream.probs @ np.square(stream.times)
    by_leaving = math.sqrt(ranks["leaving"].max() * spread)
    squares = -np.diff(urgencies, append=0.0) / (2 * (spare + by_leaving))
    # Those terms count the tasks under way as if they were waiting too, which the first takes back.
    return np.append(-urgencies[0] / (2 * (stream.mean_servers + by_leaving)), squares)


def _played(
    stream: Stream, potential: Potential, jobs: int, records: int = 0
) -> tuple[arrays.Arrays, _Run]:
    """Play about so many jobs with no test, or the whole of a log, and keep so many records."""
    tables = tables_of(stream)
    batch = arrays.build(tables, 1)._replace(records=np.zeros((1, records), arrays.RECORD))
    first = np.zeros(1, np.int64)
    randomness.restart(batch.episodes["stream"], first, as_seeds([_SEED]))
    kernels.begin(batch, tables, first, jobs)
    # A cycle may bring more jobs than were asked for.
    notes = np.zeros((2 * jobs + 2 * math.ceil(stream.mean_rate * tables.cycle), 3))
    while not kernels.never_test(batch, tables, potential, notes):
        batch = arrays.with_more_room(batch)
    return batch, _Run(*notes[: batch.episodes["steps"][0] + 1].T)


def _never_testing(stream: Stream, potential: Potential, jobs: int) -> _Run:
    return _played(stream, potential, jobs)[1]


def _usual_costs(stream: Stream, run: _Run) -> Floats:
    """Return what a run was charged, on average, by the start of each part of the cycle."""
    cycle = tables_of(stream).cycle
    if not cycle:
        return np.array([0.0, run.charged[-1] / (run.clocks[-1] or 1.0)])
    parts = HOURS if stream.log else min(_PARTS_OF_A_PERIOD * len(stream.rates), _MOST_PARTS)
    first = run.clocks[0] // cycle
    cycles = max(math.ceil(run.clocks[-1] / cycle - first - 1e-9), 1)
    ends = cycle * (first + np.arange(cycles * parts + 1) / parts)
    by_part = np.diff(np.interp(ends, run.clocks, run.charged, left=0.0)).reshape(cycles, parts)
    return np.append(0.0, by_part.mean(axis=0).cumsum())


def _beyond_usual(stream: Stream, run: _Run) -> Floats:
    """Return what each step of a run was charged beyond the usual for its time."""
    costs = _usual_costs(stream, run)
    cycles, places = np.divmod(run.clocks / (tables_of(stream).cycle or 1.0), 1)
    usual = cycles * costs[-1] + np.interp(places, np.linspace(0, 1, len(costs)), costs)
    return np.diff(run.charged - usual)


def _fitted(stream: Stream, jobs: int) -> Potential:
    """Fit the size and the centre of h, so that a long queue does not foretell a step's charge.

    This is least-squares temporal difference learning, with two features.
    """
    weights, ranking, wait = _urgency(stream, jobs)
    squares = _fluid_squares(stream, weights, ranking)
    zeros = np.zeros_like(squares)
    runs = [
        _never_testing(stream, _with_coefficients(stream, ranking, *each)._replace(wait=wait), jobs)
        for each in ((zeros, zeros), (squares, zeros), (zeros, squares))
    ]
    costs, *with_h = (_beyond_usual(stream, run) for run in runs)
    changes = np.transpose(with_h - costs)
    slopes = runs[1].slopes[:-1] / (runs[1].slopes.std() or 1.0)
    features = np.array([slopes, slopes**2])
    size, shift = np.linalg.lstsq(features @ changes, -features @ costs)[0]
    return _with_coefficients(stream, ranking, size * squares, shift * squares)._replace(wait=wait)


@lru_cache(maxsize=32)
def potential_of(stream: Stream) -> Potential:
    """Return the tables of a stream's `advantage` reward."""
    size = len(stream.workload.dossiers) + stream.most_servers
    shortening = math.ceil(size / _USUAL_SIZE)
    if stream.log:
        potential = _without_h(stream, tables_of(stream).ranking)
        run = _never_testing(stream, potential, len(stream.log))
    else:
        potential = _fitted(stream, _FITTING_JOBS // shortening)
        run = _never_testing(stream, potential, _MEASURING_JOBS // shortening)
    jobs = len(stream.log) if stream.log else run.clocks[-1] * stream.mean_rate
    unit = run.charged[-1] / jobs or 1.0
    return potential._replace(usual_costs=_usual_costs(stream, run), unit=float(unit))
