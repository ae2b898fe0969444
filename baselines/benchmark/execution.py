"""Training and scoring one run of a benchmark, which gives its *record*: a dict of plain data.

A score is 1 for an optimal policy, and 0 for one that never tests.

A *task* is one problem of the benchmark. A task that is a family of problems has several sets of
them (*splits*), and the first set gives the score. In a record, `beside` has the evaluations on the
other sets, and `portrait` has the data for the report's pictures. A `Bracketed` result has only
bounds on the optimum.
"""

import json
import math
import random
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from baselines.agents.policy_search import PolicySearch
from baselines.base.means import ERRORS
from baselines.base.packages import versions
from baselines.base.progress import Progress, silent
from baselines.benchmark.plan import Run
from baselines.benchmark.step_counter import Tally
from baselines.benchmark.trial import Trial
from baselines.scoring.interface import NEVER_TESTING, Problem
from baselines.scoring.judge import judge
from baselines.scoring.models import ProblemSource, problem_of, resolve_problem
from baselines.scoring.options import Options
from baselines.scoring.result import WIDEST, Bracketed, Evaluation, Unscored

Record = dict[str, Any]
_LEAST_AT_STAKE = 0.005  # a rule that saves under this share of the cost is no yardstick


def execute(
    run: Run,
    *,
    tensorboard: Path | None = None,
    keep: Callable[[Trial, Any], None] | None = None,
    progress: Progress = silent,
) -> Record:
    """Train and score a run's agent, and return the record. A failed run's has an `error`.

    Args:
        run: The run.
        tensorboard: A folder for the agent's TensorBoard logs.
        keep: A function that is given the trial and the trained agent, before it is scored.
        progress: A function that is called as the agent is scored.
    """
    started = time.monotonic()
    random.seed(run.seed)
    np.random.seed(run.seed)  # noqa: NPY002 - for agents that use the global generator
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        tally = Tally(folder)
        try:
            trial = Trial(
                problem=resolve_problem(run.task),
                observation=run.task.observation,
                reward=run.reward,
                steps=run.steps,
                seed=run.seed,
                hyperparameters=dict(run.agent.hyperparameters),
                tensorboard=tensorboard,
                tally=tally,
                bracket=run.task.bracket,
            )
            problem = replace(trial.task, splits=run.task.splits)
            agent = run.agent.make(trial)
            if keep:
                keep(trial, agent)
            progress(0, 0)  # the training is over, and the work to come is not yet known
            episodes = run.agent.episodes
            method = "sampled" if episodes else "auto"
            findings = assess(agent, problem, episodes=episodes, method=method, progress=progress)
            findings |= {
                "curve": trial.curve,
                "steps_taken": tally.total(),
                "replays": tally.has_replays() or isinstance(agent, PolicySearch),
            }
            # Whatever JSON cannot hold fails the run now, and not when the record is saved.
            findings = json.loads(json.dumps(findings, allow_nan=False))
        except (Exception, SystemExit):
            return run.identity | {"error": traceback.format_exc()}
    seconds = round(time.monotonic() - started, 2)
    return run.identity | findings | {"error": None, "seconds": seconds, "versions": versions()}


def assess(policy: Any, task: ProblemSource, **options: Any) -> Record:
    """Return a policy's score on a task, its evaluation on each of its sets, and data to plot."""
    problem = problem_of(task)
    results = {split: judge(policy, problem, split, **options) for split in problem.splits}
    return findings_of(policy, problem, results, Options(**options))


def findings_of(
    policy: Any, problem: Problem, results: dict[str, Evaluation], options: Options
) -> Record:
    """Return what `assess` does, from evaluations that are already made."""
    scored, *others = problem.splits
    score, score_stderr = task_score(results[scored], problem)
    return {
        "score": score,
        "score_stderr": score_stderr,
        "evaluation": results[scored].to_dict(),
        "beside": {split: results[split].to_dict() for split in others},
        "portrait": problem.model.plot_data(policy, problem, options),
    }


def as_number(score: float | None) -> float:
    """Return a saved score as a number. A missing one is −∞, so that it ranks last."""
    return -math.inf if score is None else score


def cause_of(error: str) -> str:
    """Return a failed run's error without its traceback: the last exception, with all its lines."""
    _, marker, rest = error.rpartition("Traceback (most recent call last):\n")
    if not marker:
        return error.strip()
    after_frames = dropwhile(lambda line: line.startswith("  "), rest.splitlines())
    return "\n".join(after_frames).strip() or rest


def task_score(result: Evaluation, problem: Problem) -> tuple[float | None, float]:
    """Return the score and its standard error. A run with no score has None, and ranks last.

    Where testing saves nothing, never testing is optimal, so the usual score is undefined. The
    policy that always tests then takes its place, and scores 0. Where always testing is optimal
    too, an optimal policy scores 1 and any other scores 0. Where there is no bound, the model's
    `yardstick` rule scores 1.
    """
    if not math.isfinite(result.cost):
        return None, 0.0
    if not math.isnan(result.score):
        return result.score, result.score_stderr
    yardstick = None if problem.is_family else problem.model.facts().yardstick
    if isinstance(result, Unscored) and yardstick:
        return _score_by_rule(result, yardstick)
    always = judge(problem.model.always_testing, problem)
    if not isinstance(always, Bracketed):
        if always.regret <= 0:
            return float(result.regret <= 0), 0.0
    elif not _can_stand_for_zero(always):
        return None, 0.0
    return 1 - result.regret / always.regret, result.stderr / always.regret


def _score_by_rule(result: Unscored, rule: str) -> tuple[float | None, float]:
    """Return a saving as a share of a rule's, or None if that rule saves next to nothing."""
    if not result.savings.keys() >= {NEVER_TESTING, rule}:
        return None, 0.0
    saving = result.savings[NEVER_TESTING]
    lead = result.savings[rule]
    at_stake = saving.value - lead.value
    if at_stake <= _LEAST_AT_STAKE * result.process_all:
        return None, 0.0
    score = saving.value / at_stake
    return score, math.hypot((1 - score) * saving.stderr, score * lead.stderr) / at_stake


def _can_stand_for_zero(always: Bracketed) -> bool:
    """Tell whether testing saves nothing, and always testing loses far more than the errors."""
    lower, upper = always.bounds
    width = upper - lower
    error = max(width, ERRORS * always.stderr)
    # The error may be at most the share `WIDEST` of the regret.
    return not always.has_score and error < WIDEST * always.regret < math.inf
