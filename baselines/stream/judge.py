"""From a policy's runs to its `Evaluation`: beside the rules, and against the bound."""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines.core.interface import NEVER_TESTING
from baselines.core.means import Mean
from baselines.core.policy import Policy, RandomPolicy
from baselines.core.result import WIDEST, Bracketed, Unscored, share_of_saving
from baselines.stream import formulas
from baselines.stream.bound.chain import why_unbounded
from baselines.stream.oracle import StreamOracle
from baselines.stream.policy import compiled_form
from baselines.stream.runs import WARM_UP, Runs, jobs_needed
from baselines.stream.sampling import (
    MAX_JOBS,
    SEEDS,
    Sample,
    cost_of,
    runner_of,
    sample_of,
    settled,
)
from baselines.stream.tuned_rule import TunedRule
from baselines.workload.heuristics import Index, WorkloadMyopic, WorkloadProcessAll
from baselines.workload.sweep.solution import KINDS
from schedtest_gym import Stream

RULES: Mapping[str, type[Policy]] = MappingProxyType(
    {
        "solver": StreamOracle,
        "tuned-rule": TunedRule,
        "myopic": WorkloadMyopic,
        "index": Index,
        "process-all": WorkloadProcessAll,
        "random": RandomPolicy,
    }
)
TOO_WIDE = (
    "The bracket on the optimum is too wide for a score to mean much, as happens with many "
    "dossiers, or where testing saves little. Go by the savings over the rules."
)


def compared_rules(stream: Stream) -> list[str]:
    """The names of those that every agent is set beside."""
    names = ["solver", "tuned_rule", "myopic", "index", NEVER_TESTING]
    return names[1:] if why_unbounded(stream) else names


@lru_cache(maxsize=256)
def rules_runs(stream: Stream, name: str, runs: tuple[tuple[int, int], ...]) -> Runs:
    """A rule's runs, each with its seed and its number of jobs."""
    policy = compiled_form(RULES[name.replace("_", "-")](stream))
    assert policy
    return np.concatenate([runner_of(stream).run(policy, *each) for each in runs])


@lru_cache(maxsize=64)
def rules_sample(stream: Stream, name: str) -> Sample:
    """Its own runs, which are as long as it needs."""

    def play(jobs: int) -> Runs:
        return rules_runs(stream, name, tuple((seed, jobs) for seed in SEEDS))

    return settled(stream, play, None, MAX_JOBS)


def rules_cost(stream: Stream, name: str) -> Mean:
    """It has no error if a formula gives it, and is infinite if the rule is unstable."""
    if name == NEVER_TESTING and (exact := formulas.process_all_cost(stream)):
        return Mean(exact, 0.0)
    return cost_of(stream, rules_sample(stream, name))


def saving_over(stream: Stream, name: str, runs: Runs) -> Mean:
    """How much less some runs cost than a rule does.

    Where no slacks take out their luck, the rule plays the same jobs, unless it needs longer runs.
    """
    runner, cost = runner_of(stream), rules_cost(stream, name)
    if runner.values is None and math.isfinite(cost.value):
        theirs = rules_runs(stream, name, tuple(runs[["seed", "arrivals"]].tolist()))
        if sample_of(stream, theirs).is_settled:
            return Mean.of(runner.costs(theirs) - runner.costs(runs))
    return cost.plus(runner.cost(runs).negated())


def is_wide(stream: Stream) -> bool:
    """Whether a score against the bound could say little about a policy."""
    lower, upper = StreamOracle(stream).bounds
    return upper - lower > WIDEST * (rules_cost(stream, NEVER_TESTING).value - lower)


def _caveat(stream: Stream, sample: Sample) -> str:
    jobs = int(sample.runs["arrivals"].min())
    if sample.is_stable is False:
        return (
            f"The policy is unstable, or so near to it that runs of {jobs:,} jobs do not settle. "
            "Its tests use up the servers' spare time, so its queue grows and has no finite cost."
        )
    if sample.is_settled:
        return ""
    needed = jobs_needed(stream, sample.runs)
    return (
        f"This is the cost of runs of {jobs:,} jobs from an empty system, without their first "
        f"{WARM_UP:.0%}. They are too short for this policy, so its long-run cost is likely higher"
        f"{'' if sample.is_stable else ', and it may be unstable'}. They would need "
        f"{f'about {needed:,.0f} arrivals' if needed < 1e9 else 'far more arrivals'}."
    )


def evaluation_of(stream: Stream, sample: Sample, *, all_rules: bool = True) -> Unscored:
    """A `Bracketed` if the stream has a bound."""
    runs, (cost, stderr), is_unstable = (
        sample.runs,
        cost_of(stream, sample),
        sample.is_stable is False,
    )
    names = [] if is_unstable else compared_rules(stream) if all_rules else [NEVER_TESTING]
    savings = {name: saving_over(stream, name, runs) for name in names}
    never, caveat = rules_cost(stream, NEVER_TESTING), _caveat(stream, sample)
    shared: dict[str, Any] = {
        "process_all": never.value,
        "stderr": stderr,
        "method": "sampled",
        "episodes": len(runs),
        "mean_cost": cost if is_unstable else float(runs["cost"].sum() / runs["jobs"].sum()),
        "savings": {name: each for name, each in savings.items() if math.isfinite(each.value)},
        "is_stable": sample.is_stable,
        "caveat": caveat,
    }
    if cause := why_unbounded(stream):
        note = f"There is no score, only a cost and savings. {cause}"
        return Unscored((math.nan, math.nan), mistakes={}, oracle="none", **shared, note=note)
    oracle, jobs = StreamOracle(stream), runs["time"].sum() * stream.rate
    lost = share_of_saving(cost - oracle.lower_bound, never.value, oracle.lower_bound)
    error = 0.0 if is_unstable else math.hypot(stderr, lost * never.stderr)
    note = "The optimum is not known, so the score is against a lower bound."
    return Bracketed(
        oracle.bounds,
        mistakes={} if is_unstable else {kind: float(runs[kind].sum() / jobs) for kind in KINDS},
        oracle=oracle.name,
        **shared,
        note=f"{TOO_WIDE} {note}" if is_wide(stream) else note,
        estimate=cost,
        score_error=share_of_saving(error, never.value, oracle.lower_bound),
        is_wide=is_wide(stream),
    )
