"""Long runs of a stream, and whether they were long enough. See "Scoring" in docs/streams.md."""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.core.means import Mean
from baselines.stream import formulas, kernels
from baselines.stream.bound.chain import Slacks, chain_of
from baselines.stream.bound.table import Table, blank_table
from baselines.stream.kernels import Guide, Thresholds
from baselines.workload.heuristic_kernels import RECORDED
from baselines.workload.sweep.solution import KINDS
from schedtest_gym import Stream
from schedtest_gym.base.types import Actions, Floats, Ints
from schedtest_gym.stream.simulator import Simulator
from schedtest_gym.workload import tables as of_workload
from schedtest_gym.workload.signals import blank_notes

WARM_UP = 0.2
"""The share of a run's jobs that is left out, since an empty system flatters any policy."""
_SETTLED = 20  # lengths of the queue's memory
_FITTED_FROM, _HEAVIEST = 16, 5
_KEPT_ERROR = 0.03
_UNSEEN = 5e-5
"""The share of a cost that its error adds, for queues so long that a sample may not meet them."""

RUN = np.dtype(
    [(name, "f8") for name in ("slack", "time", "cost", "jobs", "clock", "idle", "backlog", *KINDS)]
    + [("seed", "u8"), ("arrivals", "i8")]
)
"""The sums over a run after its warm-up. `time` is the expected time of the moves that have the
`slack`, `idle` is that of all servers, and `backlog` is the work that waits at the end."""
Runs = NDArray[np.void]
Tasks = NDArray[np.void]


class Values(NamedTuple):
    """A function h, and the cost in a unit of time that it was solved for."""

    table: Table
    rate: float


class Compiled(NamedTuple):
    """A policy as the kernel knows it: by its number, and any thresholds, actions or limits."""

    rule: int
    thresholds: Thresholds | None = None
    recorded: Actions = np.zeros(0, np.int16)
    limits: Ints = np.zeros(0, np.int64)

    def guide(self, values: Values | None) -> Guide:
        """What the kernels take."""
        limits, rate = np.array([self.limits] * 2, np.int32), values.rate if values else 0.0
        return Guide(self.rule, self.recorded, np.ones(1), values is not None, rate, limits)

    @classmethod
    def replaying(cls, actions: Actions) -> "Compiled":
        """One that takes the actions which some agent took."""
        return cls(RECORDED, None, np.ascontiguousarray(actions, np.int16))


@cache
def _no_values() -> Values:
    """Something of the right type, for a kernel that will not read it."""
    chain = chain_of(Stream([1], rate=0.5))
    return Values(blank_table(chain, Slacks(np.zeros(2), np.zeros((2, 1))), np.ones(1, int)), 0.0)


class Runner:
    """Plays runs of one stream, and scores them by any `values`. Greedy play follows those too."""

    def __init__(self, stream: Stream, values: Values | None = None) -> None:
        self.stream, self.values, self._simulator = stream, values, Simulator(stream, 2)
        self._known = of_workload.tables_of(stream.workload)
        self._notes = blank_notes(self._known)
        self._times = self._known.nodes[:, 0, of_workload.TIME]

    def run(self, policy: Compiled, seed: int, arrivals: int) -> Runs:
        """One run, on the jobs of an episode after `reset(seed=seed)`."""
        simulator, guide = self._simulator, policy.guide(self.values)
        table = (self.values or _no_values()).table
        whole, none = np.zeros(0, np.int64), np.zeros(0)
        thresholds = policy.thresholds or Thresholds(whole, whole, none, none)
        fixed = simulator.tables, self._known, self._notes, thresholds, table, guide
        simulator.seed(simulator.everyone, [seed])
        simulator.begin(simulator.everyone)
        for until in (int(WARM_UP * arrivals), arrivals):  # only the second part's sums are kept
            sums, before = np.zeros(1, RUN), simulator.arrays.episodes.copy()
            while not kernels.play(simulator.arrays, *fixed, until, sums):
                simulator.make_room()
        for name, field in {"cost": "marginal", "jobs": "arrived", "clock": "clock"}.items():
            sums[name] = simulator.arrays.episodes[field] - before[field]
        sums["backlog"] = simulator.arrays.counts[0] @ self._times
        sums["seed"], sums["arrivals"] = seed % 2**64, arrivals
        return sums

    def logged(self, policy: Compiled, seed: int, arrivals: int) -> tuple[Runs, Tasks]:
        """A run, and the tasks that started after its warm-up, in order."""
        simulator = self._simulator
        simulator.keep_tasks(simulator.most_steps(arrivals))
        try:
            run, episode = self.run(policy, seed, arrivals), simulator.arrays.episodes[0]
            tasks = simulator.arrays.recent[0, : episode["steps"]]
        finally:
            simulator.keep_tasks(0)
        return run, tasks[tasks["start"].searchsorted(episode["clock"] - run["clock"][0]) :]

    def runs(self, policy: Compiled, seeds: Iterable[int], arrivals: int) -> Runs:
        """One for each seed."""
        return np.concatenate([self.run(policy, seed, arrivals) for seed in seeds])

    def costs(self, runs: Runs) -> Floats:
        """Each run's estimate of the cost of a job. The slacks take out most of its luck."""
        plain = runs["cost"] / runs["jobs"]
        if self.values is None:
            return plain
        luck = plain - runs["slack"] / runs["time"] / self.stream.rate
        return plain - _weights_of_luck(plain, luck) * luck

    def cost(self, runs: Runs) -> Mean:
        """The cost of a job, from all the runs.

        A policy that departs from the values loses most in rare long queues. A sample that has
        none looks surer than it is, so its error keeps a share of the plain one.
        """
        cost, plain = Mean.of(self.costs(runs)), runs["cost"] / runs["jobs"]
        lost = sum(runs[kind].sum() for kind in KINDS) / runs["jobs"].sum()
        kept = min(_KEPT_ERROR * plain.std() / math.sqrt(len(runs)), lost)
        return cost.plus(Mean(0.0, math.hypot(_UNSEEN * cost.value, kept)))


def _weights_of_luck(costs: Floats, luck: Floats) -> Floats:
    """Luck matters more under a worse policy. Each run's weight is fitted to the other runs."""
    if (count := len(costs)) < _FITTED_FROM or not luck.std():
        return np.ones(count)
    costs, luck = costs - costs.mean(), luck - luck.mean()
    covariances = costs @ luck - costs * luck * count / (count - 1)
    variances = luck @ luck - luck * luck * count / (count - 1)
    return np.clip(covariances / variances, 1, _HEAVIEST)


def _variability(stream: Stream) -> float:
    """The variance of the work that comes with each job, over the square of its mean."""
    return formulas.time_moment(stream, 2) / stream.mean_time**2


def jobs_to_settle(stream: Stream, spare: float) -> float:
    """How many jobs a run needs, under a policy that leaves this share of the servers' time idle.

    A queue remembers its start for about variability / spare² jobs. Each run must also meet the
    rare long or heavy jobs that make the cost.
    """
    memory = _variability(stream) * (spare**-2 + stream.servers) if spare > 1e-9 else math.inf
    long = formulas.time_moment(stream, 4) / formulas.time_moment(stream, 2) ** 2
    heavy = stream.probs @ np.square(stream.weights) / (stream.probs @ stream.weights) ** 2
    return _SETTLED * max(memory, long, float(heavy))


def jobs_needed(stream: Stream, runs: Runs) -> float:
    """How long these runs should have been, going by how much their servers idled."""
    spare = runs["idle"].sum() / runs["clock"].sum() / stream.servers
    return jobs_to_settle(
        stream, min(max(spare, 1 - formulas.greatest_load(stream)), 1 - stream.load)
    )


def is_growing(stream: Stream, runs: Runs) -> bool:
    """Whether the queues ended surely longer than a load of 1 would have left them."""
    backlog, stderr = Mean.of(runs["backlog"] / stream.mean_time)
    by_chance = 1.5 * math.sqrt(_variability(stream) * runs["arrivals"].max()) + stream.servers
    return formulas.greatest_load(stream) > 1 and backlog - 3 * stderr > by_chance
