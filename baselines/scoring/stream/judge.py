"""Scoring a policy's runs on a stream: beside the rules, and against the lower bound.

A *run* is one long simulation from an empty system. The rules' runs are cached, since every agent
on a stream is compared with the same ones. See "Scoring" in docs/streams.md.

A *stream* is a queue that never ends. The *rules* are the built-in policies of `RULES`, and the
*bracket* is a range that holds the optimal cost. A `Sample` is a policy's runs, with what is known
of its stability. It is *settled* if the runs are so long that their empty start does not matter.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType

import numpy as np

from baselines.base.means import Mean
from baselines.scoring.interface import NEVER_TESTING, TUNED
from baselines.scoring.result import Unscored
from baselines.scoring.standing import Standing
from baselines.scoring.stream.stability_words import stability_in_words
from baselines.solvers.policy import Policy, RandomPolicy
from baselines.solvers.stream import formulas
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
from baselines.solvers.stream.solution import why_no_bound
from baselines.solvers.stream.stability import always
from baselines.solvers.stream.tuned_rule import ClocklessRule, TunedRule
from baselines.solvers.workload.heuristics import Index, WorkloadMyopic, WorkloadProcessAll
from baselines.solvers.workload.losses import KINDS
from schedtest_gym import Stream

RULES: Mapping[str, type[Policy]] = MappingProxyType(
    {
        "solver": StreamOracle,
        "tuned-rule": TunedRule,
        "clockless-rule": ClocklessRule,
        "myopic": WorkloadMyopic,
        "index": Index,
        "process-all": WorkloadProcessAll,
        "random": RandomPolicy,
    }
)
# A regret is split by kind of mistake only if it is over this many times the bracket's width,
_LEAST_WIDTHS = 20
# and if the kinds add up to this share of it. `benchmarks.mistakes` finds the split close then.
_LEAST_EXPLAINED = 0.75


def compared_rules(stream: Stream) -> list[str]:
    """Return the names of the rules that every agent is set beside."""
    names = [TUNED, "myopic", "index", NEVER_TESTING]
    if stream.due or (stream.cycle and not stream.log):
        names.insert(1, "clockless_rule")
    return names if why_no_bound(stream) else ["solver", *names]


def compiled_rule(stream: Stream, name: str) -> Compiled:
    """Return a rule in the form that the kernel plays."""
    policy = compiled_form(RULES[name.replace("_", "-")](stream))
    assert policy
    return policy


@lru_cache(maxsize=256)
def rules_runs(stream: Stream, name: str, runs: tuple[tuple[int, int], ...]) -> Runs:
    """Play a rule's runs, each with its seed and its number of jobs."""
    policy = compiled_rule(stream, name)
    return np.concatenate([runner_of(stream).run(policy, seed, jobs) for seed, jobs in runs])


@lru_cache(maxsize=64)
def rules_sample(stream: Stream, name: str) -> Sample:
    """Judge a rule in runs of its own, which are as long as it needs."""

    def play(jobs: int) -> Runs:  # they are kept, since `saving_over` often asks for the same
        return rules_runs(stream, name, tuple((seed, jobs) for seed in SEEDS))

    effort = usual_effort(stream, never_tests=name == NEVER_TESTING)
    return sampled(stream, play, effort, always(compiled_rule(stream, name)))


def rules_cost(stream: Stream, name: str) -> Mean:
    """Return a rule's cost. It has no error if a formula gives it, and is infinite if unstable."""
    exact = formulas.process_all_cost(stream) if name == NEVER_TESTING else None
    if exact:
        return Mean(exact, 0.0)
    return cost_of(stream, rules_sample(stream, name))


def saving_over(stream: Stream, name: str, sample: Sample) -> Mean:
    """Return how much less a policy costs than a rule does.

    The values behind a stream's lower bound remove most of the noise from a sampled cost. With no
    bound, or a loose one that knows only short queues, the rule plays the policy's own jobs, so
    that their noise cancels. That is not done if the rule needs longer runs than the policy had.
    """
    runner = runner_of(stream)
    rules_own = rules_cost(stream, name)
    is_noisy = runner.values is None or (not stream.is_plain and standing_of(stream).is_wide)
    if is_noisy and sample.is_settled and math.isfinite(rules_own.value):
        theirs = rules_runs(stream, name, tuple(sample.runs[["seed", "arrivals"]].tolist()))
        if sample_of(stream, theirs).is_settled:
            return Mean.of(runner.costs(theirs) - runner.costs(sample.runs))
    return rules_own.plus(cost_of(stream, sample).negated())


@lru_cache(maxsize=8)
def standing_of(stream: Stream) -> Standing:
    """Return the bracket on a stream's optimum, if it has one, and the cost of never testing."""
    standing = Standing(costs={NEVER_TESTING: rules_cost(stream, NEVER_TESTING)}, is_stream=True)
    if why_no_bound(stream):
        return standing
    return standing._replace(bounds=StreamOracle(stream).bounds, oracle=StreamOracle.name)


def evaluation_of(stream: Stream, sample: Sample, *, all_rules: bool = True) -> Unscored:
    """Set a policy beside the rules. The result is a `Bracketed` if the stream has a bound."""
    runs = sample.runs
    cost = cost_of(stream, sample)
    standing = standing_of(stream)
    never = standing.costs[NEVER_TESTING]
    savings = {}
    if math.isfinite(cost.value):
        names = compared_rules(stream) if all_rules else [NEVER_TESTING]
        savings = {name: saving_over(stream, name, sample) for name in names}
    has_mean = len(runs) and sample.stability.is_stable is not False
    return standing.evaluation(
        cost=cost,
        never_testing=never,
        error_of=lambda factor: math.hypot(cost.stderr, factor * never.stderr),
        cause=why_no_bound(stream),
        mistakes=_mistakes(stream, runs, cost.value, standing.bounds),
        episodes=len(runs),
        mean_cost=float(runs["cost"].sum() / runs["jobs"].sum()) if has_mean else cost.value,
        savings={name: saving for name, saving in savings.items() if math.isfinite(saving.value)},
        is_stable=sample.stability.is_stable,
        runs_away_from=sample.stability.runs_away_from,
        caveat=stability_in_words(sample),
    )


def _mistakes(
    stream: Stream, runs: Runs, cost: float, bounds: tuple[float, float]
) -> dict[str, float]:
    """Split the regret by kind of mistake, or return nothing where the split would be unsure."""
    lower, upper = bounds
    regret = cost - lower
    if stream.most_servers > 1 or not _LEAST_WIDTHS * (upper - lower) < regret < math.inf:
        return {}
    jobs = runs["time"].sum() * stream.mean_rate
    losses = {kind: float(runs[kind].sum() / jobs) for kind in KINDS}
    return losses if sum(losses.values()) > _LEAST_EXPLAINED * regret else {}
