"""A batch of states of one workload, as arrays: what policies and the scoring code work on.

A *node* is a dossier, which is what is known of a waiting job, or else a kind of finished job.
`States` in `core/batches.py` documents the methods that every model's batch has.

docs/glossary.md explains scenario and belief.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Ints, Rows
from schedtest_gym.workload import kernels
from schedtest_gym.workload.matching import is_in_order, match
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadState
from schedtest_gym.workload.tables import Tables, tables_of


class StateBatch:
    """States, one in each row: the jobs at each node, then the jobs yet to arrive."""

    def __init__(self, tables: Tables, rows: Rows, workload: Workload) -> None:
        self.tables = tables
        self.workload = workload
        self.rows = np.ascontiguousarray(rows, np.int32)
        self.beliefs = np.empty((len(rows), len(tables.log_prior)))
        self.possible = np.empty(len(rows), bool)
        """Whether some scenario can lead to the state."""
        self.lowest = np.empty(len(rows), np.int64)
        """The action that processes the waiting job with the lowest mean time / mean weight."""
        kernels.believe(tables, self.rows, self.beliefs, self.possible, self.lowest)

    @classmethod
    def checked(cls, workload: Workload, rows: Any) -> "StateBatch":
        """Return the states of rows that come from a user, or raise an `InputError`."""
        if (rows.sum(axis=1) > workload.jobs).any() or (rows[:, -1] > workload.arriving).any():
            raise InputError(
                f"A state of this workload has at most {workload.jobs:,} jobs, of which at most "
                f"{workload.arriving:,} are yet to arrive."
            )
        states = cls(tables_of(workload), rows, workload)
        if not states.possible.all():
            raise InputError("The state cannot arise: its jobs rule out every scenario.")
        if (~states.masks.any(axis=1) & (rows[:, -1] > 0)).any():
            raise InputError("No job waits in this state. Give the one after the next arrival.")
        return states

    @classmethod
    def of_state(cls, workload: Workload, state: WorkloadState) -> "StateBatch":
        """Return a batch of the one state that a user gives."""
        dossiers = workload.dossiers
        if not isinstance(state, WorkloadState):
            raise InputError(f"Expected a WorkloadState, not {type(state)}.")
        finished = state.finished or (0,) * len(dossiers.finished)
        if (len(state.waiting), len(finished)) != (len(dossiers), len(dossiers.finished)):
            raise InputError(
                f"A state of this workload counts the waiting jobs of {len(dossiers)} dossiers, "
                f"and {len(dossiers.finished)} kinds of finished job. See workload.dossiers.names."
            )
        if _is_renumbered(vars(state).get("_workload", workload), workload):
            raise InputError(
                "The state is from a workload that lists its dossiers in another order. To judge "
                "one of our policies there, give evaluate the policy itself."
            )
        return cls.checked(workload, np.array([[*state.waiting, *finished, state.to_arrive]]))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def masks(self) -> Flags:
        """Which actions are legal: those whose dossier has a waiting job."""
        return self.rows.take(self.tables.actions["dossier"], axis=1) > 0

    @cached_property
    def effective_actions(self) -> Ints:
        """For each state and action, the action that the environment would carry out."""
        return np.where(self.masks, np.arange(self.masks.shape[1]), self.lowest[:, None])

    def carried_out(self, actions: Ints) -> Ints:
        """Return what the environment would carry out, given an action for each state."""
        own = np.minimum(actions, self.masks.shape[1] - 1)  # a family's action space is larger
        return np.where(self.masks[np.arange(len(self)), own] & (own == actions), own, self.lowest)

    def states(self) -> Iterator[WorkloadState]:
        """Yield each row as a `WorkloadState`, with its belief."""
        dossiers = self.tables.dossiers
        for row, belief in zip(self.rows.tolist(), self.beliefs.tolist(), strict=True):
            state = WorkloadState(row[:dossiers], row[-1], row[dossiers:-1])
            vars(state).update(belief=tuple(belief), _workload=self.workload)
            yield state


def _is_renumbered(source: Workload, workload: Workload) -> bool:
    """Tell whether the two are known to give the same dossiers or actions different numbers."""
    if source is workload or source == workload:
        return False
    try:
        matching = match(source, workload)
    except InputError:
        return False
    if matching.finished is not None and not is_in_order(matching.finished):
        return True
    return not is_in_order(matching.dossiers, matching.actions)
