"""Whether a policy is stable, told by starting it from long queues.

A policy is unstable if its tests bring the servers' *load*, the share of their time that the work
takes, to 1 or more, so that the queue grows for ever. See docs/streams.md.

Runs from an empty system cannot tell: a policy may do well for millions of jobs, and then meet the
first queue from which it never comes back.

A *run* is one long simulation. Its *start* has the number of waiting jobs of each *dossier*, which
is all that is known of a job. `Compiled` is a policy in the form that a kernel plays.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from baselines.base.means import ERRORS, Mean
from baselines.solvers.stream import formulas
from baselines.solvers.stream.runs import Compiled, Runner, Runs, jobs_in_a_cycle
from schedtest_gym import Stream
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.stream.tables import tables_of

_FIRST_SEED = 2**37
_LEAST_QUEUE = 2000  # jobs in a long queue
_USUAL_QUEUES = 10  # a long queue is also this many times the one that never testing has
_FIRST_JOBS = 3000  # in the first runs, and in those that look for the length
# A run is cut into this many parts. Those of its second half give its load and that load's error.
_PARTS = 16
_HEADROOM = 1.3  # on the jobs that an undecided run seems to need
# `_runaway_length` tries `_LENGTHS` queue lengths, from `_SHORTEST_QUEUE` up.
_SHORTEST_QUEUE = 10
_LENGTHS = 24

Recorder = Callable[[int, Sequence[Ints | None], int], Sequence[Compiled]]
"""Plays a run from each start, and returns for each a policy that repeats it.

It is given the first run's seed, the starts, and the number of jobs in a run. A start has the
waiting jobs of each dossier, or is None for an empty system.
"""


class Stability(NamedTuple):
    """What is known of a policy in long queues."""

    is_stable: bool | None
    """None if there is no telling."""
    load: float = math.nan
    """Its greatest load there, tests included. It is NaN if no long queue was tried. A run that
    came down and then kept the servers fully busy at a shorter queue does not count."""
    runs_away_from: int | None = None
    """About how many jobs wait when an unstable policy stops catching up; 0 if it never does."""


class _Trend(NamedTuple):
    """How one run from a long queue went."""

    start: Ints
    load: Mean
    """In its second half. While the queue is long, the work falls if this is under 1."""
    has_emptied: bool
    has_halved: bool
    """Whether it ended with under half as many jobs waiting."""
    has_doubled: bool
    """Whether it ended with more jobs waiting, and with twice the work."""
    jobs_needed: float
    """About how many jobs the run would need to empty or to double."""

    @property
    def is_rising(self) -> bool:
        return self.load.value - ERRORS * self.load.stderr > 1 - ROUNDING

    @property
    def is_falling(self) -> bool:
        return self.load.value + ERRORS * self.load.stderr < 1 - ROUNDING


def always(policy: Compiled) -> Recorder:
    """Return the recorder for a policy that is compiled already, and so repeats itself."""
    return lambda seed, starts, jobs: [policy] * len(starts)


def without_trying(stream: Stream) -> Stability:
    """Return what is known with no run: any policy is stable if testing all jobs leaves time.

    So is any policy if all jobs leave in the end, or if a log's jobs run out.
    """
    if stream.is_always_stable or stream.log:
        return Stability(True)
    return Stability(True if formulas.greatest_load(stream) < 1 - ROUNDING else None)


def long_queue(stream: Stream) -> int:
    """Return a number of waiting jobs that chance alone does not bring."""
    if stream.is_always_stable:
        return stream.most_servers + _LEAST_QUEUE
    usual = formulas.variability(stream) / (1 - stream.load)
    longest = max(_LEAST_QUEUE, math.ceil(_USUAL_QUEUES * usual))
    return stream.most_servers + longest + math.ceil(jobs_in_a_cycle(stream))


def empty_and_long(stream: Stream) -> list[Ints | None]:
    """Return two starts: an empty system, and a long queue of jobs as they arrive.

    A log can only start empty.
    """
    if stream.log:
        return [None, None]
    return [None, _queue_of(formulas.arriving_shares(stream), long_queue(stream))]


def has_run_away(stream: Stream, runs: Runs) -> bool:
    """Tell whether any run from an empty system overloaded the servers until its queue was long."""
    is_long = runs["waiting"] > long_queue(stream)
    return bool((is_long & (runs["load"] > 1 - ROUNDING)).any())


def stability_of(runner: Runner, record: Recorder, most_jobs: int) -> Stability:
    """Start a policy from long queues of several mixes, and judge each run alone.

    A run goes on until its queue has come down or its work has doubled. If it does neither within
    `most_jobs`, its load decides, where that is surely under or over 1.
    """
    known = without_trying(runner.stream)
    if known.is_stable:
        return known
    starts = _long_starts(runner, record)
    loads = [runner.stream.load]
    jobs = 0
    next_jobs = max(2.0 * _FIRST_JOBS, _PARTS * jobs_in_a_cycle(runner.stream))
    while starts and jobs < most_jobs:
        jobs = int(min(next_jobs, most_jobs))
        is_last = jobs == most_jobs
        undecided = []
        for trend in _trends(runner, record, starts, jobs):
            if trend.is_rising and (trend.has_doubled or (is_last and not trend.has_halved)):
                length = _runaway_length(runner, record, trend.start)
                return Stability(False, trend.load.value, length)
            has_come_down = trend.has_emptied or (trend.has_halved and not trend.is_rising)
            if trend.is_falling and (has_come_down or is_last):
                loads.append(trend.load.value)
            elif not has_come_down:
                undecided.append(trend)
        starts = [trend.start for trend in undecided]
        next_jobs = max([2.0 * jobs, *(_HEADROOM * trend.jobs_needed for trend in undecided)])
    if starts:
        return Stability(None, max(trend.load.value for trend in undecided))
    return Stability(True, max(loads))


def _queue_of(shares: Floats, length: float) -> Ints:
    """Return the jobs of each dossier in a queue of about this length and these shares."""
    return np.ceil(length * shares / shares.sum()).astype(np.int64)


def _long_starts(runner: Runner, record: Recorder) -> list[Ints]:
    """Return up to four long queues, with different mixes of dossiers.

    The mixes are: as the jobs arrive, all dossiers equally, only the most urgent dossier, and only
    the least urgent.

    They hold only dossiers that the policy meets, so that it is not blamed for what it would do
    after a test that it never gives.
    """
    stream = runner.stream
    length = long_queue(stream)
    arriving = formulas.arriving_shares(stream)
    trials = empty_and_long(stream)
    is_met = arriving > 0
    for index, policy in enumerate(record(_FIRST_SEED, trials, _FIRST_JOBS)):
        runner.parts(policy, _FIRST_SEED + index, [_FIRST_JOBS], trials[index])
        is_met |= runner.dossiers_met()
    ranked = [dossier for dossier in tables_of(stream).ranking if is_met[dossier]]
    alone = [np.arange(len(is_met)) == dossier for dossier in (ranked[0], ranked[-1])]
    queues = [_queue_of(np.asarray(mix, float), length) for mix in (arriving, is_met, *alone)]
    return list(np.unique(queues, axis=0))


def _trends(runner: Runner, record: Recorder, starts: list[Ints], jobs: int) -> list[_Trend]:
    """Play a run of so many jobs from each start, and return how each went."""
    stream = runner.stream
    ends = np.linspace(0, jobs, _PARTS + 1)[1:].astype(int).tolist()
    trends = []
    for index, policy in enumerate(record(_FIRST_SEED, starts, jobs)):
        start = starts[index]
        parts = runner.parts(policy, _FIRST_SEED + index, ends, start)
        parts = parts[parts["clock"] > 0]  # with a long cycle, some may be empty
        load = Mean.of(parts["load"][min(len(parts) // 2, len(parts) - 2) :])
        # A stable policy may first test all these jobs, while the work rises.
        doubled = 2 * (runner.work_of(start) + start.sum() * formulas.most_testing(stream))
        work = parts["backlog"][-1]
        to_go = doubled - work if load.value > 1 else work
        change_for_a_job = abs(load.value - 1) * stream.mean_servers / stream.mean_rate
        needed = jobs + to_go / change_for_a_job if change_for_a_job else math.inf
        waiting = parts["waiting"][-1]
        trends.append(
            _Trend(
                start=start,
                load=load,
                has_emptied=bool(parts["idle"].any()),
                has_halved=waiting < start.sum() / 2,
                has_doubled=waiting > start.sum() and work > doubled,
                jobs_needed=needed,
            )
        )
    return trends


def _runaway_length(runner: Runner, record: Recorder, start: Ints) -> int:
    """Return about the shortest queue of this mix from which the servers stay overloaded."""
    lengths = [0, *np.geomspace(_SHORTEST_QUEUE, start.sum(), _LENGTHS).tolist()]
    starts = [_queue_of(start.astype(float), length) if length else None for length in lengths]
    recovering = 0
    jobs = max(_FIRST_JOBS, math.ceil(2 * jobs_in_a_cycle(runner.stream)))
    for index, policy in enumerate(record(_FIRST_SEED, starts, jobs)):
        ends = [jobs // 2, jobs]
        parts = runner.parts(policy, _FIRST_SEED + index, ends, starts[index])
        recovering += int(parts["load"][-1] < 1 - ROUNDING)
    # Near the length that is sought, chance decides whether a run recovers. So the number of runs
    # that recovered serves as the index, which lets errors on both sides cancel.
    return int(float(f"{lengths[min(recovering, _LENGTHS)]:.2g}"))
