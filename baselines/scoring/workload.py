"""How a `Workload` is solved and scored.

A small workload is solved exactly by the `Sweep`. A large one is scored by a bracket, from the
Lagrangian bound to the best of the rules. See docs/bracket.md.

A *bracket* is a range that holds the optimal cost, and the *rules* are the built-in policies. A
*slow* rule is called from Python at each step, where the others are compiled. `episodic/case.py`
describes the methods of a `Case`. docs/glossary.md explains workload, scenario, dossier and family.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

from baselines.base.progress import Progress, silent
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.estimates import Estimator
from baselines.scoring.episodic.model import EpisodicModel
from baselines.scoring.episodic.regret import measure
from baselines.scoring.interface import Cost, Facts
from baselines.scoring.options import Options
from baselines.scoring.price_estimator import PriceEstimator
from baselines.scoring.standing import left_out_in_words
from baselines.solvers.policy import Policy, RandomPolicy
from baselines.solvers.values import Regrets
from baselines.solvers.workload import effort, heuristics
from baselines.solvers.workload.featureless import Featureless, why_unpooled
from baselines.solvers.workload.generalist import Generalist
from baselines.solvers.workload.heuristics import QMDP, ByScenario, Index, RuleOfThumb, Thompson
from baselines.solvers.workload.keeping import kept
from baselines.solvers.workload.prices.effort import why_no_bound
from baselines.solvers.workload.prices.policy import Lagrangian
from baselines.solvers.workload.sweep import ranks
from baselines.solvers.workload.sweep.ranks import why_unsolved_by_scenario
from baselines.solvers.workload.sweep.solution import Sweep
from schedtest_gym import InputError, Workload, WorkloadFamily

_BAYES = "The optimum is Bayes-optimal: it does not know which scenario was drawn."
# The work, in about nanoseconds, for sampling a slow rule's cost where the optimum is known.
_SLOW_RULE_WORK = 5e8
_LARGEST_JSON_INTEGER = 2**53  # that every reader can be counted on to take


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
            "featureless": Featureless,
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
        if why_no_bound(workload):
            unfit.add(Lagrangian)
        if why_unpooled(workload):
            unfit.add(Featureless)
        return {name: rule for name, rule in self.rules.items() if rule not in unfit}

    def why_unsolved(self) -> str | None:
        return self._why_too_large or ("The bracket was asked for." if self.asks_bracket else None)

    @cached_property
    def _why_too_large(self) -> str | None:
        return ranks.why_unsolved(self.instance)

    def why_unscored(self) -> str | None:
        if not self.why_unsolved():
            return None
        return why_no_bound(self.instance) or effort.why_unplayable(self.instance)

    def bracket(self) -> Bracket:
        return self._bracket

    @cached_property
    def _bracket(self) -> Bracket:
        rules = dict(self.usable_rules())
        del rules["random"]
        if self.instance.feature_count:  # it would take most of the time on a set of backlogs
            del rules["generalist"]
        return _shared_bracket(self.instance, tuple(rules.items()), not self.why_unscored())

    def solve(self, epsilon: float | None, progress: Progress = silent) -> Sweep:
        if epsilon is not None:
            raise InputError("A workload has no FPTAS, and is solved exactly. Leave out --epsilon.")
        return Sweep(self.instance, progress=progress)

    @classmethod
    def compiled_regrets(cls, oracles: Sequence[Sweep]) -> Regrets | None:
        return oracles[0].regrets() if len(oracles) == 1 else None

    def costs(self, oracle: Sweep) -> dict[str, Cost]:
        """Return the optimal cost, and that of each heuristic that is not too slow to find."""
        workload = self.instance
        rules = self.usable_rules()
        plays = _slow_plays(workload, rules)
        costs = {"optimal": Cost(oracle.optimal)}
        for name, rule in rules.items():
            key = name.replace("-", "_")
            if issubclass(rule, RuleOfThumb):
                costs[key] = Cost(rule(workload).expected_cost())
            elif rule is Featureless:
                costs[key] = Cost.of(measure(rule(workload), oracle))
            elif name in plays and not plays[name].is_too_slow:
                play = plays[name]
                options = Options(max_states=play.states, episodes=play.episodes(_SLOW_RULE_WORK))
                costs[key] = Cost.of(measure(rule(workload), oracle, options))
        return costs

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
            # The first two are "jobs" and "arriving", which become one phrase.
            words[:2] = [f"{words[0]} ({workload.arriving:,} of them arrive later)"]
            words.insert(1, f"load {workload.load:,.4g}")
            figures["load"] = workload.load
        if figures["states"] >= _LARGEST_JSON_INTEGER:
            figures["states"] = None
        remarks = [_BAYES] if len(workload.prior) > 1 else []
        plays = _slow_plays(workload, self.usable_rules())
        left_out = [name for name, play in plays.items() if play.is_too_slow]
        if left_out:
            remarks.append(left_out_in_words(left_out))
        # The last three, the dossiers, the actions and the states, get a line of their own.
        heading = f"{', '.join(words[:-3])}\n{', '.join(words[-3:])}"
        return Facts(figures, heading, "\n".join(remarks))


class WorkloadModel(EpisodicModel):
    """One workload, or a family of them."""

    case_class = WorkloadCase
    rules = WorkloadCase.rules
    always_testing = heuristics.TestEverything
    rewards = ("marginal", "advantage", "completion")  # the advantage reward can mislead here

    def __init__(self, definition: Any, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        if isinstance(definition, WorkloadFamily):  # some of its workloads have no scenarios
            unfit: Any = (
                ByScenario | Featureless if why_unpooled(definition.example) else ByScenario
            )
            self.rules = {
                name: rule for name, rule in self.rules.items() if not issubclass(rule, unfit)
            }


def _slow_plays(
    workload: Workload, rules: Mapping[str, type[Policy]]
) -> dict[str, effort.SlowPlay]:
    """Return the work of each rule that is called from Python at each step."""
    return {
        name: rule.slow_play(workload)
        for name, rule in rules.items()
        if issubclass(rule, Generalist | ByScenario)
    }


@kept(few=16)  # so that the rules play once, however many agents are judged
def _shared_bracket(
    workload: Workload, rules: tuple[tuple[str, type[Policy]], ...], has_bound: bool
) -> Bracket:
    """Make a workload's bracket from the named rules, leaving out those that are too slow."""
    left_out = []
    compiled = []  # the numbers of the compiled rules that play
    for name, rule in rules:
        if issubclass(rule, RuleOfThumb | Lagrangian):
            if name != "process-all" and effort.is_too_slow(workload, rule.rule):
                left_out.append(name)
            else:
                compiled.append(rule.rule)
    plays = _slow_plays(workload, dict(rules))
    left_out += [name for name, play in plays.items() if play.is_too_slow]
    return Bracket(
        estimator=PriceEstimator(workload) if has_bound else Estimator(),
        rules={
            name.replace("-", "_"): rule(workload) for name, rule in rules if name not in left_out
        },
        episodes=effort.episodes_for(workload, compiled),
        fewer={name: play.episodes() for name, play in plays.items()},
        left_out=tuple(left_out),
    )
