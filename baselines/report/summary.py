"""Runs, gathered into scores by task and an interquartile mean over tasks."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from baselines.base.means import shared_names
from baselines.base.numerals import shown
from baselines.benchmark.execution import Record, as_number
from baselines.benchmark.plan import TRACKS, track_order
from baselines.report.statistics import Estimate, stratified_estimate

LEEWAY = 1.05
"""A run may take this many times its budget, so that it can finish a rollout."""

Curve = list[tuple[int, float | None]]
"""The steps and the score at each point. The score is None where the policy has none."""


def is_over_budget(record: Record, steps: int) -> bool:
    """Whether a run took more steps than it may."""
    return bool(record.get("steps_taken", 0) > LEEWAY * steps)


def scored_curve(record: Record) -> Curve:
    """Return a run's learning curve, or nothing on a task where testing can save nothing."""
    points = record["curve"]
    has_no_saving = all(x["score"] is None for x in points) and record["score"] is not None
    return [] if has_no_saving else [(x["steps"], x["score"]) for x in points]


@dataclass(frozen=True)
class Cell:
    """One agent's finished runs on one task and track, and the numbers of some others."""

    runs: list[Record]
    failed: int
    planned: int = 0
    over_budget: int = 0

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
        """The mean regret of each kind."""
        each = [run["evaluation"]["mistakes"] for run in self.runs]
        return {kind: fmean(mistakes[kind] for mistakes in each) for kind in shared_names(each)}

    @property
    def regret(self) -> float:
        """The mean regret."""
        return fmean(run["evaluation"]["regret"] for run in self.runs)

    @property
    def is_bracketed(self) -> bool:
        """Whether it is scored against a lower bound, and not against the optimum."""
        return any("is_wide" in run["evaluation"] for run in self.runs)

    def mean_of(self, figure: str) -> float:
        """The mean of one figure of the runs' evaluations; infinite if any run lacks it."""
        values = [run["evaluation"][figure] for run in self.runs]
        return math.inf if None in values else fmean(values)

    @property
    def savings(self) -> dict[str, tuple[float, float]]:
        """Over each rule, if it is bracketed: the mean saving, and its greatest standard error."""
        each = [run["evaluation"]["savings"] for run in self.runs]
        return {
            rule: (fmean(x[rule]["value"] for x in each), max(x[rule]["stderr"] for x in each))
            for rule in each[0]
            if all(rule in x for x in each)
        }

    @property
    def beside(self) -> dict[str, float]:
        """The mean score on each of a family's other sets, where it is defined."""
        each = [run["beside"] for run in self.runs]
        defined = [split for split in each[0] if each[0][split]["score"] is not None]
        return {split: fmean(beside[split]["score"] for beside in each) for split in defined}


class Summary:
    """A benchmark's records, by track, task and agent. A heuristic stands in every track."""

    def __init__(self, manifest: dict[str, Any], records: Sequence[Record]) -> None:
        self.manifest = manifest
        self.records = records
        self.failures = [record for record in records if record["error"]]
        self._records = defaultdict(list)
        for record in records:
            self._records[record["track"] or "", record["task"], record["agent"]].append(record)
        self._planned = {
            (track, task, agent): seeds
            for agent, about in manifest["agents"].items()
            for task, tracks in about.get("planned", {}).items()
            for track, seeds in tracks.items()
        }
        known = [*self._planned, *self._records]
        self.tasks = list(dict.fromkeys([*manifest["tasks"], *(task for _, task, _ in known)]))
        self.agents = list(dict.fromkeys([*manifest["agents"], *(agent for *_, agent in known)]))
        learning = {agent for track, _, agent in known if track}
        self.learners = [name for name in self.agents if name in learning]
        self.heuristics = [name for name in self.agents if name not in learning]
        tracks = dict.fromkeys(track for track, *_ in known if track)
        self.tracks = sorted(tracks, key=track_order) or [TRACKS[0]]

    def cell(self, track: str, task: str, agent: str) -> Cell:
        """The runs of one agent on one task and track."""
        key = track if agent in self.learners else "", task, agent
        records = self._records.get(key, [])
        finished = [record for record in records if not record["error"]]
        planned = max(self._planned.get(key, 0), len(records))
        over = sum(is_over_budget(record, self.manifest["steps"]) for record in finished)
        return Cell(finished, len(records) - len(finished), planned, over)

    def cells(self, track: str, task: str, agents: Sequence[str]) -> dict[str, Cell]:
        """The cells of those agents that finished a run."""
        cells = {agent: self.cell(track, task, agent) for agent in agents}
        return {agent: cell for agent, cell in cells.items() if cell.runs}

    def shortfall(self, track: str, agent: str, tasks: Sequence[str] = ()) -> str | None:
        """Why an agent's runs on these tasks, or on all, are not a whole set; None if they are."""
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
        """The interquartile mean of an agent's scores. Only a whole set of runs has one."""
        if self.shortfall(track, agent):
            return None
        return stratified_estimate([self.cell(track, task, agent).scores for task in self.tasks])

    def is_over_budget(self, track: str, agent: str, tasks: Sequence[str] = ()) -> bool:
        """Whether any of an agent's runs on these tasks, or on all, took more steps than it may."""
        return any(self.cell(track, task, agent).over_budget for task in tasks or self.tasks)

    @cached_property
    def bracketed(self) -> dict[str, bool]:
        """The tasks that are scored against a lower bound, and whether each bracket is too wide."""
        results = ((x["task"], x.get("evaluation", {})) for x in self.records)
        return {task: result["is_wide"] for task, result in results if "is_wide" in result}

    @cached_property
    def _unscored(self) -> list[Record]:
        """The finished runs that have no score, though they are not known to be unstable."""
        lacking = (x for x in self.records if not x["error"] and x["score"] is None)
        return [x for x in lacking if x["evaluation"]["is_stable"] is not False]

    def shown(self, value: float, form: str) -> str:
        """Return a figure in this form. One that counts a run with no score is put in words."""
        return shown(value, form, "no score" if self._unscored else "unstable")

    @cached_property
    def caveats(self) -> list[str]:
        """What a reader must know before comparing the agents."""
        caveats = []
        steps = self.manifest["steps"]
        for agent in self.agents:
            own = [x for x in self.records if x["agent"] == agent and not x["error"]]
            over = [x["steps_taken"] for x in own if is_over_budget(x, steps)]
            if over:
                caveats.append(
                    f"{agent} went over its budget of {steps:,} steps in {len(over)} run(s), with "
                    f"up to {max(over):,}. Those scores have a *."
                )
            codes = {x["code"] for x in own if x.get("code")}
            if len(codes) > 1:
                caveats.append(f"The runs of {agent} are from {len(codes)} versions of its code.")
        caveats += self._bracket_caveats()
        for agent, task in dict.fromkeys((x["agent"], x["task"]) for x in self._unscored):
            if task not in self._without_saving:
                caveats.append(
                    f"On {task}, {agent} has runs with no score, which rank last. They are too "
                    "near to overloading the servers, or too noisy, for their cost to be told."
                )
        missed = {x["task"] for x in self.records if _has_missed(x.get("evaluation", {}))}
        if missed:
            caveats.append(
                f"On {', '.join(sorted(missed))}, some jobs or scenarios come too rarely for the "
                "sampled episodes to show. Those scores have wide standard errors, so read both."
            )
        return caveats

    @cached_property
    def _without_saving(self) -> list[str]:
        """The tasks on which no run has a score against the bound."""
        results = ((x["task"], x.get("evaluation", {})) for x in self.records)
        scored = {task for task, result in results if result and result.get("has_score", True)}
        return [task for task in self.tasks if task in self.bracketed and task not in scored]

    def _bracket_caveats(self) -> list[str]:
        caveats = []
        if self._without_saving:
            caveats.append(
                f"On {', '.join(self._without_saving)}, testing saves nothing that can be "
                "measured. So a score of 0 stands for always testing, if what that loses is "
                "clear. Otherwise there is no score."
            )
        wide = [x for x in self.tasks if self.bracketed.get(x) and x not in self._without_saving]
        if wide:
            caveats.append(
                f"On {', '.join(wide)}, the bracket on the optimum is too wide for a score to mean "
                "much. Go by the savings over the rules, which the page and results.json give."
            )
        return caveats

    @cached_property
    def replaying(self) -> list[str]:
        """The agents that played the same jobs again and again."""
        return list(dict.fromkeys(x["agent"] for x in self.records if x.get("replays")))

    @property
    def replay_note(self) -> str:
        """A sentence about them, if there are any."""
        if not self.replaying:
            return ""
        allowed = "That is allowed, and each of those steps was counted."
        return f"In training, {', '.join(self.replaying)} replayed jobs. {allowed}"

    @property
    def observation_note(self) -> str:
        """What to know about tracks with another observation, if there are any."""
        if not any(track_order(track)[0] for track in self.tracks):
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


def _has_missed(evaluation: dict[str, Any]) -> bool:
    return any(evaluation.get("missed", {}).values())
