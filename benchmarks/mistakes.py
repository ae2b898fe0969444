"""Sets a stream's approximate split of mistakes beside a plain solver's.

`python -m benchmarks.mistakes [SEED]` draws streams with three dossiers, which that solver can
take. Half of them get a far smaller table than usual, as a stream with many dossiers does. The exit
code is 1 if a share that the judge gives is further off than the manual says.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import gymnasium as gym
import numpy as np
from scipy.stats import poisson

from baselines import (
    Evaluation,
    Predictor,
    StreamOracle,
    evaluate,
)
from baselines.solvers.stream import formulas
from baselines.solvers.stream.bound import search
from baselines.solvers.workload.losses import KINDS, losses_by_kind
from schedtest_gym import Stream
from schedtest_gym.base.types import Floats, Ints

TOLERANCE = 0.1
_STREAMS = 20
_POLICIES = 10
_ROOM = 50, 40, 110  # for untested, short and long jobs
# the cost in a unit of time is corrected after each round
_ITERATIONS = 4000
_ROUND = 200
_ENVS = 256
_STEPS = 6000

Pair = tuple[Evaluation, dict[str, float]]
"""What the judge gives without the optimum, and the exact loss of each kind."""


def _solved(stream: Stream) -> tuple[Floats, float]:
    """Solve a stream with one server, two outcomes and a perfect test, by value iteration.

    It returns each action's value for each number of untested, short and long jobs, and the least
    cost for a job.
    """
    counts = np.indices([each + 1 for each in _ROOM])
    weights = np.array([stream.probs @ stream.weights, *stream.weights])
    waiting_weight = np.tensordot(weights, counts, 1)
    fine = 2 * sum(_ROOM) * max(stream.times) * max(stream.weights)  # for a job that finds no room
    untested = np.arange(_ROOM[0] + 1)
    times = *stream.times, stream.tests[0].mean_time
    arrivals = [poisson(stream.mean_rate * time) for time in times]
    moves = [each.pmf(untested - untested[:, None]) for each in arrivals]
    overflows = [1 - each.sum(axis=1)[:, None, None] for each in moves]
    durations = np.array([stream.mean_time, *times])[:, None, None, None]
    spare = 1 - (stream.load + formulas.greatest_load(stream)) / 2
    values = np.zeros(counts.shape[1:])
    cost_rate = formulas.own_cost(stream) * stream.mean_rate

    def after(task: int) -> Floats:
        inflow = stream.mean_rate * weights[0] * times[task] ** 2 / 2
        lost = overflows[task] * (values[-1] + fine)
        return np.tensordot(moves[task], values, 1) + lost + inflow

    for iteration in range(1, _ITERATIONS):
        short, long, tested = map(after, range(3))
        costs = np.full((4, *values.shape), np.inf)
        costs[0, 1:] = stream.probs[0] * short[:-1] + stream.probs[1] * long[:-1]
        costs[0] += formulas.own_cost(stream) - stream.mean_time * weights[0]  # their covariance
        costs[1, :, 1:] = short[:, :-1]
        costs[2, :, :, 1:] = long[:, :, :-1]
        costs[3, 1:, :-1, :-1] = (
            stream.probs[0] * tested[:-1, 1:, :-1] + stream.probs[1] * tested[:-1, :-1, 1:]
        )
        costs += durations * (waiting_weight - cost_rate)
        values = costs.min(axis=0)
        values[0, 0, 0] = 0.0  # so one job's value is that of a busy period, which idling follows
        if iteration % _ROUND == 0:
            cost_rate += spare * (values[1, 0, 0] * stream.mean_rate - cost_rate)
    return costs, cost_rate / stream.mean_rate


def _counts(observations: Floats) -> Ints:
    return np.rint(4 / observations[:, 1::3] - 4).astype(np.int64)


def _by_rule(order: Ints, least: float, per_other: float, observations: Floats) -> Ints:
    counts = _counts(observations)
    served = order[(counts[:, order] > 0).argmax(axis=1)]
    is_tested = counts[:, 0] >= least + per_other * counts[:, 1:].sum(axis=1)
    return np.where((served == 0) & is_tested, 3, served)


def _exact_losses(stream: Stream, action_values: Floats, agent: Predictor) -> dict[str, float]:
    envs = gym.make_vec("SchedTestStream-v0", _ENVS, stream=stream, arrivals=10**9)
    observations, _ = envs.reset(seed=0)
    losses = np.zeros(len(KINDS))
    for _ in range(_STEPS):
        actions = agent.predict(observations)[0]
        states = np.minimum(_counts(observations), np.array(_ROOM) - 1)
        losses += losses_by_kind(action_values[:, *states.T].T, actions, 3).sum(axis=0)
        observations = envs.step(actions)[0]
    return dict(zip(KINDS, losses.tolist(), strict=True))


def streams(seed: int) -> Iterator[Pair]:
    """Judge random rules on each of some random streams, and by a plain solver's values."""
    rng = np.random.default_rng(seed)
    for number in range(_STREAMS):
        times = np.array([rng.uniform(1, 4), rng.uniform(8, 20)])
        chance = rng.uniform(0.3, 0.8)
        mean_time = times @ [chance, 1 - chance]
        stream = Stream(
            times=times,
            weights=[rng.uniform(1, 10), 1],
            groups=[{"name": "all", "probs": [chance, 1 - chance]}],
            tests=[{"time": rng.uniform(0.02, 0.12) * mean_time}],
            rate=rng.uniform(0.5, 0.8) / mean_time,
        )
        action_values, optimum = _solved(stream)
        work = 10 ** rng.uniform(5.5, 8) if number % 2 else search.MAX_WORK
        with patch.object(search, "MAX_WORK", work):
            lower, upper = StreamOracle(stream).bounds
        assert 0.999 * lower < optimum < 1.001 * upper, (lower, optimum, upper)
        for _ in range(_POLICIES):
            order = rng.permutation(3) if rng.random() < 0.5 else np.array([1, 0, 2])
            rule = order, rng.choice([1, 2, 3, 6, np.inf]), rng.choice([0, 0.1, 0.5, 2])
            agent = Predictor(partial(_by_rule, *rule))
            yield evaluate(agent, stream), _exact_losses(stream, action_values, agent)


def error_of(result: Evaluation, exact: dict[str, float]) -> float:
    """Return the greatest difference between a kind's two shares of the loss."""
    given, truth = (np.array([each[kind] for kind in KINDS]) for each in (result.mistakes, exact))
    return float(abs(given / given.sum() - truth / truth.sum()).max())


def main(seed: int = 1) -> None:
    warnings.simplefilter("ignore")
    pairs = list(streams(seed))
    errors = [error_of(result, exact) for result, exact in pairs if result.mistakes]
    print(
        f"{len(errors)} of {len(pairs)} results have a split. Its worst share is off by "
        f"{np.median(errors):.3f} in the median, and by at most {max(errors):.3f}."
    )
    sys.exit(int(max(errors) > TOLERANCE))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
