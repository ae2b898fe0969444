"""Gantt charts of what the servers did, and a chart of the queue over time.

A Gantt chart has horizontal lanes, with a bar for each task: a test, or the processing of a job. A
bar's colour tells which test it was or what was known of the job, and a heavier job's is taller.
Nothing here uses pyplot, so nothing touches the user's own figures.

A *timeline* records what happened to each job (see `core/timeline.py`), and a *stream* is a queue
that never ends.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.actions import Action
from schedtest_gym.core.timeline import Knowledge, Timeline
from schedtest_gym.envs.fonts import brief
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.tables import tables_of
from schedtest_gym.workload.timeline import knowledge_by_dossier

COLOURS = {
    Action.TEST: "#E69F00",
    Action.PROCESS_UNKNOWN: "#A3A9B3",
    Action.PROCESS_KNOWN: "#0072B2",
}
SHADES = (COLOURS[Action.PROCESS_UNKNOWN], "#8CCBF0", COLOURS[Action.PROCESS_KNOWN])
"""The colour of a job, by its `Knowledge`."""
TEST_COLOURS = (COLOURS[Action.TEST], "#D55E00", "#009E73", "#CC79A7")
"""The colour of a test, by its number. Any later tests share the last."""
INK = "#1F2937"

_KNOWLEDGE_LABELS = ("untested job", "tested, still unsure", "known job")
_MOST_LANES = 10
_TIME_TICKS = 6
_LEAST_HEIGHT = 0.3  # of a bar, as a share of the heaviest job's
# A bar's least width and the gap between bars, as shares of the time axis.
_LEAST_WIDTH = 1 / 250
_GAP = 1 / 500


def add_legend(
    figure: Figure,
    handles: Sequence[Any],
    ncols: int,
    loc: Any = "outside upper center",
    **options: Any,
) -> None:
    """Give a figure a legend of `ncols` columns, or of as many as its labels leave room for."""
    for columns in range(ncols, 0, -1):
        legend = figure.legend(handles=handles, ncols=columns, loc=loc, **options)
        for text in legend.texts:
            text.set_parse_math(False)  # the names are users' text
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


def _colour_legend(test_names: Sequence[str], knowledge: set[int]) -> list[Artist]:
    """Return legend handles for these tests, and for jobs with these levels of `Knowledge`."""
    labels = (
        ["test"] if len(test_names) == 1 else [f"test: {brief(name, 12)}" for name in test_names]
    )
    if len(labels) > len(TEST_COLOURS):
        labels[len(TEST_COLOURS) - 1] = "other tests"
    test_patches = [
        Patch(color=colour, label=label)
        for colour, label in zip(TEST_COLOURS, labels, strict=False)
    ]
    jobs = [
        Patch(color=SHADES[level], label=_KNOWLEDGE_LABELS[level]) for level in sorted(knowledge)
    ]
    return [*test_patches, *jobs]


def timeline_legend(timelines: Sequence[Timeline]) -> list[Artist]:
    """Return legend handles for what `draw_server` and `draw_queue` show of these timelines."""
    knowledge = {int(Knowledge.UNTESTED)}
    for timeline in timelines:
        knowledge.update(timeline.steps.knowledge, timeline.jobs.knowledge)
    handles = _colour_legend(timelines[0].tests, knowledge)
    if any(timeline.jobs.arrival.any() for timeline in timelines):
        handles.append(
            Line2D([], [], color=INK, marker="^", markersize=4, linewidth=0, label="arrival")
        )
    return handles


def _task_colours(tests: Ints, knowledge: Ints) -> NDArray[np.str_]:
    """Return each task's colour: by its test, or for processing (test -1) by its `Knowledge`."""
    return np.where(
        tests < 0, np.take(SHADES, knowledge), np.take(TEST_COLOURS, tests, mode="clip")
    )


def draw_bars(
    axes: Axes,
    starts: Floats,
    ends: Floats,
    *,
    floors: Floats | float,
    weights: Floats,
    colours: NDArray[np.str_],
    span: float,
) -> None:
    """Draw a bar for each task. A short one is widened and drawn last, so that it can be seen.

    Args:
        floors: The height at which each bar stands. The vertical axis points down.
        weights: Each job's weight as a share of the heaviest; NaN for a test.
        span: The length of the time axis.
    """
    lengths = ends - starts
    in_view = (starts <= starts[:1] + span).sum()
    least_width = span * min(_LEAST_WIDTH, 0.5 / max(in_view, 1))
    gaps = np.where(lengths > 3 * span * _LEAST_WIDTH, span * _GAP, 0.0)
    widths = np.maximum(lengths - gaps, least_width)
    left = starts + (lengths - widths) / 2
    right = left + widths
    bottom = np.broadcast_to(floors, len(starts))
    top = bottom - 0.8 * (_LEAST_HEIGHT + (1 - _LEAST_HEIGHT) * np.nan_to_num(weights))
    corners = np.stack([[left, bottom], [left, top], [right, top], [right, bottom]])
    order = np.argsort(-lengths, stable=True)
    bars = list(corners.transpose(2, 0, 1)[order])
    axes.add_collection(PolyCollection(bars, facecolors=colours[order], linewidths=0, snap=False))


def label_lanes(axes: Axes, labels: Sequence[str], end: float) -> None:
    """Name the lanes of a Gantt chart from the top down, and end its time axis at `end`."""
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set(xlim=(0, end), ylim=(len(labels) - 0.3, -0.5))
    axes.tick_params(left=False)
    axes.locator_params("x", nbins=_TIME_TICKS)
    axes.spines[["left", "top", "right"]].set_visible(False)


def _groups_per_lane(timeline: Timeline) -> int:
    return math.ceil(len(timeline.groups) / _MOST_LANES)


def lane_names(timeline: Timeline) -> list[str]:
    """Return a lane's name for each group, or for each run of groups where they are many."""
    names = [brief(name, 18) for name in timeline.groups]
    size = _groups_per_lane(timeline)
    if size > 1:
        return [f"{name} …" for name in names[::size]]
    return names if len(names) > 1 else ["server"]


def draw_server(axes: Axes, timeline: Timeline, end: float, heaviest: float) -> None:
    """Draw what the server did in one episode, with a lane for each group, and the arrivals."""
    jobs = timeline.jobs
    steps = timeline.steps
    floors: Any = jobs.group // _groups_per_lane(timeline) + 0.35
    draw_bars(
        axes,
        steps.start,
        steps.end,
        floors=floors[steps.job],
        weights=steps.weight / heaviest,
        colours=_task_colours(steps.test, steps.knowledge),
        span=end,
    )
    arrives = jobs.arrival > 0
    size = 4 if arrives.sum() < 100 else 1.5
    axes.plot(jobs.arrival[arrives], floors[arrives] + 0.12, "^", color=INK, markersize=size, mew=0)
    label_lanes(axes, lane_names(timeline), end)


def draw_stream_tasks(
    axes: Axes, stream: Stream, tasks: Any, span: tuple[float, float]
) -> list[Artist]:
    """Draw some tasks of a stream, with a lane for each server, and return the legend's handles.

    Args:
        tasks: A structured array with each task's `action`, `server`, `start`, `end` and `weight`.
        span: The times at which the chart starts and ends.
    """
    knowledge = knowledge_by_dossier(stream.workload)
    actions = tables_of(stream).actions[tasks["action"]]
    draw_bars(
        axes,
        tasks["start"],
        tasks["end"],
        floors=tasks["server"] + 0.35,
        weights=np.where(actions["test"] < 0, tasks["weight"] / max(stream.weights), np.nan),
        colours=_task_colours(actions["test"], knowledge[actions["dossier"]]),
        span=span[1] - span[0],
    )
    has_room = stream.most_servers <= 2 * _MOST_LANES
    names = [f"server {index + 1}" if has_room else "" for index in range(stream.most_servers)]
    label_lanes(axes, names, span[1])
    axes.set(xlim=span, xlabel="time")
    return _colour_legend([test.name for test in stream.tests], set(knowledge))


def draw_queue(axes: Axes, timeline: Timeline, end: float, most: int) -> None:
    """Draw the jobs present in one episode, stacked by what was known of them, up to `most`."""
    times, counts = timeline.queue()
    axes.stackplot(times, counts.T[::-1], colors=SHADES[::-1], step="post", linewidth=0)
    axes.set(xlim=(0, end), ylim=(0, 1.05 * most), ylabel="jobs present", xlabel="time")
    axes.locator_params("x", nbins=_TIME_TICKS)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.spines[["top", "right"]].set_visible(False)
