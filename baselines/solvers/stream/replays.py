"""Replaying a log under a policy, and cutting it into blocks that are about independent.

A replay gives a *record* for each job: see `RECORD` in `schedtest_gym/stream/arrays.py`. Its
figures are exact for the log, which is itself only a sample of days. So their errors come from how
much they vary from block to block. A *block* is one day, or several if the queue did not empty
between them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.base.means import Mean, ratio_of
from baselines.solvers.stream.runs import Compiled, Records, Runner
from schedtest_gym import Stream
from schedtest_gym.base.types import Flags, Floats, Ints
from schedtest_gym.stream.log import Log

_ROUNDING = 1e-12  # the share of the clock by which a wait may be off, as a sum of floats


class Replay(NamedTuple):
    """What became of some jobs of a log, which are its `rows`."""

    rows: slice
    records: Records
    costs: Floats
    """Each job's weight × its time in the system, with any prices, leaving and lateness."""


def log_of(stream: Stream) -> Log:
    """Return the log of a stream that has one."""
    assert stream.log
    return stream.log


def replay(stream: Stream, policy: Compiled, seed: int, jobs: int | None = None) -> Replay:
    """Play the episode that has this seed and so many jobs: by default, the whole log."""
    runner = Runner(stream)
    records = runner.recorded(policy, seed, jobs or len(log_of(stream)))[1]
    extra = (stream.leaving or 0.0) * records["left"]
    costs = records["weight"] * (records["end"] - records["arrival"] + extra) + records["paid"]
    if stream.due:
        late = (
            records["start"] + extra - records["arrival"] - np.take(stream.due, records["outcome"])
        )
        costs += np.take(stream.late_weights, records["outcome"]) * np.maximum(late, 0.0)
    return Replay(slice(runner.first_row, runner.first_row + len(records)), records, costs)


def are_late(records: Records, targets: Floats) -> Flags:
    """Tell which jobs were not started within their `targets`, which are by group and outcome.

    A job that has a target and leaves unserved is late, or else a rule could gain by losing it.
    """
    own = targets[records["group"], records["outcome"]]
    is_over = records["start"] - records["arrival"] > own + _ROUNDING * records["start"]
    return is_over | (records["left"] & np.isfinite(own))


def blocks_of(stream: Stream, replays: Sequence[Replay]) -> Ints:
    """Return the number of each row's block, from 0.

    Each block starts with the first job of a day to find nobody waiting, in all the replays.
    """
    log = log_of(stream)
    finds_no_queue = np.diff(log.arrived, prepend=-1.0) > 0
    for rows, records, _ in replays:
        last_start = np.maximum.accumulate(records["start"])
        finds_no_queue[rows][1:] &= last_start[:-1] <= records["arrival"][1:]
    candidates = np.flatnonzero(finds_no_queue)
    first_of_day = np.unique(log.stretches[candidates], return_index=True)[1]
    return candidates[first_of_day].searchsorted(np.arange(len(log)), side="right") - 1


def by_block(blocks: Ints, replays: Sequence[Replay]) -> tuple[Floats, Floats]:
    """Return the total cost and the number of jobs in each block, over all the replays."""
    costs, jobs = np.zeros((2, blocks[-1] + 1))
    for each in replays:
        costs += np.bincount(blocks[each.rows], each.costs, len(costs))
        jobs += np.bincount(blocks[each.rows], minlength=len(jobs))
    return costs[jobs > 0], jobs[jobs > 0]


def saving_of(stream: Stream, policy: Replay, other: Replay) -> Mean:
    """Return how much less one replay of the whole log costs than another, as a share of that."""
    blocks = blocks_of(stream, [policy, other])
    own_costs = by_block(blocks, [policy])[0]
    other_costs = by_block(blocks, [other])[0]
    return ratio_of(other_costs - own_costs, other_costs)
