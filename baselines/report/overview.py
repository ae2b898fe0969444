"""The picture that a benchmark's page begins with: each agent's score on each task.

A *track* is the reward that learners train on. A *cell* is one agent's runs on one task and track.
A *rule* is a built-in agent that does not learn. docs/glossary.md explains score and
bracket.
"""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from baselines.benchmark.plan import track_in_words
from baselines.report.style import LOWEST_SCORE, NARROW, agent_look, picture
from baselines.report.summary import Cell, Summary
from schedtest_gym.envs.charts import add_legend
from schedtest_gym.envs.fonts import brief

_RULE_COLOUR = "#D9DDE3"


@picture
def overview(summary: Summary, tracks: list[str]) -> Figure:
    """Draw each agent's scores over a bar for the best rule, with a panel for each track.

    If there are only rules, they are drawn as the other agents would be.
    """
    others = [agent for agent in summary.agents if agent not in summary.rules]
    agents = others or summary.rules
    rules = summary.rules if others else []
    styles = {agent: agent_look(agent, summary.agents) for agent in agents}
    is_narrow = len(tracks) == 1
    columns = 2 if is_narrow else 6
    legend_height = 0.18 * ((len(agents) + 1) // columns)
    row_height = max(0.42, 0.09 * len(agents))
    width = NARROW if is_narrow else 4.5 * len(tracks)
    figure = Figure(figsize=(width, 1.3 + legend_height + row_height * len(summary.tasks)))
    panels = figure.subplots(1, len(tracks), sharey=True, squeeze=False)[0]
    caption = ["score: the mean and the range over seeds"]
    for axes, track in zip(panels, tracks, strict=True):
        for row, task in enumerate(summary.tasks):
            if row % 2 == 0:
                axes.axhspan(row - 0.5, row + 0.5, color="#F7F8F9", zorder=0)
            scores = [cell.score for cell in summary.cells(track, task, rules).values()]
            if scores:
                best = max(*scores, LOWEST_SCORE)
                axes.barh(row, best, height=0.84, color=_RULE_COLOUR, zorder=0.5)
                axes.plot([best, best], [row - 0.4, row + 0.4], color="#6B7280", linewidth=1.5)
            for agent, cell in summary.cells(track, task, agents).items():
                index = agents.index(agent)
                offset = 0.8 * ((index + 0.5) / len(agents) - 0.5)
                caption += _draw_cell(axes, cell, row + offset, styles[agent])
        _label_panel(axes, summary, track)
    handles: list[Artist] = [Line2D([], [], linewidth=1, **style) for style in styles.values()]
    labels = list(map(brief, agents))
    if rules:
        handles.insert(0, Patch(color=_RULE_COLOUR))
        labels.insert(
            0, "the best rule or generalist" if "generalist" in rules else "the best rule"
        )
    add_legend(figure, handles, columns, labels=labels, columnspacing=1)
    separator = "\n" if is_narrow else "; "
    figure.supxlabel(separator.join(dict.fromkeys(caption)), size=9)
    return figure


def _label_panel(axes: Axes, summary: Summary, track: str) -> None:
    tasks = summary.tasks
    tops = {
        "optimal": len(summary.bracketed) + len(summary.by_rule) < len(tasks),
        "the bound": summary.bracketed,
        "the tuned rule": summary.by_rule,
    }
    top_score = ",\nor ".join(name for name, is_used in tops.items() if is_used)
    cells = (summary.cells(track, task, summary.agents).values() for task in summary.by_rule)
    highest = max([1.0, *(max(cell.scores) for each in cells for cell in each)])
    for score in (0, 1):
        axes.axvline(score, color="#888888", linewidth=0.7, zorder=1)
    axes.set_xticks(
        [0, 0.5, 1], ["0\nnever test", "0.5", f"1\n{top_score.replace('or the', 'or')}"]
    )
    axes.set_title(fill(track_in_words(track), 26))
    axes.set(xlim=(LOWEST_SCORE - 0.03, highest + 0.05), ylim=(len(tasks) - 0.5, -0.5))
    axes.set_yticks(range(len(tasks)), map(brief, tasks))
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)


def _draw_cell(axes: Axes, cell: Cell, height: float, style: dict[str, Any]) -> list[str]:
    """Draw the mean and range of one agent. Return a remark on any odd marker."""
    style = dict(style)
    remarks = []
    span = np.maximum([min(cell.scores), max(cell.scores)], LOWEST_SCORE)
    axes.plot(span, [height, height], color=style["color"], linewidth=1)
    if min(cell.scores) < LOWEST_SCORE:
        remarks.append(f"an arrowhead is under {LOWEST_SCORE}, or unstable")
        if cell.score < LOWEST_SCORE:
            style["marker"] = "<"
        else:  # only some seeds are, and the range gets an open arrowhead
            axes.plot(LOWEST_SCORE, height, color=style["color"], marker="3")
    if not cell.is_whole or cell.over_budget:
        style["markerfacecolor"] = "white"
        remarks.append("hollow: lacks runs, or is over budget")
    axes.plot(max(cell.score, LOWEST_SCORE), height, markersize=4.5, **style)
    return remarks
