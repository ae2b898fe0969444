"""The picture of a benchmark's scores: rules of thumb, learners and the optimum."""

from textwrap import fill

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from baselines.benchmark.plan import track_in_words
from baselines.report.style import NARROW, brief, look, picture
from baselines.report.summary import Cell, Summary
from schedtest_gym.envs.charts import add_legend

_FLOOR = -0.1
_RULE = "#D9DDE3"


@picture
def overview(summary: Summary, tracks: list[str]) -> Figure:
    """Each learner's score on each task over the best heuristic's, with the tracks side by side."""
    agents = summary.learners or summary.agents
    tasks = summary.tasks
    rules = summary.heuristics if summary.learners else []
    columns = 2 if len(tracks) == 1 else 6
    row_height = max(0.42, 0.09 * len(agents))
    height = 1.3 + 0.18 * ((len(agents) + 1) // columns) + row_height * len(tasks)
    figure = Figure(figsize=(NARROW if len(tracks) == 1 else 4.5 * len(tracks), height))
    panels = figure.subplots(1, len(tracks), sharey=True, squeeze=False)[0]
    remarks: dict[str, None] = {}
    best_case = {0: "optimal", len(tasks): "the bound"}.get(
        len(summary.bracketed), "optimal,\nor bound"
    )
    for axes, track in zip(panels, tracks, strict=True):
        for row, task in enumerate(tasks):
            if row % 2 == 0:
                axes.axhspan(row - 0.5, row + 0.5, color="#F7F8F9", zorder=0)
            scores = [cell.score for cell in summary.cells(track, task, rules).values()]
            if scores:
                best = max(*scores, _FLOOR)
                axes.barh(row, best, height=0.84, color=_RULE, zorder=0.5)
                axes.plot([best, best], [row - 0.4, row + 0.4], color="#6B7280", linewidth=1.5)
            for agent, cell in summary.cells(track, task, agents).items():
                index = agents.index(agent)
                remarks |= _mark(axes, cell, row + 0.8 * ((index + 0.5) / len(agents) - 0.5), index)
        for score in (0, 1):
            axes.axvline(score, color="#888888", linewidth=0.7, zorder=1)
        axes.set_xticks([0, 0.5, 1], ["0\nnever test", "0.5", f"1\n{best_case}"])
        axes.set_title(fill(track_in_words(track), 26))
        axes.set(xlim=(_FLOOR - 0.03, 1.05), ylim=(len(tasks) - 0.5, -0.5))
        axes.set_yticks(range(len(tasks)), map(brief, tasks))
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
    handles: list[Artist] = [Line2D([], [], linewidth=1, **look(x)) for x in range(len(agents))]
    labels = list(map(brief, agents))
    if rules:
        rival = "the best rule or generalist" if "generalist" in rules else "the best rule"
        handles = [Patch(color=_RULE), *handles]
        labels = [rival, *labels]
    add_legend(figure, handles, columns, labels=labels, loc="outside upper center", columnspacing=1)
    caption = ["score: the mean and the range over seeds", *remarks]
    figure.supxlabel(("\n" if len(tracks) == 1 else "; ").join(caption), size=9)
    return figure


def _mark(axes: Axes, cell: Cell, height: float, index: int) -> dict[str, None]:
    """Draw a cell, and return what its looks mean."""
    style = look(index)
    remarks = []
    span = np.maximum([min(cell.scores), max(cell.scores)], _FLOOR)
    axes.plot(span, [height, height], color=style["color"], linewidth=1)
    if cell.score < _FLOOR:
        style["marker"] = "<"
        remarks.append(f"◂ is under {_FLOOR}")
    if not cell.is_whole or cell.over_budget:
        style["markerfacecolor"] = "white"
        remarks.append("hollow: lacks runs, or is over budget")
    axes.plot(max(cell.score, _FLOOR), height, markersize=4.5, **style)
    return dict.fromkeys(remarks)
