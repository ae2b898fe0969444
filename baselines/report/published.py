"""The published results, which ship with the package, and a user's agents ranked among them.

A *suite* is a set of tasks, and a *track* is the reward that learners train on. The scores of
each suite are in `published-SUITE.json` beside this file. The *rules* are the built-in agents that
do not learn, and a *budget* is the environment steps of one run.

A learner's score belongs to its budget, so published learners with another budget are not ranked.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property, lru_cache
from importlib.resources import files
from itertools import product
from typing import Any

from baselines.base.plain_data import plain
from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import TRACKS
from baselines.report.statistics import (
    ByTask,
    Estimate,
    probability_of_improvement,
    statistic_name,
    stratified_estimate,
)
from baselines.report.summary import Curve, Summary, scored_curve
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


def _budgets(tasks: Sequence[Task]) -> list[int | None]:
    """Return the published runs' budget on each task, under any name, or None if it has none."""
    known = [
        (replace(task, name=""), suite)
        for suite, by_name in SUITES.items()
        for task in by_name.values()
    ]
    suites = [
        next((suite for each, suite in known if each == replace(task, name="")), None)
        for task in tasks
    ]
    steps = {suite: load_published(suite)["steps"] for suite in set(suites) if suite}
    return [steps[suite] if suite else None for suite in suites]


def published_steps(tasks: Sequence[Task]) -> int | None:
    """Return the published runs' budget, if that is the same on all these tasks."""
    budgets = set(_budgets(tasks))
    return budgets.pop() if len(budgets) == 1 else None


def has_another_budget(tasks: Sequence[Task], steps: int) -> bool:
    """Tell whether the published runs on any of these tasks had a budget other than `steps`."""
    return bool(set(_budgets(tasks)) - {steps, None})


class Group(StrEnum):
    """The kinds of agent that a table keeps apart, in the order in which it shows them."""

    LEARNERS = "learners"
    PLANNERS = "planners"
    OTHER_BUDGET = "other budget"

    @property
    def heading(self) -> str:
        """The words over this group's rows."""
        return {
            Group.LEARNERS: "Learners",
            Group.PLANNERS: "Policies that know the model",
            Group.OTHER_BUDGET: "Learners with another budget",
        }[self]


@dataclass(frozen=True)
class Entrant:
    """An agent in a comparison."""

    name: str
    scores: ByTask
    group: Group
    steps: int | None
    """Its budget, or the most that it took if it went over. None if it does not train."""
    replays: bool
    """Whether it played the same jobs again and again in training."""
    is_published: bool = False
    is_over_budget: bool = False
    curves: Sequence[Sequence[Curve]] = ()
    """For a published agent: by task, each seed's learning curve, if it has any."""
    stderr: float = 0.0
    """For the user's agent: the greatest standard error of its sampled scores."""

    @cached_property
    def overall(self) -> Estimate:
        """Its score over all the tasks."""
        return stratified_estimate(self.scores)

    @property
    def seeds(self) -> int:
        """The number of its runs on each task."""
        return min(map(len, self.scores))

    def spread(self, summary: Summary) -> str:
        """Return the spread of its seeds on a single task, or else its overall interval."""
        if len(self.scores) == 1:
            return summary.spread(self.scores[0], self.stderr)
        return summary.interval(self.overall)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, ready for JSON."""
        return {
            "agent": self.name,
            "published": self.is_published,
            "learns": self.group is not Group.PLANNERS,
            "steps": self.steps,
            "seeds": self.seeds,
            "over_budget": self.is_over_budget,
            "replays": self.replays,
            **plain(self.overall),
        }


@dataclass(frozen=True)
class Comparison:
    """The user's agents and the published ones, on one track and the tasks of one suite."""

    suite: str
    track: str
    tasks: list[str]
    ranking: list[Entrant]
    """The agents that can be compared, from the best. On a tie, the published one comes first."""
    other_budgets: list[Entrant]
    """The published learners whose budget is not that of the user's, from the best."""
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
        """The published agents in the ranking."""
        return [entrant for entrant in self.ranking if entrant.is_published]

    @property
    def groups(self) -> dict[Group, list[Entrant]]:
        """The entrants of each group that has any, from the best."""
        everyone = self.ranking + self.other_budgets
        groups = {group: [each for each in everyone if each.group is group] for group in Group}
        return {group: members for group, members in groups.items() if members}

    @property
    def statistic(self) -> str:
        """The name of the entrants' overall score."""
        return statistic_name(len(self.tasks))

    @property
    def spread_name(self) -> str:
        """The name of the entrants' `spread`."""
        return "95% interval" if len(self.tasks) > 1 else "spread"

    def improvement(self, ours: Entrant, theirs: Entrant) -> Estimate | None:
        """Return the probability that a run of one agent beats another's, if they are rivals."""
        if theirs is ours or theirs.group is Group.OTHER_BUDGET:
            return None
        return probability_of_improvement(ours.scores, theirs.scores)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, ready for JSON."""
        chances = []
        for ours, theirs in product(self.own, self.ranking):
            chance = self.improvement(ours, theirs)
            if chance:
                rival = {"over": theirs.name, "published": theirs.is_published}
                chances.append({"agent": ours.name, **rival, **plain(chance)})
        return vars(self) | {
            "statistic": self.statistic,
            "ranking": [entrant.to_dict() for entrant in self.ranking],
            "other_budgets": [entrant.to_dict() for entrant in self.other_budgets],
            "probabilities_of_improvement": chances,
        }


@lru_cache(maxsize=1)  # the page, the JSON and the terminal each ask
def comparisons(summary: Summary) -> list[Comparison]:
    """Return a comparison for each suite that the summary has tasks of, and for each track."""
    if summary.agents == summary.rules:
        return []
    # The user may have renamed a task. If a task has two names, the first is used.
    about = summary.manifest["tasks"]
    names: dict[str, str] = {}
    for name in summary.tasks:
        names.setdefault(about.get(name, {}).get("id"), name)
    found = []
    for suite, tasks in SUITES.items():
        ids = {task.env_id for task in tasks.values()}
        # They keep the user's order, on which the bootstrap of an interval depends.
        shared = {env_id: name for env_id, name in names.items() if env_id in ids}
        if shared:
            tracks = [track for track in summary.tracks if track in TRACKS]
            found += [_compare(summary, suite, track, shared) for track in tracks]
    return found


def _compare(summary: Summary, suite: str, track: str, names: dict[str, str]) -> Comparison:
    """Compare the agents on one track. `names` has the user's name for each task id."""
    tasks = list(names.values())
    sources = [load_published(suite)]
    # With no learner of the user's, the published budget is as good as any.
    steps = summary.manifest["steps"] if summary.learners else sources[0]["steps"]
    if steps > sources[0]["steps"]:
        sources.append(load_published(LONG))
    entrants: list[Entrant] = []
    for source in sources:
        entrants += _published_entrants(source, track, list(names), steps)
    left_out = {}
    for agent in summary.agents:
        if agent in summary.rules:
            continue
        shortfall = summary.shortfall(track, agent, tasks)
        if shortfall:
            left_out[agent] = shortfall
        else:
            entrants.append(_own_entrant(summary, track, agent, tasks))
    entrants.sort(key=lambda entrant: -round(entrant.overall.value, 9))
    ranking = [entrant for entrant in entrants if entrant.group is not Group.OTHER_BUDGET]
    others = [entrant for entrant in entrants if entrant.group is Group.OTHER_BUDGET]
    budgets = ""
    if others:
        theirs = " or ".join(f"{each:,}" for each in sorted({each.steps or 0 for each in others}))
        budgets = (
            f"The published learners with {theirs} steps are not ranked, since these had {steps:,}."
        )
    return Comparison(suite, track, tasks, ranking, others, left_out, budgets)


def _own_entrant(summary: Summary, track: str, agent: str, tasks: list[str]) -> Entrant:
    cells = [summary.cell(track, task, agent) for task in tasks]
    return Entrant(
        agent,
        [cell.scores for cell in cells],
        Group.LEARNERS if agent in summary.learners else Group.PLANNERS,
        summary.steps_of(track, agent, tasks),
        replays=agent in summary.replaying,
        is_over_budget=summary.is_over_budget(track, agent, tasks),
        stderr=max(cell.score_stderr for cell in cells),
    )


def _published_entrants(
    published: dict[str, Any], track: str, ids: list[str], users_steps: int
) -> Iterator[Entrant]:
    """Yield the agents of one track, and the rules, that have runs on all these tasks."""
    steps = published["steps"]
    learners_group = Group.LEARNERS if steps == users_steps else Group.OTHER_BUDGET
    for key, group in (track, learners_group), ("", Group.PLANNERS):
        for agent, by_task in published["scores"].get(key, {}).items():
            if by_task.keys() >= set(ids):
                curves = published["curves"].get(key, {}).get(agent, {})
                yield Entrant(
                    agent,
                    [list(map(as_number, by_task[task])) for task in ids],
                    group,
                    steps if key else None,
                    replays=agent in published["replaying"],
                    is_published=True,
                    curves=[curves.get(task, []) for task in ids],
                )
