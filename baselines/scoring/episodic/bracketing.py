"""Judging with no oracle: beside the rules on the same jobs, and against a lower bound."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from baselines.base.means import ERRORS_IN_INTERVAL, Mean, Missed, shared_means
from baselines.base.seeding import SEED
from baselines.scoring.episodic.bracket import Standing
from baselines.scoring.episodic.case import Case
from baselines.scoring.episodic.estimates import Estimates
from baselines.scoring.episodic.sampled_evaluation import Luck
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.options import Options
from baselines.scoring.result import Bracketed, Unscored, is_too_noisy, score_notes
from baselines.solvers.policy import Policy
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Floats
from schedtest_gym.core.batches import Episodes

_QUICK_JOBS = 32_000
_LEAST_EPISODES = 8


class Sample(NamedTuple):
    """An agent's episodes on one instance."""

    case: Case
    played: Estimates
    design: Design


def quick_episodes(jobs: int, options: Options) -> int:
    """How many episodes to play on one of many instances, or for one point of a curve."""
    count = max(_QUICK_JOBS // jobs, _LEAST_EPISODES)
    return options.episodes or min(count, options.usual_episodes or count)


def sample_policy(policy: Policy, case: Case, options: Options) -> Sample:
    """Play a policy of states."""
    bracket = case.bracket()
    name = next((x for x, rule in bracket.rules.items() if type(rule) is type(policy)), "")
    design = bracket.design_of(name)
    count = options.episodes or len(design)
    if options.usual_episodes:
        count = quick_episodes(case.engine.jobs, options)
    if (options.seed, count) != (SEED, len(design)):
        design = bracket.design_for(choose_seeds(case.engine, options.seed, count))
    if name and options.seed == SEED and bracket.has_bound:  # it need not play twice
        bracket.play(options.progress)
        return Sample(case, bracket.estimates(name, design.seeds, options.progress), design)
    played = bracket.estimator.of_policy(policy, design.seeds, options.seed, options.progress)
    return Sample(case, played, design)


def sample_episodes(episodes: Episodes | None, case: Case, weights: Floats | None) -> Sample:
    """Take episodes that have been played."""
    if episodes is None or len(episodes.seeds) < 2:
        raise InputError(
            "A score against the bound needs two episodes of each workload of the set, and one has "
            "fewer. Play more episodes."
        )
    design = case.bracket().design_for(episodes.seeds, weights)
    played = case.bracket().estimator.of_episodes(episodes)
    luck = Luck()
    luck.add(case.engine, episodes.costs, played.costs, design.weights)
    luck.check()
    return Sample(case, played, design)


def result_of(samples: Sequence[Sample], options: Options) -> Unscored:
    """The evaluation on one instance, or the mean over several."""
    own, never, savings = zip(*(_compared(each, options) for each in samples), strict=True)

    def mean(values: Sequence[Floats]) -> Mean:
        return Mean.pool([each.design.mean(x) for x, each in zip(values, samples, strict=True)])

    cost, stderr = mean(own)
    process_all, process_all_stderr = mean(never)
    case = samples[0].case
    shared: dict[str, Any] = {
        "process_all": process_all,
        "stderr": stderr,
        "method": "sampled",
        "oracle": case.bracket().estimator.name,
        "episodes": sum(len(each.design) for each in samples),
        "mean_cost": mean([each.played.realised for each in samples]).value,
        "savings": shared_means(savings),
        "missed": Missed.pool([each.design.missed for each in samples]),
    }
    cause = next(filter(None, (each.case.why_unscored() for each in samples)), None)
    if cause:
        if len(samples) > 1:
            raise TooLargeError(f"One workload of the set has no score. {cause}")
        note = f"There is no score, only a cost and savings. {cause}"
        return Unscored((math.nan, math.nan), mistakes={}, **shared, note=note)
    standing = Standing.pool([each.case.bracket().standing for each in samples])
    lower = standing.bounds[0]
    saving = process_all - lower
    has_score = saving > ERRORS_IN_INTERVAL * process_all_stderr and standing.at_stake > 0
    has_score = has_score and not is_too_noisy(Mean(cost, stderr), process_all, saving)
    error = math.nan
    if has_score:  # it is 1 − a ratio of two means, so its error comes from the delta method
        lost = (cost - lower) / saving
        error = mean([x - lost * y for x, y in zip(own, never, strict=True)]).stderr / saving
    notes = standing.caveats() + score_notes(has_score, standing.at_stake)
    if len(samples) == 1:
        notes.append(case.why_unsolved() or "")
    return Bracketed(
        standing.bounds,
        mistakes={},
        **shared,
        note=" ".join(notes),
        estimate=cost,
        score_error=error,
        is_wide=standing.is_wide,
        has_score=has_score,
    )


def _compared(sample: Sample, options: Options) -> tuple[Floats, Floats, dict[str, Mean]]:
    """Each episode's estimate of the agent's cost and of PA, and the savings over the rules."""
    case = sample.case
    design = sample.design
    costs = sample.played.costs
    bracket = case.bracket()
    if bracket.has_bound:
        bracket.play(options.progress)
    names = bracket.rules if options.all_rules else [NEVER_TESTING]
    never = bracket.estimates(NEVER_TESTING, design.seeds, options.progress).costs
    return costs, never, {x: bracket.saving(x, costs, design, options.progress) for x in names}
