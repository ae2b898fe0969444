"""`Sweep`, the exact solver for a `Workload`. See "The sweep" in docs/workload-model.md.

A state's value V is the least weighted time that jobs can expect to spend in the system from then
on. An action's value Q is the same after taking that action.

A state's *rank* is its number in the order of solving (see `ranks`), and its *row* has its counts
of jobs. docs/glossary.md explains workload, scenario, belief, bracket, loss and rule.
"""

import mmap
import sys
import time
import warnings
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from baselines.base.numerals import duration
from baselines.base.progress import Progress, silent
from baselines.base.solution_cache import cached
from baselines.solvers.values import Regrets
from baselines.solvers.workload import heuristic_kernels
from baselines.solvers.workload.losses import KINDS, losses_by_kind
from baselines.solvers.workload.policy import WorkloadPolicy, cheapest
from baselines.solvers.workload.sweep import kernels, ranks
from baselines.solvers.workload.sweep.ranks import why_unsolved
from schedtest_gym import TooLargeError, Workload, WorkloadState
from schedtest_gym.base.types import Actions, Floats, Ints, Rows, Seeds
from schedtest_gym.catalogue.names import InstanceSource
from schedtest_gym.workload import arrays
from schedtest_gym.workload.arrays import Arrays, first_row
from schedtest_gym.workload.signals import blank_notes
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import Tables, tables_of

_ACTIONS_AT_ONCE = 2**24  # in all the states between two reports of progress
_LONG_WAIT = 40  # seconds; a solve that will take longer warns of it
_TIMED = 0.2  # the seconds of work from which the rest can be foretold


def check_size(workload: Workload) -> None:
    """Refuse a workload that is past the limit."""
    cause = why_unsolved(workload)
    if cause:
        raise TooLargeError(f"{cause} Lagrangian, solve and evaluate work at any size.")


def rule_cost(workload: Workload, rule: int) -> float:
    """Return the exact cost of one of the rules in `heuristic_kernels`."""
    check_size(workload)
    tables = tables_of(workload)
    cursor = kernels.cursor_for(tables, workload.jobs, workload.stages)
    # `follow` keeps the states' chances in a ring, which must be longer than any step lowers a
    # rank. A step finishes one job at most, so the number of states with the two greatest totals of
    # jobs is enough.
    reach = workload.states()
    reach -= workload.states(workload.jobs - 2) if workload.jobs > 2 else 0
    ring = _untouched_zeros(1 << reach.bit_length())
    return kernels.follow(rule, tables, cursor, blank_notes(tables), first_row(workload), ring)


def _untouched_zeros(size: int) -> Floats:
    """Return zeros that take memory only where they are written. NumPy's take it in 2 MB pages."""
    if sys.platform != "linux":
        return np.zeros(size)
    pages = mmap.mmap(-1, 8 * size, mmap.MAP_PRIVATE)
    with suppress(OSError):
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages)


class StateValues:
    """The solution of a workload, under its own `tables` or under those of one scenario."""

    def __init__(self, workload: Workload, tables: Tables, progress: Progress = silent) -> None:
        self._tables = tables
        self._jobs = workload.jobs
        self._arriving = workload.arriving
        self._stages = workload.stages
        # The kernel's name holds a digest of its code.
        key = kernels.sweep.__qualname__, self._jobs, self._arriving, *tables
        self._values = cached(key, lambda: self._solve(progress))

    def _cursor(self) -> kernels.Cursor:
        return kernels.cursor_for(self._tables, self._jobs, self._stages)

    def _solve(self, progress: Progress) -> Floats:
        """Return the value of each state, by rank."""
        size = ranks.count_ranks(len(self._tables.nodes), self._jobs, self._stages)
        values = np.zeros(size)
        cursor = self._cursor()
        has_warned = False
        most = max(1, _ACTIONS_AT_ONCE // (len(self._tables.actions) * len(cursor.belief)))
        if len(cursor.belief) == 1 and not self._arriving:
            sweep = partial(kernels.sweep_backlog, self._tables, cursor, values)
        else:
            sweep = partial(kernels.sweep, self._tables, cursor, values, self._arriving)
        rank = sweep(0, 1)  # the first call may have to compile, so it is not timed
        started = time.thread_time()
        while rank < size:
            rank = sweep(rank, min(rank + most, size))
            spent = time.thread_time() - started
            left = spent * (size / rank - 1)
            if not has_warned and spent > _TIMED and left > _LONG_WAIT:
                has_warned = True
                warnings.warn(
                    f"Solving all {size:,} states will take about {duration(left)} more. For a "
                    "bracket on the optimum, which is much quicker, use --bracket (in Python, "
                    "bracket=True)."
                )
            progress(rank, size)
        return values

    def of_actions(self, rows: Rows, beliefs: Floats) -> Floats:
        """Return Q for each state and action, which is infinite for an illegal action."""
        out = np.empty((len(rows), len(self._tables.actions)))
        kernels.action_values(self._tables, self._cursor(), self._values, rows, beliefs, out)
        return out

    def regrets_on(self, replayer: Arrays) -> Regrets:
        """Return a function for the regrets of episodes, which it replays in `replayer`."""
        cursor = self._cursor()
        costs = np.empty(len(self._tables.actions))

        def regrets(models: Ints, seeds: Seeds, actions: Actions) -> Floats:
            out = np.empty(len(seeds))
            kernels.regrets(
                self._tables, cursor, self._values, replayer, seeds, actions, costs, out
            )
            return out

        return regrets


class Sweep(WorkloadPolicy):
    """The optimal policy for a workload, exact up to floating-point rounding.

    With scenarios it is Bayes-optimal: it knows their chances, but not which was drawn.

    Args:
        workload: A workload, or its name or file.
        progress: Called with the work done and the work in all.

    Raises:
        TooLargeError: At once, if the workload has over 250 million states.

    Examples:
        >>> oracle = Sweep("rush-hour")
        >>> state = WorkloadState(waiting=[3, 0, 0], to_arrive=20)
        >>> print(oracle.act(state), oracle.q_values(state).round())
        3 [18599.    inf    inf 18319.]
    """

    name = "sweep"
    mistakes = KINDS
    rounding = 0.0

    def __init__(self, workload: InstanceSource, *, progress: Progress = silent) -> None:
        super().__init__(workload)
        check_size(self.instance)
        self._values = StateValues(self.instance, self.tables, progress)
        first, chances = self.engine.start()
        self.optimal = float(chances @ self.values(self.engine.states(first)))
        """The optimal cost."""

    @cached_property
    def process_all(self) -> float:
        """PA, the cost of never testing."""
        return rule_cost(self.instance, heuristic_kernels.PROCESS_ALL)

    @property
    def bounds(self) -> tuple[float, float]:
        """The optimal cost, twice, since it is exact."""
        return self.optimal, self.optimal

    def value(self, state: WorkloadState) -> float:
        """Return the least expected cost from a state on.

        Args:
            state: The jobs that wait, and those yet to arrive.

        Returns:
            The weighted time that the jobs have yet to spend in the system.
        """
        return float(self.values(self.engine.of_state(state))[0])

    def q_values(self, state: WorkloadState) -> Floats:
        """Return the least expected cost from a state on, after each first action.

        Args:
            state: The jobs that wait, and those yet to arrive.

        Returns:
            A cost for each action, which is infinite for an illegal one.
        """
        return self.action_values(self.engine.of_state(state))[0]

    def values(self, states: Any) -> Floats:
        """Return `value` for each state of a batch."""
        return np.nan_to_num(self.action_values(states).min(axis=1), posinf=0.0)

    def action_values(self, states: Any) -> Floats:
        """Return `q_values` for each state of a batch."""
        return self._values.of_actions(states.rows, states.beliefs)

    def split_losses(self, states: StateBatch, actions: Ints) -> Floats:
        """Split the loss of a legal action in each state into a column for each kind of mistake."""
        return losses_by_kind(self.action_values(states), actions, states.tables.dossiers)

    def regrets(self) -> Regrets:
        """Return a function that sums the losses along episodes, in one compiled loop."""
        return self._values.regrets_on(arrays.build(self.instance, 1, record=False))

    def decide(self, states: StateBatch) -> Ints:
        return cheapest(self.action_values(states))

    def _own_cost(self) -> float:
        return self.optimal
