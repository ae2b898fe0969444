"""What a policy does on one problem: whom it tests, when, and who gains by it."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters.players import name_of, player_for
from baselines.base.progress import Progress, silent
from baselines.core.means import Mean
from baselines.core.options import SEED, Options, first_episode_seed
from baselines.core.result import Evaluation
from baselines.episodic.judge.methods import on_case
from baselines.episodic.model import only_case
from baselines.episodic.regret import default_episodes
from baselines.episodic.rollouts import record_player, record_seeds, timelines
from baselines.episodic.sampling import Design, choose_seeds
from baselines.episodic.tally import Tally
from baselines.models import ProblemSource, problem_of
from schedtest_gym import InputError, TooLargeError
from schedtest_gym.base import checks
from schedtest_gym.base.types import Floats
from schedtest_gym.core.batches import Episodes
from schedtest_gym.core.timeline import Timeline

MAX_JOBS, MAX_EPISODES = 100_000, 10_000_000
_LISTED, _MOST_BARS, _LEAST_DECISIONS = 10, 25, 30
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

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON."""
        figures = {name: _plain(x) for name, x in vars(self).items() if name != "examples"}
        return figures | {"evaluation": self.evaluation.to_dict()}


def _plain(data: Any) -> Any:
    if isinstance(data, dict) or hasattr(data, "_asdict"):
        items = data if isinstance(data, dict) else data._asdict()
        return {name: _plain(each) for name, each in items.items()}
    if isinstance(data, list):
        return list(map(_plain, data))
    return None if isinstance(data, float) and math.isnan(data) else data


def explain(
    source: ProblemSource,
    policy: Any = None,
    *,
    name: str | None = None,
    episodes: int | None = None,
    seed: int = SEED,
    progress: Progress = silent,
) -> Explanation:
    """Play a policy on an instance or a workload, and count what it does.

    Args:
        policy: Anything that `evaluate` takes. By default it is the optimal policy, or for a
            workload that is too large to solve, the best known one.
        name: What to call it.
        episodes, seed: As for `evaluate`. By default the episodes have 500,000 jobs between them,
            but they are at least 32 and at most 10,000.
    """
    problem = problem_of(source)
    if problem.is_family:
        raise InputError(
            "This is a family, and each of its problems has its own groups and tests. Explain one "
            "instance or workload; for a run on a family, give that as SOURCE and add --policy RUN."
        )
    case, instance = only_case(problem, "explain"), problem.definition
    if instance.jobs > MAX_JOBS:
        raise TooLargeError(f"At most {MAX_JOBS:,} jobs can be explained. Use fewer, with --jobs.")
    episodes = default_episodes(instance.jobs) if episodes is None else episodes
    episodes = checks.whole("episodes", episodes, 2, MAX_EPISODES)
    seed = first_episode_seed(checks.whole("seed", seed, 0, 2**62))
    if policy is None:
        policy, name = case.best_known(progress), name or case.best_known_name()
    player = player_for(policy, [instance], case.engine.layout(problem.observation), own_env=True)
    never = case.rules["process-all"](instance)
    result = on_case(player, case, Options(own_env=True, progress=progress))
    design = Design(case.engine, choose_seeds(case.engine, seed, episodes), result.bounds[0])
    own, plain, firsts = Tally(design), Tally(design), []
    for tally, batches in (
        (plain, record_seeds(never, design.seeds, seed)),
        (own, record_player(player, instance, design.seeds, seed)),
    ):
        for batch in batches:
            if not tally.episodes:
                firsts.append(batch)
            tally.add(batch, with_decisions=tally is own)
            progress(plain.episodes + own.episodes, 2 * len(design))
    result.missed.warn(stacklevel=2)
    if any(design.missed):
        warnings.warn(_TOO_FEW, stacklevel=2)
    return Explanation(
        name or name_of(policy),
        result,
        len(design),
        _groups(own, plain),
        dict(zip(("testing", "processing", "idling"), own.server.means(), strict=True)),
        _habits(own, case.engine.choice_names),
        _by_time(own),
        _by_queue(own),
        typical_timelines(*firsts),
    )


def typical_timelines(plain: Episodes, own: Episodes) -> tuple[Timeline, Timeline]:
    """For two policies' episodes of the same seeds: the one whose costs are nearest their means.

    An episode in which they cost the same shows nothing, so it is chosen only if all are such.
    """
    count = min(len(plain.costs), len(own.costs))
    costs = np.array([plain.costs[:count], plain.costs[:count] - own.costs[:count]])
    spreads = np.maximum(costs.std(axis=1, keepdims=True), 1e-9 * costs[0].mean() or 1.0)
    distances = (abs(costs - costs.mean(axis=1, keepdims=True)) / spreads).sum(axis=0)
    index = int(np.lexsort([distances, abs(costs[1]) <= 1e-9 * costs[0]])[0])
    first, second = (
        next(ended for *_, ended in timelines(each.part(slice(index, index + 1))) if ended)
        for each in (plain, own)
    )
    return first, second


def _groups(own: Tally, plain: Tally) -> list[GroupFigures]:
    tested = {name: shares.means() for name, shares in own.tested.items()}
    shares = [{x: tested[x][group] for x in tested} for group in range(len(own.groups))]
    times = (x.means() for x in (own.times, plain.times, own.weighted_times, plain.weighted_times))
    return list(map(GroupFigures, own.groups, own.jobs.means(), shares, *times))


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
