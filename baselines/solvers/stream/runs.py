"""Long runs of a stream, and whether they were long enough. See "Scoring" in docs/streams.md.

A *run* is one simulation, of which only some sums are kept. Its cost is mostly luck. If the stream
has a bound, the *slacks* of the run's moves (see docs/stream-bound.md) give a second estimate with
little luck in it. A queue's *memory* is about how many jobs it takes to forget how it started.

A *move* is an action or a wait. A run's *luck* is its measured cost minus that second estimate. A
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
from baselines.solvers.stream.day_bound.table import DayTable, blank_day_table
from baselines.solvers.stream.kernels import Guide, Tally, Thresholds
from baselines.solvers.workload.heuristic_kernels import RECORDED
from baselines.solvers.workload.losses import KINDS
from schedtest_gym import Stream
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Actions, Flags, Floats, Ints
from schedtest_gym.stream.simulator import StreamSimulator
from schedtest_gym.stream.tables import Tables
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
_PATIENCES = 2  # the mean patiences after which a queue has about forgotten its start
_LEAST_CYCLES = 1.5  # so that a run has one cycle to warm up in, and one that counts
_COUNTS_TIMED = 2**12  # in `Tally.times`
_UNSEEN = 5e-5
"""The share of a cost that its error adds, for queues so long that a sample may not meet them."""

_SUMS = ("slack", "time", "cost", "jobs", "clock", "busy", "idle", *KINDS)
_FIGURES = ("load", "waiting", "backlog", "growth")
RUN = np.dtype([(name, "f8") for name in _SUMS + _FIGURES] + [("seed", "u8"), ("arrivals", "i8")])
"""The sums over a run after its warm-up.

- `slack` is the total slack of its moves, and `time` is their total expected duration. By a
  `DayTable`, they are its cost less its luck, and its duration.
- `busy` and `idle` are the time that its servers had a task, and were on duty with none.
- Each of `KINDS` is the slack of one kind of mistake.
- `load` includes the policy's tests.
- At the end, `waiting` jobs wait. Their work is the `backlog`, which had this `growth` in the run.
"""
Runs = NDArray[np.void]
Tasks = NDArray[np.void]
Records = NDArray[np.void]
_NO_THRESHOLDS = Thresholds(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Values(NamedTuple):
    """The table of the function h behind the bound, and the cost rate that it was solved for."""

    table: Table | DayTable
    rate: float = 0.0
    """A `DayTable` needs none."""


class Compiled(NamedTuple):
    """A policy as the kernel knows it: by its number, and any thresholds, actions or limits."""

    rule: int
    thresholds: Thresholds = _NO_THRESHOLDS
    recorded: Actions = np.zeros(0, np.int16)
    limits: Ints = np.zeros(0, np.int64)
    """The greedy policy acts as if no dossier had more jobs than its limit."""
    special: Thresholds = _NO_THRESHOLDS
    is_special: Flags = np.zeros(0, bool)
    """For each equal part of the cycle, whether the `special` thresholds hold then."""
    jumps: Floats = np.zeros(0)
    """For each dossier, the wait after which its first job goes ahead, if any job does."""

    def guide(self, values: Values | None) -> Guide:
        """Return what tells a kernel to play this policy, and to score it by any `values`."""
        return Guide(
            rule=self.rule,
            recorded=self.recorded,
            belief=np.ones(1),
            is_special=self.is_special,
            jumps=self.jumps,
            is_scored=values is not None and isinstance(values.table, Table),
            is_by_day=values is not None and isinstance(values.table, DayTable),
            rate=values.rate if values else 0.0,
            limits=np.array([self.limits] * 2, np.int32),  # the second row is scratch space
        )

    @classmethod
    def replaying(cls, actions: Actions) -> "Compiled":
        """Return the policy that repeats the actions which some agent took."""
        return cls(RECORDED, recorded=np.ascontiguousarray(actions, np.int16))


@cache
def _unused_tables() -> tuple[Table, DayTable]:
    """Return tables of the right types, for a kernel that will not read them."""
    stream = Stream([1], rate=0.5)
    caps = np.ones(1, int)
    table = blank_table(chain_of(stream), Slacks(np.zeros(2), np.zeros((2, 1))), caps)
    return table, blank_day_table(stream, caps)


def both_tables(values: Values | None) -> tuple[Table, DayTable]:
    """Return the two tables that a kernel takes. At most one of them is in use."""
    table, day = _unused_tables()
    if values is None:
        return table, day
    return (table, values.table) if isinstance(values.table, DayTable) else (values.table, day)


class Runner:
    """Plays runs of one stream.

    Args:
        stream: The stream.
        values: The values behind its bound, if the runs are to be scored by their slacks. The
            greedy policy follows these values too.
        tables: Other chances for the stream's jobs, as `past_rows.tables_from` gives them.
    """

    def __init__(
        self, stream: Stream, values: Values | None = None, *, tables: Tables | None = None
    ) -> None:
        self.stream = stream
        self.values = values
        self._simulator = StreamSimulator(stream, arrivals=2)  # each run sets its own length
        if tables and not stream.log:  # a log's jobs are its rows, whatever the chances
            self._simulator.tables = tables
        self._known = of_workload.tables_of(stream.workload)
        self._notes = blank_notes(self._known)
        # Each dossier's mean processing time, in scenario 0, which is a stream's only one.
        self._times = self._known.nodes[:, 0, of_workload.TIME]
        self._is_by_day = values is not None and isinstance(values.table, DayTable)
        self._tally = Tally(
            taken=np.zeros(len(self._known.actions), np.int64),
            times=np.zeros((len(self._times), _COUNTS_TIMED if self._is_by_day else 0)),
            before=np.zeros(len(self._times), np.int32),
            waits=np.zeros(len(self._times)),
        )

    def run(self, policy: Compiled, seed: int, arrivals: int) -> Runs:
        """Play one run, on the jobs of an episode after `reset(seed=seed)`."""
        if not self._warm_up(arrivals):
            return self.parts(policy, seed, [arrivals])
        return self.parts(policy, seed, [self._warm_up(arrivals), arrivals])[1:]

    def _warm_up(self, arrivals: int) -> int:
        """Return the jobs that a run leaves out. A log, or a single cycle, counts whole."""
        is_one_cycle = arrivals <= jobs_in_a_cycle(self.stream)
        return 0 if self.stream.log or is_one_cycle else int(WARM_UP * arrivals)

    def parts(
        self, policy: Compiled, seed: int, ends: Sequence[int], waiting: Ints | None = None
    ) -> Runs:
        """Play one run, and return the sums over each of its parts.

        Args:
            policy: The policy to play.
            seed: Fixes the jobs.
            ends: For each part, the number of jobs that have arrived when it ends. With a cycle,
                a part goes on to the end of a cycle.
            waiting: The jobs of each dossier that the run starts with, if it does not start empty.
        """
        simulator = self._simulator
        table, day = both_tables(self.values)
        guide = policy.guide(self.values)
        simulator.arrivals = ends[-1]
        simulator.seed(simulator.everyone, [seed])
        simulator.set_out(simulator.everyone, waiting)
        # A log's jobs differ from their dossiers' means, so only their true costs are right.
        cost = "completion" if self.stream.log else "marginal"
        parts = np.zeros(len(ends), RUN)
        parts["seed"] = seed % 2**64
        for index, until in enumerate(ends):
            sums = parts[index : index + 1]
            before = simulator.arrays.episodes.copy()
            backlog_before = self.work_of(simulator.arrays.counts[0])
            self._tally.taken[:] = 0
            while not kernels.play(
                simulator.arrays,
                simulator.tables,
                self._known,
                self._notes,
                policy.thresholds,
                policy.special,
                table,
                day,
                guide,
                until,
                sums,
                self._tally,
            ):
                simulator.make_room()
            for name, field in {"cost": cost, "jobs": "arrived", "clock": "clock"}.items():
                sums[name] = simulator.arrays.episodes[field] - before[field]
            sums["backlog"] = self.work_of(simulator.arrays.counts[0])
            sums["growth"] = sums["backlog"] - backlog_before
            sums["waiting"] = simulator.arrays.counts[0].sum()
            sums["load"] = self._load_in(sums[0])
            sums["arrivals"] = _in_whole_cycles(self.stream, until)
        return parts

    def _load_in(self, part: np.void) -> float:
        """Return the load in the part that was just played. At 1 or more, the queue grows.

        A formula gives it with less noise. But that misses the work of jobs that leave, and the
        tasks that outlast their shift. So where those bear on stability, it is measured.
        """
        stream = self.stream
        is_in_doubt = not (stream.log or stream.is_always_stable)
        servers_time = part["busy"] + part["idle"]
        if is_in_doubt and (stream.has_leaving or np.ptp(stream.on_duty)) and servers_time:
            return float((part["busy"] + part["growth"]) / servers_time)
        return formulas.load_under(stream, self._tally.taken)

    def times_at_counts(self, policy: Compiled, seed: int, arrivals: int) -> Floats:
        """Play one run by a `DayTable`, and return each dossier's time at each count of jobs."""
        self._tally.times[:] = 0
        self.parts(policy, seed, [arrivals])
        return self._tally.times.copy()

    def work_of(self, waiting: Ints) -> float:
        """Return the mean time that it takes to process so many jobs of each dossier."""
        return float(waiting @ self._times)

    def dossiers_met(self) -> Flags:
        """Tell which dossiers were served in the last part that was played, or wait after it."""
        served = np.bincount(self._known.actions["dossier"], self._tally.taken)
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
        if self.stream.log:
            return run, tasks
        return run, tasks[tasks["start"].searchsorted(episode["clock"] - run["clock"][0]) :]

    def recorded(self, policy: Compiled, seed: int, arrivals: int) -> tuple[Runs, Records]:
        """Play one run, and return its sums and the records of its jobs.

        Those are the jobs that were served, or that left, after the warm-up.
        """
        simulator = self._simulator
        simulator.keep_records(simulator.most_jobs(arrivals))
        try:
            run = self.run(policy, seed, arrivals)
            episode = simulator.arrays.episodes[0]
            records = simulator.arrays.records[0, : episode["arrived"]]
        finally:
            simulator.keep_records(0)
        if self.stream.log:
            return run, records
        return run, records[records["start"] >= episode["clock"] - run["clock"][0]]

    @property
    def first_row(self) -> int:
        """The row of the stream's log with which the last run began."""
        return int(self._simulator.arrays.episodes["first_row"][0])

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
        luck = plain - runs["slack"] / runs["time"] / self.stream.mean_rate
        return plain - luck * (1 if are_short else _weights_of_luck(plain, luck))

    def cost(self, runs: Runs, *, are_short: bool = False) -> Mean:
        """Return the cost of a job, from all the runs.

        A policy that is not greedy for the bound's values loses most in rare long queues. A sample
        with no such queue looks surer than it is. So the standard error keeps a share of the error
        that the plain mean of the costs would have.
        """
        cost = Mean.of(self.costs(runs, are_short=are_short))
        plain = runs["cost"] / runs["jobs"]
        # A policy that makes no mistake has nothing to lose in such queues, which caps that share.
        lost = sum(runs[kind].sum() for kind in KINDS) / runs["jobs"].sum()
        if self._is_by_day:  # whose runs do not add up their mistakes
            lost = math.inf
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


def jobs_in_a_cycle(stream: Stream) -> float:
    """Return the mean number of jobs that arrive in a stream's cycle, or 0 if it has none."""
    return stream.mean_rate * (stream.cycle or 0.0)


def _in_whole_cycles(stream: Stream, arrivals: int) -> int:
    """Return the most arrivals that a run can be asked for, and last no longer than for these."""
    in_a_cycle = jobs_in_a_cycle(stream)
    if stream.log or not in_a_cycle:
        return arrivals
    # One job less, since rounding could otherwise add a cycle.
    return max(arrivals, int(math.ceil(arrivals / in_a_cycle * (1 - ROUNDING)) * in_a_cycle) - 1)


def jobs_to_settle(stream: Stream, load: float | None = None) -> float:
    """Return how many jobs a run needs, under a policy with this load: by default, never testing.

    A queue remembers its start for about variability / (1 − load)² jobs, and for as long as it
    takes to fill its servers. If all jobs leave in the end, it forgets within a few times their
    patience. Each run must also have a second cycle, and meet the rare long or heavy jobs that make
    the cost.
    """
    spare = 1 - (stream.load if load is None else load)
    to_drain = spare**-2 if spare >= _NO_SPARE_TIME else math.inf
    to_leave = _PATIENCES * stream.mean_rate * max(stream.patiences.values())
    variability = formulas.variability(stream)
    memory = min(variability * to_drain, to_leave) + variability * stream.most_servers
    memory = max(memory, _LEAST_CYCLES * jobs_in_a_cycle(stream) / SETTLED)
    long = formulas.time_moment(stream, 4) / formulas.time_moment(stream, 2) ** 2
    weights = np.add(stream.weights, stream.late_weights or 0.0)
    heavy = stream.probs @ np.square(weights) / (stream.probs @ weights) ** 2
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
