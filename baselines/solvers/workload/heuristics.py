"""The heuristic policies for workloads."""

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


def gittins_indices(workload: Workload) -> tuple[Floats, Ints]:
    """Each dossier's index under the prior, and the action that gives it."""
    tables = tables_of(workload)
    notes = blank_notes(tables)
    heuristic_kernels.note_indices(tables, workload.prior, notes)
    return notes.indices, notes.steps


class RuleOfThumb(WorkloadPolicy):
    """A rule that needs no solve, so that it acts on a workload of any size, or on a stream."""

    rule: ClassVar[int]
    _resolve = staticmethod(_workload_or_stream)

    def decide(self, situation: StateBatch) -> Ints:
        out = np.empty(len(situation), np.int64)
        notes = blank_notes(self.tables)
        states = situation.rows, situation.beliefs
        heuristic_kernels.decide(self.rule, self.tables, *states, notes, out)
        return out

    def _own_cost(self) -> float:
        """On a workload, the exact cost; past the solver's limit, a `TooLargeError`."""
        if isinstance(self.instance, Stream):
            return super()._own_cost()
        return rule_cost(self.instance, self.rule)


class WorkloadProcessAll(RuleOfThumb):
    """Never test, and process the lowest ratio first (PA). It scores 0."""

    rule = heuristic_kernels.PROCESS_ALL


class WorkloadMyopic(RuleOfThumb):
    """Take the first step of the best plan with at most one test and no arrivals."""

    rule = heuristic_kernels.MYOPIC


class Index(RuleOfThumb):
    """Serve the dossier with the least Gittins index, by the action that gives that index."""

    rule = heuristic_kernels.INDEX


class TestEverything(WorkloadPolicy):
    """Make every test that can be made, and process the lowest ratio when there is none."""

    _resolve = staticmethod(_workload_or_stream)

    def decide(self, situation: StateBatch) -> Ints:
        last_legal = self.engine.actions - 1 - situation.masks[:, ::-1].argmax(axis=1)
        is_test = last_legal >= self.tables.dossiers
        return np.where(is_test, last_legal, situation.lowest)


class ByScenario(WorkloadPolicy):
    """A rule that builds on the optimum of each scenario alone."""

    slow_play = staticmethod(play_by_scenario)

    @cached_property
    def _solutions(self) -> list[StateValues]:
        workload = self.instance
        scenarios = range(len(self.instance.prior))
        cause = why_unsolved_by_scenario(workload)
        if cause:
            raise TooLargeError(cause)
        return [StateValues(workload, given_scenario(self.tables, each)) for each in scenarios]

    def _costs(self, situation: StateBatch) -> list[Floats]:
        waiting_and_coming = [*range(self.tables.dossiers), -1]
        rows = situation.rows.take(waiting_and_coming, axis=1)
        return [each.of_actions(rows, np.ones((len(rows), 1))) for each in self._solutions]


class Thompson(ByScenario, StochasticPolicy):
    """At each step, draw a scenario from the belief, and act optimally for it."""

    def probabilities(self, situation: StateBatch) -> Floats:
        chances = np.zeros(situation.masks.shape)
        rows = np.arange(len(situation))
        for belief, costs in zip(situation.beliefs.T, self._costs(situation), strict=True):
            chances[rows, cheapest(costs)] += belief
        return chances


class QMDP(ByScenario):
    """Take the action with the least mean, under the belief, of the scenarios' optimal values."""

    def decide(self, situation: StateBatch) -> Ints:
        costs = np.where(situation.masks, self._costs(situation), 0.0)
        means = np.einsum("sna,ns->na", costs, situation.beliefs)
        return cheapest(np.where(situation.masks, means, np.inf))
