"""Runs, gathered into scores by task and an interquartile mean over tasks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from baselines.benchmark.execution import Record
from baselines.benchmark.plan import TRACKS
from schedtest_gym.base.checks import Floats

RESAMPLES = 5000


def interquartile_mean(scores: Floats) -> Floats:
    """Along the last axis, the mean without the lowest and the highest quarter."""
    count = scores.shape[-1]
    return np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1)


class Estimate(NamedTuple):
    """An interquartile mean over `tasks` tasks, with its 95% interval."""

    value: float
    low: float
    high: float
    tasks: int


def stratified_estimate(by_task: Sequence[Sequence[float]]) -> Estimate:
    """Resample the seeds within each task (Agarwal et al., NeurIPS 2021)."""
    rng = np.random.default_rng(0)
    resampled = np.hstack([rng.choice(scores, (RESAMPLES, len(scores))) for scores in by_task])
    low, high = np.percentile(interquartile_mean(resampled), [2.5, 97.5]).tolist()
    return Estimate(float(interquartile_mean(np.concatenate(by_task))), low, high, len(by_task))


@dataclass(frozen=True)
class Cell:
    """One agent's finished runs on one task and track, and the number that failed."""

    runs: list[Record]
    failed: int

    @property
    def scores(self) -> list[float]:
        """The score of each run."""
        return [run["score"] for run in self.runs]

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
        return sorted(self.runs, key=lambda run: run["score"])[(len(self.runs) - 1) // 2]

    @property
    def mistakes(self) -> dict[str, float]:
        """The mean regret of each kind."""
        each = [run["evaluation"]["mistakes"] for run in self.runs]
        return {kind: fmean(mistakes[kind] for mistakes in each) for kind in each[0]}

    @property
    def beside(self) -> dict[str, float]:
        """The mean score on each of a family's other sets, where it is defined."""
        each = [run["beside"] for run in self.runs]
        defined = [split for split in each[0] if each[0][split]["score"] is not None]
        return {split: fmean(beside[split]["score"] for beside in each) for split in defined}


class Summary:
    """A benchmark's records, by track, task and agent. A heuristic stands in every track."""

    def __init__(self, manifest: dict[str, Any], records: Sequence[Record]) -> None:
        self.manifest, self.records = manifest, records
        self.tasks = list(dict.fromkeys(record["task"] for record in records))
        self.agents = [
            name for name in manifest["agents"] if any(r["agent"] == name for r in records)
        ]
        self.learners = [
            name for name in self.agents if any(r["agent"] == name and r["track"] for r in records)
        ]
        self.heuristics = [name for name in self.agents if name not in self.learners]
        self.tracks = list(dict.fromkeys(r["track"] for r in records if r["track"])) or [TRACKS[0]]
        self.failures = [record for record in records if record["error"]]
        self._records = defaultdict(list)
        for record in records:
            for track in [record["track"]] if record["track"] else self.tracks:
                self._records[track, record["task"], record["agent"]].append(record)

    def cell(self, track: str, task: str, agent: str) -> Cell:
        """The runs of one agent on one task and track."""
        records = self._records[track, task, agent]
        finished = [record for record in records if not record["error"]]
        return Cell(finished, len(records) - len(finished))

    def cells(self, track: str, task: str, agents: Sequence[str]) -> dict[str, Cell]:
        """The cells of those agents that finished a run."""
        cells = {agent: self.cell(track, task, agent) for agent in agents}
        return {agent: cell for agent, cell in cells.items() if cell.runs}

    def overall(self, track: str, agent: str) -> Estimate | None:
        """The interquartile mean of an agent's scores, if it finished any run."""
        cells = [self.cell(track, task, agent) for task in self.tasks]
        by_task = [cell.scores for cell in cells if cell.runs]
        return stratified_estimate(by_task) if by_task else None
