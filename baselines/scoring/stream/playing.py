"""Playing any agent on a stream.

The kernel that sums a run's costs can play only a `Compiled` policy. So any other agent first plays
in an environment, and the kernel then replays its actions on the same jobs.

A *stream* is a queue that never ends, and a *run* is one long simulation of it. A run's *start* has
the number of jobs of each kind that wait at first, or is None for an empty system. A policy is
*stable* if its queue does not grow for ever.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean
from baselines.base.progress import Progress
from baselines.base.sample_sizes import MOST_RUNS
from baselines.scoring.adapters.player import Player
from baselines.scoring.adapters.players import player_for
from baselines.scoring.adapters.trial import TRIAL_SEED
from baselines.scoring.interface import NEVER_TESTING, Problem
from baselines.scoring.options import Options
from baselines.scoring.stream import judge
from baselines.solvers.policy import NotEnumerableError, Policy
from baselines.solvers.stream import stability
from baselines.solvers.stream.policy import compiled_form
from baselines.solvers.stream.runs import Compiled, Runs
from baselines.solvers.stream.sampling import (
    RUNS,
    Effort,
    Sample,
    cost_of,
    runner_of,
    sample_of,
    sampled,
    usual_effort,
)
from schedtest_gym import Stream
from schedtest_gym.base import checks
from schedtest_gym.base.types import Ints
from schedtest_gym.core.batches import seeds_from
from schedtest_gym.core.simulator import EpisodePlan
from schedtest_gym.stream.observations import StreamLayout

# The jobs in one run. An agent is far slower than a compiled rule, and gets fewer.
_FOR_AN_AGENT = Effort(least=5000, ample=50_000, most=200_000)
_FOR_A_CURVE = Effort(least=1000, ample=1000, most=5000)
_SCORE_ERROR = 0.008  # the standard error to aim for
_WORTH_LENGTHENING = (
    1.5  # the runs are played again only if that makes them this many times as long
)
_TRIAL_JOBS = 200  # in each run that watches an agent for a memory


class Played(NamedTuple):
    """A sample, and for each of its runs a policy that plays it."""

    sample: Sample
    policies: list[Compiled]


def seeds_of(options: Options) -> range:
    """Return one seed for each evaluation run."""
    count = checks.whole("episodes", options.episodes or RUNS, most=MOST_RUNS)
    return range(options.seed, options.seed + count)


def check_options(problem: Problem, options: Options) -> None:
    """Refuse what does not suit a stream, before any long work."""
    if options.method == "exact":
        raise NotEnumerableError("A stream never ends")
    options.check_oracle([problem.definition])
    seeds_of(options)  # which refuses a bad number of episodes
    problem.make_env(reward="marginal")  # which refuses a bad observation


class Performer:
    """An agent that is ready to play runs of a stream."""

    def __init__(self, agent: Any, problem: Problem, options: Options) -> None:
        stream = problem.definition
        layout = StreamLayout(stream, problem.observation)
        # An agent is watched for a memory in an empty system, and in a long queue.
        starts = stability.empty_and_long(stream)
        trial = EpisodePlan(seeds_from(TRIAL_SEED, len(starts)), [stream], _TRIAL_JOBS, starts)
        player = player_for(
            agent, [stream], layout, options.deterministic, own_env=options.own_env, trial=trial
        )
        self.player = player
        is_ours = isinstance(player.agent, Policy) and not player.env
        self.compiled = compiled_form(player.agent) if is_ours else None
        self.is_for_a_curve = bool(options.usual_jobs) and not self.compiled
        """Only a learning curve sets the option `usual_jobs`."""
        self.record: stability.Recorder = partial(_recorded, player, options.progress)
        if self.compiled:
            self.record = stability.always(self.compiled)


def illegal_share(agent: Any, problem: Problem, options: Options) -> float:
    """Return the share of an agent's actions that are illegal, in short runs that start empty."""
    stream = problem.definition
    jobs = _FOR_A_CURVE.least
    if stream.log:
        jobs = min(jobs, max(len(stream.log), 2))
    plan = EpisodePlan(seeds_from(options.seed, RUNS), [stream], jobs, [None] * RUNS)
    return Performer(agent, problem, options).player.illegal_share(plan, options.seed)


def play(performer: Performer, stream: Stream, options: Options) -> Played:
    """Find out whether an agent is stable, and if so, play runs that are as long as it needs."""
    runner = runner_of(stream)
    seeds = seeds_of(options)
    effort = _FOR_A_CURVE if performer.is_for_a_curve else _FOR_AN_AGENT
    if performer.compiled:
        effort = usual_effort(stream)
    policies = list[Compiled]()  # those of the latest runs, which are the ones that count

    def runs(jobs: int) -> Runs:
        policies[:] = performer.record(seeds[0], [None] * len(seeds), jobs)
        pairs = zip(policies, seeds, strict=True)
        return np.concatenate([runner.run(policy, seed, jobs) for policy, seed in pairs])

    # Trying long queues at each point of a curve would take longer than the training.
    sample = sampled(stream, runs, effort, None if performer.is_for_a_curve else performer.record)
    # With due times, a compiled policy has had runs as long as the rules' own.
    is_enough = performer.is_for_a_curve or (performer.compiled and stream.due)
    jobs = 0 if is_enough else _jobs_for_a_sure_score(stream, sample, effort)
    if jobs:
        sample = sample_of(stream, runs(jobs), sample.stability)
    return Played(sample, policies)


def _jobs_for_a_sure_score(stream: Stream, sample: Sample, effort: Effort) -> int:
    """Return the jobs of longer runs that the score's error calls for, or 0 if it calls for none.

    A plain stream's runs are long in any case. With a cycle or with jobs that leave, a queue
    settles so soon that they would be too short. With due times there is no bound to take out the
    luck, and the tuned rule stands in its place.
    """
    if (stream.is_plain and not stream.due) or not sample.has_cost:
        return 0
    standing = judge.standing_of(stream)
    if stream.due:
        lost, error = judge.saving_over(stream, judge.TUNED, sample).negated()
        at_stake = standing.costs[NEVER_TESTING].value - judge.rules_cost(stream, judge.TUNED).value
    else:
        lost, error = cost_of(stream, sample).plus(Mean(-standing.bounds[0], 0.0))
        at_stake = standing.at_stake
    if not at_stake > 0 or math.isnan(error):
        return 0
    wanted = _SCORE_ERROR * max(at_stake, lost)
    played = sample.runs["arrivals"].min()
    # Fewer runs than usual are the user's choice, and are not made up for.
    needed = played * (error / wanted) ** 2 * min(len(sample.runs) / RUNS, 1)
    jobs = min(needed, effort.ample)
    return int(jobs) if jobs > _WORTH_LENGTHENING * played else 0


def _recorded(
    player: Player, progress: Progress, seed: int, starts: Sequence[Ints | None], jobs: int
) -> list[Compiled]:
    """Let an agent play a run from each start, and return policies that repeat its actions."""
    plan = EpisodePlan(seeds_from(seed, len(starts)), player.instances, jobs, starts)
    entries = player.play(plan, seed, progress)
    return [Compiled.replaying(entry["actions"][: entry["steps"]]) for entry in entries]
