"""A benchmark's agents beside the published ones, task by task: a LaTeX table and a PDF figure.

The *published* agents are those whose results ship with the package. A *track* is the reward that
learners train on, and an agent *replays* if it trained on the same jobs again and again.
docs/glossary.md explains task and score.
"""

import io
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import chain, product
from statistics import fmean, median
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import track_in_words
from baselines.report.published import comparisons
from baselines.report.style import LOWEST_SCORE, look, styled
from baselines.report.summary import LEEWAY, Curve, Summary, scored_curve
from schedtest_gym.envs.charts import add_legend
from schedtest_gym.envs.fonts import brief

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
}
_TASKS_IN_A_TABLE = 4  # so that it fits a page's width
_MOST_PANELS = 48


class Row(NamedTuple):
    """An agent's mean score and its curves, on each task that it has all its runs on."""

    name: str
    scores: dict[str, float]
    curves: dict[str, Sequence[Curve]]
    replays: bool
    is_published: bool = False
    is_over_budget: bool = False

    @property
    def label(self) -> str:
        """Its name in a legend."""
        return brief(self.name) + (" (published)" if self.is_published else "")


def rows_of(summary: Summary, track: str) -> list[Row]:
    """Return the benchmark's own agents, and then the published ones that it is compared with."""
    rows = []
    for agent in summary.agents:
        is_over_budget = summary.is_over_budget(track, agent)
        row = Row(agent, {}, {}, replays=agent in summary.replaying, is_over_budget=is_over_budget)
        for task in summary.tasks:
            cell = summary.cell(track, task, agent)
            if cell.is_whole:
                row.scores[task] = cell.score
                row.curves[task] = list(map(scored_curve, cell.runs))
        rows.append(row)
    published: dict[str, Row] = {}
    for comparison in comparisons(summary):
        if comparison.track != track:
            continue
        for entrant in comparison.published:
            blank = Row(entrant.name, {}, {}, replays=entrant.replays, is_published=True)
            row = published.setdefault(entrant.name, blank)
            row.scores.update(zip(comparison.tasks, map(fmean, entrant.scores), strict=True))
            row.curves.update(zip(comparison.tasks, entrant.curves, strict=True))
    return [*rows, *published.values()]


def _escaped(name: str) -> str:
    """Return a name that any LaTeX can set: with no accents, and other scripts given by code."""
    text = ""
    for character in unicodedata.normalize("NFKD", name):
        if " " <= character <= "~":
            text += _ESCAPES.get(character, character)
        elif not unicodedata.combining(character):
            text += f"U+{ord(character):04X}"
    return re.sub("-(?=-)", "-{}", text)  # or two hyphens would become a dash


def _latex_row(summary: Summary, row: Row, tasks: list[str]) -> str:
    name = _escaped(row.name)
    if row.is_published:
        name += " (published)"
    if row.is_over_budget:
        name += "*"
    if row.replays:
        name += r"$^\dagger$"
    scores = [
        summary.shown(row.scores[task], "z.3f").replace("-", "$-$") if task in row.scores else "--"
        for task in tasks
    ]
    return " & ".join([name, *scores]) + r" \\"


def as_latex(summary: Summary) -> str:
    """Return a `tabular` for each track and each few tasks, which needs no LaTeX package."""
    lines = [
        "% Mean scores over the seeds. A * marks an agent that went over its budget.",
        "% A dagger marks one that replayed jobs in training.",
    ]
    lines += [f"% {_escaped(caveat)}" for caveat in summary.caveats]
    lines += dict.fromkeys(f"% {each.budgets}" for each in comparisons(summary) if each.budgets)
    for track in summary.tracks:
        rows = rows_of(summary, track)
        for first in range(0, len(summary.tasks), _TASKS_IN_A_TABLE):
            tasks = summary.tasks[first : first + _TASKS_IN_A_TABLE]
            lines += [
                "",
                r"\begin{tabular}{l" + "r" * len(tasks) + "}",
                r"\hline",
                " & ".join([track_in_words(track).capitalize(), *map(_escaped, tasks)]) + r" \\",
                r"\hline",
                *(_latex_row(summary, row, tasks) for row in rows),
                r"\hline",
                r"\end{tabular}",
            ]
    return "\n".join(lines) + "\n"


def median_curve(curves: Sequence[Curve]) -> tuple[list[float], list[float]]:
    """Return the median over the seeds of the steps, and of the value, at each point of a curve."""
    steps = []
    values = []
    for points in zip(*filter(None, curves), strict=False):
        steps.append(median(step for step, _ in points))
        values.append(median(as_number(value) for _, value in points))
    return steps, values


def _draw_task(axes: Axes, budget: int, task: str, rows: list[Row], styles: dict[str, Any]) -> None:
    """Draw each agent's learning curve on a task, and to the right of those its final score."""
    rows = [row for row in rows if task in row.scores]
    for index, row in enumerate(rows):
        # A published agent may have had far more steps, and would squeeze the other curves.
        curves = [_cut(curve, LEEWAY * budget) for curve in row.curves[task]]
        steps, scores = median_curve(curves)
        style = styles[row.label]
        line = "--" if row.is_published else "-"
        axes.plot(
            steps, np.maximum(scores, LOWEST_SCORE), line, color=style["color"], linewidth=1.1
        )
        place = budget * (1.06 + 0.3 * index / len(rows))
        axes.plot(place, max(row.scores[task], LOWEST_SCORE), markersize=4, **style)
    axes.set(xlim=(0, 1.4 * budget), ylim=(LOWEST_SCORE - 0.05, 1.06))
    axes.set_xticks([tick for tick in MaxNLocator(3).tick_values(0, budget) if tick <= budget])
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _cut(curve: Curve, most_steps: float) -> Curve:
    return [(steps, score) for steps, score in curve if steps <= most_steps]


@styled()
def as_pdf(summary: Summary) -> bytes:
    """Draw a panel for each task and track: learning curves, and then each agent's final score."""
    panels = list(product(summary.tracks, summary.tasks))[:_MOST_PANELS]
    by_track = {track: rows_of(summary, track) for track in summary.tracks}
    styles: dict[str, Any] = {}
    for row in chain(*by_track.values()):
        style = styles.setdefault(row.label, look(len(styles)))
        if row.is_published:
            style["markerfacecolor"] = "white"
    across = min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    figure = Figure(figsize=(7, 0.6 + 0.2 * math.ceil(len(styles) / 3) + 2.0 * down))
    for number, (track, task) in enumerate(panels, 1):
        axes = figure.add_subplot(down, across, number)
        _draw_task(axes, summary.manifest["steps"], task, by_track[track], styles)
        axes.set_title(f"{brief(task, 18)}\n{fill(track_in_words(track), 26)}")
    handles = [Line2D([], [], linewidth=0, **style) for style in styles.values()]
    add_legend(figure, handles, ncols=3, labels=list(styles))
    figure.supxlabel(
        "environment steps (the median over the seeds), and then the mean final scores", size=9
    )
    figure.supylabel(f"score (any under {LOWEST_SCORE} is drawn there)", size=9)
    data = io.BytesIO()
    figure.savefig(data, format="pdf", metadata={"CreationDate": None})
    return data.getvalue()
