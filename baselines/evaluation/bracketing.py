"""Judging with no oracle: beside the rules on the same jobs, and against a lower bound."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines.core.bracket import NEVER_TESTING, Standing
from baselines.core.estimates import Estimates, Mean, shared_means
from baselines.core.model import Case
from baselines.core.policy import Policy
from baselines.core.regret import SEED
from baselines.core.sampled_evaluation import Luck
from baselines.evaluation.options import Options
from baselines.evaluation.result import Bracketed, Saving, Unscored, share_of_saving
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import Episodes, as_seeds

_QUICK_JOBS, _LEAST_EPISODES = 32_000, 8


class Sample(NamedTuple):
    """An agent's episodes on one instance, which count by their `weights`."""

    case: Case
    played: Estimates
    seeds: Seeds
    weights: Floats | None = None


def quick_episodes(jobs: int, options: Options) -> int:
    """How many episodes to play on one of many instances, or for one point of a curve."""
    count = max(_QUICK_JOBS // jobs, _LEAST_EPISODES)
    return options.episodes or min(count, options.usual_episodes or count)


def sample_policy(policy: Policy, case: Case, options: Options) -> Sample:
    """Play a policy of states."""
    bracket = case.bracket()
    name = next((x for x, rule in bracket.rules.items() if type(rule) is type(policy)), "")
    count = bracket.episodes_of(name)
    if options.usual_episodes:
        count = quick_episodes(case.engine.jobs, options)
    seeds = as_seeds(range(options.seed, options.seed + (options.episodes or count)))
    if name and options.seed == SEED and bracket.has_bound:  # it need not play twice
        bracket.play(options.progress)
        return Sample(case, bracket.estimates(name, seeds, options.progress), seeds)
    played = bracket.estimator.of_policy(policy, seeds, options.seed, options.progress)
    return Sample(case, played, seeds)


def sample_episodes(episodes: Episodes | None, case: Case, weights: Floats | None) -> Sample:
    """Take episodes that have been played."""
    if episodes is None or len(episodes.seeds) < 2:
        raise InputError(
            "A score against the bound needs two episodes of each workload of the set, and one has "
            "fewer. Play more episodes."
        )
    weights = None if weights is None else weights / weights.mean()
    played, luck = case.bracket().estimator.of_episodes(episodes), Luck()
    shares = np.ones(len(episodes.seeds)) if weights is None else weights
    luck.add(case.engine, episodes.costs, played.costs, shares)
    luck.check()
    return Sample(case, played, episodes.seeds, weights)


def result_of(samples: Sequence[Sample], options: Options) -> Unscored:
    """The evaluation on one instance, or the mean over several."""
    own, never, savings = zip(*(_compared(each, options) for each in samples), strict=True)

    def mean(values: Sequence[Floats]) -> Mean:
        return Mean.pool(
            [Mean.of(x, each.weights) for x, each in zip(values, samples, strict=True)]
        )

    (cost, stderr), process_all, case = mean(own), mean(never).value, samples[0].case
    shared: dict[str, Any] = {
        "process_all": process_all,
        "mistakes": {},
        "stderr": stderr,
        "method": "sampled",
        "oracle": case.bracket().estimator.name,
        "episodes": sum(len(each.seeds) for each in samples),
        "mean_cost": mean([each.played.realised for each in samples]).value,
        "savings": {name: Saving(*each) for name, each in shared_means(savings).items()},
    }
    if cause := next(filter(None, (each.case.why_unscored() for each in samples)), None):
        if len(samples) > 1:
            raise TooLargeError(f"One workload of the set has no score. {cause}")
        note = f"There is no score, only a cost and savings. {cause}"
        return Unscored((math.nan, math.nan), **shared, note=note)
    standing = Standing.pool([each.case.bracket().standing for each in samples])
    lower = standing.bounds[0]
    # The score is 1 − a ratio of two means, so its error comes from the delta method.
    lost = share_of_saving(cost - lower, process_all, lower)
    error = mean([x - lost * y for x, y in zip(own, never, strict=True)]).stderr
    note = "The optimum is not known, so the score is against a lower bound."
    causes = [case.why_unsolved() or ""] * (len(samples) == 1)
    return Bracketed(
        standing.bounds,
        **shared,
        note=" ".join([*standing.caveats(), note, *causes]),
        estimate=cost,
        score_error=share_of_saving(error, process_all, lower),
        is_wide=standing.is_wide,
    )


def _compared(sample: Sample, options: Options) -> tuple[Floats, Floats, dict[str, Mean]]:
    """Each episode's estimate of the agent's cost and of PA, and the savings over the rules."""
    case, played, seeds, weights = sample
    if (bracket := case.bracket()).has_bound:
        bracket.play(options.progress)
    names = bracket.rules if options.all_rules else [NEVER_TESTING]
    chances = bracket.estimator.chances
    return (
        played.stratified(chances, weights),
        bracket.estimates(NEVER_TESTING, seeds, options.progress).stratified(chances, weights),
        {name: bracket.saving(name, played, seeds, weights, options.progress) for name in names},
    )
