"""What a policy does in whole episodes: whom it tests, when, and who gains by it.

The policy is compared with never testing on the same jobs. In names, `own` is the policy and
`never` is never testing. A *group* is the jobs that look alike before any test, and a *kind* is the
jobs of one class or priority. docs/glossary.md explains instance, workload, scenario and weight.
"""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean
from baselines.base.plain_data import plain
from baselines.base.sample_sizes import default_episodes
from baselines.explanation.kinds import Kind, given_names
from baselines.explanation.waits import Wait, WaitTally, waits_of
from baselines.scoring.adapters.players import name_of, player_for
from baselines.scoring.episodic.methods import on_case
from baselines.scoring.episodic.model import only_case
from baselines.scoring.episodic.rollouts import record_player, record_seeds, timelines
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.episodic.tally import STAGES, Tally
from baselines.scoring.interface import Problem
from baselines.scoring.options import Options
from baselines.scoring.result import Evaluation
from schedtest_gym import TooLargeError
from schedtest_gym.base import checks
from schedtest_gym.base.types import Floats
from schedtest_gym.core.actions import known_job
from schedtest_gym.core.batches import Episodes
from schedtest_gym.core.timeline import Timeline

MAX_JOBS = 100_000
MAX_EPISODES = 10_000_000
_MOST_HABITS = 10
_MOST_QUEUE_RANGES = 25
_LEAST_DECISIONS = 30  # in a range of queue lengths, for its shares to mean something
_SAME_COST = 1e-9  # as a share of the cost
_NOTHING = Mean(0.0, 0.0)
_TOO_FEW = (
    "Some jobs or scenarios come too rarely for these episodes to show. So the times and shares "
    "may be further off than their errors say. Play more episodes."
)


class GroupFigures(NamedTuple):
    """How the jobs of one group fare. Each figure is a mean with its standard error."""

    name: str
    """The group's name."""
    jobs: Mean
    """The number of its jobs in one episode."""
    tested: dict[str, Mean]
    """For each test, the share of the jobs that have it at least once."""
    time: Mean
    """The time in the system, from a job's arrival to its completion."""
    time_never_testing: Mean
    """The same time under never testing."""
    weighted_time: Mean
    """The time in the system, with each job counted by its weight."""
    weighted_time_never_testing: Mean
    """The same weighted time under never testing."""


class Habit(NamedTuple):
    """One decision, and how often it is made."""

    action: str
    """The decision, in words."""
    per_episode: float
    """How many times it is made in an episode, on average."""
    when_possible: float
    """How often it is made, as a share of the steps at which it is legal."""
    queue: float
    """The mean number of jobs that wait when it is made."""


class TestingRate(NamedTuple):
    """The share of the decisions that are each test, between two times or two queue lengths."""

    low: float
    """Where the range starts."""
    high: float
    """Where the range ends."""
    decisions: int
    """How many decisions were made in the range."""
    shares: dict[str, float]
    """For each test, its share of those decisions."""


@dataclass(frozen=True)
class Explanation:
    """What a policy did in some episodes, beside never testing on the same jobs.

    Examples:
        >>> explanation = explain("two-point", episodes=50)
        >>> round(explanation.evaluation.score, 3)
        1.0
        >>> list(explanation.server)
        ['testing', 'processing', 'idling']
    """

    policy: str
    """The policy's name."""
    evaluation: Evaluation
    """Its cost and score, as `evaluate` gives them."""
    episodes: int
    """How many episodes each policy played."""
    groups: list[GroupFigures]
    """The figures of each group of jobs. An instance has one group."""
    server: dict[str, Mean]
    """The shares of its time that the server spends `testing`, `processing` and `idling`."""
    decisions: list[Habit]
    """The commonest decisions, with the most frequent first."""
    by_time: list[TestingRate]
    """How often it tests in each part of an episode, whose time runs from 0 to 1."""
    by_queue: list[TestingRate]
    """The same by the number of waiting jobs, `low` and `high` included. Rare ones are left out."""
    examples: tuple[Timeline, Timeline]
    """A typical episode, under never testing and under the policy."""
    waits: Sequence[Wait] = ()
    """How long each kind of job waits."""
    spending: Mean = _NOTHING
    """The part of an episode's cost that is the prices of its tests."""

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain data, ready for JSON.

        Returns:
            Every field but `examples`, with None for a figure that is not known.
        """
        figures = vars(self) | {"evaluation": self.evaluation.to_dict()}
        del figures["examples"]
        return plain(figures)


def explain_episodes(
    problem: Problem, policy: Any, name: str | None, kinds: Sequence[Kind], options: Options
) -> Explanation:
    """Explain a policy on an instance or a workload; with no policy, the best known one."""
    case = only_case(problem, "explain")
    instance = problem.definition
    if instance.jobs > MAX_JOBS:
        raise TooLargeError(f"At most {MAX_JOBS:,} jobs can be explained. Use fewer, with --jobs.")
    episodes = options.episodes or default_episodes(instance.jobs)
    episodes = checks.whole("episodes", episodes, 2, MAX_EPISODES)
    seed = options.seed
    progress = options.progress
    if policy is None:
        policy = case.best_known(progress)
        name = name or case.best_known_name()
    player = player_for(policy, [instance], case.engine.layout(problem.observation), own_env=True)
    result = on_case(player, case, Options(own_env=True, progress=progress))
    # The design is the episodes' seeds, with how much each episode counts.
    design = Design(case.engine, choose_seeds(case.engine, seed, episodes), result.bounds[0])

    def count(batches: Iterable[Episodes], *, is_own: bool) -> tuple[Tally, WaitTally, Episodes]:
        """Return the sums over one policy's episodes, and their first batch."""
        waits = WaitTally(kinds, len(design), float(np.median(instance.times)))
        tally = Tally(design, waits.add)
        for batch in batches:
            if not tally.episodes:
                first = batch
            tally.add(batch, with_decisions=is_own)
            # Never testing is the first half of the work, and the policy is the second.
            progress(tally.episodes + is_own * len(design), 2 * len(design))
        return tally, waits, first

    never_testing = case.rules["process-all"](instance)
    never, never_waits, never_batch = count(
        record_seeds(never_testing, design.seeds, seed), is_own=False
    )
    own, own_waits, own_batch = count(record_player(player, design.seeds, seed), is_own=True)
    result.missed.warn(stacklevel=2)
    if any(design.missed):
        warnings.warn(_TOO_FEW, stacklevel=2)
    return Explanation(
        policy=name or name_of(policy),
        evaluation=result,
        episodes=len(design),
        groups=_groups(own, never),
        server=dict(zip(("testing", "processing", "idling"), own.server.means(), strict=True)),
        decisions=_habits(own, _in_users_words(case.engine.choice_names, instance)),
        by_time=_by_time(own),
        by_queue=_by_queue(own),
        examples=typical_timelines(never_batch, own_batch),
        waits=waits_of(own_waits, never_waits),
        spending=own.spending.means()[0],
    )


def typical_timelines(never: Episodes, own: Episodes) -> tuple[Timeline, Timeline]:
    """Return one typical episode under each of two policies, which played the same seeds.

    It is the episode whose cost and saving are nearest their means. An episode in which the two
    policies cost the same shows nothing, so it is chosen only if there is no other.
    """
    count = min(len(never.costs), len(own.costs))
    costs = never.costs[:count]
    savings = costs - own.costs[:count]
    least_spread = _SAME_COST * costs.mean() or 1.0
    distances: Any = sum(
        abs(each - each.mean()) / max(each.std(), least_spread) for each in (costs, savings)
    )
    is_tie = abs(savings) <= _SAME_COST * costs
    index = int(np.lexsort([distances, is_tie])[0])  # `lexsort` sorts by its last key first
    return _timeline_at(never, index), _timeline_at(own, index)


def _timeline_at(episodes: Episodes, index: int) -> Timeline:
    replayed = timelines(episodes.part(slice(index, index + 1)))
    return next(timeline for *_, timeline in replayed if timeline)


def _groups(own: Tally, never: Tally) -> list[GroupFigures]:
    shares: list[dict[str, Mean]] = [{} for _ in own.groups]
    for test, by_group in own.tested.items():
        for group, share in enumerate(by_group.means()):
            shares[group][test] = share
    # These four are in the order of the last four fields of `GroupFigures`.
    times = [
        each.means() for each in (own.times, never.times, own.weighted_times, never.weighted_times)
    ]
    return list(map(GroupFigures, own.groups, own.jobs.means(), shares, *times))


def _in_users_words(choices: Sequence[str], instance: Any) -> list[str]:
    """Return the choices, with the user's name for a tested job in place of its time and weight."""
    names = given_names(instance) or ()
    names_of_job = defaultdict(set)
    for name, time, weight in zip(names, instance.times, instance.weights, strict=False):
        names_of_job[known_job(time, weight)].add(name)
    uses = Counter(names)
    renamed = {}
    for job, (name, *others) in names_of_job.items():
        if not others:
            renamed[f"process {job}"] = (
                f"process {name}" if uses[name] == 1 else f"process {name}, {job}"
            )
    return [renamed.get(choice, choice) for choice in choices]


def _habits(tally: Tally, names: list[str]) -> list[Habit]:
    habits = []
    for choice in np.argsort(-tally.taken, stable=True)[:_MOST_HABITS]:
        made = float(tally.taken[choice])
        if made:
            habits.append(
                Habit(
                    action=names[choice],
                    per_episode=made / tally.episodes,
                    when_possible=made / tally.offered[choice],
                    queue=tally.queues[choice] / made,
                )
            )
    return habits


def _rate(tally: Tally, low: float, high: float, counts: Floats) -> TestingRate:
    """Return a range's rate. `counts[0]` counts processing, and the rest count each test."""
    shares = (counts[1:] / (counts.sum() or 1)).tolist()
    return TestingRate(low, high, round(counts.sum()), dict(zip(tally.tested, shares, strict=True)))


def _by_time(tally: Tally) -> list[TestingRate]:
    return [
        _rate(tally, stage / STAGES, (stage + 1) / STAGES, counts)
        for stage, counts in enumerate(tally.by_stage.T)
    ]


def _by_queue(tally: Tally) -> list[TestingRate]:
    longest = int(np.flatnonzero(tally.by_queue.any(axis=0))[-1])
    size = math.ceil(longest / _MOST_QUEUE_RANGES)
    rates = []
    for low in range(1, longest + 1, size):
        high = min(low + size - 1, longest)
        rates.append(_rate(tally, low, high, tally.by_queue[:, low : high + 1].sum(axis=1)))
    return [rate for rate in rates if rate.decisions >= _LEAST_DECISIONS]
