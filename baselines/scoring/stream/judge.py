"""From a policy's runs to its `Evaluation`: beside the rules, and against the bound."""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from baselines.base.means import Mean
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.result import (
    NO_SAVING,
    WIDEST,
    Bracketed,
    Unscored,
    is_too_noisy,
    saving_at_stake,
    score_notes,
)
from baselines.scoring.stream.stability_words import stability_in_words
from baselines.solvers.policy import Policy, RandomPolicy
from baselines.solvers.stream import formulas
from baselines.solvers.stream.bound.chain import why_unbounded
from baselines.solvers.stream.oracle import StreamOracle
from baselines.solvers.stream.policy import compiled_form
from baselines.solvers.stream.runs import Compiled, Runs
from baselines.solvers.stream.sampling import (
    SEEDS,
    Sample,
    cost_of,
    runner_of,
    sample_of,
    sampled,
    usual_effort,
)
from baselines.solvers.stream.stability import always
from baselines.solvers.stream.tuned_rule import TunedRule
from baselines.solvers.workload.heuristics import Index, WorkloadMyopic, WorkloadProcessAll
from baselines.solvers.workload.sweep.solution import KINDS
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
_LEAST_WIDTHS = 20  # of the bracket, in a regret that is split by kind of mistake
_LEAST_EXPLAINED = 0.75  # the share of that regret which the kinds must add up to
TOO_WIDE = (
    "The bracket on the optimum is too wide for a score to mean much, as happens with many "
    "dossiers, or where testing saves little. Go by the savings over the rules."
)


def compared_rules(stream: Stream) -> list[str]:
    """The names of those that every agent is set beside."""
    names = ["solver", "tuned_rule", "myopic", "index", NEVER_TESTING]
    return names[1:] if why_unbounded(stream) else names


def _compiled(stream: Stream, name: str) -> Compiled:
    policy = compiled_form(RULES[name.replace("_", "-")](stream))
    assert policy
    return policy


@lru_cache(maxsize=256)
def rules_runs(stream: Stream, name: str, runs: tuple[tuple[int, int], ...]) -> Runs:
    """Play a rule's runs, each with its seed and its number of jobs."""
    policy = _compiled(stream, name)
    return np.concatenate([runner_of(stream).run(policy, *each) for each in runs])


@lru_cache(maxsize=64)
def rules_sample(stream: Stream, name: str) -> Sample:
    """Judge a rule in runs of its own, which are as long as it needs."""

    def play(jobs: int) -> Runs:  # they are kept, since `saving_over` often asks for the same
        return rules_runs(stream, name, tuple((seed, jobs) for seed in SEEDS))

    player = always(_compiled(stream, name))
    return sampled(stream, play, usual_effort(stream), runner_of(stream), player)


def rules_cost(stream: Stream, name: str) -> Mean:
    """It has no error if a formula gives it, and is infinite if the rule is unstable."""
    if name == NEVER_TESTING and (exact := formulas.process_all_cost(stream)):
        return Mean(exact, 0.0)
    return cost_of(stream, rules_sample(stream, name))


def saving_over(stream: Stream, name: str, sample: Sample) -> Mean:
    """Return how much less a policy costs than a rule does.

    Where no slacks take out their luck, the rule plays the same jobs, unless it needs longer runs.
    """
    runner = runner_of(stream)
    rules_own = rules_cost(stream, name)
    if runner.values is None and sample.is_settled and math.isfinite(rules_own.value):
        theirs = rules_runs(stream, name, tuple(sample.runs[["seed", "arrivals"]].tolist()))
        if sample_of(stream, theirs).is_settled:
            return Mean.of(runner.costs(theirs) - runner.costs(sample.runs))
    return rules_own.plus(cost_of(stream, sample).negated())


@lru_cache(maxsize=8)
def at_stake(stream: Stream) -> float:
    """Return the most that testing can save; NaN if that is within the errors."""
    bounds = StreamOracle(stream).bounds
    return saving_at_stake(rules_cost(stream, NEVER_TESTING), bounds[0], bounds)


def is_wide(stream: Stream) -> bool:
    """Tell whether a score against the bound could say little about a policy."""
    lower, upper = StreamOracle(stream).bounds
    return upper - lower > WIDEST * (rules_cost(stream, NEVER_TESTING).value - lower)


def bracket_caveats(stream: Stream) -> list[str]:
    """Return what a reader must know before trusting a score against the bound."""
    if math.isnan(at_stake(stream)):
        return [NO_SAVING]
    return [TOO_WIDE] if is_wide(stream) else []


def evaluation_of(stream: Stream, sample: Sample, *, all_rules: bool = True) -> Unscored:
    """Set a policy beside the rules. The result is a `Bracketed` if the stream has a bound."""
    runs = sample.runs
    cost = cost_of(stream, sample)
    never = rules_cost(stream, NEVER_TESTING)
    savings = {}
    if math.isfinite(cost.value):
        names = compared_rules(stream) if all_rules else [NEVER_TESTING]
        savings = {name: saving_over(stream, name, sample) for name in names}
    has_mean = len(runs) and sample.stability.is_stable is not False
    shared: dict[str, Any] = {
        "process_all": never.value,
        "estimate": cost.value,
        "stderr": cost.stderr,
        "method": "sampled",
        "episodes": len(runs),
        "mean_cost": float(runs["cost"].sum() / runs["jobs"].sum()) if has_mean else cost.value,
        "savings": {name: each for name, each in savings.items() if math.isfinite(each.value)},
        "is_stable": sample.stability.is_stable,
        "runs_away_from": sample.stability.runs_away_from,
        "caveat": stability_in_words(sample),
    }
    cause = why_unbounded(stream)
    if cause:
        note = f"There is no score, only a cost and savings. {cause}"
        return Unscored((math.nan, math.nan), mistakes={}, oracle="none", **shared, note=note)
    oracle = StreamOracle(stream)
    saving = at_stake(stream)
    has_score = saving > 0 and not is_too_noisy(cost, never.value, saving)
    notes = bracket_caveats(stream) + score_notes(has_score, saving)
    error = 0.0
    if math.isfinite(cost.value):
        lost = (cost.value - oracle.lower_bound) / saving
        error = math.hypot(cost.stderr, lost * never.stderr) / saving
    return Bracketed(
        oracle.bounds,
        mistakes=_mistakes(stream, sample, cost.value - oracle.lower_bound),
        oracle=oracle.name,
        **shared,
        note=" ".join(notes),
        score_error=error,
        is_wide=is_wide(stream),
        has_score=has_score,
    )


def _mistakes(stream: Stream, sample: Sample, regret: float) -> dict[str, float]:
    """Split the regret by the bound's values, where `benchmarks.mistakes` finds that close."""
    lower, upper = StreamOracle(stream).bounds
    if stream.servers > 1 or not _LEAST_WIDTHS * (upper - lower) < regret < math.inf:
        return {}
    jobs = sample.runs["time"].sum() * stream.rate
    losses = {kind: float(sample.runs[kind].sum() / jobs) for kind in KINDS}
    return losses if sum(losses.values()) > _LEAST_EXPLAINED * regret else {}
