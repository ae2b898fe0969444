"""The `Model` of a `Stream`, a queue that never ends. See docs/streams.md.

A `Model` is the scoring's interface to one kind of problem (see `scoring/interface.py`). No solver
finds a stream's optimal cost. It is only known to lie in a *bracket*, from a proven lower bound to
the cost of the best known policy, and agents are scored against that bound. Some streams have no
bound, and `why_no_bound` then gives the reason. A *run* is one long simulation, and the *rules* are
the built-in policies. docs/glossary.md explains dossier, load, regret and score.
"""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from baselines.base.progress import Progress, silent
from baselines.scoring.interface import NEVER_TESTING, Comparison, Facts, Model, Problem
from baselines.scoring.logged_episodes import counted_episodes
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation, caveats_of
from baselines.scoring.stream import judge, playing
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.runs import Compiled, Runs
from baselines.solvers.stream.sampling import (
    check_measurable,
    runner_of,
    sample_of,
    why_unmeasurable,
)
from baselines.solvers.stream.solution import solution_of, why_no_bound
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.stream.tuning import has_clock
from baselines.solvers.workload.heuristics import TestEverything
from schedtest_gym import InputError, Stream
from schedtest_gym.base.checks import ROUNDING
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.simulator import Entries
from schedtest_gym.core.watching import EpisodeLog
from schedtest_gym.workload.engine import WorkloadEngine


class StreamModel(Model):
    """One stream. It has no exact solver, so `asks_bracket` makes no difference."""

    definition: Stream
    rules = judge.RULES
    always_testing = TestEverything
    rewards = ("advantage", "marginal", "completion")

    def __init__(self, definition: Stream, asks_bracket: bool = False) -> None:
        super().__init__(definition, asks_bracket)
        is_offered = {
            "solver": not why_no_bound(definition),
            "clockless-rule": has_clock(definition),
        }
        self.rules = {name: rule for name, rule in self.rules.items() if is_offered.get(name, True)}

    def facts(self) -> Facts:
        """Return the stream's sizes, and the reason if no agent can get a score on it."""
        stream = self.definition
        figures = {name: getattr(stream, name) for name in ("load", "rate", "servers", "durations")}
        sizes = {
            "outcomes": len(stream.times),
            "groups": len(stream.groups),
            "tests": len(stream.tests),
            "dossiers": len(stream.workload.dossiers),
            "actions": len(stream.action_names),
        }
        sizes_in_words = ", ".join(f"{name} {size:,}" for name, size in sizes.items())
        heading = f"{setting_in_words(stream)}\n{sizes_in_words}"
        unmeasurable = None if stream.log else why_unmeasurable(stream)
        is_by_rule = stream.due and not stream.log and not unmeasurable
        return Facts(
            figures | sizes,
            heading,
            why_unscored=unmeasurable or why_no_bound(stream),
            yardstick=judge.TUNED if is_by_rule else None,
        )

    def _prepare(self, progress: Progress) -> None:
        """Do the long work now, while there is a way to show how far it has got."""
        check_measurable(self.definition)
        self.oracle(progress, or_best_known=True)

    def oracle(self, progress: Progress = silent, *, or_best_known: bool = False) -> Any:
        """Return the solver's policy. With no bound, raise, or give the tuned rule if allowed."""
        if or_best_known and why_no_bound(self.definition):
            return TunedRule(self.definition, progress=progress)
        return StreamOracle(self.definition, progress=progress)

    def compare(
        self, split: str, epsilon: float | None, progress: Progress, full: bool
    ) -> Comparison:
        """Return each rule's long-run cost, and its saving over never testing."""
        if epsilon is not None:
            raise InputError("A stream has no FPTAS. Leave out --epsilon.")
        self._prepare(progress)
        stream = self.definition
        costs = {}
        savings = {}
        names = judge.compared_rules(stream)
        for name in names:
            costs[name] = judge.rules_cost(stream, name)
            if name != NEVER_TESTING and math.isfinite(costs[name].value):
                sample = judge.rules_sample(stream, name)
                savings[name] = judge.saving_over(stream, NEVER_TESTING, sample)
            progress(len(costs), len(names))
        standing = judge.standing_of(stream)._replace(costs=costs, savings=savings)
        return standing.comparison(
            self.facts(),
            remark="Costs are for one job in the long run; ± is a standard error.",
            cause=why_no_bound(stream),
        )

    def play(self, agent: Any, problem: Problem, options: Options) -> playing.Played:
        """Play the runs by which an agent is scored."""
        playing.check_options(problem, options)
        self._prepare(options.progress)
        return playing.play(playing.Performer(agent, problem, options), self.definition, options)

    def evaluate(self, agent: Any, problem: Problem, options: Options) -> Evaluation:
        sample = self.play(agent, problem, options).sample
        return judge.evaluation_of(self.definition, sample, all_rules=options.all_rules)

    def score_steps(self, env: Any, mark: int) -> str | None:
        """Make `env` put each finished episode's regret and score in its `info`, and log it.

        `mark` identifies the `RecordRegret` wrapper that asks. The result is the reason why the
        figures will be NaN, or None if the stream has a bound.
        """
        check_measurable(self.definition)
        env.score_episodes(partial(_regrets_and_scores, self.definition), mark)
        return why_no_bound(self.definition)

    def evaluate_log(self, log: EpisodeLog) -> Evaluation:
        """Score the episodes that a user's own loop played, taking each as one run."""
        runs = _replayed(self.definition, counted_episodes(log, ["seed"], stacklevel=3))
        result = judge.evaluation_of(self.definition, sample_of(self.definition, runs))
        for caveat in caveats_of(result):
            warnings.warn(caveat, stacklevel=3)
        return result

    def explore(self, test_chances: Floats, rng: np.random.Generator) -> Ints:
        """Draw a random action for each sub-environment, which is a test with the given chance."""
        return WorkloadEngine(self.definition.workload).explore(test_chances, rng)


def setting_in_words(stream: Stream) -> str:
    """Describe a stream's servers, arrivals and durations in one line."""
    fewest = stream.on_duty.min()
    servers = f"{stream.most_servers:,}"
    if fewest < stream.most_servers:
        servers = f"{fewest:,} to {servers}"
    rate = f"{stream.rates.max():.6g}"
    if np.ptp(stream.rates):
        rate = f"{stream.rates.min():.6g} to {rate}"
    parts = [f"servers {servers}", f"rate {rate}", f"load {stream.load:.4g}"]
    if stream.log:
        parts.append(f"a replay of {len(stream.log):,} jobs")
    else:
        parts.append(f"{stream.durations} durations")
        if stream.cycle:
            parts.append(f"a cycle of {stream.cycle:.6g}")
    if stream.has_leaving:
        patiences = sorted(set(stream.patiences.values()))
        parts.append(f"patience {' or '.join(f'{each:.4g}' for each in patiences)}")
    if stream.due:
        soonest = min(stream.due)
        latest = max(stream.due)
        parts.append(f"due after {soonest:.4g}" + (f" to {latest:.4g}" if latest > soonest else ""))
    return ", ".join(parts)


def _replayed(stream: Stream, entries: Entries) -> Runs:
    """Play logged episodes again, and return the sums over each as a run."""
    runner = runner_of(stream)
    runs = []
    for entry in entries:
        policy = Compiled.replaying(entry["actions"][: entry["steps"]])
        runs.append(runner.run(policy, int(entry["seed"]), int(entry["arrivals"])))
    return np.concatenate(runs)


def _regrets_and_scores(stream: Stream, entries: Entries) -> tuple[Floats, Floats]:
    """Return each episode's regret and score, or NaN if its tests overloaded the servers."""
    regrets = np.full(len(entries), math.nan)
    runner = runner_of(stream)
    if not runner.values:  # the value table behind the lower bound; None if there is no bound
        return regrets, regrets
    runs = _replayed(stream, entries)
    is_stable = (runs["load"] < 1 - ROUNDING) | stream.is_always_stable
    regrets[is_stable] = runner.costs(runs[is_stable], are_short=True) - solution_of(stream).lower
    return regrets, 1 - regrets / judge.standing_of(stream).at_stake
