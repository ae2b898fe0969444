"""The rules of thumb for workloads. docs/workload-model.md defines each.

A *dossier* is all that is known of a job, and a job's *ratio* is its expected time over its
expected weight. The *belief* is the chance of each hidden scenario, given what has been seen.
"""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from baselines.solvers.policy import StochasticPolicy
from baselines.solvers.workload import heuristic_kernels
from baselines.solvers.workload.effort import play_by_scenario
from baselines.solvers.workload.policy import WorkloadPolicy, cheapest
from baselines.solvers.workload.sweep.ranks import why_unsolved_by_scenario
from baselines.solvers.workload.sweep.solution import StateValues, rule_cost
from schedtest_gym import Stream, TooLargeError, Workload
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource, resolve_any, resolve_workload
from schedtest_gym.workload.signals import blank_notes
from schedtest_gym.workload.state_batch import StateBatch
from schedtest_gym.workload.tables import given_scenario, tables_of


def _workload_or_stream(source: InstanceSource) -> Any:
    found = resolve_any(source)
    return found if isinstance(found, Stream) else resolve_workload(found)


def gittins_indices(workload: Workload, waiting_weight: float = np.inf) -> tuple[Floats, Ints]:
    """Return each dossier's Gittins index under the prior, and the action that gives it.

    A test's price counts as a time: the price over `waiting_weight`. By default that is none.
    """
    tables = tables_of(workload)
    notes = blank_notes(tables)
    heuristic_kernels.note_indices(tables, workload.prior, 1 / waiting_weight, notes)
    return notes.indices, notes.steps


class RuleOfThumb(WorkloadPolicy):
    """A rule that needs no solve, so that it acts on a workload of any size, or on a stream."""

    rule: ClassVar[int]
    _resolve = staticmethod(_workload_or_stream)

    def decide(self, states: StateBatch) -> Ints:
        out = np.empty(len(states), np.int64)
        notes = blank_notes(self.tables)
        heuristic_kernels.decide(self.rule, self.tables, states.rows, states.beliefs, notes, out)
        return out

    def _own_cost(self) -> float:
        """Return the exact cost on a workload. Past the solver's limit, raise `TooLargeError`."""
        if isinstance(self.instance, Stream):
            return super()._own_cost()
        return rule_cost(self.instance, self.rule)


class WorkloadProcessAll(RuleOfThumb):
    """The rule that never tests, and processes the lowest ratio first. It scores 0."""

    rule = heuristic_kernels.PROCESS_ALL


class WorkloadMyopic(RuleOfThumb):
    """The rule that starts the best plan with at most one test, and ignores arrivals."""

    rule = heuristic_kernels.MYOPIC


class Index(RuleOfThumb):
    """The rule that serves the job with the least Gittins index.

    The index is like a job's ratio of time to weight, but allows for testing the job and putting it
    off if the result is bad. The rule takes the action that gives the job that index. A test's
    price counts as the time that would cost the waiting jobs as much.

    Args:
        instance: A workload or a stream, or its name or file.

    Examples:
        >>> Index("rush-hour").expected_cost() >= Sweep("rush-hour").optimal
        True
    """

    rule = heuristic_kernels.INDEX


class TestEverything(WorkloadPolicy):
    """The rule that makes every test that it can, and else processes the lowest ratio."""

    _resolve = staticmethod(_workload_or_stream)

    def decide(self, states: StateBatch) -> Ints:
        # The actions that process come first, one for each dossier. So if any test is legal, the
        # last legal action is a test.
        last_legal = self.engine.actions - 1 - states.masks[:, ::-1].argmax(axis=1)
        is_test = last_legal >= self.tables.dossiers
        return np.where(is_test, last_legal, states.lowest)


class ByScenario(WorkloadPolicy):
    """A rule that builds on the optimum of each scenario alone."""

    slow_play = staticmethod(play_by_scenario)

    @cached_property
    def _solutions(self) -> list[StateValues]:
        """The optimal values of each scenario, as if it were known."""
        workload = self.instance
        scenarios = range(len(self.instance.prior))
        cause = why_unsolved_by_scenario(workload)
        if cause:
            raise TooLargeError(cause)
        return [StateValues(workload, given_scenario(self.tables, each)) for each in scenarios]

    def _costs(self, states: StateBatch) -> list[Floats]:
        """Return, for each scenario, the value of each action in each state."""
        # A state's row has the waiting jobs of each dossier, then the finished jobs that tell of
        # the scenario, and last the jobs yet to arrive. With the scenario known, the finished ones
        # go.
        waiting_and_coming = [*range(self.tables.dossiers), -1]
        rows = states.rows.take(waiting_and_coming, axis=1)
        return [each.of_actions(rows, np.ones((len(rows), 1))) for each in self._solutions]


class Thompson(ByScenario, StochasticPolicy):
    """The rule that draws a scenario from the belief at each step, and acts optimally for it.

    It solves each scenario when it first acts, and raises a `TooLargeError` if they are too large.

    Args:
        instance: A workload, or its name or file.
        seed: Fixes the draws of `act` and `predict`.
    """

    def probabilities(self, states: StateBatch) -> Floats:
        chances = np.zeros(states.masks.shape)
        rows = np.arange(len(states))
        for belief, costs in zip(states.beliefs.T, self._costs(states), strict=True):
            chances[rows, cheapest(costs)] += belief
        return chances


class QMDP(ByScenario):
    """The rule that averages the scenarios' optimal action values by the belief, and acts on that.

    It solves each scenario when it first acts, and raises a `TooLargeError` if they are too large.

    Args:
        instance: A workload, or its name or file.
    """

    def decide(self, states: StateBatch) -> Ints:
        costs = np.where(states.masks, self._costs(states), 0.0)
        means = np.einsum("sna,ns->na", costs, states.beliefs)  # s: scenario, n: state, a: action
        return cheapest(np.where(states.masks, means, np.inf))
