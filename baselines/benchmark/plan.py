"""The plan of a benchmark, and the runs that it is made of.

A *run* is one agent on one task, with one seed and on one *track*. A track is the reward that a
learner trains on, with its observation if that is not the task's own. A *task* is one problem with
a fixed observation. docs/environment.md explains the rewards `marginal` and `advantage`.
"""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from baselines.base.sample_sizes import MOST_RUNS
from baselines.benchmark.trial import Agent
from baselines.scoring.models import problem_of
from baselines.scoring.options import MAX_EPISODES
from schedtest_gym import InputError, Stream, Task
from schedtest_gym.base import checks
from schedtest_gym.base.errors import one_of, within

TRACKS = ("marginal", "advantage")
DEFAULT_STEPS = 1_500_000
_WITH_NO_SCORE = (
    "A benchmark ranks agents by their scores, which need a bound. With no bound, "
    "`schedtest train` still gives an agent's savings over the rules."
)
MAX_SEEDS = 1000


def digest(data: Any) -> str:
    """Return a short fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


def track_of(reward: str, observation: str | None) -> str:
    """Name a track by its reward, and then by any observation that is not the tasks' own."""
    return f"{reward}/{observation}" if observation else reward


def track_in_words(track: str) -> str:
    """Describe a track for a reader."""
    reward, _, observation = track.partition("/")
    return f"{reward} reward" + (f" with the {observation} observation" if observation else "")


def track_order(track: str | None) -> tuple[str, bool, str]:
    """Return a key that sorts no track first, then the usual tracks, then all the others.

    Its first entry is the track's observation, which is empty for a usual track.
    """
    reward, _, observation = (track or "").partition("/")
    return observation, reward not in ("", TRACKS[0]), reward


@dataclass(frozen=True)
class Run:
    """One agent on one task. An agent that does not learn has no track."""

    task: Task
    agent: Agent
    track: str | None
    seed: int
    steps: int

    @property
    def reward(self) -> str:
        """The reward of the run's environments."""
        return (self.track or TRACKS[0]).partition("/")[0]

    @property
    def identity(self) -> dict[str, Any]:
        """What tells this run from the others in its folder."""
        names = {"task": self.task.name, "agent": self.agent.name}
        return names | {"track": self.track, "seed": self.seed}

    @property
    def label(self) -> str:
        """A readable name for the run's files, with only characters that are safe in a path."""
        parts: list[object] = [self.task.name, self.agent.name]
        if self.agent.learns:
            parts += [self.track, self.seed]
        words = (re.sub(r"[^A-Za-z0-9-]+", "-", str(part)).strip("-")[:40] for part in parts)
        return "_".join([*words, digest(self.identity)[:6]])


def identity_of(record: dict[str, Any]) -> dict[str, Any]:
    """Return the `Run.identity` of the run that a record is of."""
    return {key: record.get(key) for key in ("task", "agent", "track", "seed")}


def in_words(identity: dict[str, Any]) -> str:
    """Describe a run for a reader, from its identity or its record."""
    words = f"{identity['agent']} on {identity['task']}"
    if not identity["track"]:
        return words
    return f"{words}, {track_in_words(identity['track'])}, seed {identity['seed']}"


@dataclass(frozen=True)
class Plan:
    """The runs of a benchmark: every agent on every task, and a learner on each track and seed.

    Args:
        tasks: The tasks, which need different names.
        agents: The agents, which need different names. An agent is not run on a task that it does
            not suit.
        tracks: The rewards to train on, from `marginal` and `advantage`.
        seeds: The number of seeds, which are 0, 1 and so on.
        steps: The environment steps of each run.
        observation: What the learners see in place of each task's own observation. Their runs are
            then on tracks of their own, such as `marginal/events`.

    Examples:
        >>> from baselines.benchmark import Agent, Plan
        >>> entrants = [Agent.parse("ppo"), Agent.parse("myopic")]
        >>> plan = Plan([TASKS["myopic-trap"]], entrants, seeds=2)
        >>> [(run.agent.name, run.track, run.seed) for run in plan.runs()][:3]
        [('myopic', None, 0), ('ppo', 'marginal', 0), ('ppo', 'advantage', 0)]
    """

    tasks: Sequence[Task]
    agents: Sequence[Agent]
    tracks: Sequence[str] = TRACKS
    seeds: int = 3
    steps: int = DEFAULT_STEPS
    observation: str | None = None

    def __post_init__(self) -> None:
        checks.whole("seeds", self.seeds, most=MAX_SEEDS)
        checks.whole("steps", self.steps)
        _check_names("task", [task.name for task in self.tasks])
        _check_names("agent", [agent.name for agent in self.agents])
        _check_names("track", [one_of("track", track, TRACKS) for track in self.tracks])
        for task in self.tasks:
            with within(f"the task {task.name!r}"):
                problem = problem_of(task)
                problem.need_score(_WITH_NO_SCORE)
                if set(self.tracks).isdisjoint(problem.model.rewards):
                    raise InputError(f"It has no {self.tracks[0]} reward. Use --track marginal.")
                if self.observation is not None:
                    problem.seen_as(self.observation).make_env()  # refuses an unsuitable one
                most = MOST_RUNS if isinstance(problem.definition, Stream) else MAX_EPISODES
                for episodes in {agent.episodes for agent in self.agents} - {None}:
                    checks.whole("episodes", episodes, 2, most)
        for agent in self.agents:
            if not any(map(agent.suits, self._as_seen())):
                rules = ", ".join(problem_of(self.tasks[0]).rules)
                cure = "Use an agent of Stable-Baselines3." if agent.learns else f"Use {rules}."
                raise InputError(f"The agent {agent.origin} suits none of the tasks. {cure}")

    def _as_seen(self) -> list[Task]:
        """Return the tasks with the observation that the learners get."""
        return [
            replace(task, observation=self.observation or task.observation) for task in self.tasks
        ]

    def runs(self) -> Iterator[Run]:
        """Yield every run, seed by seed, so that a benchmark that is cut short is balanced."""
        for task, agent in product(self.tasks, self.agents):
            if not agent.learns and agent.suits(task):
                yield Run(task, agent, track=None, seed=0, steps=0)
        rewards = {task.name: problem_of(task).model.rewards for task in self.tasks}
        seen = self._as_seen()
        observation = None if seen == list(self.tasks) else self.observation
        for seed, task, reward, agent in product(range(self.seeds), seen, self.tracks, self.agents):
            if agent.learns and reward in rewards[task.name] and agent.suits(task):
                yield Run(task, agent, track_of(reward, observation), seed, self.steps)


def _check_names(kind: str, names: list[str]) -> None:
    """Refuse an empty list, or a name that comes twice."""
    name, count = Counter(checks.items(f"{kind}s", names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"The {kind} {name!r} is given {count} times. Give each name once.")
