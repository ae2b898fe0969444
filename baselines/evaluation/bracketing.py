"""Judging with no oracle: beside the rules on the same jobs, and against a lower bound."""

import math
from typing import Any

import numpy as np

from baselines.core.bracket import NEVER_TESTING
from baselines.core.estimates import Estimates, Mean
from baselines.core.model import Case
from baselines.core.policy import Policy
from baselines.core.sampled_evaluation import Luck, standard_error
from baselines.evaluation.options import Options
from baselines.evaluation.result import Bracketed, Saving, Unscored, share_of_saving
from schedtest_gym.base.types import Floats, Seeds
from schedtest_gym.core.batches import Episodes, as_seeds


def of_policy(policy: Policy, case: Case, options: Options) -> Unscored:
    """Play a policy of states, and judge it."""
    bracket = case.bracket()
    count = options.episodes or options.usual_episodes or bracket.episodes
    seeds = as_seeds(range(options.seed, options.seed + count))
    played = bracket.estimator.of_policy(policy, seeds, options.seed, options.progress)
    return _result(played, seeds, case, options)


def of_episodes(
    episodes: Episodes, case: Case, options: Options, weights: Floats | None = None
) -> Unscored:
    """Judge episodes that have been played, which count by their `weights`."""
    played, luck = case.bracket().estimator.of_episodes(episodes), Luck()
    shares = np.ones(len(episodes.seeds)) if weights is None else weights
    luck.add(case.engine, episodes.costs, played.costs, shares)
    luck.check()
    return _result(played, episodes.seeds, case, options, weights)


def _result(
    played: Estimates, seeds: Seeds, case: Case, options: Options, weights: Floats | None = None
) -> Unscored:
    bracket = case.bracket()
    if bracket.has_bound:
        bracket.play(options.progress)
    own = played.stratified(bracket.estimator.chances, weights)
    names = bracket.rules if options.all_rules else [NEVER_TESTING]
    others = {name: bracket.costs_on(name, seeds, weights, options.progress) for name in names}
    (cost, stderr), never = Mean.of(own, weights), Mean.of(others[NEVER_TESTING], weights).value
    shared: dict[str, Any] = {
        "process_all": never,
        "mistakes": {},
        "stderr": stderr,
        "method": "sampled",
        "oracle": bracket.estimator.name,
        "episodes": len(seeds),
        "mean_cost": Mean.of(played.realised, weights).value,
        "savings": {name: Saving(*Mean.of(each - own, weights)) for name, each in others.items()},
    }
    if not bracket.has_bound:
        note = f"There is no score, only a cost and savings. {case.why_unscored()}"
        return Unscored((math.nan, math.nan), **shared, note=" ".join([note, *bracket.caveats()]))
    # The score is 1 − a ratio of two means, so its error comes from the delta method.
    lost = share_of_saving(cost - bracket.lower, never, bracket.lower)
    error = standard_error(own - lost * others[NEVER_TESTING], weights)
    note = f"The optimum is not known, so the score is against a lower bound. {case.why_unsolved()}"
    return Bracketed(
        bracket.bounds,
        **shared,
        note=" ".join([*bracket.caveats(), note]),
        estimate=cost,
        score_error=share_of_saving(error, never, bracket.lower),
        is_wide=bracket.is_wide,
    )
