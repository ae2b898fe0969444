"""A `Stream` behind the interface that every model has."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.interface import NEVER_TESTING, Comparison, Cost, Facts, Model, Problem
from baselines.scoring.logged_episodes import counted_episodes
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, caveats_of
from baselines.scoring.stream import judge, playing
from baselines.solvers.policy import NotEnumerableError
from baselines.solvers.stream.bound.chain import why_unbounded
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.runs import Compiled, Runs
from baselines.solvers.stream.sampling import runner_of, sample_of, why_unmeasurable
from baselines.solvers.stream.solution import solution_of
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristics import TestEverything
from schedtest_gym import InputError, Stream, TooLargeError
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.simulator import Entries
from schedtest_gym.core.watching import EpisodeLog
from schedtest_gym.workload.engine import WorkloadEngine


class StreamModel(Model):
    """One stream. It is always judged by its bracket, so asking for that changes nothing."""

    definition: Stream
    rules = judge.RULES
    always_testing = TestEverything
    rewards = ("marginal", "completion")

    def __init__(self, definition: Stream, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        if why_unbounded(definition):
            self.rules = {name: x for name, x in self.rules.items() if x is not StreamOracle}

    def facts(self) -> Facts:
        stream = self.definition
        counts = {"outcomes": stream.times, "groups": stream.groups, "tests": stream.tests}
        counts |= {"dossiers": stream.workload.dossiers.names, "actions": stream.action_names}
        sizes = {name: len(each) for name, each in counts.items()}
        figures = {x: getattr(stream, x) for x in ("load", "rate", "servers", "durations")}
        heading = (
            f"servers {stream.servers:,}, rate {stream.rate:.6g}, load {stream.load:.4g}, "
            f"{stream.durations} durations\n{', '.join(f'{x} {y:,}' for x, y in sizes.items())}"
        )
        return Facts(
            figures | sizes, heading, "", why_unmeasurable(stream) or why_unbounded(stream)
        )

    def _prepare(self, progress: Progress) -> None:
        """Do the long work now, while there is a way to show how far it has got."""
        cause = why_unmeasurable(self.definition)
        if cause:
            raise TooLargeError(cause)
        self.oracle(progress, or_best_known=True)

    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        is_unsolved = or_best_known and why_unbounded(self.definition)
        return (TunedRule if is_unsolved else StreamOracle)(self.definition, progress=progress)

    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        if epsilon is not None:
            raise InputError("A stream has no FPTAS. Leave out --epsilon.")
        self._prepare(progress)
        stream = self.definition
        costs = {}
        savings = {}
        names = judge.compared_rules(stream)
        for name in names:
            cost, stderr = judge.rules_cost(stream, name)
            costs[name] = Cost(cost, _method(cost, stderr), stderr)
            if name != NEVER_TESTING and math.isfinite(cost):
                sample = judge.rules_sample(stream, name)
                savings[name] = judge.saving_over(stream, NEVER_TESTING, sample)
            progress(len(costs), len(names))
        caveats = [
            f"{name.replace('_', '-')} leaves the servers too little spare time to be measured."
            for name, cost in costs.items()
            if math.isnan(cost.value)
        ]
        cause = why_unbounded(stream)
        if cause:
            oracle = "none"
            bounds = (math.nan, math.nan)
        else:
            oracle = StreamOracle.name
            bounds = StreamOracle(stream).bounds
            caveats += judge.bracket_caveats(stream)
        facts = self.facts()
        remark = "Costs are for one job in the long run; ± is a standard error."
        figures = facts.figures | {"savings": {x: y._asdict() for x, y in savings.items()}}
        figures["note"] = " ".join(filter(None, [*caveats, cause]))
        facts = Facts(figures, facts.heading, f"{remark}\n{cause}" if cause else remark)
        return Comparison(facts, [oracle], bounds, costs, savings, tuple(caveats))

    def play(self, agent: Any, problem: Problem, options: Options) -> playing.Played:
        """The runs by which an agent is judged."""
        problem = problem.seen_as(options.observation)
        if options.method == "exact":
            raise NotEnumerableError("A stream never ends")
        if options.oracle is not None and options.oracle.instance != self.definition:
            raise InputError("The oracle was solved for another problem. Leave it out.")
        playing.seeds_of(options)  # these two refuse bad options before any work
        problem.make_env()
        self._prepare(options.progress)
        return playing.play(agent, problem, options)

    def evaluate(self, agent: Any, problem: Problem, options: Options) -> Evaluation:
        sample = self.play(agent, problem, options).sample
        return judge.evaluation_of(self.definition, sample, all_rules=options.all_rules)

    def score_steps(self, env: Any, mark: int) -> str | None:
        cause = why_unmeasurable(self.definition)
        if cause:
            raise TooLargeError(cause)
        env.score_episodes(partial(_regrets_and_scores, self.definition), mark)
        return why_unbounded(self.definition)

    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        runs = _replayed(self.definition, counted_episodes(log, ["seed"], stacklevel=3))
        result = judge.evaluation_of(self.definition, sample_of(self.definition, runs))
        for caveat in caveats_of(result):
            warnings.warn(caveat, stacklevel=3)
        return result

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        return WorkloadEngine(self.definition.workload).explore(test_chances, rng)


def _method(cost: float, stderr: float) -> str:
    if math.isfinite(cost):
        return "sampled" if stderr else "exact"
    return "unstable" if math.isinf(cost) else "unknown"


def _replayed(stream: Stream, entries: Entries) -> Runs:
    """Return the sums of logged episodes."""
    runner = runner_of(stream)
    runs = []
    for entry in entries:
        policy = Compiled.replaying(entry["actions"][: entry["steps"]])
        runs.append(runner.run(policy, int(entry["seed"]), int(entry["arrivals"])))
    return np.concatenate(runs)


def _regrets_and_scores(stream: Stream, entries: Entries) -> tuple[Floats, Floats]:
    """Score the episodes of a user's own loop, but for any whose tests overloaded the servers."""
    regrets = np.full(len(entries), math.nan)
    runner = runner_of(stream)
    if not runner.values:
        return regrets, regrets
    runs = _replayed(stream, entries)
    is_stable = runs["load"] < 1 - ROUNDING
    regrets[is_stable] = runner.costs(runs[is_stable], are_short=True) - solution_of(stream).lower
    return regrets, 1 - regrets / judge.at_stake(stream)
