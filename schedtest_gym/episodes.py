"""Finished episodes as plain data: a seed and some actions fix everything that happened."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.checks import Floats, Ints
from schedtest_gym.engine import kernels, world
from schedtest_gym.instance import Instance
from schedtest_gym.simulator import Seeds
from schedtest_gym.situation import Situation, Tables

_STEPS_AT_ONCE = 2**19


class Decisions(NamedTuple):
    """The distinct pairs of a state and an action in some episodes, where there was a choice."""

    situation: Situation
    actions: Ints
    visits: Ints
    """The pair of each step, episode after episode."""
    starts: Ints
    """Where each episode's visits start."""


class Episodes(NamedTuple):
    """Episodes of one instance. Each has the jobs that a reset with its seed gives."""

    instance: Instance
    seeds: Seeds
    actions: NDArray[np.int8]
    """A row for each episode: the actions as carried out, then padding."""
    costs: Floats
    """The realised Σ weight × completion time."""

    def part(self, rows: slice) -> "Episodes":
        """Some of the episodes."""
        return Episodes(self.instance, self.seeds[rows], self.actions[rows], self.costs[rows])

    def decisions(self, tables: Tables) -> Iterator[Decisions]:
        """What was decided, for some episodes at a time. Each pair need then be judged once."""
        longest, stage = 2 * self.instance.jobs, world.build([self.instance], 1, record=False)
        count = min(len(self.seeds), max(1, _STEPS_AT_ONCE // longest))
        steps = count * longest
        out = kernels.Tally(
            unknown=np.empty(steps, np.int64),
            sums=np.empty((steps, stage.sums.shape[1])),
            heads=np.empty(steps, np.int64),
            actions=np.empty(steps, np.int64),
            visits=np.empty(steps, np.int64),
            ends=np.empty(count, np.int64),
            hashes=np.empty(steps, np.uint64),
            slots=np.empty(1 << (3 * steps // 2).bit_length(), np.int32),
        )
        for first in range(0, len(self.seeds), count):
            part = self.part(slice(first, first + count))
            out.slots[:] = 0
            rows = slice(kernels.tally(stage, part.seeds, part.actions, out))
            head, ends = tables.terms.take(out.heads[rows], axis=0), out.ends[: len(part.seeds)]
            situation = Situation(tables, out.unknown[rows], out.sums[rows], head)
            yield Decisions(
                situation, out.actions[rows], out.visits[: ends[-1]], np.append(0, ends[:-1])
            )
