"""The pictures of a benchmark's report."""

from statistics import median

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from baselines.report.style import look, picture
from baselines.report.summary import Cell, Summary
from schedtest_gym import Action, Activity
from schedtest_gym.envs.gantt import COLOURS, action_legend, draw_gantt

_WIDTH = 9.0
_FLOOR = -0.1
_COLUMNS = 4
_RULE = "#D9DDE3"


@picture
def overview(summary: Summary) -> Figure:
    """Each learner's score on each task over the best heuristic's, with the tracks side by side."""
    agents, tasks = summary.learners or summary.agents, summary.tasks
    rules = summary.heuristics if summary.learners else []
    figure = Figure(figsize=(_WIDTH, 1.3 + 0.42 * len(tasks)))
    panels = figure.subplots(1, len(summary.tracks), sharey=True, squeeze=False)[0]
    for axes, track in zip(panels, summary.tracks, strict=True):
        for row, task in enumerate(tasks):
            if row % 2 == 0:
                axes.axhspan(row - 0.5, row + 0.5, color="#F7F8F9", zorder=0)
            if scores := [cell.score for cell in summary.cells(track, task, rules).values()]:
                best = max(*scores, _FLOOR)
                axes.barh(row, best, height=0.84, color=_RULE, zorder=0.5)
                axes.plot([best, best], [row - 0.4, row + 0.4], color="#6B7280", linewidth=1.5)
            for agent, cell in summary.cells(track, task, agents).items():
                index = agents.index(agent)
                height, style = row + 0.8 * ((index + 0.5) / len(agents) - 0.5), look(index)
                span = np.maximum([min(cell.scores), max(cell.scores)], _FLOOR)
                axes.plot(span, [height, height], color=style["color"], linewidth=1)
                style["marker"] = "<" if cell.score < _FLOOR else style["marker"]
                axes.plot(max(cell.score, _FLOOR), height, markersize=4.5, **style)
        for score in (0, 1):
            axes.axvline(score, color="#888888", linewidth=0.7, zorder=1)
        axes.set_xticks(
            [0, 0.25, 0.5, 0.75, 1], ["0\nnever test", "0.25", "0.5", "0.75", "1\noptimal"]
        )
        axes.set(title=f"{track} reward", xlim=(_FLOOR - 0.03, 1.05), ylim=(len(tasks) - 0.5, -0.5))
        axes.set_yticks(range(len(tasks)), tasks)
        axes.tick_params(left=False)
        axes.spines["left"].set_visible(False)
    handles: list[Artist] = [Patch(color=_RULE)] * bool(rules)
    handles += [Line2D([], [], linewidth=1, **look(index)) for index in range(len(agents))]
    labels = ["the best rule of thumb"] * bool(rules) + agents
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 6))
    figure.supxlabel(f"score: the mean and range over seeds (◂ is under {_FLOOR})", size=9)
    return figure


@picture
def learning_curves(cells: dict[str, Cell], agents: list[str]) -> Figure:
    """True regret against steps: the median over seeds, and each seed faintly."""
    figure = Figure(figsize=(_WIDTH, 2.6))
    axes, handles, greatest = figure.subplots(), {}, 0.0
    for agent, cell in cells.items():
        style = look(agents.index(agent))
        curves = [[(p["steps"], max(p["regret"], 0)) for p in run["curve"]] for run in cell.runs]
        for curve in filter(None, curves):
            axes.plot(*zip(*curve, strict=True), color=style["color"], alpha=0.2, linewidth=0.8)
            greatest = max(greatest, *(regret for _, regret in curve))
        middle = [map(median, zip(*points, strict=True)) for points in zip(*curves, strict=False)]
        if middle:
            handles[agent] = axes.plot(*zip(*middle, strict=True), markersize=3, **style)[0]
    linear_below = 10 ** np.floor(np.log10(greatest or 1.0) - 3)
    axes.set_yscale("symlog", linthresh=linear_below)
    axes.set(xlabel="environment steps", ylabel="regret")
    axes.set_ylim(bottom=-0.1 * linear_below)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())
    figure.legend(list(handles.values()), list(handles), loc="outside right upper")
    return figure


@picture
def choices(cells: dict[str, Cell]) -> Figure:
    """Each agent's choices to test or to stop, over the optimal boundary."""
    columns, rows = min(len(cells), _COLUMNS), -(-len(cells) // _COLUMNS)
    figure = Figure(figsize=(_WIDTH, 0.5 + 2.3 * rows))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes in panels[len(cells) :]:
        axes.set_visible(False)
    legend = {}
    for axes, (agent, cell) in zip(panels, cells.items(), strict=False):
        portrait = cell.median_run["portrait"]
        unknown, gain, tested = np.array(portrait["choices"]).reshape(-1, 3).T
        for label, shown, style in (
            (
                "tested",
                tested == 1,
                {"color": COLOURS[Action.TEST], "marker": "o", "linewidths": 0},
            ),
            ("stopped", tested == 0, {"color": "#1F2937", "marker": "x", "linewidths": 0.9}),
        ):
            legend[label] = axes.scatter(unknown[shown], gain[shown], s=14, **style)
        if thresholds := portrait["thresholds"]:
            boundary = axes.plot(range(1, len(thresholds) + 1), thresholds, linewidth=1.2)[0]
            legend["optimal boundary: test above it"] = boundary
        axes.set(title=agent, xlabel="unknown jobs, n")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set_ylabel("saving from a test, z")
    figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=3)
    return figure


@picture
def schedules(cells: dict[str, Cell]) -> Figure:
    """Gantt charts of the oracle and of each agent, on the same jobs."""
    portraits = {agent: cell.median_run["portrait"] for agent, cell in cells.items()}
    named = [("oracle", next(iter(portraits.values()))["optimal_schedule"])]
    named += [(agent, portrait["schedule"]) for agent, portrait in portraits.items()]
    rows = []
    for name, entries in named:
        schedule = [Activity(Action(entry[0]), *entry[1:5]) for entry in entries]
        arrivals = (entry[5] if len(entry) > 5 else 0.0 for entry in entries)
        cost = sum(
            (x.end - came) * (x.weight or 0) for x, came in zip(schedule, arrivals, strict=True)
        )
        rows.append((f"{name}  ({cost:,.7g})", schedule))
    figure = Figure(figsize=(_WIDTH, 0.9 + 0.33 * len(rows)))
    draw_gantt(figure.subplots(), rows)
    figure.legend(handles=action_legend(), loc="outside upper center", ncols=3)
    return figure
