"""The rows of the table and the figure for a paper: a benchmark's agents and the published ones.

The *published* agents are those whose results ship with the package. A *track* is the reward that
learners train on, a *budget* is the environment steps of one run, and an agent *replays* if it
trained on the same jobs again and again. docs/glossary.md explains task and score.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

from baselines.report.published import Group, comparisons
from baselines.report.statistics import Estimate, stratified_estimate
from baselines.report.summary import Curve, Summary, scored_curve
from schedtest_gym.base.errors import one_of


@dataclass
class Row:
    """An agent with one budget, on each task that it has all its runs on."""

    name: str
    group: Group
    steps: int | None
    """Its budget, or the most that it took if it went over. None if it does not train."""
    replays: bool
    is_published: bool = False
    is_over_budget: bool = False
    scores: dict[str, Sequence[float]] = field(default_factory=dict)
    """By task, the score of each seed."""
    stderrs: dict[str, float] = field(default_factory=dict)
    """By task, the standard error of a sampled score. The published scores have none."""
    curves: dict[str, Sequence[Curve]] = field(default_factory=dict)
    """By task, each seed's learning curve."""

    @property
    def seeds(self) -> list[int]:
        """Each number of seeds that it has on some task, from the least."""
        return sorted(set(map(len, self.scores.values())))

    def overall(self, tasks: Sequence[str]) -> Estimate | None:
        """Return its score over these tasks, if it has equally many seeds on them all."""
        if self.scores.keys() != set(tasks) or len(self.seeds) > 1:
            return None
        return stratified_estimate([self.scores[task] for task in tasks])


def rows_by_track(summary: Summary, names: Sequence[str] = ()) -> dict[str, list[Row]]:
    """Return each track's rows, group by group. Any `names` choose the agents and their order."""
    by_track = {track: _all_rows(summary, track) for track in summary.tracks}
    known = list(dict.fromkeys(row.name for row in chain(*by_track.values())))
    chosen = [one_of("row", name, known) for name in names]
    for track, rows in by_track.items():
        if chosen:
            rows = [row for name in dict.fromkeys(chosen) for row in rows if row.name == name]
        by_track[track] = [row for group in Group for row in rows if row.group is group]
    return {track: rows for track, rows in by_track.items() if rows}


def _all_rows(summary: Summary, track: str) -> list[Row]:
    """Return the benchmark's own agents, and then the published ones that it is compared with."""
    own = {agent: _own_row(summary, track, agent) for agent in summary.agents}
    published: dict[tuple[str, int | None], Row] = {}
    for comparison in comparisons(summary):
        if comparison.track != track:
            continue
        for entrant in comparison.published + comparison.other_budgets:
            name = entrant.name
            if name in summary.rules and own[name].scores.keys() >= set(comparison.tasks):
                continue  # this rule was run here too, and would only be repeated
            blank = Row(name, entrant.group, entrant.steps, entrant.replays, is_published=True)
            row = published.setdefault((name, entrant.steps), blank)
            row.scores.update(zip(comparison.tasks, entrant.scores, strict=True))
            row.curves.update(zip(comparison.tasks, entrant.curves, strict=True))
    return [*own.values(), *published.values()]


def _own_row(summary: Summary, track: str, agent: str) -> Row:
    row = Row(
        agent,
        Group.LEARNERS if agent in summary.learners else Group.PLANNERS,
        summary.steps_of(track, agent),
        replays=agent in summary.replaying,
        is_over_budget=summary.is_over_budget(track, agent),
    )
    for task in summary.tasks:
        cell = summary.cell(track, task, agent)
        if cell.is_whole:
            row.scores[task] = cell.scores
            row.stderrs[task] = cell.score_stderr
            row.curves[task] = list(map(scored_curve, cell.runs))
    return row
