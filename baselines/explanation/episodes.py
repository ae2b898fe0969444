"""What a policy does in whole episodes: whom it tests, when, and who gains by it."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.base.means import Mean
from baselines.base.sample_sizes import default_episodes
from baselines.explanation.kinds import Kind, given_names
from baselines.explanation.plain_data import plain
from baselines.explanation.waits import Wait, WaitTally, waits_of
from baselines.scoring.adapters.players import name_of, player_for
from baselines.scoring.episodic.methods import on_case
from baselines.scoring.episodic.model import only_case
from baselines.scoring.episodic.rollouts import record_player, record_seeds, timelines
from baselines.scoring.episodic.sampling import Design, choose_seeds
from baselines.scoring.episodic.tally import Tally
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
_LISTED = 10
_MOST_BARS = 25
_LEAST_DECISIONS = 30
_TOO_FEW = (
    "Some jobs or scenarios come too rarely for these episodes to show. So the times and shares "
    "may be further off than their errors say. Play more episodes."
)


class GroupFigures(NamedTuple):
    """How the jobs of one group fare. Each figure is a mean with its standard error."""

    name: str
    jobs: Mean
    """In one episode."""
    tested: dict[str, Mean]
    """For each test, the share of the jobs that have it at least once."""
    time: Mean
    """In the system: from a job's arrival to its completion."""
    time_never_testing: Mean
    weighted_time: Mean
    """The same mean, with each job counted by its weight."""
    weighted_time_never_testing: Mean


class Habit(NamedTuple):
    """One decision, and how often it is made."""

    action: str
    per_episode: float
    when_possible: float
    """The share of the steps at which it was legal."""
    queue: float
    """The mean number of jobs that wait when it is made."""


class TestingRate(NamedTuple):
    """The share of the decisions that are each test, between two times or two queue lengths."""

    low: float
    high: float
    decisions: int
    shares: dict[str, float]


@dataclass(frozen=True)
class Explanation:
    """What a policy did in some episodes, beside never testing on the same jobs."""

    policy: str
    evaluation: Evaluation
    episodes: int
    groups: list[GroupFigures]
    server: dict[str, Mean]
    """The shares of its time that the server spends `testing`, `processing` and `idling`."""
    decisions: list[Habit]
    """The commonest, in order."""
    by_time: list[TestingRate]
    """Time runs from 0 to 1 in each episode."""
    by_queue: list[TestingRate]
    """By the number of waiting jobs, `low` and `high` included. Rare lengths are left out."""
    examples: tuple[Timeline, Timeline]
    """A typical episode, under never testing and under the policy."""
    waits: Sequence[Wait] = ()

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON."""
        figures = {name: plain(x) for name, x in vars(self).items() if name != "examples"}
        return figures | {"evaluation": self.evaluation.to_dict()}


def explain_episodes(
    problem: Problem, policy: Any, name: str | None, kinds: Sequence[Kind], options: Options
) -> Explanation:
    """With no policy, it explains the best known one."""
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
    never = case.rules["process-all"](instance)
    result = on_case(player, case, Options(own_env=True, progress=progress))
    design = Design(case.engine, choose_seeds(case.engine, seed, episodes), result.bounds[0])
    waits = [WaitTally(kinds, len(design), float(np.median(instance.times))) for _ in range(2)]
    (own, plainly) = (Tally(design, each.add) for each in waits)
    firsts = []
    for tally, batches in (
        (plainly, record_seeds(never, design.seeds, seed)),
        (own, record_player(player, design.seeds, seed)),
    ):
        for batch in batches:
            if not tally.episodes:
                firsts.append(batch)
            tally.add(batch, with_decisions=tally is own)
            progress(plainly.episodes + own.episodes, 2 * len(design))
    result.missed.warn(stacklevel=2)
    if any(design.missed):
        warnings.warn(_TOO_FEW, stacklevel=2)
    return Explanation(
        name or name_of(policy),
        result,
        len(design),
        _groups(own, plainly),
        dict(zip(("testing", "processing", "idling"), own.server.means(), strict=True)),
        _habits(own, _in_users_words(case.engine.choice_names, instance)),
        _by_time(own),
        _by_queue(own),
        typical_timelines(*firsts),
        waits_of(*waits),
    )


def typical_timelines(never: Episodes, own: Episodes) -> tuple[Timeline, Timeline]:
    """For two policies' episodes of the same seeds: the one whose costs are nearest their means.

    An episode in which they cost the same shows nothing, so it is chosen only if all are such.
    """
    count = min(len(never.costs), len(own.costs))
    costs = np.array([never.costs[:count], never.costs[:count] - own.costs[:count]])
    spreads = np.maximum(costs.std(axis=1, keepdims=True), 1e-9 * costs[0].mean() or 1.0)
    distances = (abs(costs - costs.mean(axis=1, keepdims=True)) / spreads).sum(axis=0)
    index = int(np.lexsort([distances, abs(costs[1]) <= 1e-9 * costs[0]])[0])
    first, second = (
        next(ended for *_, ended in timelines(each.part(slice(index, index + 1))) if ended)
        for each in (never, own)
    )
    return first, second


def _groups(own: Tally, never: Tally) -> list[GroupFigures]:
    tested = {name: shares.means() for name, shares in own.tested.items()}
    shares = [{x: tested[x][group] for x in tested} for group in range(len(own.groups))]
    times = (x.means() for x in (own.times, never.times, own.weighted_times, never.weighted_times))
    return list(map(GroupFigures, own.groups, own.jobs.means(), shares, *times))


def _in_users_words(choices: tuple[str, ...], instance: Any) -> tuple[str, ...]:
    """An action names a known job by its time and weight. Use its name, if it has one."""
    names = given_names(instance) or ()
    by_numbers = defaultdict(set)
    for name, *numbers in zip(names, instance.times, instance.weights, strict=False):
        by_numbers[known_job(*numbers)].add(name)
    uses = Counter(names)
    words = {}
    for job, (name, *others) in by_numbers.items():
        if not others:
            words[f"process {job}"] = f"process {name if uses[name] == 1 else f'{name}, {job}'}"
    return tuple(words.get(choice, choice) for choice in choices)


def _habits(tally: Tally, names: tuple[str, ...]) -> list[Habit]:
    return [
        Habit(names[x], made / tally.episodes, made / tally.offered[x], tally.queues[x] / made)
        for x in np.argsort(-tally.taken, stable=True)[:_LISTED]
        if (made := float(tally.taken[x]))
    ]


def _rate(tally: Tally, low: float, high: float, counts: Floats) -> TestingRate:
    shares = (counts[1:] / (counts.sum() or 1)).tolist()
    return TestingRate(low, high, round(counts.sum()), dict(zip(tally.tested, shares, strict=True)))


def _by_time(tally: Tally) -> list[TestingRate]:
    parts = tally.by_stage.T
    return [_rate(tally, x / len(parts), (x + 1) / len(parts), y) for x, y in enumerate(parts)]


def _by_queue(tally: Tally) -> list[TestingRate]:
    longest = int(np.flatnonzero(tally.by_queue.any(axis=0))[-1])
    size = -(-longest // _MOST_BARS)
    spans = ((low, min(low + size - 1, longest)) for low in range(1, longest + 1, size))
    rates = (_rate(tally, x, y, tally.by_queue[:, x : y + 1].sum(axis=1)) for x, y in spans)
    return [each for each in rates if each.decisions >= _LEAST_DECISIONS]
