"""A benchmark's agents beside the published ones, task by task: a LaTeX table and a PDF figure."""

import io
import math
import re
import unicodedata
from collections.abc import Sequence
from statistics import fmean, median
from textwrap import wrap
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from baselines.benchmark.execution import as_number
from baselines.benchmark.plan import track_in_words
from baselines.report.published import comparisons
from baselines.report.style import brief, look, styled
from baselines.report.summary import LEEWAY, Curve, Summary, scored_curve
from schedtest_gym.envs.charts import add_legend
from schedtest_gym.envs.fonts import choose_fonts

_ESCAPES = {each: f"\\{each}" for each in "&%$#_{}"} | {"[": "{[}", "]": "{]}", "*": "{*}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\`{}"}
_TASKS_ACROSS = 4
_MOST_PANELS = 48
_FLOOR = -0.1


class Row(NamedTuple):
    """An agent's mean score and its curves, on each task that it has all its runs on."""

    name: str
    is_published: bool
    replays: bool
    scores: dict[str, float]
    curves: dict[str, Sequence[Curve]]
    is_over_budget: bool = False


def rows_of(summary: Summary, track: str) -> list[Row]:
    """The benchmark's own agents, and then the published ones that it is compared with."""
    rows = []
    published = dict[str, Row]()
    for agent in summary.agents:
        is_over = summary.is_over_budget(track, agent)
        row = Row(agent, False, agent in summary.replaying, {}, {}, is_over)
        rows.append(row)
        for task in summary.tasks:
            cell = summary.cell(track, task, agent)
            if cell.is_whole:
                row.scores[task] = cell.score
                row.curves[task] = list(map(scored_curve, cell.runs))
    for each in (x for x in comparisons(summary) if x.track == track):
        for entrant in (x for x in each.ranking if x.is_published):
            blank = Row(entrant.name, True, entrant.replays, {}, {})
            row = published.setdefault(entrant.name, blank)
            row.scores.update(zip(each.tasks, map(fmean, entrant.scores), strict=True))
            row.curves.update(zip(each.tasks, entrant.curves, strict=True))
    return [*rows, *published.values()]


def _as_text(name: str) -> str:
    """A name that any LaTeX sets as it is. Accents are dropped, and other scripts given by code."""
    letters = (x for x in unicodedata.normalize("NFKD", name) if not unicodedata.combining(x))
    text = "".join(_ESCAPES.get(x, x if " " <= x <= "~" else f"U+{ord(x):04X}") for x in letters)
    return re.sub("-(?=-)", "-{}", text)  # or two hyphens would become a dash


def _figure(summary: Summary, score: float | None) -> str:
    return "--" if score is None else summary.shown(score, "z.3f").replace("-", "$-$")


def as_latex(summary: Summary) -> str:
    """A `tabular` for each track and each few tasks, which needs no package."""
    lines = ["% Mean scores over the seeds. A * marks an agent that went over its budget."]
    lines += ["% A dagger marks one that replayed jobs in training."]
    lines += [f"% {_as_text(caveat)}" for caveat in summary.caveats]
    lines += dict.fromkeys(f"% {x.budgets}" for x in comparisons(summary) if x.budgets)
    for track in summary.tracks:
        rows = rows_of(summary, track)
        for first in range(0, len(summary.tasks), _TASKS_ACROSS):
            tasks = summary.tasks[first : first + _TASKS_ACROSS]
            table = [[track_in_words(track).capitalize(), *map(_as_text, tasks)]]
            for row in rows:
                mark = " (published)" if row.is_published else "*" if row.is_over_budget else ""
                mark += r"$^\dagger$" if row.replays else ""
                figures = (_figure(summary, row.scores.get(task)) for task in tasks)
                table.append([_as_text(row.name) + mark, *figures])
            head, *body = (" & ".join(cells) + r" \\" for cells in table)
            lines += ["", rf"\begin{{tabular}}{{l{'r' * len(tasks)}}}", r"\hline", head, r"\hline"]
            lines += [*body, r"\hline", r"\end{tabular}"]
    return "\n".join(lines) + "\n"


def median_curve(curves: Sequence[Curve]) -> tuple[list[float], list[float]]:
    """At each point, the median over the seeds of the steps and of the score."""
    points = list(zip(*filter(None, curves), strict=False))
    steps = [median(steps for steps, _ in seeds) for seeds in points]
    return steps, [median(as_number(score) for _, score in seeds) for seeds in points]


def _draw_task(axes: Axes, end: int, task: str, rows: list[Row], looks: list[str]) -> None:
    rows = [row for row in rows if task in row.scores]
    for place, row in enumerate(rows):
        # A published agent may have had far more steps, and would squeeze the other curves.
        curves = [[x for x in each if x[0] <= LEEWAY * end] for each in row.curves[task]]
        steps, scores = median_curve(curves)
        style = look(looks.index(_label(row)))
        line = "--" if row.is_published else "-"
        axes.plot(steps, np.maximum(scores, _FLOOR), line, color=style["color"], linewidth=1.1)
        fill = "white" if row.is_published else style["color"]
        where = end * (1.06 + 0.3 * place / len(rows)), max(row.scores[task], _FLOOR)
        axes.plot(*where, markersize=4, markerfacecolor=fill, **style)
    axes.set(xlim=(0, 1.4 * end), ylim=(_FLOOR - 0.05, 1.06))
    axes.set_xticks([x for x in MaxNLocator(3).tick_values(0, end) if x <= end])
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _label(row: Row) -> str:
    return f"{brief(row.name)} (published)" if row.is_published else brief(row.name)


def as_pdf(summary: Summary) -> bytes:
    """A panel for each task and track: learning curves, and then each agent's final score."""
    panels = [(x, y) for x in summary.tracks for y in summary.tasks][:_MOST_PANELS]
    by_track = {track: rows_of(summary, track) for track in summary.tracks}
    rows = {_label(row): row for each in by_track.values() for row in each}
    columns = min(len(panels), 3)
    data = io.BytesIO()
    height = 0.6 + 0.2 * math.ceil(len(rows) / 3) + 2.0 * math.ceil(len(panels) / columns)
    with styled():
        figure = Figure(figsize=(7, height))
        handles = []
        for number, (track, task) in enumerate(panels, 1):
            axes = figure.add_subplot(math.ceil(len(panels) / columns), columns, number)
            _draw_task(axes, summary.manifest["steps"], task, by_track[track], list(rows))
            axes.set_title("\n".join([brief(task, 18), *wrap(track_in_words(track), 26)]))
        for index, row in enumerate(rows.values()):
            fill = "white" if row.is_published else look(index)["color"]
            handles.append(Line2D([], [], linewidth=0, markerfacecolor=fill, **look(index)))
        add_legend(figure, handles, 3, labels=list(rows), loc="outside upper center")
        figure.supxlabel(
            "environment steps (the median over the seeds), and then the mean final scores", size=9
        )
        figure.supylabel(f"score (any under {_FLOOR} is drawn there)", size=9)
        choose_fonts(figure)
        figure.savefig(data, format="pdf", metadata={"CreationDate": None})
    return data.getvalue()
