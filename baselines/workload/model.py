"""A `Workload` as a case."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from baselines.base.progress import Progress, silent
from baselines.core.model import Case, Cost, Facts
from baselines.core.policy import Policy, RandomPolicy
from baselines.core.regret import measure
from baselines.core.values import Regrets
from baselines.workload import ranks
from baselines.workload.heuristics import (
    QMDP,
    ByScenario,
    Index,
    RuleOfThumb,
    TestEverything,
    Thompson,
    WorkloadMyopic,
    WorkloadProcessAll,
)
from baselines.workload.solution import KINDS, Sweep
from schedtest_gym import InputError, Workload
from schedtest_gym.workload.observations import OBSERVATIONS


class WorkloadCase(Case):
    """One workload."""

    instance: Workload
    usual_reward = "marginal"  # the advantage reward can mislead here
    observations, mistakes, always_testing = OBSERVATIONS, KINDS, TestEverything
    rules = MappingProxyType(
        {
            "myopic": WorkloadMyopic,
            "index": Index,
            "thompson": Thompson,
            "qmdp": QMDP,
            "process-all": WorkloadProcessAll,
            "random": RandomPolicy,
        }
    )

    @classmethod
    def rules_for(cls, instance: Workload) -> Mapping[str, type[Policy]]:
        """Without scenarios, the rules that solve each of them would be the oracle itself."""
        is_split = len(instance.prior) > 1 and not ranks.why_unsolved_by_scenario(instance)
        return {
            x: rule for x, rule in cls.rules.items() if is_split or not issubclass(rule, ByScenario)
        }

    def why_unsolved(self) -> str | None:
        return ranks.why_unsolved(self.instance)

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Sweep:
        if epsilon is not None:
            raise InputError("A workload has no FPTAS, and is solved exactly. Leave out --epsilon.")
        return Sweep(self.instance, progress=progress)

    @classmethod
    def regrets_on(cls, oracles: Sequence[Sweep]) -> Regrets:
        (oracle,) = oracles
        return oracle.regrets()

    def costs(self, oracle: Sweep) -> dict[str, Cost]:
        costs = {"optimal": Cost(oracle.optimal)}
        for name, rule in self.rules_for(self.instance).items():
            if issubclass(rule, RuleOfThumb):
                costs[name.replace("-", "_")] = Cost(rule(self.instance).expected_cost())
            elif issubclass(rule, ByScenario):
                regret = measure(rule(self.instance), oracle)
                costs[name] = Cost(oracle.optimal + regret.total, regret.method, regret.stderr)
        return costs

    def facts(self) -> Facts:
        workload = self.instance
        figures = {
            "jobs": workload.jobs,
            "arriving": workload.arriving,
            "outcomes": len(workload.times),
            "groups": len(workload.groups),
            "tests": len(workload.tests),
            "scenarios": len(workload.scenarios),
            "dossiers": len(workload.dossiers),
            "actions": self.engine.actions,
            "states": ranks.count_states(workload),
        }
        words = [f"{name} {count:,}" for name, count in figures.items() if count]
        remark = "The optimum is Bayes-optimal: it does not know which scenario was drawn."
        heading = f"{', '.join(words[:-3])}\n{', '.join(words[-3:])}"
        return Facts(figures, heading, remark * (len(workload.prior) > 1))
