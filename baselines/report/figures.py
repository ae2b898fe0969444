"""The pictures on a benchmark's page: those of one task, and the profiles of a ranking.

Each is narrow, so that a phone can show it. A `Cell` is one agent's runs on one task, and a run's
`portrait` is the data that it saved for these pictures. A *profile* is the share of an agent's runs
that score above each value. docs/glossary.md explains task, regret, score, loss and family.
"""

import math
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator, NullFormatter

from baselines.report.curves import Point, measured_points
from baselines.report.published import Comparison
from baselines.report.statistics import performance_profile
from baselines.report.style import LOWEST_SCORE, NARROW, agent_look, picture
from baselines.report.summary import Cell
from schedtest_gym import Action
from schedtest_gym.base.types import Floats
from schedtest_gym.envs import charts
from schedtest_gym.envs.fonts import brief

_LOW_JOB_COLOUR = "#7F3FBF"
_ACTION_LABELS = {
    Action.TEST: "test",
    Action.PROCESS_UNKNOWN: "process an untested job",
    Action.PROCESS_KNOWN: "process a tested job",
}
_MOST_PUBLISHED = 5  # agents in one picture of profiles


def _with_legend(figure: Figure, handles: dict[str, Any]) -> Figure:
    """Return the figure, made taller by a legend of two columns with these labels and handles."""
    figure.set_figheight(figure.get_figheight() + 0.19 * math.ceil(len(handles) / 2))
    charts.add_legend(
        figure,
        list(handles.values()),
        ncols=2,
        labels=list(handles),
        columnspacing=1,
        handlelength=1.6,
    )
    return figure


def _regret_at(point: dict[str, Any]) -> float:
    """Return the regret at a point of a learning curve. It is infinite for an unstable policy."""
    return np.inf if point["regret"] is None else max(point["regret"], 0)


def _draw_regrets(axes: Axes, points: list[Point], style: dict[str, Any]) -> Line2D:
    """Draw each point's mean and range, and return a handle for the legend."""
    colour = style["color"]
    stable = [(steps, regrets) for steps, regrets in points if max(regrets) < np.inf]
    unstable = [steps for steps, regrets in points if max(regrets) == np.inf]
    top_edge = axes.get_xaxis_transform()
    axes.plot(unstable, [0.98] * len(unstable), "^", color=colour, markersize=4, transform=top_edge)
    places = [steps for steps, _ in stable]
    least = [min(regrets) for _, regrets in stable]
    most = [max(regrets) for _, regrets in stable]
    axes.vlines(places, least, most, color=colour, linewidth=0.8, alpha=0.6)
    means = [fmean(regrets) for _, regrets in stable]
    return axes.plot(places, means, linestyle="none", markersize=3.5, **style)[0]


@picture
def learning_curves(cells: dict[str, Cell], agents: list[str]) -> Figure:
    """Draw the regret that was measured along the way: the mean and the range, and never testing.

    Args:
        agents: All the benchmark's agents, which decide each one's colour.
    """
    figure = Figure(figsize=(NARROW, 2.6))
    axes = figure.subplots()
    handles = {}
    stable_points = []
    for agent, cell in cells.items():
        curves = []
        for run in cell.runs:
            stable_points += [point for point in run["curve"] if point["regret"] is not None]
            curves.append([(point["steps"], _regret_at(point)) for point in run["curve"]])
        points = measured_points(curves)
        if points:
            handles[brief(agent)] = _draw_regrets(axes, points, agent_look(agent, agents))
    # A family's curve is measured on other instances than its final score. So the regret of never
    # testing is worked out from the curve itself.
    worst = max(stable_points, key=lambda point: point["regret"], default=None)
    if worst and (worst["score"] is None or worst["score"] < 1):
        # A score is 1 − regret / (the regret of never testing), which is solved for the latter.
        never = 0.0 if worst["score"] is None else worst["regret"] / (1 - worst["score"])
        handles["never testing"] = axes.axhline(never, color="#6B7280", linestyle="--", linewidth=1)
    linear_below = 10 ** np.floor(np.log10(max(axes.dataLim.y1, 0) or 1.0) - 3)
    axes.set_yscale("symlog", linthresh=linear_below)
    axes.set(xlabel="environment steps", ylabel="regret")
    axes.set_ylim(-0.1 * linear_below, 2 * max(axes.dataLim.y1, linear_below))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    return _with_legend(figure, handles)


def _decisions(cell: Cell) -> Floats:
    """Return five arrays, each with an entry for each decision of the median run.

    They are the number of untested jobs, the saving from one more test, whether the agent tested,
    whether a low job waited, and the loss. A *low* job is so urgent that it should be processed at
    once.
    """
    portrait = cell.median_run["portrait"]
    # A run from an earlier release has `choices` in place of `decisions`, without the last two.
    padded = [[*row, 0, 0] for row in portrait.get("choices", ())]
    return np.array(portrait.get("decisions", padded), dtype=float).reshape(-1, 5).T


def greatest_loss(cells: dict[str, Cell]) -> float:
    """Return the greatest loss of any decision that `choices` shows for these agents."""
    by_agent = map(_decisions, cells.values())
    return max(float(losses.max(initial=0)) for *_, losses in by_agent)


@picture
def choices(agent: str, cell: Cell, greatest: float) -> Figure:
    """Draw an agent's choices to test or to stop, over the optimal boundary.

    A point's area grows with its loss, up to the `greatest`.
    """
    figure = Figure(figsize=(NARROW, 2.6))
    axes = figure.subplots()
    handles = {}
    unknown, gain, tested, low, loss = _decisions(cell)
    tested = tested > 0
    low = low > 0
    sizes = 9 + 130 * loss / (greatest or 1.0)
    for label, is_shown, colour, marker in (
        ("tested", tested & ~low, charts.COLOURS[Action.TEST], "o"),
        ("stopped", ~tested & ~low, charts.INK, "s"),
        ("tested, low job waiting", tested & low, _LOW_JOB_COLOUR, "o"),
        ("stopped, low job waiting", ~tested & low, _LOW_JOB_COLOUR, "s"),
    ):
        if is_shown.any():
            axes.scatter(
                unknown[is_shown],
                gain[is_shown],
                sizes[is_shown],
                color=colour,
                marker=marker,
                alpha=0.55,
                linewidths=0,
            )
            handles[label] = Line2D([], [], linewidth=0, markersize=5, color=colour, marker=marker)
    thresholds = cell.median_run["portrait"]["thresholds"]
    if thresholds:
        jobs = range(1, len(thresholds) + 1)
        handles["test above this line"] = axes.plot(jobs, thresholds, linewidth=1.2)[0]
    axes.set(title=brief(agent, 36), xlabel="unknown jobs, n", ylabel="saving from a test, z")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return _with_legend(figure, handles)


@picture
def schedules(cells: dict[str, Cell]) -> Figure:
    """Draw Gantt charts of the best known policy and of each agent, on the same jobs."""
    best = "best known" if any(cell.is_bracketed for cell in cells.values()) else "oracle"
    rows = [(agent, cell.median_run["portrait"], "schedule") for agent, cell in cells.items()]
    _, first_portrait, _ = rows[0]  # every portrait has the best schedule too
    rows.insert(0, (best, first_portrait, "optimal_schedule"))
    labels = []
    lanes = []
    for name, portrait, key in rows:
        labels.append(f"{brief(name, 14)}\n{portrait[key + '_cost']:,.7g}")
        # An entry starts with (action, job, start, end, weight). A test's weight is None, which
        # becomes NaN.
        lanes.append(np.array([entry[:5] for entry in portrait[key]], dtype=float).T)
    *_, end, heaviest = np.nanmax(np.hstack(lanes), axis=1, initial=0)
    end = end or 1.0
    figure = Figure(figsize=(NARROW, 0.7 + 0.42 * len(rows)))
    axes = figure.subplots()
    for row, (actions, _, starts, ends, weights) in enumerate(lanes):
        colours = np.array([charts.COLOURS[action] for action in actions])
        shares = weights / (heaviest or 1.0)
        charts.draw_bars(
            axes, starts, ends, floors=row + 0.4, weights=shares, colours=colours, span=end
        )
    charts.label_lanes(axes, labels, end)
    axes.set_xlabel("time")
    handles = {
        label: Patch(color=charts.COLOURS[action]) for action, label in _ACTION_LABELS.items()
    }
    return _with_legend(figure, handles)


@picture
def profiles(comparison: Comparison, agents: list[str]) -> Figure:
    """Draw the share of runs above each score: solid for the user's agents, dashed if published."""
    figure = Figure(figsize=(NARROW, 2.6))
    axes = figure.subplots()
    thresholds = np.linspace(LOWEST_SCORE, 1, 441)
    handles = {}
    for entrant in [*comparison.published[:_MOST_PUBLISHED], *comparison.own]:
        shares = performance_profile(entrant.scores, thresholds)
        colour = agent_look(entrant.name, agents)["color"]
        (line,) = axes.step(thresholds, shares, where="post", color=colour)
        if entrant.is_published:
            line.set(linestyle="--", linewidth=1.1)
            handles[f"{brief(entrant.name, 13)} (pub.)"] = line
        else:
            handles[brief(entrant.name)] = line
    axes.set(xlabel="score", ylabel="share of runs above it", ylim=(-0.03, 1.03))
    return _with_legend(figure, handles)
