"""Pictures of the published scores and learning curves."""

import math
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from baselines.benchmark.plan import TRACKS
from baselines.report.curves import draw_curve, draw_floor
from baselines.report.overview import overview
from baselines.report.published import LONG, load_published
from baselines.report.style import LOWEST_SCORE, PALETTE, agent_look, picture
from baselines.report.summary import Summary
from manual import scores
from schedtest_gym import SUITES
from schedtest_gym.envs import charts

_RULE = "#C9CED6"
_BRACKETED = {"larger-workloads"}.union(
    *(SUITES[suite] for suite in ("large", "streams", "days", "features"))
)
_HIGHEST = 1.15  # a learner may pass 1 where that is the tuned rule
_PLANNERS = "lagrangian", "solver"
_PANELS = {
    "workloads": ("Up to 25 jobs", "optimal"),
    "large": ("210 to 2,000 jobs", "the bound"),
    "streams": ("Queues that never end", "the bound"),
}


def of_suite(suite: str) -> bytes:
    """The picture that a benchmark's report begins with, for all the runs at the usual budget."""
    published = load_published(suite)
    tasks = SUITES[suite]
    records = []
    for track, by_agent in published["scores"].items():
        for agent, by_task in by_agent.items():
            for name, task in tasks.items():
                run = {"task": name, "agent": agent, "track": track, "error": None}
                run["evaluation"] = {"is_wide": False} if name in _BRACKETED else {}
                if scores.is_by_rule(task):
                    run["evaluation"] = {"savings": {}}
                records += [run | {"score": each} for each in by_task.get(task.env_id, ())]
    manifest = {"steps": published["steps"], "tasks": tasks, "agents": {}}
    summary = Summary(manifest, records)
    return overview(summary, summary.tracks)


@picture
def headline() -> Figure:
    """How far the best rule of thumb and the best learner are from the optimum, on each task."""
    figure = Figure(figsize=(4.8, 6.6))
    panels = figure.subplots(len(_PANELS), height_ratios=[len(SUITES[x]) for x in _PANELS])
    learner: dict[str, Any] = {"color": PALETTE[0], "marker": "o", "linewidth": 0}
    planner: dict[str, Any] = {"color": PALETTE[1], "marker": "D", "markersize": 4, "linewidth": 0}
    for axes, (suite, (title, top)) in zip(panels, _PANELS.items(), strict=True):
        for name, task in SUITES[suite].items():
            rules = {x: fmean(y) for x, y in scores.scores_of(suite, "", task).items()}
            simple = (score for rule, score in rules.items() if rule not in _PLANNERS)
            axes.barh(name, max(simple), 0.7, color=_RULE)
            best = scores.best_learner(suite, task)[0]
            style = learner if best >= 0 else learner | {"marker": "<"}
            axes.plot([max(best, 0.0)], [name], clip_on=False, zorder=3, **style)
            for each in rules.keys() & _PLANNERS:
                axes.plot([rules[each]], [name], clip_on=False, zorder=4, **planner)
        axes.axvline(1, color=charts.INK, linewidth=1)
        axes.axvline(scores.SOLVED, color=charts.INK, linewidth=0.8, linestyle=":")
        axes.set_xticks([0, 0.5, 1], ["0: never testing", "0.5", f"1: {top}"])
        axes.set(xlim=(0, 1.02), ylim=(len(SUITES[suite]) - 0.4, -0.6))
        axes.set_title(title, loc="left")
        axes.tick_params(left=False)
    axes.set_xlabel(f"score (the dotted line is {scores.SOLVED}; ◂ is under 0)")
    handles = Patch(color=_RULE), Line2D([], [], **learner), Line2D([], [], **planner)
    labels = "best simple rule", "best learner", "our planner"
    place: dict[str, Any] = {"ncols": 3, "columnspacing": 1, "handlelength": 1, "fontsize": 8.5}
    figure.legend(handles, labels, loc="outside upper center", **place)
    return figure


@picture
def curves() -> Figure:
    """On each task, the curves of each learner that has any, with the marginal reward."""
    found: dict[str, dict[str, Any]] = {}
    for suite, tasks in SUITES.items():
        for source in (suite, LONG):
            for agent, by_task in load_published(source)["curves"].get(TRACKS[0], {}).items():
                for name in (x for x, task in tasks.items() if task.env_id in by_task):
                    seeds = by_task[tasks[name].env_id]
                    # The first point is at 0 steps, which a logarithmic axis cannot show.
                    found.setdefault(name, {})[agent] = [curve[1:] for curve in seeds]
    rows = math.ceil(len(found) / 4)
    figure = Figure(figsize=(7.6, 0.7 + 1.15 * rows))
    panels = figure.subplots(rows, 4, sharex=True, sharey=True, squeeze=False).ravel()
    agents = sorted({agent for each in found.values() for agent in each})
    styles = {agent: agent_look(agent, agents) for agent in agents}
    for axes, (name, by_agent) in zip(panels, found.items(), strict=False):
        axes.set_xscale("log")
        for lane, (agent, seeds) in enumerate(by_agent.items()):
            draw_curve(axes, seeds, styles[agent] | {"markeredgewidth": 0.5}, lane)
        axes.axhline(scores.SOLVED, color=charts.INK, linewidth=0.6, linestyle=":")
        draw_floor(axes, max(map(len, found.values())), _HIGHEST)
        axes.set_title(name, size=9)
    panels[0].set_xticks([1e5, 1e6, 1e7], ["100k", "1M", "10M"])
    panels[0].xaxis.set_minor_locator(NullLocator())
    for axes in panels[len(found) - 4 : len(found)]:  # the lowest of each column
        axes.tick_params(labelbottom=True)
    for axes in panels[len(found) :]:
        axes.remove()
    handles = [Line2D([], [], linewidth=0, markersize=4, **style) for style in styles.values()]
    figure.legend(handles, agents, loc="outside upper center", ncols=len(agents))
    figure.supxlabel("environment steps", size=9)
    figure.supylabel(
        f"score: the mean and range of the seeds, or faintly one seed (▾ is under {LOWEST_SCORE})",
        size=9,
    )
    return figure


@picture
def budgets() -> Figure:
    """On each task of `features`, each learner's score against its budget, and two references."""
    tasks = SUITES["features"]
    figure = Figure(figsize=(7.6, 3.1))
    panels = figure.subplots(1, len(tasks), sharex=True, sharey=True)
    references = {"lagrangian": ("price policy", "--"), "featureless": ("featureless", ":")}
    for axes, (name, task) in zip(panels, tasks.items(), strict=True):
        found = scores.by_budget(task)
        for agent, by_steps in found.items():
            look = agent_look(agent, list(found))
            seeds = list(by_steps.values())
            means = list(map(fmean, seeds))
            axes.plot(list(by_steps), means, linewidth=0, markersize=5, label=agent, **look)
            ends = list(map(min, seeds)), list(map(max, seeds))
            axes.vlines(list(by_steps), *ends, color=look["color"], linewidth=1)
        rules = scores.scores_of("features", "", task)
        for rule, (label, dashes) in references.items():
            axes.axhline(rules[rule][0], color=charts.INK, linewidth=0.8, ls=dashes, label=label)
        axes.set_xscale("log")
        axes.set_title(name, size=9)
    panels[0].set_yscale("symlog", linthresh=1, linscale=1)
    panels[0].set_yticks([-10, -3, -1, 0, 0.5, 1], ["−10", "−3", "−1", "0", "0.5", "1"])
    panels[0].set_xticks([1e3, 1e4, 1e5, 1e6], ["1k", "10k", "100k", "1M"])
    panels[0].minorticks_off()
    panels[0].set_ylabel("score (squeezed under −1)", size=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel(
        "environment steps; each mark is the mean of the seeds, on their range", size=9
    )
    return figure
