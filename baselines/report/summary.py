"""A benchmark's runs, gathered into scores by task and an interquartile mean over the tasks.

An agent's score on a task is always the mean over its seeds, and its *spread* is their range.

A *record* is the saved result of one run: one agent with one seed, on one task and track. A *track*
is the reward that a learner trains on. A *heuristic* is an agent that does not learn, and a *rule*
is a built-in one. A task is *bracketed* if only bounds on its optimum are known, and only its
evaluations have the key `is_wide`. A task with due times has no bound, and is scored *by rule*: the
tuned rule scores 1. docs/glossary.md explains score, regret, family and unstable.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from baselines.base.means import shared_names
from baselines.base.numerals import shown
from baselines.benchmark.execution import Record, as_number
from baselines.benchmark.plan import TRACKS, track_order
from baselines.report.statistics import Estimate, stratified_estimate
from baselines.scoring.interface import NEVER_TESTING, TUNED
from baselines.scoring.models import RULES

LEEWAY = 1.05
"""A run may take this many times its budget, so that it can finish a rollout."""
_LEAST_SHOWN_ERROR = 0.0005  # a smaller one would be shown as 0.000

Curve = Sequence[tuple[int, float | None]]
"""The steps and the score at each point. The score is None where the policy has none."""


def scored_curve(record: Record) -> Curve:
    """Return a run's learning curve, or nothing on a task where testing can save nothing."""
    points = record["curve"]
    if all(point["score"] is None for point in points) and record["score"] is not None:
        return []
    return [(point["steps"], point["score"]) for point in points]


def _is_by_rule(record: Record) -> bool:
    """Tell whether a run has savings over the rules, and no bound."""
    evaluation = record.get("evaluation", {})
    return "savings" in evaluation and "is_wide" not in evaluation


def _with_scored_curve(record: Record) -> Record:
    """Measure the curve of a run that is scored by rule against that rule, as its score is."""
    if not (_is_by_rule(record) and record.get("curve") and record["score"] is not None):
        return record
    savings = record["evaluation"]["savings"]
    at_stake = savings[NEVER_TESTING]["value"] - savings[TUNED]["value"]
    curve = []
    for point in record["curve"]:
        saving = point["savings"].get(NEVER_TESTING)
        if saving:
            score = saving["value"] / at_stake
            curve.append(point | {"score": score, "regret": (1 - score) * at_stake})
        else:
            curve.append(point)
    return record | {"curve": curve}


@dataclass(frozen=True)
class Cell:
    """One agent's finished runs on one task and track, and how many failed or were planned."""

    runs: list[Record]
    failed: int
    planned: int = 0

    @property
    def over_budget(self) -> bool:
        """Whether any run took more steps than it may."""
        return any(run["over_budget"] for run in self.runs)

    @property
    def is_whole(self) -> bool:
        """Whether it has runs, and none has failed or is still to come."""
        return 0 < len(self.runs) == self.planned

    @property
    def scores(self) -> list[float]:
        """The score of each run."""
        return [as_number(run["score"]) for run in self.runs]

    @property
    def score(self) -> float:
        """The mean over seeds."""
        return fmean(self.scores)

    @property
    def score_stderr(self) -> float:
        """The greatest standard error among the runs that were judged by sampling."""
        return max(run["score_stderr"] for run in self.runs)

    @property
    def median_run(self) -> Record:
        """The run with the median score, which stands for the others in pictures."""
        return sorted(self.runs, key=lambda run: as_number(run["score"]))[(len(self.runs) - 1) // 2]

    @property
    def mistakes(self) -> dict[str, float]:
        """The mean regret from each kind of mistake."""
        by_run = self._figures("mistakes")
        return {kind: fmean(run[kind] for run in by_run) for kind in shared_names(by_run)}

    @property
    def regret(self) -> float:
        """The mean regret."""
        return fmean(self._figures("regret"))

    @property
    def is_bracketed(self) -> bool:
        """Whether it is scored against a lower bound, and not against the optimum."""
        return any("is_wide" in run["evaluation"] for run in self.runs)

    @property
    def cost(self) -> float:
        """The mean cost; infinite if any run has none."""
        costs = self._figures("cost")
        return math.inf if None in costs else fmean(costs)

    @property
    def savings(self) -> dict[str, tuple[float, float]]:
        """On a bracketed task: the mean saving over each rule, and its greatest standard error."""
        by_run = self._figures("savings")
        return {
            rule: (
                fmean(run[rule]["value"] for run in by_run),
                max(run[rule]["stderr"] for run in by_run),
            )
            for rule in shared_names(by_run)
        }

    @property
    def beside(self) -> dict[str, float]:
        """The mean score on each of a family's other sets, where it is defined."""
        return {
            split: fmean(run["beside"][split]["score"] for run in self.runs)
            for split, result in self.runs[0]["beside"].items()
            if result["score"] is not None
        }

    def _figures(self, name: str) -> list[Any]:
        """Return one figure of each run's evaluation."""
        return [run["evaluation"][name] for run in self.runs]


class Summary:
    """A benchmark's records, by track, task and agent. A heuristic's runs count in every track."""

    def __init__(self, manifest: dict[str, Any], records: Sequence[Record]) -> None:
        self.manifest = manifest
        most_steps = LEEWAY * manifest["steps"]
        self.records: list[Record] = [
            run | {"over_budget": bool(run["track"]) and run.get("steps_taken", 0) > most_steps}
            for run in map(_with_scored_curve, records)
        ]
        self.failures = [run for run in self.records if run["error"]]
        self._finished = [run for run in self.records if not run["error"]]
        # The keys of these two are (track, task, agent), where a heuristic's track is "".
        self._records = defaultdict(list)
        for run in self.records:
            self._records[run["track"] or "", run["task"], run["agent"]].append(run)
        self._planned = {}
        for agent, about in manifest["agents"].items():
            for task, tracks in about.get("planned", {}).items():
                for track, seeds in tracks.items():
                    self._planned[track, task, agent] = seeds
        known = [*self._planned, *self._records]
        self.tasks = list(dict.fromkeys([*manifest["tasks"], *(task for _, task, _ in known)]))
        self.agents = list(dict.fromkeys([*manifest["agents"], *(agent for *_, agent in known)]))
        learning = {agent for track, _, agent in known if track}
        self.learners = [name for name in self.agents if name in learning]
        self.heuristics = [name for name in self.agents if name not in learning]
        origins = {name: about.get("origin") for name, about in manifest["agents"].items()}
        self.rules = [name for name in self.heuristics if (origins.get(name) or name) in RULES]
        tracks = dict.fromkeys(track for track, *_ in known if track)
        self.tracks = sorted(tracks, key=track_order) or [TRACKS[0]]

    def cell(self, track: str, task: str, agent: str) -> Cell:
        """Return the runs of one agent on one task and track."""
        key = (track if agent in self.learners else "", task, agent)
        records = self._records.get(key, [])
        finished = [record for record in records if not record["error"]]
        planned = max(self._planned.get(key, 0), len(records))
        return Cell(finished, failed=len(records) - len(finished), planned=planned)

    def cells(self, track: str, task: str, agents: Sequence[str]) -> dict[str, Cell]:
        """Return the cell of each of these agents that finished a run."""
        cells = {agent: self.cell(track, task, agent) for agent in agents}
        return {agent: cell for agent, cell in cells.items() if cell.runs}

    def shortfall(self, track: str, agent: str, tasks: Sequence[str] = ()) -> str | None:
        """Tell why an agent's runs on these tasks, or on all, are not a whole set, if so."""
        cells = [self.cell(track, task, agent) for task in tasks or self.tasks]
        failed = sum(cell.failed for cell in cells)
        if failed:
            return f"{failed} failed"
        missing = sum(cell.planned - len(cell.runs) for cell in cells)
        if missing:
            return f"{missing} not run"
        if not all(cell.runs for cell in cells):
            return f"on {sum(bool(cell.runs) for cell in cells)} of {len(cells)} tasks"
        return "unequal seeds" if len({len(cell.runs) for cell in cells}) > 1 else None

    def overall(self, track: str, agent: str) -> Estimate | None:
        """Return an agent's score over all the tasks, or None if it lacks any run."""
        if self.shortfall(track, agent):
            return None
        return stratified_estimate([self.cell(track, task, agent).scores for task in self.tasks])

    def is_over_budget(self, track: str, agent: str, tasks: Sequence[str] = ()) -> bool:
        """Tell whether any of an agent's runs on these tasks, or on all, took too many steps."""
        return any(self.cell(track, task, agent).over_budget for task in tasks or self.tasks)

    def steps_of(self, track: str, agent: str, tasks: Sequence[str] = ()) -> int | None:
        """Return a learner's budget, or its most steps on these tasks or on all if it went over."""
        if agent not in self.learners:
            return None
        runs = (run for task in tasks or self.tasks for run in self.cell(track, task, agent).runs)
        over = (run["steps_taken"] for run in runs if run["over_budget"])
        return max(over, default=self.manifest["steps"])

    @cached_property
    def rescaled(self) -> set[str]:
        """The tasks on which testing saves nothing, so that never testing scores 1."""
        return {
            run["task"]
            for run in self._finished
            if run["score"] is not None and run.get("evaluation", run)["score"] is None
        } - set(self.by_rule)

    @cached_property
    def by_rule(self) -> list[str]:
        """The tasks that have no bound, so that the tuned rule scores 1."""
        return list(dict.fromkeys(run["task"] for run in self._finished if _is_by_rule(run)))

    @property
    def by_rule_note(self) -> str:
        """A sentence about those tasks, if there are any."""
        if not self.by_rule:
            return ""
        return (
            f"There is no bound for {', '.join(self.by_rule)}. There the tuned rule scores 1, and "
            "a better policy scores more."
        )

    @cached_property
    def bracketed(self) -> dict[str, bool]:
        """The tasks that are scored against a lower bound, and whether each bracket is too wide."""
        return {
            run["task"]: run["evaluation"]["is_wide"]
            for run in self._finished
            if "is_wide" in run.get("evaluation", {})
        }

    @cached_property
    def _unscored(self) -> list[Record]:
        """The finished runs that have no score, though they are not known to be unstable."""
        return [
            run
            for run in self._finished
            if run["score"] is None and run["evaluation"]["is_stable"] is not False
        ]

    def shown(self, value: float, form: str) -> str:
        """Format a figure, or put it in words if a run with no score went into it."""
        return shown(value, form, "no score" if self._unscored else "unstable")

    def spread(self, scores: Sequence[float], stderr: float = 0.0) -> str:
        """Return the range of the seeds' scores, or for one run any standard error that shows.

        If some seeds have no finite score, and so neither has their mean, it tells how many.
        """
        failures = sum(map(math.isinf, scores))
        if len(scores) == 1:
            return f"± {stderr:.3f}" if stderr >= _LEAST_SHOWN_ERROR and not failures else ""
        if failures:
            return f"{failures} of {len(scores)} seeds"
        return f"{min(scores):z.3f} to {max(scores):z.3f}"

    def interval(self, estimate: Estimate, form: str = "z.3f") -> str:
        """Return the ends of an estimate's interval, unless they look the same."""
        low = self.shown(estimate.low, form)
        high = self.shown(estimate.high, form)
        return "" if low == high else f"{low} to {high}"

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must know before comparing the agents."""
        return [*self._caveats_on_agents(), *self._caveats_on_tasks()]

    def _caveats_on_agents(self) -> Iterator[str]:
        for agent in self.agents:
            runs = [run for run in self._finished if run["agent"] == agent]
            over = [run["steps_taken"] for run in runs if run["over_budget"]]
            if over:
                yield (
                    f"{agent} went over its budget of {self.manifest['steps']:,} steps in "
                    f"{len(over)} run(s), with up to {max(over):,}. Those scores have a *. Steps "
                    "in forks count too, so give an agent that only plans as --planner."
                )
            codes = {run["code"] for run in runs if run.get("code")}
            if len(codes) > 1:
                yield f"The runs of {agent} are from {len(codes)} versions of its code."

    def _caveats_on_tasks(self) -> Iterator[str]:
        scored = set()
        sampled_too_little = set()
        for run in self._finished:
            evaluation = run.get("evaluation", {})
            if evaluation.get("has_score", True):
                scored.add(run["task"])
            if any(evaluation.get("missed", {}).values()):
                sampled_too_little.add(run["task"])
        no_saving = [task for task in self.tasks if task in self.bracketed and task not in scored]
        if no_saving:
            yield (
                f"On {', '.join(no_saving)}, testing saves nothing that can be measured. So a "
                "score of 0 stands for always testing, if what that loses is clear. Otherwise "
                "there is no score."
            )
        wide = [task for task in self.tasks if self.bracketed.get(task) and task in scored]
        if wide:
            yield (
                f"On {', '.join(wide)}, the bracket on the optimum is too wide for a score to mean "
                "much. Go by the savings over the rules, which the page and results.json give."
            )
        for agent, task in dict.fromkeys((run["agent"], run["task"]) for run in self._unscored):
            if task in self.by_rule:
                yield (
                    f"On {task}, {agent} has runs with no score, which rank last. Either their "
                    "cost cannot be told, or the tuned rule saves nothing that can be measured. "
                    "Go by the savings over the rules, which the page and results.json give."
                )
            elif task not in no_saving:
                yield (
                    f"On {task}, {agent} has runs with no score, which rank last. They are too "
                    "near to overloading the servers, or too noisy, for their cost to be told."
                )
        if sampled_too_little:
            yield (
                f"On {', '.join(sorted(sampled_too_little))}, some jobs or scenarios come too "
                "rarely for the sampled episodes to show. Those scores have wide standard errors, "
                "so read both."
            )

    @cached_property
    def replaying(self) -> list[str]:
        """The agents that played the same jobs again and again."""
        return list(dict.fromkeys(run["agent"] for run in self.records if run.get("replays")))

    @property
    def replay_note(self) -> str:
        """A sentence about the agents that replayed jobs, if there are any."""
        if not self.replaying:
            return ""
        return (
            f"In training, {', '.join(self.replaying)} replayed jobs. That is allowed, and each of "
            "those steps was counted."
        )

    @property
    def observation_note(self) -> str:
        """What to know about tracks with another observation, if there are any."""
        if not any(observation for observation, *_ in map(track_order, self.tracks)):
            return ""
        return "A track with another observation is not ranked among the published agents."

    @property
    def versions(self) -> dict[str, list[str]]:
        """Each version of each package that a run was made with."""
        found = defaultdict(set)
        for record in self.records:
            for package, version in record.get("versions", {}).items():
                found[package].add(version)
        return {package: sorted(each) for package, each in found.items()}
