"""Which runs a benchmark is made of."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from baselines.benchmark.trial import Agent
from baselines.scoring.models import problem_of
from schedtest_gym import InputError, Task
from schedtest_gym.base import checks
from schedtest_gym.base.errors import one_of, within

TRACKS = ("marginal", "advantage")
DEFAULT_STEPS = 1_500_000
MAX_SEEDS = 1000


def digest(data: Any) -> str:
    """A short fingerprint of JSON data."""
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:16]


def track_of(reward: str, observation: str | None) -> str:
    """A track's name: its reward, and then any observation that is not the tasks' own."""
    return f"{reward}/{observation}" if observation else reward


def track_in_words(track: str) -> str:
    """A track, for a reader."""
    reward, _, observation = track.partition("/")
    return f"{reward} reward" + (f" with the {observation} observation" if observation else "")


def track_order(track: str | None) -> tuple[str, bool, str]:
    """A key to sort by: no track, then the usual ones, and then those of other observations."""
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
        """That of its environments."""
        return (self.track or TRACKS[0]).partition("/")[0]

    @property
    def identity(self) -> dict[str, Any]:
        """What tells this run from the others in its folder."""
        names = {"task": self.task.name, "agent": self.agent.name}
        return names | {"track": self.track, "seed": self.seed}

    @property
    def label(self) -> str:
        """A name for its files, which can be read and is safe whatever its own names are."""
        parts: list[object] = [self.task.name, self.agent.name]
        if self.agent.learns:
            parts += [self.track, self.seed]
        words = (re.sub(r"[^A-Za-z0-9-]+", "-", str(part)).strip("-")[:40] for part in parts)
        return "_".join([*words, digest(self.identity)[:6]])


def identity_of(record: dict[str, Any]) -> dict[str, Any]:
    """The identity of the run that a record is of."""
    return {key: record.get(key) for key in ("task", "agent", "track", "seed")}


def in_words(identity: dict[str, Any]) -> str:
    """A run or its record, for a reader."""
    words = f"{identity['agent']} on {identity['task']}"
    if not identity["track"]:
        return words
    return f"{words}, {track_in_words(identity['track'])}, seed {identity['seed']}"


@dataclass(frozen=True)
class Plan:
    """Tasks × agents × tracks × seeds 0, 1, …, with `steps` environment steps for each run.

    With an `observation`, the learners see that in place of each task's own. Their runs are then on
    tracks of their own, such as `marginal/events`.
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
        for kind, names in (
            ("task", [task.name for task in self.tasks]),
            ("agent", [agent.name for agent in self.agents]),
            ("track", [one_of("track", track, TRACKS) for track in self.tracks]),
        ):
            name, count = Counter(checks.items(f"{kind}s", names)).most_common(1)[0]
            if count > 1:
                raise InputError(
                    f"The {kind} {name!r} is given {count} times. Give each name once."
                )
        for task in self.tasks:
            with within(f"the task {task.name!r}"):
                problem = problem_of(task)
                problem.need_score()
                if set(self.tracks).isdisjoint(problem.model.rewards):
                    raise InputError(f"It has no {self.tracks[0]} reward. Use --track marginal.")
                if self.observation is not None:
                    problem.seen_as(self.observation).make_env()  # refuses one that it lacks
        for agent in self.agents:
            if not any(map(agent.suits, self._as_seen())):
                rules = ", ".join(problem_of(self.tasks[0]).rules)
                cure = "Use an agent of Stable-Baselines3." if agent.learns else f"Use {rules}."
                raise InputError(f"The agent {agent.origin} suits none of the tasks. {cure}")

    def _as_seen(self) -> list[Task]:
        """The tasks with the observation that the learners get."""
        return [replace(x, observation=self.observation or x.observation) for x in self.tasks]

    def runs(self) -> Iterator[Run]:
        """Every run, seed by seed, so that a benchmark that is cut short is still balanced."""
        for task, agent in product(self.tasks, self.agents):
            if not agent.learns and agent.suits(task):
                yield Run(task, agent, None, 0, 0)
        rewards = {task.name: problem_of(task).model.rewards for task in self.tasks}
        seen = self._as_seen()
        label = None if seen == list(self.tasks) else self.observation
        for seed, task, reward, agent in product(range(self.seeds), seen, self.tracks, self.agents):
            if agent.learns and reward in rewards[task.name] and agent.suits(task):
                yield Run(task, agent, track_of(reward, label), seed, self.steps)
