"""The figure for a paper, `scores.pdf`: learning curves and final scores, task by task.

It has only learners with the benchmark's own *budget*, the environment steps of one run. A
learner's schedules are spread over its whole run, so the start of a longer run is not a shorter
one. A *track* is the reward that learners train on. docs/glossary.md explains task and score.
"""

import io
import math
from collections.abc import Mapping, Sequence
from itertools import chain
from textwrap import fill
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator

from baselines.benchmark.plan import track_in_words
from baselines.report.curves import draw_curve, draw_floor, draw_scores
from baselines.report.published import Group
from baselines.report.rows import Row
from baselines.report.style import LOWEST_SCORE, agent_look, styled
from baselines.report.summary import Summary
from schedtest_gym.envs.charts import add_legend
from schedtest_gym.envs.fonts import brief

_MOST_PANELS = 48
_ACROSS = 2  # panels side by side
_WIDTH = 7.0  # inches, which is about that of a page's text
_PANEL_HEIGHT = 2.0
_TITLE_WIDTH = 44  # characters
_CAPTION_WIDTH = 115
_CURVES_WIDTH = 11  # in units of the room that one final score takes
_LEAST_STRIP_WIDTH = 3  # in the same units, for the strip's label
_STRIPS = {Group.LEARNERS: "final", Group.PLANNERS: "no\ntraining"}


def _label(row: Row) -> str:
    """Return a row's name in the legend, with what a reader needs to compare it."""
    remarks = ["published"] if row.is_published and row.steps else []
    if row.steps and row.seeds:
        remarks.append(f"{'/'.join(map(str, row.seeds))} seed{'s' * (row.seeds != [1])}")
    if row.is_over_budget:
        remarks.append("over budget")
    if row.replays:
        remarks.append("replays jobs")
    return brief(row.name) + (f" ({', '.join(remarks)})" if remarks else "")


def _style(summary: Summary, row: Row) -> dict[str, Any]:
    style = agent_look(row.name, summary.agents) | {"markersize": 4, "markeredgewidth": 0.8}
    if row.is_published:
        style["markerfacecolor"] = "white"
    return style


def _draw_curves(axes: Axes, summary: Summary, task: str, rows: Sequence[Row]) -> None:
    with_curves = [row for row in rows if any(row.curves.get(task, []))]
    for lane, row in reversed(list(enumerate(with_curves))):  # so that the first is on top
        draw_curve(axes, row.curves[task], _style(summary, row), lane)
    budget = max(row.steps or 0 for row in rows)
    axes.set_xlim(-0.04 * budget, 1.05 * max(budget, axes.dataLim.x1))
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("environment steps", size=8)


def _draw_strip(axes: Axes, summary: Summary, task: str, rows: Sequence[Row]) -> None:
    """Draw the final scores of one group's agents side by side."""
    for place, row in enumerate(rows):
        if task not in row.scores:
            continue
        scores = row.scores[task]
        if len(scores) == 1:  # these two have the same mean, and their range is its error
            stderr = row.stderrs.get(task, 0.0)
            scores = [scores[0] - stderr, scores[0] + stderr]
        draw_scores(axes, [(place, scores)], _style(summary, row))
    axes.set(xlim=(-0.8, len(rows) - 0.2), facecolor="#F3F4F6")
    axes.set_xticks([(len(rows) - 1) / 2], [_STRIPS[rows[0].group]])
    axes.tick_params(axis="x", length=0)


def _draw_panel(place: Any, summary: Summary, task: str, rows: list[Row]) -> Axes:
    """Draw a task's curves, and to their right a strip for each group. Return the first axes."""
    groups = [[row for row in rows if row.group is group] for group in _STRIPS]
    parts = [(_draw_strip, group, max(len(group), _LEAST_STRIP_WIDTH)) for group in groups if group]
    learners = groups[0]
    lanes = sum(any(row.curves.get(task, [])) for row in learners)
    if lanes:
        parts.insert(0, (_draw_curves, learners, _CURVES_WIDTH))
    grid = place.subgridspec(1, len(parts), width_ratios=[width for *_, width in parts], wspace=0)
    all_axes = grid.subplots(sharey=True, squeeze=False)[0]
    for axes, (draw, members, _) in zip(all_axes, parts, strict=True):
        draw(axes, summary, task, members)
        axes.grid(axis="y", color="#E5E7EB", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=8)
    first, *others = all_axes
    for axes in others:
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
    highest = max(1, *(axes.dataLim.y1 for axes in all_axes))  # a sampled score may be over 1
    for axes in all_axes:
        draw_floor(axes, max(lanes, 1), highest)
    first.set_ylabel("score", size=8)
    return first


def _title(task: str, track: str, rows: Sequence[Row]) -> str:
    """Name a panel's task, and what its learners trained on."""
    words = [brief(task)]
    budgets = [row.steps for row in rows if row.steps and task in row.scores]
    if budgets:
        words.append(track_in_words(track))
    if len(set(budgets)) == 1:  # otherwise one went over, which the legend tells
        words.append(f"{budgets[0]:,} steps")
    return fill(", ".join(words), _TITLE_WIDTH)


def paper_figure(summary: Summary, by_track: Mapping[str, Sequence[Row]]) -> Figure:
    """Draw a panel for each task and track."""
    drawn = {
        track: [row for row in rows if row.group in _STRIPS and row.scores]
        for track, rows in by_track.items()
    }
    all_panels = [(track, task) for track in drawn if drawn[track] for task in summary.tasks]
    panels = all_panels[:_MOST_PANELS]
    styles = {_label(row): _style(summary, row) for row in chain(*drawn.values())}
    across = min(len(panels), _ACROSS) or 1
    down = math.ceil(len(panels) / across) or 1
    legend_height = 0.18 * math.ceil(len(styles) / 3)
    figure = Figure(figsize=(_WIDTH, 0.6 + legend_height + _PANEL_HEIGHT * down))
    grid = figure.add_gridspec(down, across)
    for index, (track, task) in enumerate(panels):
        axes = _draw_panel(grid[index], summary, task, drawn[track])
        title = _title(task, track, drawn[track])
        # The title runs on over the strips, so the layout makes room only for a blank as tall.
        axes.set_title(title, loc="left", size=9).set_in_layout(False)
        axes.set_title(" " + "\n " * title.count("\n"), size=9)
    if styles:
        handles = [Line2D([], [], linewidth=0, **style) for style in styles.values()]
        add_legend(figure, handles, ncols=3, labels=list(styles), fontsize=8, columnspacing=1)
    caption = (
        "Each point was measured: the mean over the seeds with their range, or faintly one seed "
        "where their steps differ. A single run's final score has its standard error. An "
        f"arrowhead marks a score under −{-LOWEST_SCORE}, or an unstable policy."
    )
    if any(row.group is Group.OTHER_BUDGET for row in chain(*by_track.values())):
        caption += " Learners with another budget are left out."
    if len(panels) < len(all_panels):
        caption += f" These are the first {len(panels)} of {len(all_panels)} panels."
    figure.supxlabel(fill(caption, _CAPTION_WIDTH), size=8)
    return figure


@styled()
def as_pdf(summary: Summary, by_track: Mapping[str, Sequence[Row]]) -> bytes:
    """Return `paper_figure` as a PDF."""
    data = io.BytesIO()
    paper_figure(summary, by_track).savefig(data, format="pdf", metadata={"CreationDate": None})
    return data.getvalue()
