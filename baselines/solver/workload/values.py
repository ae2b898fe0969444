"""The optimal value of every state, as one array."""

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.base.shelf import shelved
from baselines.solver.interface import Regrets
from baselines.solver.workload import ranks, sweep, thumb
from baselines.solver.workload.size import count_states, why_unsolved
from schedtest_gym import TooLargeError, Workload
from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.engine.episodes import Actions, Seeds
from schedtest_gym.engine.interface import Rows
from schedtest_gym.engine.workload.tables import Tables, tables_of
from schedtest_gym.engine.workload.world import World, first_row

_STATES_AT_ONCE = 2**20


def check_size(workload: Workload) -> None:
    """Refuse a workload that is past the limit."""
    if cause := why_unsolved(workload):
        raise TooLargeError(cause)


def rule_cost(workload: Workload, rule: int) -> float:
    """The exact cost of one of the rules in `thumb`."""
    check_size(workload)
    tables = tables_of(workload)
    cursor = sweep.cursor_for(tables, workload.jobs, workload.arriving > 0)
    zeros = np.zeros(count_states(workload))
    return sweep.follow(rule, tables, cursor, thumb.blank_notes(tables), first_row(workload), zeros)


class StateValues:
    """The solution of a workload, under its own `tables` or under those of one scenario."""

    def __init__(self, workload: Workload, tables: Tables, progress: Progress = silent) -> None:
        self._tables, self._jobs, self._arriving = tables, workload.jobs, workload.arriving
        # The kernel's name holds a digest of its code.
        key = sweep.sweep.__qualname__, self._jobs, self._arriving, *tables
        self._values = shelved(key, lambda: self._solve(progress))

    def _cursor(self) -> sweep.Cursor:
        return sweep.cursor_for(self._tables, self._jobs, self._arriving > 0)

    def _solve(self, progress: Progress) -> Floats:
        size = ranks.count_states(len(self._tables.nodes), self._jobs, self._arriving > 0)
        values, cursor, rank = np.zeros(size), self._cursor(), 0
        while rank < size:
            end = min(rank + _STATES_AT_ONCE, size)
            rank = sweep.sweep(self._tables, cursor, values, self._arriving, rank, end)
            progress(rank, size)
        return values

    def of_actions(self, rows: Rows, beliefs: Floats) -> Floats:
        """Q for each state and action; infinite for an illegal one."""
        out = np.empty((len(rows), len(self._tables.actions)))
        sweep.action_values(self._tables, self._cursor(), self._values, rows, beliefs, out)
        return out

    def regrets_on(self, stage: World) -> Regrets:
        """A function for the regrets of episodes, which it replays on a world of one."""
        fixed = self._tables, self._cursor(), self._values, stage
        costs = np.empty(len(self._tables.actions))

        def regrets(models: Ints, seeds: Seeds, actions: Actions) -> Floats:
            sweep.regrets(*fixed, seeds, actions, costs, out := np.empty(len(seeds)))
            return out

        return regrets
