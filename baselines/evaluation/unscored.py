"""Judging without an optimum: an agent's cost, and what it saves over each rule of thumb."""

import math
from collections.abc import Iterable

import numpy as np

from baselines.evaluation.options import Options
from baselines.evaluation.result import Saving, Unscored
from baselines.problems.interface import Case
from baselines.walks.rollouts import record_seeds
from baselines.walks.sampled import standard_error
from schedtest_gym.base.checks import Floats
from schedtest_gym.engine.episodes import Episodes


def beside_rules(
    played: Iterable[Episodes], case: Case, options: Options, weights: Floats | None = None
) -> Unscored:
    """Let each rule play the jobs of the agent's episodes, which count by their `weights`."""
    seeds, own = map(np.concatenate, zip(*((x.seeds, x.costs) for x in played), strict=True))

    def estimate(values: Floats) -> Saving:
        return Saving(float(np.average(values, weights=weights)), standard_error(values, weights))

    others = {}
    for name, rule in case.rules_for(case.instance).items():
        if name != "random" and (options.all_rules or name == "process-all"):
            batches = record_seeds(rule(case.instance), seeds, options.seed, options.progress)
            others[name.replace("-", "_")] = np.concatenate([each.costs for each in batches])
    return Unscored(
        bounds=(math.nan, math.nan),
        process_all=estimate(others["process_all"]).value,
        mistakes={},
        stderr=estimate(own).stderr,
        method="sampled",
        oracle="none",
        episodes=len(own),
        mean_cost=estimate(own).value,
        savings={name: estimate(costs - own) for name, costs in others.items()},
        note=f"There is no optimum to score against. {case.why_unsolved()}",
    )
