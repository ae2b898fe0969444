"""The published results, which ship with the package, and a user's agents set beside them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.resources import files
from typing import Any

from baselines.benchmark.execution import as_number
from baselines.report import statistics
from baselines.report.statistics import ByTask, Estimate
from baselines.report.summary import Curve, Summary, scored_curve
from baselines.scoring.models import RULES
from schedtest_gym import SUITES, Task

FORMAT_VERSION = 1
LONG = "long"
"""Stands in place of a suite, for the runs with the long budget on tasks of any suite."""


def as_published(summary: Summary) -> dict[str, Any]:
    """A benchmark's budget, and its `scores` and `curves` by track (or none), agent and task id."""
    found: dict[str, Any] = {"format_version": FORMAT_VERSION, "steps": summary.manifest["steps"]}
    found |= {"scores": {}, "curves": {}, "replaying": summary.replaying}
    for run in summary.records:
        task = summary.manifest["tasks"][run["task"]]["id"]
        curve = [[steps, score and round(score, 4)] for steps, score in scored_curve(run)]
        for key, value in ("scores", run["score"]), ("curves", curve):
            if value != []:
                by_task = found[key].setdefault(run["track"] or "", {}).setdefault(run["agent"], {})
                by_task.setdefault(task, []).append(value)
    return found


def load_published(suite: str) -> dict[str, Any]:
    """What `as_published` gave for a suite, or for the runs with the `LONG` budget."""
    saved = json.loads((files(__package__) / f"published-{suite}.json").read_bytes())
    return {"curves": {}, "replaying": []} | saved  # earlier releases had neither


def published_steps(tasks: Sequence[Task]) -> int | None:
    """The budget of the published runs, if all these tasks are of one suite, under any names."""
    for suite, own in SUITES.items():
        if all(any(replace(task, name=x.name) == x for x in own.values()) for task in tasks):
            return int(load_published(suite)["steps"])
    return None


@dataclass(frozen=True)
class Entrant:
    """An agent in a ranking."""

    name: str
    is_published: bool
    scores: ByTask
    mean: Estimate
    is_over_budget: bool = False
    replays: bool = False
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
    """The user's agents that lack some runs, and how."""
    budgets: str
    """Empty if they are the same."""

    @property
    def own(self) -> list[Entrant]:
        """The user's agents."""
        return [each for each in self.ranking if not each.is_published]

    def improvement(self, ours: Entrant, theirs: Entrant) -> Estimate:
        """The probability that one agent improves on another."""
        return statistics.probability_of_improvement(ours.scores, theirs.scores)

    def to_dict(self) -> dict[str, Any]:
        """Its figures, ready for JSON."""
        ranking = [
            {"agent": x.name, "published": x.is_published, "over_budget": x.is_over_budget}
            | {"replays": x.replays}
            | x.mean.to_dict()
            for x in self.ranking
        ]
        chances = [
            {"agent": ours.name, "over": theirs.name} | self.improvement(ours, theirs)._asdict()
            for ours in self.own
            for theirs in self.ranking
            if theirs.is_published
        ]
        return vars(self) | {"ranking": ranking, "probabilities_of_improvement": chances}


@lru_cache(maxsize=1)  # the page, the JSON and the terminal each ask
def comparisons(summary: Summary) -> tuple[Comparison, ...]:
    """One for each suite that the summary has tasks of, and for each track."""
    return tuple(_comparisons(summary))


def _comparisons(summary: Summary) -> Iterator[Comparison]:
    manifest = summary.manifest
    own = [
        x for x in summary.agents if (manifest["agents"].get(x, {}).get("origin") or x) not in RULES
    ]
    names = {manifest["tasks"].get(name, {}).get("id"): name for name in reversed(summary.tasks)}
    for suite, tasks in SUITES.items():
        ids = [task.env_id for task in tasks.values() if task.env_id in names]
        if not (ids and own):
            continue
        usual = load_published(suite)
        shared = [names[each] for each in ids]
        for track in (track for track in summary.tracks if track in usual["scores"]):
            entrants = list(_published(usual, track, ids))
            budgets = _budgets(summary, usual["steps"])
            if summary.learners and manifest["steps"] > usual["steps"]:
                long = load_published(LONG)
                for each in _published(long, track, ids):
                    entrants.append(each)
                    budgets += f" {each.name} had {long['steps']:,}."
            left_out = {x: why for x in own if (why := summary.shortfall(track, x, shared))}
            entrants += [_own(summary, track, x, shared) for x in own if x not in left_out]
            entrants.sort(key=lambda each: -round(each.mean.value, 9))
            yield Comparison(suite, track, shared, entrants, left_out, budgets)


def _budgets(summary: Summary, usual: int) -> str:
    if not summary.learners or (steps := summary.manifest["steps"]) == usual:
        return ""
    return (
        f"The budgets differ: the published learners had {usual:,} steps, and these had {steps:,}."
    )


def _published(source: dict[str, Any], track: str, ids: list[str]) -> Iterator[Entrant]:
    """The agents of one track, and the rules, that have runs on all these tasks."""
    by_agent = source["scores"].get(track, {}) | source["scores"].get("", {})
    for name, by_task in by_agent.items():
        if by_task.keys() >= set(ids):
            scores = [list(map(as_number, by_task[each])) for each in ids]
            curves = [source["curves"].get(track, {}).get(name, {}).get(each, []) for each in ids]
            mean = statistics.stratified_estimate(scores)
            replays = name in source["replaying"]
            yield Entrant(name, True, scores, mean, False, replays, curves)


def _own(summary: Summary, track: str, name: str, tasks: list[str]) -> Entrant:
    scores = [summary.cell(track, task, name).scores for task in tasks]
    mean = statistics.stratified_estimate(scores)
    is_over = summary.is_over_budget(track, name, tasks)
    return Entrant(name, False, scores, mean, is_over, name in summary.replaying)
