"""The published results, which ship with the package, and a user's agents ranked among them.

A *suite* is a set of tasks, and a *track* is the reward that learners train on. The scores of
each suite are in `published-SUITE.json` beside this file. The *rules* are the built-in agents that
do not learn, and a *budget* is the environment steps of one run.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.resources import files
from itertools import product
from typing import Any

from baselines.base.plain_data import plain
from baselines.benchmark.execution import as_number
from baselines.report.statistics import (
    ByTask,
    Estimate,
    probability_of_improvement,
    stratified_estimate,
)
from baselines.report.summary import Curve, Summary, scored_curve
from baselines.scoring.models import RULES
from schedtest_gym import SUITES, Task

FORMAT_VERSION = 1
LONG = "long"
"""Stands in place of a suite's name, for the published runs that had a larger budget."""


def as_published(summary: Summary) -> dict[str, Any]:
    """Return a benchmark's budget, and its `scores` and `curves` by track, agent and task id.

    The rules, which do not learn, are under the track "".
    """
    published = {
        "format_version": FORMAT_VERSION,
        "steps": summary.manifest["steps"],
        "scores": {},
        "curves": {},
        "replaying": summary.replaying,
    }

    def add(key: str, run: dict[str, Any], value: Any) -> None:
        by_task = published[key].setdefault(run["track"] or "", {}).setdefault(run["agent"], {})
        by_task.setdefault(summary.manifest["tasks"][run["task"]]["id"], []).append(value)

    for run in summary.records:
        add("scores", run, run["score"])
        curve = [[steps, score and round(score, 4)] for steps, score in scored_curve(run)]
        if curve:
            add("curves", run, curve)
    return published


def load_published(suite: str) -> dict[str, Any]:
    """Return what `as_published` gave for a suite, or for the runs with the `LONG` budget."""
    saved = json.loads((files(__package__) / f"published-{suite}.json").read_bytes())
    return {"curves": {}, "replaying": []} | saved  # the format lets these two be absent


def published_steps(tasks: Sequence[Task]) -> int | None:
    """Return the published runs' budget if all these tasks are of one suite, under any names."""
    unnamed = [replace(task, name="") for task in tasks]
    for suite, by_name in SUITES.items():
        in_suite = [replace(task, name="") for task in by_name.values()]
        if all(task in in_suite for task in unnamed):
            return int(load_published(suite)["steps"])
    return None


@dataclass(frozen=True)
class Entrant:
    """An agent in a ranking."""

    name: str
    scores: ByTask
    mean: Estimate
    """The interquartile mean of the scores."""
    replays: bool
    """Whether it played the same jobs again and again in training."""
    is_published: bool = False
    is_over_budget: bool = False
    curves: Sequence[Sequence[Curve]] = ()
    """For a published agent: by task, each seed's learning curve, if it has any."""


@dataclass(frozen=True)
class Comparison:
    """The user's agents and the published ones, on one track and the tasks of one suite."""

    suite: str
    track: str
    tasks: list[str]
    ranking: list[Entrant]
    """By interquartile mean. On a tie, the published agent comes first."""
    left_out: dict[str, str]
    """The user's agents that lack some runs, each with what it lacks, in words."""
    budgets: str
    """A sentence on how the agents' budgets of steps differ; empty if they are the same."""

    @property
    def own(self) -> list[Entrant]:
        """The user's agents."""
        return [entrant for entrant in self.ranking if not entrant.is_published]

    @property
    def published(self) -> list[Entrant]:
        """The published agents."""
        return [entrant for entrant in self.ranking if entrant.is_published]

    def improvement(self, ours: Entrant, theirs: Entrant) -> Estimate:
        """Return the probability that a run of one agent beats a run of another."""
        return probability_of_improvement(ours.scores, theirs.scores)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, ready for JSON."""
        ranking = [
            {
                "agent": entrant.name,
                "published": entrant.is_published,
                "over_budget": entrant.is_over_budget,
                "replays": entrant.replays,
                **plain(entrant.mean),
            }
            for entrant in self.ranking
        ]
        chances = [
            {"agent": ours.name, "over": theirs.name, **plain(self.improvement(ours, theirs))}
            for ours, theirs in product(self.own, self.published)
        ]
        return vars(self) | {"ranking": ranking, "probabilities_of_improvement": chances}


@lru_cache(maxsize=1)  # the page, the JSON and the terminal each ask
def comparisons(summary: Summary) -> list[Comparison]:
    """Return a comparison for each suite that the summary has tasks of, and for each track."""
    manifest = summary.manifest
    agents = [
        agent
        for agent in summary.agents
        if (manifest["agents"].get(agent, {}).get("origin") or agent) not in RULES
    ]
    # The user may have renamed a task. If a task has two names, the first is used.
    names = {manifest["tasks"].get(name, {}).get("id"): name for name in reversed(summary.tasks)}
    found: list[Comparison] = []
    for suite, tasks in SUITES.items():
        shared = {
            task.env_id: names[task.env_id] for task in tasks.values() if task.env_id in names
        }
        if shared and agents:
            found += _compare_on_suite(summary, suite, agents, shared)
    return found


def _compare_on_suite(
    summary: Summary, suite: str, agents: list[str], names: dict[str, str]
) -> Iterator[Comparison]:
    """Yield a comparison for each published track. `names` has the user's name for each task id."""
    usual = load_published(suite)
    steps = summary.manifest["steps"]
    tasks = list(names.values())
    for track in summary.tracks:
        if track not in usual["scores"]:
            continue
        entrants = list(_published_entrants(usual, track, list(names)))
        budgets = ""
        if summary.learners and steps != usual["steps"]:
            budgets = (
                f"The budgets differ: the published learners had {usual['steps']:,} steps, and "
                f"these had {steps:,}."
            )
            if steps > usual["steps"]:
                long = load_published(LONG)
                for entrant in _published_entrants(long, track, list(names)):
                    entrants.append(entrant)
                    budgets += f" {entrant.name} had {long['steps']:,}."
        left_out = {}
        for agent in agents:
            shortfall = summary.shortfall(track, agent, tasks)
            if shortfall:
                left_out[agent] = shortfall
                continue
            scores = [summary.cell(track, task, agent).scores for task in tasks]
            entrants.append(
                Entrant(
                    agent,
                    scores,
                    stratified_estimate(scores),
                    replays=agent in summary.replaying,
                    is_over_budget=summary.is_over_budget(track, agent, tasks),
                )
            )
        entrants.sort(key=lambda entrant: -round(entrant.mean.value, 9))
        yield Comparison(suite, track, tasks, entrants, left_out, budgets)


def _published_entrants(published: dict[str, Any], track: str, ids: list[str]) -> Iterator[Entrant]:
    """Yield the agents of one track, and the rules, that have runs on all these tasks."""
    by_agent = published["scores"].get(track, {}) | published["scores"].get("", {})
    for agent, by_task in by_agent.items():
        if by_task.keys() >= set(ids):
            scores = [list(map(as_number, by_task[task])) for task in ids]
            curves = published["curves"].get(track, {}).get(agent, {})
            yield Entrant(
                agent,
                scores,
                stratified_estimate(scores),
                replays=agent in published["replaying"],
                is_published=True,
                curves=[curves.get(task, []) for task in ids],
            )
