"""The policies for workloads: the oracle, and the rules of thumb."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.policies.base import Policy, StochasticPolicy
from baselines.solver.workload import thumb
from baselines.solver.workload.size import why_unsolved_by_scenario
from baselines.solver.workload.solution import WorkloadSolution, cheapest
from baselines.solver.workload.values import StateValues, rule_cost
from schedtest_gym import TooLargeError, Workload
from schedtest_gym.base.checks import Floats, Ints
from schedtest_gym.catalogue.names import InstanceSource, resolve_any, resolve_workload
from schedtest_gym.engine.workload.batch import Backlog
from schedtest_gym.engine.workload.tables import given_scenario


class WorkloadPolicy(Policy):
    """A way to act on one workload."""

    instance: Workload
    _resolve = staticmethod(resolve_workload)


class AlsoForWorkloads:
    """Makes a rule of the paper's give its general form, if it is made for a workload."""

    _for_workloads: ClassVar[type[WorkloadPolicy]]

    def __new__(cls, *arguments: Any, **named: Any) -> Any:
        source: Any = arguments[0] if arguments else named.get("instance")
        # A user's subclass is not replaced, and unpickling gives no argument.
        is_ours = "_for_workloads" in vars(cls) and source is not None
        if is_ours and isinstance(workload := resolve_any(source), Workload):
            return cls._for_workloads(workload)
        return super().__new__(cls)


class Sweep(WorkloadSolution, WorkloadPolicy):
    """The optimal policy for a workload, exact up to floating-point rounding.

    With scenarios it is Bayes-optimal: it knows their chances, but not which was drawn. Past
    250 million states, a `TooLargeError` is raised at once.
    """

    def __init__(self, workload: InstanceSource, *, progress: Progress = silent) -> None:
        super().__init__(resolve_workload(workload), progress)

    def decide(self, situation: Backlog) -> Ints:
        """An action for each state of a batch."""
        return cheapest(self.action_values(situation))

    def expected_cost(self) -> float:
        """The optimal cost."""
        return self.optimal


class RuleOfThumb(WorkloadPolicy):
    """A rule that needs no solve, so that it acts on a workload of any size."""

    rule: ClassVar[int]

    def decide(self, situation: Backlog) -> Ints:
        """An action for each state of a batch."""
        out, notes = np.empty(len(situation), np.int64), thumb.blank_notes(self.tables)
        thumb.decide(self.rule, self.tables, situation.rows, situation.beliefs, notes, out)
        return out

    def expected_cost(self) -> float:
        """The exact cost; past the solver's limit, a `TooLargeError`."""
        return rule_cost(self.instance, self.rule)


class WorkloadProcessAll(RuleOfThumb):
    """Never test, and process the lowest ratio first (PA). It scores 0."""

    rule = thumb.PROCESS_ALL


class WorkloadMyopic(RuleOfThumb):
    """Take the first step of the best plan with at most one test and no arrivals."""

    rule = thumb.MYOPIC


class Index(RuleOfThumb):
    """Serve the dossier with the least Gittins index, by the action that gives that index."""

    rule = thumb.INDEX


class TestEverything(WorkloadPolicy):
    """Make every test that can be made, and process the lowest ratio when there is none."""

    def decide(self, situation: Backlog) -> Ints:
        """An action for each state of a batch."""
        last = self.engine.actions - 1 - situation.masks[:, ::-1].argmax(axis=1)
        return np.where(last >= self.tables.dossiers, last, situation.lowest)


class ByScenario(WorkloadPolicy):
    """A rule that builds on the optimum of each scenario alone."""

    @cached_property
    def _solutions(self) -> list[StateValues]:
        workload, scenarios = self.instance, range(len(self.instance.prior))
        if cause := why_unsolved_by_scenario(workload):
            raise TooLargeError(cause)
        return [StateValues(workload, given_scenario(self.tables, each)) for each in scenarios]

    def _costs(self, situation: Backlog) -> list[Floats]:
        rows = situation.rows.take([*range(self.tables.dossiers), -1], axis=1)
        return [each.of_actions(rows, np.ones((len(rows), 1))) for each in self._solutions]


class Thompson(ByScenario, StochasticPolicy):
    """At each step, draw a scenario from the belief, and act optimally for it."""

    def probabilities(self, situation: Backlog) -> Floats:
        """The chance of each action in each state of a batch."""
        chances, rows = np.zeros(situation.masks.shape), np.arange(len(situation))
        for belief, costs in zip(situation.beliefs.T, self._costs(situation), strict=True):
            chances[rows, cheapest(costs)] += belief
        return chances


class QMDP(ByScenario):
    """Take the action with the least mean, under the belief, of the scenarios' optimal values."""

    def decide(self, situation: Backlog) -> Ints:
        """An action for each state of a batch."""
        costs = np.where(situation.masks, self._costs(situation), 0.0)
        means = np.einsum("sna,ns->na", costs, situation.beliefs)
        return cheapest(np.where(situation.masks, means, np.inf))
