"""Carrying out one run, wherever it is sent."""

import json
import random
import threading
import time
import traceback
from typing import Any

import numpy as np

from baselines.benchmark.agents import Trial
from baselines.benchmark.plan import Run
from baselines.benchmark.scoring import task_score
from baselines.evaluation.portrait import portrait
from baselines.problem import judge, resolve_problem
from baselines.versions import versions
from schedtest_gym import Task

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
            problem = resolve_problem(run.task.problem)
            trial = Trial(
                problem, run.task.observation, run.track or "marginal", run.steps, run.seed
            )
            findings = assess(run.agent.make(trial), run.task) | {"curve": trial.curve}
            findings = json.loads(json.dumps(findings, allow_nan=False))
        except (Exception, SystemExit):
            return failure(run, traceback.format_exc())
        seconds = round(time.monotonic() - started, 2)
        return run.identity | findings | {"error": None, "seconds": seconds, "versions": versions()}


def assess(policy: Any, task: Task, **options: Any) -> Record:
    """A policy's score on a task, its evaluation on each of the task's sets, and its portrait."""
    problem, scored = resolve_problem(task.problem), task.splits[0]
    results = {split: judge(policy, task, split, **options) for split in task.splits}
    score, score_stderr = task_score(results[scored], problem, scored)
    deterministic = options.get("deterministic", True)
    return {
        "score": score,
        "score_stderr": score_stderr,
        "evaluation": results.pop(scored).to_dict(),
        "beside": {split: result.to_dict() for split, result in results.items()},
        "portrait": portrait(policy, problem, scored, task.observation, deterministic),
    }


def failure(run: Run, error: str) -> Record:
    """The record of a run that did not finish."""
    return run.identity | {"error": error}
