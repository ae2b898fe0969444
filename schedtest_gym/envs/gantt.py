"""Gantt charts and the waiting jobs, drawn without pyplot and its global state."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from schedtest_gym.core.actions import Action
from schedtest_gym.envs.fonts import choose_fonts, legible
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity, WorkloadState

_BARS = 10

COLOURS = {
    Action.TEST: "#E69F00",
    Action.PROCESS_UNKNOWN: "#999999",
    Action.PROCESS_KNOWN: "#0072B2",
}


def action_legend() -> list[Patch]:
    """Legend handles for the colours of a Gantt chart."""
    return [
        Patch(color=colour, label=action.name.lower().replace("_", " "))
        for action, colour in COLOURS.items()
    ]


def draw_gantt(axes: Axes, schedules: Sequence[tuple[str, Sequence[Activity]]]) -> None:
    """Draw one labelled row for each schedule."""
    for row, (_, schedule) in enumerate(schedules):
        axes.broken_barh(
            [(activity.start, activity.end - activity.start) for activity in schedule],
            (row - 0.35, 0.7),
            facecolors=[COLOURS[activity.action] for activity in schedule],
            edgecolor="white",
            linewidth=0.6 if len(schedule) < 100 else 0.0,
        )
    axes.set_yticks(range(len(schedules)), [label for label, _ in schedules], parse_math=False)
    axes.set(xlabel="time", ylim=(len(schedules) - 0.5, -0.5))
    axes.set_xlim(left=0)
    axes.tick_params(left=False)
    axes.spines[["left", "top", "right"]].set_visible(False)


def _draw_ratio_axis(axes: Axes, instance: Instance, state: State) -> None:
    for ratio, label, side in ((instance.rho_a, "ρa", -1), (instance.rho, "ρ", 1)):
        side *= 1 if instance.rho_a < instance.rho else -1
        axes.axvline(ratio, color="#444444", linestyle=":", linewidth=1)
        axes.annotate(label, (ratio, 0.8), (9 * side, 0), textcoords="offset points", ha="center")
    groups = [(instance.rho, state.unknown, Action.PROCESS_UNKNOWN, 0.3)]
    for ratio, count in Counter(time / weight for time, weight in state.known).items():
        groups.append((ratio, count, Action.PROCESS_KNOWN, -0.4))
    for ratio, count, action, height in groups:
        if count:
            axes.scatter(ratio, height, s=330, color=COLOURS[action], zorder=2, clip_on=False)
            axes.text(ratio, height, str(count), color="white", ha="center", va="center_baseline")
    axes.set_xscale("symlog", linthresh=instance.rho or 1.0)
    axes.set_xlim(0, 1.3 * max(instance.results.ratios[-1], instance.rho_a, instance.rho) or 1.0)
    ticks = sorted({0.0, instance.rho, float(instance.results.ratios[-1])})
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.set(xlabel="waiting jobs by time / weight", ylim=(-1, 1), yticks=[])
    axes.spines[["left", "top", "right"]].set_visible(False)


def _draw_backlog(axes: Axes, workload: Workload, state: WorkloadState) -> None:
    dossiers = workload.dossiers
    shown = sorted(np.argsort(np.negative(state.waiting), stable=True)[:_BARS].tolist())
    kinds = [
        Action.PROCESS_UNKNOWN if each in dossiers.first.values() else Action.PROCESS_KNOWN
        for each in shown
    ]
    counts, colours = [state.waiting[each] for each in shown], [COLOURS[kind] for kind in kinds]
    axes.bar_label(axes.barh(range(len(shown)), counts, color=colours), padding=3, size=8)
    names = [shorten(legible(dossiers.names[each]), 40, placeholder="…") for each in shown]
    axes.set_yticks(range(len(shown)), names, size=8, parse_math=False)
    axes.set(xlim=(0, 1.05 * workload.jobs), ylim=(len(shown) - 0.5, -0.5), xticks=[])
    axes.set_xlabel("; ".join(["waiting jobs", *state.remarks()]))
    axes.spines[["bottom", "top", "right"]].set_visible(False)


def pixels(instance: Instance, state: State, schedule: Sequence[Activity]) -> NDArray[np.uint8]:
    """One 800 × 400 frame of an episode."""
    figure = Figure(figsize=(8, 4), dpi=100)
    gantt, ratios = figure.subplots(2, gridspec_kw={"hspace": 0.7, "top": 0.86, "bottom": 0.14})
    _draw_ratio_axis(ratios, instance, state)
    expected = instance.jobs * (instance.mean_time + instance.mean_test_time)
    return _finished(figure, gantt, schedule, expected)


def workload_pixels(
    workload: Workload, state: WorkloadState, schedule: Sequence[WorkloadActivity]
) -> NDArray[np.uint8]:
    """As `pixels`, with the fullest dossiers in place of the ratio axis."""
    figure = Figure(figsize=(8, 4), dpi=100)
    gantt = figure.add_axes((0.1, 0.72, 0.85, 0.16))
    _draw_backlog(figure.add_axes((0.35, 0.08, 0.6, 0.5)), workload, state)
    each = max(np.dot(group.probs, workload.times) for group in workload.groups)
    busy = workload.jobs * (each + sum(test.time for test in workload.tests))
    coming = workload.arriving / workload.arrivals.rate if workload.arrivals else 0.0
    return _finished(figure, gantt, [Activity(*x[:5]) for x in schedule], max(busy, coming))


def _finished(
    figure: Figure, gantt: Axes, schedule: Sequence[Activity], expected: float
) -> NDArray[np.uint8]:
    draw_gantt(gantt, [("server", schedule)])
    # A scale that is set in advance keeps the frames of a video steady.
    gantt.set_xlim(0, max(1.25 * expected, schedule[-1].end if schedule else 0.0) or 1.0)
    figure.legend(handles=action_legend(), loc="upper center", ncols=3, frameon=False)
    choose_fonts(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
