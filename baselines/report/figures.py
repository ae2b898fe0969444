"""The pictures of one task, and of a ranking. Each is narrow, so that a phone can show it."""

from statistics import median
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, MaxNLocator, NullFormatter

from baselines.report.published import Comparison
from baselines.report.statistics import performance_profile
from baselines.report.style import NARROW, brief, look, picture
from baselines.report.summary import Cell
from schedtest_gym import Action, Activity
from schedtest_gym.base.types import Floats
from schedtest_gym.envs.charts import COLOURS, action_legend, add_legend, draw_gantt

_LOW = "#7F3FBF"


def _with_legend(figure: Figure, handles: dict[str, Any]) -> Figure:
    figure.set_figheight(figure.get_figheight() + 0.19 * -(-len(handles) // 2))
    place: dict[str, Any] = {"loc": "outside upper center", "columnspacing": 1, "handlelength": 1.6}
    add_legend(figure, list(handles.values()), 2, labels=list(handles), **place)
    return figure


def _regret_at(point: dict[str, Any]) -> float:
    return np.inf if point["regret"] is None else max(point["regret"], 0)


@picture
def learning_curves(cells: dict[str, Cell], agents: list[str]) -> Figure:
    """True regret against steps: the median over seeds, each seed faintly, and never testing."""
    figure = Figure(figsize=(NARROW, 2.6))
    axes = figure.subplots()
    handles = {}
    points = [point for cell in cells.values() for run in cell.runs for point in run["curve"]]
    points = [point for point in points if point["regret"] is not None]  # or it was unstable
    for agent, cell in cells.items():
        style = look(agents.index(agent))
        curves = [[(p["steps"], _regret_at(p)) for p in run["curve"]] for run in cell.runs]
        for curve in filter(None, curves):
            axes.plot(*zip(*curve, strict=True), color=style["color"], alpha=0.2, linewidth=0.8)
        middle = [map(median, zip(*each, strict=True)) for each in zip(*curves, strict=False)]
        if middle:
            handles[brief(agent)] = axes.plot(*zip(*middle, strict=True), markersize=3, **style)[0]
    # A family's curve is on other instances than its score, so this comes from the curve itself.
    worst = max(points, key=lambda point: point["regret"], default=None)
    if worst and (worst["score"] is None or worst["score"] < 1):
        never = 0.0 if worst["score"] is None else worst["regret"] / (1 - worst["score"])
        handles["never testing"] = axes.axhline(never, color="#6B7280", linestyle="--", linewidth=1)
    linear_below = 10 ** np.floor(np.log10(max(axes.dataLim.y1, 0) or 1.0) - 3)
    axes.set_yscale("symlog", linthresh=linear_below)
    axes.set(xlabel="environment steps", ylabel="regret")
    axes.set_ylim(-0.1 * linear_below, 2 * max(axes.dataLim.y1, linear_below))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure, handles)


def _decisions(cell: Cell) -> Floats:
    """n, z, whether it tested, whether a low job waited, and the loss. Old runs lack two."""
    data = cell.median_run["portrait"]
    older = [[*row, 0, 0] for row in data.get("choices", ())]
    return np.array(data.get("decisions", older), dtype=float).reshape(-1, 5).T


def greatest_loss(cells: dict[str, Cell]) -> float:
    """That of any decision which `choices` shows for these agents."""
    return max(float(_decisions(cell)[4].max(initial=0)) for cell in cells.values())


@picture
def choices(agent: str, cell: Cell, greatest: float) -> Figure:
    """An agent's choices to test or to stop, sized by their loss, over the optimal boundary."""
    figure = Figure(figsize=(NARROW, 2.6))
    axes = figure.subplots()
    handles = {}
    unknown, gain, tested, low, loss = _decisions(cell)
    sizes = 9 + 130 * loss / (greatest or 1.0)
    for label, shown, colour, marker in (
        ("tested", tested * (1 - low), COLOURS[Action.TEST], "o"),
        ("stopped", (1 - tested) * (1 - low), "#1F2937", "s"),
        ("tested, low job waiting", tested * low, _LOW, "o"),
        ("stopped, low job waiting", (1 - tested) * low, _LOW, "s"),
    ):
        at = shown > 0
        if at.any():
            style: dict[str, Any] = {"color": colour, "marker": marker}
            axes.scatter(unknown[at], gain[at], sizes[at], alpha=0.55, linewidths=0, **style)
            handles[label] = Line2D([], [], linewidth=0, markersize=5, **style)
    thresholds = cell.median_run["portrait"]["thresholds"]
    if thresholds:
        line = axes.plot(range(1, len(thresholds) + 1), thresholds, linewidth=1.2)[0]
        handles["test above this line"] = line
    axes.set(title=brief(agent, 36), xlabel="unknown jobs, n", ylabel="saving from a test, z")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _with_legend(figure, handles)


@picture
def schedules(cells: dict[str, Cell]) -> Figure:
    """Gantt charts of the best known policy and of each agent, on the same jobs."""
    plots = [(agent, cell.median_run["portrait"], "schedule") for agent, cell in cells.items()]
    best = "best known" if any(cell.is_bracketed for cell in cells.values()) else "oracle"
    rows = [
        (
            f"{brief(name, 14)}\n{data[key + '_cost']:,.7g}",
            [Activity(Action(entry[0]), *entry[1:5]) for entry in data[key]],
        )
        for name, data, key in [(best, plots[0][1], "optimal_schedule"), *plots]
    ]
    figure = Figure(figsize=(NARROW, 0.7 + 0.42 * len(rows)))
    draw_gantt(figure.subplots(), rows)
    return _with_legend(figure, {str(each.get_label()): each for each in action_legend()})


@picture
def profiles(comparison: Comparison, agents: list[str]) -> Figure:
    """Performance profiles of the user's agents, and dashed, of the best published ones."""
    figure = Figure(figsize=(NARROW, 2.6))
    thresholds = np.linspace(-0.1, 1, 441)
    axes = figure.subplots()
    handles = {}
    published = [each for each in comparison.ranking if each.is_published][:5]
    for index, each in enumerate([*published, *comparison.own]):
        place = len(agents) + index if each.is_published else agents.index(each.name)
        colour = look(place)["color"]
        style: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1} if each.is_published else {}
        shares = performance_profile(each.scores, thresholds)
        label = f"{brief(each.name, 13)} (pub.)" if each.is_published else brief(each.name)
        handles[label] = axes.step(thresholds, shares, where="post", color=colour, **style)[0]
    axes.set(xlabel="score", ylabel="share of runs above it", ylim=(-0.03, 1.03))
    return _with_legend(figure, handles)
