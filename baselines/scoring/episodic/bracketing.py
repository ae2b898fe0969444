"""Sampling an agent on a workload that no solver can solve. See docs/bracket.md.

The agent and the rules of thumb play the same jobs, so that the differences between their costs
have little noise. `Standing.evaluation` then scores the agent against the lower bound.

The *rules* are our built-in policies. A `Case` is one workload with its `Bracket`, which holds the
lower bound and the rules' episodes. A `Design` is the seeds of some episodes, with the weight that
each has in a mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

from baselines.base.means import Mean, Missed, shared_means
from baselines.base.seeding import SEED
from baselines.scoring.episodic.case import Case, why_any_unscored
from baselines.scoring.episodic.estimates import Estimates
from baselines.scoring.episodic.foresight import luck_of, refuse_foresight
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.interface import NEVER_TESTING
from baselines.scoring.options import Options
from baselines.scoring.result import Unscored
from baselines.scoring.standing import Standing
from baselines.solvers.policy import Policy
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base.types import Floats
from schedtest_gym.core.batches import Episodes

_QUICK_JOBS = 32_000  # in all the episodes of a quick sample
_LEAST_EPISODES = 8


class Sample(NamedTuple):
    """An agent's episodes on one instance."""

    case: Case
    played: Estimates
    design: Design


def quick_episodes(jobs: int, options: Options) -> int:
    """Return how many episodes to play on one of many workloads, or for one point of a curve."""
    count = max(_QUICK_JOBS // jobs, _LEAST_EPISODES)
    return options.episodes or min(count, options.usual_episodes or count)


def sample_policy(policy: Policy, case: Case, options: Options) -> Sample:
    """Play a policy that acts on states, on the rules' own episodes unless the options differ."""
    bracket = case.bracket()
    rule_names = {type(rule): name for name, rule in bracket.rules.items()}
    # If the policy is itself one of the rules, this is its name. Otherwise it is empty.
    name = rule_names.get(type(policy), "")
    design = bracket.design_of(name)
    count = options.episodes or len(design)
    if options.usual_episodes and not options.episodes:
        count = min(quick_episodes(case.engine.jobs, options), len(bracket.design))
    if options.seed != SEED or count != len(design):
        design = bracket.design_for(choose_seeds(case.engine, options.seed, count))
    if name and options.seed == SEED and bracket.has_bound:  # a rule need not play twice
        bracket.play(options.progress)
        return Sample(case, bracket.estimates(name, design.seeds, options.progress), design)
    played = bracket.estimator.of_policy(policy, design.seeds, options.seed, options.progress)
    return Sample(case, played, design)


def sample_episodes(episodes: Episodes | None, case: Case, weights: Floats | None = None) -> Sample:
    """Make a sample of episodes that have been played, which may have `weights`."""
    if episodes is None or len(episodes.seeds) < 2:
        raise InputError(
            "A score against the bound needs two episodes of each workload of the set, and one has "
            "fewer. Play more episodes."
        )
    design = case.bracket().design_for(episodes.seeds, weights)
    played = case.bracket().estimator.of_episodes(episodes)
    refuse_foresight(luck_of(case.engine, episodes.costs, played.costs, design.weights))
    return Sample(case, played, design)


def result_of(samples: Sequence[Sample], options: Options) -> Unscored:
    """Return an agent's evaluation on one workload, or the mean over several.

    It is a `Bracketed`, a subclass of `Unscored`, if there is a lower bound.
    """
    own = []  # for each workload, the agent's cost in each episode
    never = []  # and that of never testing
    savings = []
    for case, played, design in samples:
        bracket = case.bracket()
        if bracket.has_bound:
            bracket.play(options.progress)
        own.append(played.costs)
        never.append(bracket.estimates(NEVER_TESTING, design.seeds, options.progress).costs)
        names = bracket.rules if options.all_rules else [NEVER_TESTING]
        savings.append(
            {name: bracket.saving(name, played.costs, design, options.progress) for name in names}
        )

    def mean(costs: Sequence[Floats]) -> Mean:
        pairs = zip(samples, costs, strict=True)
        return Mean.pool([sample.design.mean(values) for sample, values in pairs])

    def error_of(factor: float) -> float:
        """Return the standard error of the agent's cost − `factor` × that of never testing."""
        return mean([ours - factor * its for ours, its in zip(own, never, strict=True)]).stderr

    cases = [sample.case for sample in samples]
    cause = why_any_unscored(cases)
    if not cause:
        standing = Standing.pool([case.bracket().standing for case in cases])
        cause = cases[0].why_unsolved() if len(cases) == 1 else None
    elif len(cases) == 1:
        standing = Standing()
    else:
        raise TooLargeError(f"One workload of the set has no score. {cause}")
    return standing.evaluation(
        cost=mean(own),
        never_testing=mean(never),
        error_of=error_of,
        cause=cause,
        mistakes={},
        episodes=sum(len(sample.design) for sample in samples),
        mean_cost=mean([sample.played.realised for sample in samples]).value,
        savings=shared_means(savings),
        missed=Missed.pool([sample.design.missed for sample in samples]),
    )
