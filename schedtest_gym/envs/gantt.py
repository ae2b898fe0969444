"""Gantt charts and the ratio axis, drawn without pyplot and its global state."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.schedule import Activity
from schedtest_gym.problems.state import Action, State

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


def pixels(instance: Instance, state: State, schedule: Sequence[Activity]) -> NDArray[np.uint8]:
    """One 800 × 400 frame of an episode."""
    figure = Figure(figsize=(8, 4), dpi=100)
    gantt, ratios = figure.subplots(2, gridspec_kw={"hspace": 0.7, "top": 0.86, "bottom": 0.14})
    draw_gantt(gantt, [("server", schedule)])
    # A scale that is set in advance keeps the frames of a video steady.
    expected = instance.jobs * (instance.mean_time + instance.mean_test_time)
    gantt.set_xlim(0, max(1.25 * expected, schedule[-1].end if schedule else 0.0) or 1.0)
    _draw_ratio_axis(ratios, instance, state)
    figure.legend(handles=action_legend(), loc="upper center", ncols=3, frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
