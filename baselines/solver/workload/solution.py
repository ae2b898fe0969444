"""The values, action values and losses of a solved `Workload`."""

from functools import cached_property

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.solver import mistakes
from baselines.solver.interface import Regrets
from baselines.solver.workload import thumb
from baselines.solver.workload.values import StateValues, check_size, rule_cost
from schedtest_gym import Workload, WorkloadState
from schedtest_gym.base.checks import ROUNDING, Floats, Ints
from schedtest_gym.engine.workload import world
from schedtest_gym.engine.workload.batch import Backlog
from schedtest_gym.engine.workload.engine import WorkloadEngine

KINDS = (*mistakes.KINDS, "wrong_test")


def cheapest(costs: Floats) -> Ints:
    """In each row, the first action with the least cost: so a tie goes to processing."""
    return (costs <= costs.min(axis=1, keepdims=True) * (1 + ROUNDING)).argmax(axis=1)


class WorkloadSolution:
    """A solved workload. A value is the weighted time that jobs have yet to spend in the system."""

    name, mistakes, rounding = "sweep", KINDS, 0.0

    def __init__(self, workload: Workload, progress: Progress = silent) -> None:
        check_size(workload)
        self.instance = workload
        self._values = StateValues(workload, self.engine.tables, progress)
        self.optimal = float(self.values(self.engine.states(self.engine.start()))[0])
        """The optimal cost."""

    @cached_property
    def engine(self) -> WorkloadEngine:
        """The workload's engine."""
        return WorkloadEngine(self.instance)

    @cached_property
    def process_all(self) -> float:
        """PA, the cost of never testing."""
        return rule_cost(self.instance, thumb.PROCESS_ALL)

    @property
    def bounds(self) -> tuple[float, float]:
        """The optimal cost, twice, since it is exact."""
        return self.optimal, self.optimal

    def value(self, state: WorkloadState) -> float:
        """V(state)."""
        return float(self.values(self.engine.of_state(state))[0])

    def q_values(self, state: WorkloadState) -> Floats:
        """Q(state, action) for each action; infinite for an illegal one."""
        return self.action_values(self.engine.of_state(state))[0]

    def values(self, situation: Backlog) -> Floats:
        """V for each state of a batch."""
        return np.nan_to_num(self.action_values(situation).min(axis=1), posinf=0.0)

    def action_values(self, situation: Backlog) -> Floats:
        """Q for each state of a batch and each action; infinite for an illegal one."""
        return self._values.of_actions(situation.rows, situation.beliefs)

    def split_losses(self, situation: Backlog, actions: Ints) -> Floats:
        """For a legal action in each state, its loss of each of the `KINDS`.

        The choice between testing and processing loses what the best action of the chosen sort
        would. The rest of the loss is the wrong order, or the wrong test or job to test.
        """
        costs, dossiers = self.action_values(situation), situation.tables.dossiers
        tests, best = actions >= dossiers, costs.min(axis=1)
        best_test = costs[:, dossiers:].min(axis=1, initial=np.inf)
        best_of_sort = np.where(tests, best_test, costs[:, :dossiers].min(axis=1))
        sort, rest = best_of_sort - best, costs[np.arange(len(costs)), actions] - best_of_sort
        losses = np.column_stack([sort * tests, sort * ~tests, rest * ~tests, rest * tests])
        return np.where(losses > ROUNDING * best[:, None], losses, 0.0)

    def regrets(self) -> Regrets:
        """A function that sums the losses along episodes, in one compiled loop."""
        return self._values.regrets_on(world.build(self.instance, 1, record=False))
