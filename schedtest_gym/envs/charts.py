"""Gantt charts of the server, and the queue over time. They use no pyplot, so no global state."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from schedtest_gym.base.types import Floats
from schedtest_gym.core.actions import Action
from schedtest_gym.core.timeline import Knowledge, Timeline
from schedtest_gym.envs.fonts import brief, choose_fonts
from schedtest_gym.paper.state import Activity

COLOURS = {
    Action.TEST: "#E69F00",
    Action.PROCESS_UNKNOWN: "#A3A9B3",
    Action.PROCESS_KNOWN: "#0072B2",
}
SHADES = (COLOURS[Action.PROCESS_UNKNOWN], "#8CCBF0", COLOURS[Action.PROCESS_KNOWN])
"""The colour of a job, by its `Knowledge`."""
TEST_COLOURS = (COLOURS[Action.TEST], "#D55E00", "#009E73", "#CC79A7")
"""By the number of the test. Any later tests share the last."""
INK = "#1F2937"

_WORDS = ("untested job", "tested, still unsure", "known job")
_MOST_LANES = 10
_TICKS = 6
_LOWEST = 0.3
# of the axis
_THINNEST = 1 / 250
_GAP = 1 / 500


def action_legend() -> list[Patch]:
    """Legend handles for the colours of `draw_gantt`."""
    labels = "test", "process an untested job", "process a tested job"
    return [Patch(color=x, label=label) for x, label in zip(COLOURS.values(), labels, strict=True)]


def timeline_legend(timelines: Sequence[Timeline]) -> list[Patch | Line2D]:
    """Legend handles for what `draw_server` and `draw_queue` show of these timelines."""
    shown = {int(Knowledge.UNTESTED)}
    has_arrivals = False
    for each in timelines:
        shown |= {*each.steps.knowledge.tolist(), *each.jobs.knowledge.tolist()}
        has_arrivals |= bool(each.jobs.arrival.any())
    arrival = Line2D([], [], color=INK, marker="^", markersize=4, linewidth=0, label="arrival")
    handles = legend_of(timelines[0].tests, shown)
    return [*handles, arrival] if has_arrivals else [*handles]


def legend_of(test_names: Sequence[str], knowledge: set[int]) -> list[Patch]:
    """Legend handles for these tests, and for jobs of which this much is known."""
    jobs = [Patch(color=SHADES[each], label=_WORDS[each]) for each in sorted(knowledge)]
    names = [f"test: {brief(name, 12)}" for name in test_names]
    if len(names) > len(TEST_COLOURS):
        names[len(TEST_COLOURS) - 1 :] = ["other tests"]
    labels = ["test"] if len(names) == 1 else names
    tests = [Patch(color=x, label=label) for x, label in zip(TEST_COLOURS, labels, strict=False)]
    return [*tests, *jobs]


def add_legend(figure: Figure, handles: Sequence[Any], ncols: int, **options: Any) -> None:
    """Give a figure a legend of `ncols` columns, or of as many as its names leave room for."""
    for columns in range(ncols, 0, -1):
        legend = figure.legend(handles=handles, ncols=columns, **options)
        for text in legend.texts:
            text.set_parse_math(False)  # the names are users' text
        choose_fonts(figure)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def _draw_bars(
    axes: Axes, spans: Floats, floors: Floats, weights: Floats, colours: Sequence[str], end: float
) -> None:
    """A bar's height grows with its weight. A short one is widened and drawn last, to be seen."""
    start = spans[:, 0]
    length = spans[:, 1] - spans[:, 0]
    in_view = int((start <= start[:1] + end).sum())
    thinnest = end * min(_THINNEST, 0.5 / max(in_view, 1))
    gaps = np.where(length > 3 * end * _THINNEST, end * _GAP, 0.0)
    width = np.maximum(length - gaps, thinnest)
    left = start + (length - width) / 2
    heights = _LOWEST + (1 - _LOWEST) * np.nan_to_num(weights)
    tops = floors - 0.8 * heights
    right = left + width
    corners = np.stack([[left, floors], [left, tops], [right, tops], [right, floors]])
    order = np.argsort(-length, stable=True)
    faces = [colours[each] for each in order]
    bars = corners.transpose(2, 0, 1)[order]
    axes.add_collection(PolyCollection(list(bars), facecolors=faces, linewidths=0, snap=False))


def _frame_lanes(axes: Axes, labels: Sequence[str], end: float) -> None:
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set(xlim=(0, end), ylim=(len(labels) - 0.3, -0.5))
    axes.tick_params(left=False)
    axes.locator_params("x", nbins=_TICKS)
    axes.spines[["left", "top", "right"]].set_visible(False)


def draw_gantt(axes: Axes, schedules: Sequence[tuple[str, Sequence[Activity]]]) -> None:
    """Draw one labelled row for each schedule. A heavier job has a taller bar."""
    drawn = [each for _, schedule in schedules for each in schedule]
    heaviest = max((each.weight or 0 for each in drawn), default=0) or 1.0
    end = max((each.end for each in drawn), default=0) or 1.0
    for row, (_, schedule) in enumerate(schedules):
        spans = np.reshape([(each.start, each.end) for each in schedule], (-1, 2))
        weights = np.array([each.weight or 0 for each in schedule]) / heaviest
        colours = [COLOURS[each.action] for each in schedule]
        _draw_bars(axes, spans, np.full(len(spans), row + 0.4), weights, colours, end)
    _frame_lanes(axes, [label for label, _ in schedules], end)
    axes.set_xlabel("time")


def _groups_per_lane(timeline: Timeline) -> int:
    return -(-len(timeline.groups) // _MOST_LANES)


def lane_names(timeline: Timeline) -> list[str]:
    """One for each group; or where the groups are many, for each run of them."""
    names = [brief(name, 18) for name in timeline.groups]
    size = _groups_per_lane(timeline)
    if size > 1:
        return [f"{name} …" for name in names[::size]]
    return names if len(names) > 1 else ["server"]


def draw_server(axes: Axes, timeline: Timeline, end: float, heaviest: float) -> None:
    """What the server did in one episode, with a lane for each group, and the arrivals."""
    jobs = timeline.jobs
    steps = timeline.steps
    floors = (jobs.group // _groups_per_lane(timeline)).astype(np.float64) + 0.35
    tests = np.take(TEST_COLOURS, steps.test, mode="clip")
    colours = np.where(steps.test < 0, np.take(SHADES, steps.knowledge), tests).tolist()
    spans = np.column_stack([steps.start, steps.end])
    _draw_bars(axes, spans, floors[steps.job], steps.weight / heaviest, colours, end)
    comes = jobs.arrival > 0
    size = 4 if comes.sum() < 100 else 1.5
    axes.plot(jobs.arrival[comes], floors[comes] + 0.12, "^", color=INK, markersize=size, mew=0)
    _frame_lanes(axes, lane_names(timeline), end)


def draw_servers(
    axes: Axes, tasks: Any, colours: Sequence[str], servers: int, span: tuple[float, float]
) -> None:
    """A lane for each server. Each task has a `start`, an `end`, a `server` and a `weight`."""
    spans = np.column_stack([tasks["start"], tasks["end"]])
    length = span[1] - span[0]
    _draw_bars(axes, spans, tasks["server"] + 0.35, tasks["weight"], colours, length)
    is_named = servers <= 2 * _MOST_LANES
    _frame_lanes(axes, [f"server {x + 1}" if is_named else "" for x in range(servers)], span[1])
    axes.set(xlim=span, xlabel="time")


def draw_queue(axes: Axes, timeline: Timeline, end: float, most: int) -> None:
    """The jobs that were present in one episode, stacked by what was known of them."""
    times, counts = timeline.queue()
    axes.stackplot(times, counts.T[::-1], colors=SHADES[::-1], step="post", linewidth=0)
    axes.set(xlim=(0, end), ylim=(0, 1.05 * most), ylabel="jobs present", xlabel="time")
    axes.locator_params("x", nbins=_TICKS)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
