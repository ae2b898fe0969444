"""Long runs of a stream, and whether they were long enough. See "Scoring" in docs/streams.md.

A *run* is one simulation, of which only some sums are kept. Its cost is mostly luck. If the stream
has a bound, the *slacks* of the run's moves (see docs/stream-bound.md) give a second estimate with
little luck in it. A queue's *memory* is about how many jobs it takes to forget how it started.

A *move* is an action or a wait. *Luck* is the plain estimate of a cost less the second one. A
*task* is one test or one processing. docs/glossary.md explains stream, dossier and load.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.base.means import Mean
from baselines.solvers.stream import formulas, kernels
from baselines.solvers.stream.bound.chain import Slacks, chain_of
from baselines.solvers.stream.bound.table import Table, blank_table
from baselines.solvers.stream.kernels import Guide, Thresholds
from baselines.solvers.workload.heuristic_kernels import RECORDED
from baselines.solvers.workload.losses import KINDS
from schedtest_gym import Stream, StreamState
from schedtest_gym.base.types import Actions, Flags, Floats, Ints
from schedtest_gym.stream.simulator import StreamSimulator
from schedtest_gym.workload import tables as of_workload
from schedtest_gym.workload.signals import blank_notes

WARM_UP = 0.2
"""The share of a run's jobs that is left out, since an empty system flatters any policy."""
SETTLED = 20
"""A run this many times as long as its queue's memory has forgotten that it started empty."""
_FITTED_FROM = 16  # the fewest runs for which `_weights_of_luck` fits its factors
_HEAVIEST = 5  # the greatest such factor
_KEPT_ERROR = 0.03  # the share of the plain mean's error that a cost keeps; see `Runner.cost`
_NO_SPARE_TIME = 1e-9
_UNSEEN = 5e-5
"""The share of a cost that its error adds, for queues so long that a sample may not meet them."""

_SUMS = ("slack", "time", "cost", "jobs", "clock", "idle", *KINDS)
_FIGURES = ("load", "waiting", "backlog", "growth")
RUN = np.dtype([(name, "f8") for name in _SUMS + _FIGURES] + [("seed", "u8"), ("arrivals", "i8")])
"""The sums over a run after its warm-up. `time` is the expected time of the moves that have the
`slack`, and `idle` is that of all servers. The `load` includes the policy's tests. At the end,
`waiting` jobs wait. Their work is the `backlog`, which has had this `growth` since the warm-up."""
Runs = NDArray[np.void]
Tasks = NDArray[np.void]
_NO_THRESHOLDS = Thresholds(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Values(NamedTuple):
    """The table of the function h behind the bound, and the cost rate that it was solved for."""

    table: Table
    rate: float


class Compiled(NamedTuple):
    """A policy as the kernel knows it: by its number, and any thresholds, actions or limits."""

    rule: int
    thresholds: Thresholds = _NO_THRESHOLDS
    recorded: Actions = np.zeros(0, np.int16)
    limits: Ints = np.zeros(0, np.int64)

    def guide(self, values: Values | None) -> Guide:
        """Return what tells a kernel to play this policy, and to score it by any `values`."""
        return Guide(
            rule=self.rule,
            recorded=self.recorded,
            belief=np.ones(1),
            is_scored=values is not None,
            rate=values.rate if values else 0.0,
            limits=np.array([self.limits] * 2, np.int32),
        )

    @classmethod
    def replaying(cls, actions: Actions) -> "Compiled":
        """Return the policy that repeats the actions which some agent took."""
        return cls(RECORDED, recorded=np.ascontiguousarray(actions, np.int16))


@cache
def _unused_table() -> Table:
    """Return a table of the right type, for a kernel that will not read it."""
    chain = chain_of(Stream([1], rate=0.5))
    return blank_table(chain, Slacks(np.zeros(2), np.zeros((2, 1))), np.ones(1, int))


class Runner:
    """Plays runs of one stream.

    Args:
        stream: The stream.
        values: The values behind its bound, if the runs are to be scored by their slacks. The
            greedy policy follows these values too.
    """

    def __init__(self, stream: Stream, values: Values | None = None) -> None:
        self.stream = stream
        self.values = values
        self._simulator = StreamSimulator(stream, 2)
        self._known = of_workload.tables_of(stream.workload)
        self._notes = blank_notes(self._known)
        # Each dossier's mean processing time, in scenario 0, which is a stream's only one.
        self._times = self._known.nodes[:, 0, of_workload.TIME]
        self._taken = np.zeros(len(self._known.actions), np.int64)

    def run(self, policy: Compiled, seed: int, arrivals: int) -> Runs:
        """Play one run, on the jobs of an episode after `reset(seed=seed)`."""
        warm_up_and_rest = self.parts(policy, seed, [int(WARM_UP * arrivals), arrivals])
        return warm_up_and_rest[1:]

    def parts(
        self, policy: Compiled, seed: int, ends: Sequence[int], waiting: Ints | None = None
    ) -> Runs:
        """Play one run, and return the sums over each of its parts.

        Args:
            policy: The policy to play.
            seed: Fixes the jobs.
            ends: For each part, the number of jobs that have arrived when it ends.
            waiting: The jobs of each dossier that the run starts with, if it does not start empty.
        """
        simulator = self._simulator
        table = self.values.table if self.values else _unused_table()
        guide = policy.guide(self.values)
        start = None if waiting is None else {"state": StreamState(tuple(waiting.tolist()))}
        simulator.seed(simulator.everyone, [seed])
        simulator.begin(simulator.everyone, start)
        parts = np.zeros(len(ends), RUN)
        parts["seed"] = seed % 2**64
        for index, until in enumerate(ends):
            sums = parts[index : index + 1]
            before = simulator.arrays.episodes.copy()
            backlog_before = self.work_of(simulator.arrays.counts[0])
            self._taken[:] = 0
            while not kernels.play(
                simulator.arrays,
                simulator.tables,
                self._known,
                self._notes,
                policy.thresholds,
                table,
                guide,
                until,
                sums,
                self._taken,
            ):
                simulator.make_room()
            for name, field in {"cost": "marginal", "jobs": "arrived", "clock": "clock"}.items():
                sums[name] = simulator.arrays.episodes[field] - before[field]
            sums["load"] = formulas.load_under(self.stream, self._taken)
            sums["backlog"] = self.work_of(simulator.arrays.counts[0])
            sums["growth"] = sums["backlog"] - backlog_before
            sums["waiting"] = simulator.arrays.counts[0].sum()
            sums["arrivals"] = until
        return parts

    def work_of(self, waiting: Ints) -> float:
        """Return the mean time that it takes to process so many jobs of each dossier."""
        return float(waiting @ self._times)

    def dossiers_met(self) -> Flags:
        """Tell which dossiers were served in the last part that was played, or wait after it."""
        served = np.bincount(self._known.actions["dossier"], self._taken)
        return (served > 0) | (self._simulator.arrays.counts[0] > 0)

    def logged(self, policy: Compiled, seed: int, arrivals: int) -> tuple[Runs, Tasks]:
        """Play one run, and return its sums and the tasks that started after its warm-up."""
        simulator = self._simulator
        simulator.keep_tasks(simulator.most_steps(arrivals))
        try:
            run = self.run(policy, seed, arrivals)
            episode = simulator.arrays.episodes[0]
            tasks = simulator.arrays.recent[0, : episode["steps"]]
        finally:
            simulator.keep_tasks(0)
        return run, tasks[tasks["start"].searchsorted(episode["clock"] - run["clock"][0]) :]

    def runs(self, policy: Compiled, seeds: Iterable[int], arrivals: int) -> Runs:
        """Play one run for each seed."""
        return np.concatenate([self.run(policy, seed, arrivals) for seed in seeds])

    def costs(self, runs: Runs, *, are_short: bool = False) -> Floats:
        """Return each run's estimate of the cost of a job. The slacks take out most of its luck.

        In runs that `are_short`, the queue's growth looks like luck, so no weight is fitted to it.
        """
        plain = runs["cost"] / runs["jobs"]
        if self.values is None:
            return plain
        luck = plain - runs["slack"] / runs["time"] / self.stream.rate
        return plain - luck * (1 if are_short else _weights_of_luck(plain, luck))

    def cost(self, runs: Runs, *, are_short: bool = False) -> Mean:
        """Return the cost of a job, from all the runs.

        A policy that is not greedy for the bound's values loses most in rare long queues. A sample
        with no such queue looks surer than it is. So the standard error keeps a share of the error
        that the plain mean of the costs would have.
        """
        cost = Mean.of(self.costs(runs, are_short=are_short))
        plain = runs["cost"] / runs["jobs"]
        lost = sum(runs[kind].sum() for kind in KINDS) / runs["jobs"].sum()
        kept = min(_KEPT_ERROR * plain.std() / math.sqrt(len(runs)), lost)
        return cost.plus(Mean(0.0, math.hypot(_UNSEEN * cost.value, kept)))


def _weights_of_luck(costs: Floats, luck: Floats) -> Floats:
    """Return how much of each run's luck to subtract, since luck matters more under a worse policy.

    Each run's weight is a regression on the other runs alone, so that it adds no bias.
    """
    count = len(costs)
    if count < _FITTED_FROM or not luck.std():
        return np.ones(count)
    costs = costs - costs.mean()
    luck = luck - luck.mean()
    covariances = costs @ luck - costs * luck * count / (count - 1)
    variances = luck @ luck - luck * luck * count / (count - 1)
    return np.clip(covariances / variances, 1, _HEAVIEST)


def jobs_to_settle(stream: Stream, spare: float) -> float:
    """Return how many jobs a run needs, if a policy leaves this share of the servers' time spare.

    A queue remembers its start for about variability / spare² jobs. Each run must also meet the
    rare long or heavy jobs that make the cost.
    """
    if spare < _NO_SPARE_TIME:
        return math.inf
    memory = formulas.variability(stream) * (spare**-2 + stream.servers)
    long = formulas.time_moment(stream, 4) / formulas.time_moment(stream, 2) ** 2
    heavy = stream.probs @ np.square(stream.weights) / (stream.probs @ stream.weights) ** 2
    return SETTLED * max(memory, long, float(heavy))


def shortfall(memories: float) -> float:
    """Return the share by which a run's mean queue is under the long run's, as it started empty.

    The run lasts this many times as long as its queue's memory. The formula is that for reflected
    Brownian motion (Abate and Whitt, 1987), which a busy queue resembles.
    """
    if memories >= SETTLED:
        return 0.0
    roots = np.sqrt(np.linspace(WARM_UP, 1, 33) * memories)
    tails = np.array([math.erfc(root / math.sqrt(2)) for root in roots])
    densities = np.exp(-(roots**2) / 2) / math.sqrt(2 * math.pi)
    return float(np.mean((1 + roots**2) * tails - 2 * roots * densities))
