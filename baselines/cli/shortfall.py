"""What `schedtest train` says when its agent ends clearly below a simple rule.

docs/glossary.md explains rule, score, task, suite and stream. A *track* is the reward that the
published learners trained on. `agents/kinds.py` has the kinds of problem.
"""

import math
from collections import Counter
from statistics import fmean
from typing import NamedTuple

from baselines import Evaluation, Unscored
from baselines.agents.kinds import kind_of
from baselines.agents.recipes import suits
from baselines.agents.settings import ALGORITHMS, Settings, settings_for
from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.numerals import digits
from baselines.benchmark.execution import as_number
from baselines.scoring.interface import NEVER_TESTING, Problem
from baselines.scoring.judge import judge
from baselines.scoring.models import resolve_problem
from schedtest_gym import SUITES, Task

_SIMPLE_RULES = ("process-all", "myopic", "index", "clockless-rule", "tuned-rule")
# A shortfall is too small to tell of if it is less than this much score, or where there is no
# score, than this share of the agent's cost.
_LEAST_SCORE = 0.05
_LEAST_SHARE = 0.01


class Published(NamedTuple):
    """The published learner with the best mean score on one task."""

    score: float
    algo: str
    track: str
    steps: int
    task: Task


def shortfall_in_words(result: Evaluation, problem: Problem, settings: Settings) -> str | None:
    """Tell of the rule that clearly beats an agent, what is published, and what to try, if any."""
    verdict = _verdict(result, problem)
    if not verdict:
        return None
    published = _published_like(problem)
    sentences = [verdict, _published_in_words(published), _advice(published, problem, settings)]
    return "\n".join(filter(None, sentences))


def _verdict(result: Evaluation, problem: Problem) -> str | None:
    """Say which simple rule beats an agent by most, if any does so clearly."""
    if isinstance(result, Unscored) and result.is_stable is False:
        return "This agent is worse than never testing, since its queue can grow for ever."
    has_score = math.isfinite(result.score)
    least = _LEAST_SHARE * result.cost
    if has_score:
        if result.score >= 1 - _LEAST_SCORE:  # no rule can be clearly better, so none need play
            return None
        least = _LEAST_SCORE * result.regret / (1 - result.score)
    losses = {
        rule: -saving.value
        for rule, saving in _savings(result, problem).items()
        if -saving.value > max(least, ERRORS_IN_INTERVAL * saving.stderr)
    }
    if not losses:
        return None
    rule = max(losses, key=losses.__getitem__)
    share = digits(100 * losses[rule] / result.cost, 2)
    return f"This agent is clearly worse than the simple rule {rule}, which costs {share}% less."


def _savings(result: Evaluation, problem: Problem) -> dict[str, Mean]:
    """Return how much less an agent costs than each simple rule."""
    if isinstance(result, Unscored):
        by_name = {rule.replace("_", "-"): saving for rule, saving in result.savings.items()}
        return {rule: by_name[rule] for rule in _SIMPLE_RULES if rule in by_name}
    own = Mean(result.cost, result.stderr)
    savings = {}
    for rule in filter(problem.rules.__contains__, _SIMPLE_RULES):
        cost = Mean(result.process_all, 0.0)
        if rule.replace("-", "_") != NEVER_TESTING:
            of_rule = judge(problem.rules[rule], problem)
            cost = Mean(of_rule.cost, of_rule.stderr)
        savings[rule] = cost.plus(own.negated())
    return savings


def _published_like(problem: Problem) -> list[Published]:
    """Return the best published learner on this very task, or else on each task of its kind."""
    from baselines.report.published import load_published  # no other part of `train` needs it

    kind = kind_of(problem.definition, problem.observation)
    found = []
    for suite, tasks in SUITES.items():
        published = load_published(suite)
        for task in tasks.values():
            definition = resolve_problem(task.problem)
            if kind_of(definition, task.observation) is not kind:
                continue
            entries = [
                Published(
                    fmean(map(as_number, by_task[task.env_id])),
                    algo,
                    track,
                    published["steps"],
                    task,
                )
                for track, by_algo in published["scores"].items()
                for algo, by_task in by_algo.items()
                if algo in ALGORITHMS and task.env_id in by_task
            ]
            if not entries:
                continue
            best = max(entries, key=lambda entry: entry.score)
            if (definition, task.observation) == (problem.definition, problem.observation):
                return [best]
            found.append(best)
    return found


def _published_in_words(published: list[Published]) -> str | None:
    """Say what the best learners score on those tasks."""
    if not published:
        return None
    worst, *others = sorted(published, key=lambda entry: entry.score)
    if not others:
        return (
            f"On the task {worst.task.name}, the best published learner is {worst.algo} on the "
            f"{worst.track} reward. It scores {_score(worst)} after {worst.steps:,} steps."
        )
    return (
        f"On the {len(published)} published tasks of this kind, the best learner's score runs from "
        f"{_score(worst)} ({worst.task.name}) to {_score(others[-1])} ({others[-1].task.name})."
    )


def _score(entry: Published) -> str:
    return f"{entry.score:z.2f}" if math.isfinite(entry.score) else "nothing, being unstable,"


def _advice(published: list[Published], problem: Problem, settings: Settings) -> str:
    """Say what to try next: the defaults, what most often did best, or more of the same."""
    used = (settings.algo, settings.reward)
    usual = settings_for(problem)
    suited = [entry for entry in published if suits(entry.algo, problem.observation)]
    winners = Counter((entry.algo, entry.track) for entry in suited)
    learners = [(usual.algo, usual.reward), *(learner for learner, _ in winners.most_common(2))]
    tries = [
        f"--algo {algo} --reward {reward}"
        for algo, reward in dict.fromkeys(learners)
        if (algo, reward) != used
    ]
    enough = settings_for(problem, algo=settings.algo).steps
    tries += [f"--steps {max(enough, 4 * settings.steps)}", "another --seed"]
    return f"Try {', or '.join(tries)}. Or use a rule: `schedtest solve` compares them."
