"""Judging without an optimum: an agent's cost, and what it saves over each rule of thumb."""

import math
from collections.abc import Iterable

import numpy as np

from baselines.evaluation.options import Options
from baselines.evaluation.result import Saving, Unscored
from baselines.problems.interface import Case
from baselines.walks.rollouts import record
from baselines.walks.sampled import standard_error
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.episodes import Episodes


def beside_rules(played: Iterable[Episodes], case: Case, options: Options) -> Unscored:
    """Let each rule play the jobs of the agent's episodes, which start at `options.seed`."""
    own, others = _costs(played), {}
    for name, rule in case.rules_for(case.instance).items():
        if name != "random" and (options.all_rules or name == "process-all"):
            episodes = record(rule(case.instance), len(own), options.seed, options.progress)
            others[name.replace("-", "_")] = _costs(episodes)
    return Unscored(
        bounds=(math.nan, math.nan),
        process_all=float(others["process_all"].mean()),
        mistakes={},
        stderr=standard_error(own),
        method="sampled",
        oracle="none",
        episodes=len(own),
        mean_cost=float(own.mean()),
        savings={
            name: Saving(float((costs - own).mean()), standard_error(costs - own))
            for name, costs in others.items()
        },
        note=f"There is no optimum to score against. {case.why_unsolved()}",
    )


def _costs(batches: Iterable[Episodes]) -> Floats:
    return np.concatenate([each.costs for each in batches])
