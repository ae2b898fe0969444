"""The 800 × 400 pictures of the `rgb_array` render mode.

On the left of a frame are charts of what has happened so far, and on the right the jobs that wait.

A *task* is one test or one processing on one server. docs/glossary.md explains instance, workload
and stream, and `core/timeline.py` has `Timeline` and `Knowledge`.
"""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from schedtest_gym.core.actions import known_job
from schedtest_gym.core.timeline import Knowledge, Timeline
from schedtest_gym.envs import charts
from schedtest_gym.envs.fonts import fallback_fonts
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import State
from schedtest_gym.paper.state_batch import Tables
from schedtest_gym.paper.timeline import knowledge_by_result
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamState
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadState
from schedtest_gym.workload.timeline import knowledge_by_dossier

Pixels = NDArray[np.uint8]

# A frame has room for this many lines of waiting jobs, each with this many characters.
_MOST_LINES = 9
_LINE_WIDTH = 38


class _Line(NamedTuple):
    """Waiting jobs that look alike to the scheduler."""

    name: str
    jobs: int
    knowledge: int


def instance_pixels(instance: Instance, state: State, timeline: Timeline) -> Pixels:
    """Draw an episode of an instance."""
    lines = [_Line("untested", state.unknown, Knowledge.UNTESTED)]
    knowledge = knowledge_by_result(instance)
    tables = Tables(instance)
    for job, count in Counter(state.known).items():
        result = tables.counts(State(0, (job,))).argmax()
        name = known_job(*job)
        if knowledge[result] != Knowledge.KNOWN:
            name = name.replace("known (", "tested (mean ")
        lines.append(_Line(name, count, knowledge[result]))
    time_left = state.unknown * instance.mean_time + sum(time for time, _ in state.known)
    return _episode_pixels(timeline, lines, time_left, max(instance.weights))


def workload_pixels(workload: Workload, state: WorkloadState, timeline: Timeline) -> Pixels:
    """Draw an episode of a workload."""
    mean_time = np.mean([np.dot(group.probs, workload.times) for group in workload.groups])
    time_left = float(mean_time) * (sum(state.waiting) + state.to_arrive)
    if workload.arrivals:
        time_left = max(time_left, state.to_arrive / workload.arrivals.rate)
    lines = _lines_of(workload, state.waiting)
    return _episode_pixels(timeline, lines, time_left, max(workload.weights), state.remarks())


@fallback_fonts()
def stream_pixels(
    stream: Stream, state: StreamState, tasks: Any, span: tuple[float, float]
) -> Pixels:
    """Draw the tasks of a stream within a span of time."""
    figure = Figure(figsize=(8, 4), dpi=100)
    servers = figure.add_axes((0.1, 0.12, 0.59, 0.74))
    legend = charts.draw_stream_tasks(servers, stream, tasks, span)
    _explain_heights(servers)
    _list_waiting(
        figure, _lines_of(stream.workload, state.waiting), max(*state.waiting, _MOST_LINES)
    )
    return _finish(figure, legend)


def _lines_of(workload: Workload, waiting: Sequence[int]) -> list[_Line]:
    return list(map(_Line, workload.dossiers.names, waiting, knowledge_by_dossier(workload)))


@fallback_fonts()
def _episode_pixels(
    timeline: Timeline,
    lines: list[_Line],
    time_left: float,
    heaviest: float,
    remarks: Sequence[str] = (),
) -> Pixels:
    # The axis ends where the episode is expected to, so a video is steady and its last frame full.
    expected_end = timeline.steps.end.max(initial=0) + time_left
    end = max(expected_end or 1.0, timeline.jobs.arrival.max())
    _, jobs_by_knowledge = timeline.queue()
    longest_queue = jobs_by_knowledge.sum(axis=1).max()
    figure = Figure(figsize=(8, 4), dpi=100)
    server = figure.add_axes((0.13, 0.46, 0.56, 0.42))
    charts.draw_server(server, timeline, end, heaviest)
    charts.draw_queue(figure.add_axes((0.13, 0.12, 0.56, 0.3)), timeline, end, longest_queue)
    server.tick_params(labelbottom=False, labelsize=8)
    if (timeline.steps.test < 0).any():
        _explain_heights(server)
    _list_waiting(figure, lines, longest_queue, remarks)
    return _finish(figure, charts.timeline_legend([timeline]))


def _explain_heights(axes: Axes) -> None:
    axes.set_title("a taller bar is a heavier job", size=8, loc="right", pad=2, color="gray")


def _list_waiting(
    figure: Figure, lines: list[_Line], full_bar: int, remarks: Sequence[str] = ()
) -> None:
    """Draw a bar for each of the lines with the most jobs. `full_bar` jobs fill the width."""
    axes = figure.add_axes((0.72, 0.04, 0.27, 0.8))
    lines = [line for line in lines if line.jobs]
    by_length = np.argsort([-line.jobs for line in lines], stable=True)
    listed = [lines[index] for index in sorted(by_length[:_MOST_LINES])]
    for row, line in enumerate(listed):
        axes.barh(row + 0.62, line.jobs, 0.3, color=charts.SHADES[line.knowledge])
        label = shorten(f"{line.jobs:,} {line.name}", _LINE_WIDTH, placeholder="…")
        axes.text(0, row + 0.4, label, size=8, parse_math=False)
    others = sum(lines[index].jobs for index in by_length[_MOST_LINES:])
    notes = [f"and {others:,} others"] if others else []
    notes += [shorten(remark, _LINE_WIDTH) for remark in remarks]
    axes.text(0, len(listed) + 0.15, "\n".join(notes), size=8, va="top")
    axes.set_title("waiting now" if lines else "no job waits", size=9, loc="left")
    axes.set(xlim=(0, full_bar), ylim=(_MOST_LINES + 1.6, 0))
    axes.set_axis_off()


def _finish(figure: Figure, legend: Sequence[Artist]) -> Pixels:
    """Add the legend, and return the figure's pixels."""
    charts.add_legend(
        figure,
        legend,
        ncols=6,
        loc="upper center",
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handlelength=1.2,
    )
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()
