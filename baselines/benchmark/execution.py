"""Carrying out one run, wherever it is sent."""

import json
import random
import threading
import time
import traceback
from dataclasses import replace
from typing import Any

import numpy as np

from baselines.base.versions import versions
from baselines.benchmark.agents import Trial
from baselines.benchmark.plan import Run
from baselines.benchmark.scoring import task_score
from baselines.evaluation import Evaluation
from baselines.evaluation.judge import judge
from baselines.evaluation.portrait import portrait
from baselines.problems.interface import Problem
from baselines.problems.lookup import ProblemSource, problem_of, resolve_problem

Record = dict[str, Any]

# SB3 draws from global generators, so runs that share a process must take turns to be repeatable.
_TURN = threading.Lock()


def execute(run: Run) -> Record:
    """Train and judge. A failure is a record too."""
    with _TURN:
        started = time.monotonic()
        random.seed(run.seed)
        np.random.seed(run.seed)  # noqa: NPY002 - for agents that use the global generator
        try:
            task, reward = run.task, run.track or "marginal"
            trial = Trial(resolve_problem(task), task.observation, reward, run.steps, run.seed)
            problem = replace(trial.posed, splits=task.splits)
            findings = assess(run.agent.make(trial), problem) | {"curve": trial.curve}
            findings = json.loads(json.dumps(findings, allow_nan=False))
        except (Exception, SystemExit):
            return failure(run, traceback.format_exc())
        seconds = round(time.monotonic() - started, 2)
        return run.identity | findings | {"error": None, "seconds": seconds, "versions": versions()}


def assess(policy: Any, task: ProblemSource, **options: Any) -> Record:
    """A policy's score on a task, its evaluation on each of the task's sets, and its portrait."""
    problem = problem_of(task)
    results = {split: judge(policy, problem, split, **options) for split in problem.splits}
    return findings_of(policy, problem, results, options.get("deterministic", True))


def findings_of(
    policy: Any, problem: Problem, results: dict[str, Evaluation], deterministic: bool
) -> Record:
    """What `assess` gives, from evaluations that are already made."""
    scored, *others = problem.splits
    score, score_stderr = task_score(results[scored], problem)
    return {
        "score": score,
        "score_stderr": score_stderr,
        "evaluation": results[scored].to_dict(),
        "beside": {split: results[split].to_dict() for split in others},
        "portrait": portrait(policy, problem, deterministic),
    }


def failure(run: Run, error: str) -> Record:
    """The record of a run that did not finish."""
    return run.identity | {"error": error}
