"""A `Workload` as a case, and its model."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import Any, ClassVar

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.bracket import Bracket, left_out_in_words
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.estimates import Estimator
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.episodic.regret import measure
from baselines.scoring.interface import Cost, Facts
from baselines.scoring.price_estimator import PriceEstimator
from baselines.solvers.policy import Policy, RandomPolicy
from baselines.solvers.values import Regrets
from baselines.solvers.workload import effort, heuristics
from baselines.solvers.workload.generalist import Generalist
from baselines.solvers.workload.heuristics import QMDP, ByScenario, Index, RuleOfThumb, Thompson
from baselines.solvers.workload.prices.effort import why_unbounded
from baselines.solvers.workload.prices.policy import Lagrangian
from baselines.solvers.workload.sweep import ranks
from baselines.solvers.workload.sweep.ranks import why_unsolved_by_scenario
from baselines.solvers.workload.sweep.solution import Sweep
from schedtest_gym import InputError, Workload, WorkloadFamily

_BAYES = "The optimum is Bayes-optimal: it does not know which scenario was drawn."
_QUICK_ROW = 5e8  # for a slow rule's row beside an exact optimum


class WorkloadCase(Case):
    """One workload."""

    instance: Workload
    has_bracket = True
    rules: ClassVar[Mapping[str, type[Policy]]] = MappingProxyType(
        {
            "lagrangian": Lagrangian,
            "generalist": Generalist,
            "myopic": heuristics.WorkloadMyopic,
            "index": Index,
            "thompson": Thompson,
            "qmdp": QMDP,
            "process-all": heuristics.WorkloadProcessAll,
            "random": RandomPolicy,
        }
    )

    def usable_rules(self) -> Mapping[str, type[Policy]]:
        # Without scenarios, the rules that solve each of them would be the oracle itself.
        workload = self.instance
        unfit = set()
        if len(workload.prior) == 1 or self.asks_bracket or why_unsolved_by_scenario(workload):
            unfit |= {Thompson, QMDP}
        if why_unbounded(workload):
            unfit.add(Lagrangian)
        return {name: rule for name, rule in self.rules.items() if rule not in unfit}

    def why_unsolved(self) -> str | None:
        return self._why_too_large or ("The bracket was asked for." if self.asks_bracket else None)

    @cached_property
    def _why_too_large(self) -> str | None:
        return ranks.why_unsolved(self.instance)

    def why_unscored(self) -> str | None:
        if not self.why_unsolved():
            return None
        return why_unbounded(self.instance) or effort.why_unplayable(self.instance)

    def bracket(self) -> Bracket:
        return self._bracket

    @cached_property
    def _bracket(self) -> Bracket:
        rules = {x: rule for x, rule in self.usable_rules().items() if rule is not RandomPolicy}
        return _shared_bracket(self.instance, tuple(rules.items()), not self.why_unscored())

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Sweep:
        if epsilon is not None:
            raise InputError("A workload has no FPTAS, and is solved exactly. Leave out --epsilon.")
        return Sweep(self.instance, progress=progress)

    @classmethod
    def regrets_on(cls, oracles: Sequence[Sweep]) -> Regrets:
        return oracles[0].regrets() if len(oracles) == 1 else super().regrets_on(oracles)

    def costs(self, oracle: Sweep) -> dict[str, Cost]:
        workload = self.instance
        rules = self.usable_rules()
        costs = {
            name: Cost(rule(workload).expected_cost())
            for name, rule in rules.items()
            if issubclass(rule, RuleOfThumb)
        }
        for name, play in _slow_plays(workload, rules).items():
            if not play.is_too_slow:
                episodes = play.episodes(_QUICK_ROW)
                regret = measure(rules[name](workload), oracle, "auto", play.states, episodes)
                costs[name] = Cost(oracle.optimal + regret.total, regret.method, regret.stderr)
        in_order = {name.replace("-", "_"): costs[name] for name in rules if name in costs}
        return {"optimal": Cost(oracle.optimal), **in_order}

    def facts(self) -> Facts:
        workload = self.instance
        figures: dict[str, Any] = {
            "jobs": workload.jobs,
            "arriving": workload.arriving,
            "outcomes": len(workload.times),
            "groups": len(workload.groups),
            "tests": len(workload.tests),
            "scenarios": len(workload.scenarios),
            "dossiers": len(workload.dossiers),
            "actions": self.engine.actions,
            "states": workload.states(),
        }
        words = [f"{name} {ranks.in_words(count)}" for name, count in figures.items() if count]
        if workload.arriving:
            words[:2] = [f"{words[0]} ({workload.arriving:,} of them arrive later)"]
            words.insert(1, f"load {workload.load:,.4g}")
            figures["load"] = workload.load
        if figures["states"] >= 2**53:  # more than a reader of JSON can be counted on to take
            figures["states"] = None
        remarks = [_BAYES] if len(workload.prior) > 1 else []
        plays = _slow_plays(workload, self.usable_rules())
        left_out = [name for name, play in plays.items() if play.is_too_slow]
        if left_out:
            remarks.append(left_out_in_words(left_out))
        heading = f"{', '.join(words[:-3])}\n{', '.join(words[-3:])}"
        return Facts(figures, heading, "\n".join(remarks))


class WorkloadModel(EpisodicModel):
    """One workload, or a family of them. The advantage reward can mislead here."""

    case_class = WorkloadCase
    rules = WorkloadCase.rules
    always_testing = heuristics.TestEverything

    rewards = "marginal", "advantage", "completion"

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        if isinstance(definition, WorkloadFamily):  # some of its workloads have no scenarios
            self.rules = {x: y for x, y in self.rules.items() if not issubclass(y, ByScenario)}


def _slow_plays(
    workload: Workload, rules: Mapping[str, type[Policy]]
) -> dict[str, effort.SlowPlay]:
    """The work of each rule that is not compiled."""
    return {
        name: rule.slow_play(workload)
        for name, rule in rules.items()
        if issubclass(rule, Generalist | ByScenario)
    }


@lru_cache(maxsize=16)  # so that the rules play once, however many agents are judged
def _shared_bracket(
    workload: Workload, rules: tuple[tuple[str, type[Policy]], ...], has_bound: bool
) -> Bracket:
    numbers = {
        name: rule.rule for name, rule in rules if issubclass(rule, RuleOfThumb | Lagrangian)
    }
    slow = tuple(
        x for x in numbers if x != "process-all" and effort.is_too_slow(workload, numbers[x])
    )
    plays = _slow_plays(workload, dict(rules))
    slow += tuple(name for name, play in plays.items() if play.is_too_slow)
    return Bracket(
        PriceEstimator(workload) if has_bound else Estimator(),
        {name.replace("-", "_"): rule(workload) for name, rule in rules if name not in slow},
        effort.episodes_for(workload, (numbers[x] for x in numbers if x not in slow)),
        {name: play.episodes() for name, play in plays.items()},
        slow,
    )
