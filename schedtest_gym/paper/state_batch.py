"""A batch of states of one instance, as arrays: what policies and the scoring code work on.

A job is *unknown* until it is tested, and then *known*. The *head* is the known job with the lowest
ratio of time to weight. `terms.py` explains terms and low jobs, and docs/model.md has the lemmas of
the paper "Scheduling with Testing".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.types import Flags, Floats, Ints, Rows
from schedtest_gym.core.batches import States
from schedtest_gym.paper import kernels, terms
from schedtest_gym.paper.arrays import Table, model_table
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import State

Counts = NDArray[np.int32]

_TOLERANCE = 1e-9  # the relative difference within which a given job is a test result


class Tables:
    """The arrays of one instance that every batch of its states needs."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.models: Table = model_table([instance])
        self.terms = terms.of_results(instance)

    def counts(self, state: State) -> Counts:
        """Count how many of the state's known jobs show each test result."""
        results = self.instance.results
        counts = np.zeros(len(results), dtype=np.int32)
        for time, weight in state.known:
            misfit = abs(results.times - time) / (time or 1.0) + abs(results.weights / weight - 1)
            if misfit.min() > _TOLERANCE:
                raise InputError(
                    f"No test of this instance can show the job ({time:g}, {weight:g}). Take "
                    "(time, weight) pairs from instance.results.times and .weights."
                )
            counts[misfit.argmin()] += 1
        return counts


@dataclass(frozen=True)
class StateBatch(States):
    """States of one instance, one in each row."""

    tables: Tables
    unknown: Ints
    sums: Floats
    """The sums of the waiting jobs' terms (see `terms`)."""
    head: Floats
    """The head's terms, or zeros if no job waits."""
    counts: Counts | None = None
    """The number of waiting jobs with each test result, where that is known."""

    @classmethod
    def of_state(cls, tables: Tables, state: State) -> "StateBatch":
        """Return a batch of one state, whose known jobs may have any time and weight."""
        check_state(tables.instance, state)
        times, weights = np.array(state.known).reshape(-1, 2).T
        job_terms = terms.of_jobs(tables.instance, times, weights)
        sums = job_terms.sum(axis=0, keepdims=True)
        head = job_terms[:1].sum(axis=0, keepdims=True)  # zeros if no job is known
        return cls(tables, np.array([state.unknown]), sums, head)

    @classmethod
    def of_counts(cls, tables: Tables, unknown: Ints, counts: Counts) -> "StateBatch":
        """Return the states with these numbers of waiting jobs of each test result."""
        # The last row of `terms` is zeros, which is the head of a state with no known job.
        heads = np.where(counts.any(axis=1), (counts > 0).argmax(axis=1), -1)
        return cls(tables, unknown, counts @ tables.terms[:-1], tables.terms[heads], counts)

    def __len__(self) -> int:
        return len(self.unknown)

    @property
    def rows(self) -> Rows:
        """The unknown jobs, then the waiting jobs with each test result."""
        assert self.counts is not None, "a summary does not determine the state"
        return np.column_stack([self.unknown, self.counts]).astype(np.int32)

    @cached_property
    def gain(self) -> Floats:
        """What one more test saves over processing everything, low jobs aside (Lemma 8's z)."""
        return self.tables.instance.base_gain(self.unknown) - self.sums[:, terms.DRAG]

    @cached_property
    def masks(self) -> Flags:
        """Which actions are legal: test, process an unknown job, and process the head."""
        has_head = self.head[:, terms.LOW] + self.head[:, terms.MEDIUM] + self.head[:, terms.HIGH]
        return np.column_stack([self.unknown > 0, self.unknown > 0, has_head != 0])

    @cached_property
    def effective_actions(self) -> Ints:
        """For each state and action, the action that the environment would carry out."""
        out = np.empty(self.masks.shape, dtype=np.int64)
        kernels.effective_actions(self.masks, out)
        return out

    @cached_property
    def advantages(self) -> Floats:
        """The advantage reward of each action, where it is legal."""
        out = np.empty((len(self), 3))
        kernels.advantages(self.tables.models, self.unknown, self.sums, self.head, out)
        return out

    def states(self) -> Iterator[State]:
        """Yield each row as a `State`."""
        assert self.counts is not None, "a summary does not determine the state"
        for unknown, counts in zip(self.unknown.tolist(), self.counts, strict=True):
            yield state_of_counts(self.tables.instance, unknown, counts)


def state_of_counts(instance: Instance, unknown: int, counts: Counts) -> State:
    """Return the state with `counts` waiting jobs of each test result."""
    results = instance.results
    known = []
    for result in counts.nonzero()[0].tolist():
        job = results.times.item(result), results.weights.item(result)
        known += [job] * counts.item(result)
    return State(unknown, tuple(known))


def check_state(instance: Instance, state: Any) -> None:
    """Refuse what is not a state of `instance`."""
    if not isinstance(state, State):
        raise InputError(f"Expected a State, such as env.unwrapped.state, not {type(state)}.")
    if state.unknown > instance.jobs:
        raise InputError(
            f"The state has {state.unknown} unknown jobs, and the instance only {instance.jobs}. "
            f"Use instance.replace(jobs={state.unknown})."
        )
