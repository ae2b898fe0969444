"""One frame of an episode: the server and the queue so far, and the jobs that wait now."""

from collections import Counter
from collections.abc import Sequence
from textwrap import shorten
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from schedtest_gym.core.actions import Action, known_job
from schedtest_gym.core.timeline import Knowledge, Timeline
from schedtest_gym.envs import charts
from schedtest_gym.envs.fonts import legible
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.paper.state_batch import Tables
from schedtest_gym.paper.timeline import knowledge_by_result
from schedtest_gym.stream.problem import Stream
from schedtest_gym.stream.state import StreamState
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity, WorkloadState
from schedtest_gym.workload.timeline import knowledge_by_dossier

_LISTED = 9
_HEIGHTS = "a taller bar is a heavier job"


class _Waiting(NamedTuple):
    name: str
    jobs: int
    knowledge: int


def pixels(
    instance: Instance, state: State, schedule: Sequence[Activity], timeline: Timeline | None = None
) -> NDArray[np.uint8]:
    """One 800 × 400 frame. Without a `timeline`, it has only a plain chart of the schedule."""
    waiting = [_Waiting("untested", state.unknown, Knowledge.UNTESTED)]
    knowledge = knowledge_by_result(instance)
    tables = Tables(instance)
    for job, count in Counter(state.known).items():
        own = knowledge[tables.counts(State(0, (job,))).argmax()] if timeline else Knowledge.KNOWN
        name = known_job(*job)
        name = name if own == Knowledge.KNOWN else name.replace("known (", "tested (mean ")
        waiting.append(_Waiting(name, count, own))
    left = state.unknown * instance.mean_time + sum(time for time, _ in state.known)
    return _frame(waiting, [], left, max(instance.weights), schedule, timeline)


def workload_pixels(
    workload: Workload,
    state: WorkloadState,
    schedule: Sequence[WorkloadActivity],
    timeline: Timeline | None = None,
) -> NDArray[np.uint8]:
    """As `pixels`, for a workload."""
    names = workload.dossiers.names
    knowledge = knowledge_by_dossier(workload)
    waiting = list(map(_Waiting, names, state.waiting, knowledge))
    each = np.mean([np.dot(group.probs, workload.times) for group in workload.groups])
    coming = state.to_arrive / workload.arrivals.rate if workload.arrivals else 0.0
    left = max(float(each) * (sum(state.waiting) + state.to_arrive), coming)
    activities = [Activity(*each[:5]) for each in schedule]
    return _frame(waiting, state.remarks(), left, max(workload.weights), activities, timeline)


def draw_tasks(axes: Axes, stream: Stream, tasks: Any, span: tuple[float, float]) -> list[Patch]:
    """Draw some tasks of a stream, with a lane for each server. Return the legend's handles."""
    dossiers = stream.workload.dossiers
    knowledge = knowledge_by_dossier(stream.workload)
    moves = [dossiers.moves[action] for action in tasks["action"]]
    test_colours = np.take(charts.TEST_COLOURS, [x.test for x in moves], mode="clip")
    colours = [
        charts.SHADES[knowledge[move.dossier]] if move.test < 0 else str(colour)
        for move, colour in zip(moves, test_colours, strict=True)
    ]
    # which shows no weight
    bars = tasks.copy()
    is_test = tasks["action"] >= len(dossiers)
    bars["weight"] = np.where(is_test, np.nan, tasks["weight"] / max(stream.weights))
    charts.draw_servers(axes, bars, colours, stream.servers, span)
    return charts.legend_of([x.name for x in stream.tests], set(knowledge.tolist()))


def stream_pixels(
    stream: Stream, state: StreamState, tasks: Any, span: tuple[float, float]
) -> NDArray[np.uint8]:
    """As `pixels`, for some tasks of a stream within a span of time."""
    figure = Figure(figsize=(8, 4), dpi=100)
    knowledge = knowledge_by_dossier(stream.workload)
    lanes = figure.add_axes((0.1, 0.12, 0.59, 0.74))
    legend = draw_tasks(lanes, stream, tasks, span)
    lanes.set_title(_HEIGHTS, size=8, loc="right", pad=2, color="gray")
    waiting = list(map(_Waiting, stream.workload.dossiers.names, state.waiting, knowledge))
    _list_waiting(figure, waiting, [], max(*state.waiting, _LISTED))
    return _drawn(figure, legend)


def _frame(
    waiting: list[_Waiting],
    remarks: list[str],
    time_left: float,
    heaviest: float,
    schedule: Sequence[Activity],
    timeline: Timeline | None,
) -> NDArray[np.uint8]:
    figure = Figure(figsize=(8, 4), dpi=100)
    server = figure.add_axes((0.13, 0.46, 0.56, 0.42))
    # The axis ends where the episode is expected to, so a video is steady and its last frame full.
    end = max([0.0, *(each.end for each in schedule[-1:])]) + time_left or 1.0
    most = max(sum(each.jobs for each in waiting), 1)
    if timeline:
        end = max(end, timeline.jobs.arrival.max())
        most = timeline.queue()[1].sum(axis=1).max()
        charts.draw_server(server, timeline, end, heaviest)
        charts.draw_queue(figure.add_axes((0.13, 0.12, 0.56, 0.3)), timeline, end, most)
        server.tick_params(labelbottom=False, labelsize=8)
    else:
        charts.draw_gantt(server, [("server", schedule)])
        server.set_xlim(0, end)
    if any(each.action != Action.TEST for each in schedule):
        server.set_title(_HEIGHTS, size=8, loc="right", pad=2, color="gray")
    _list_waiting(figure, waiting, remarks, most)
    return _drawn(
        figure, charts.timeline_legend([timeline]) if timeline else charts.action_legend()
    )


def _drawn(figure: Figure, handles: Sequence[Any]) -> NDArray[np.uint8]:
    room: dict[str, Any] = {"fontsize": 9, "columnspacing": 1, "handlelength": 1.2}
    charts.add_legend(figure, handles, 6, loc="upper center", frameon=False, **room)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _list_waiting(figure: Figure, waiting: list[_Waiting], remarks: list[str], most: int) -> None:
    axes = figure.add_axes((0.72, 0.04, 0.27, 0.8))
    waiting = [each for each in waiting if each.jobs]
    fullest = sorted(np.argsort([-each.jobs for each in waiting], stable=True)[:_LISTED].tolist())
    for row, (name, jobs, knowledge) in enumerate(waiting[each] for each in fullest):
        axes.barh(row + 0.62, jobs, 0.3, color=charts.SHADES[knowledge])
        label = shorten(f"{jobs:,} {legible(name)}", 38, placeholder="…")
        axes.text(0, row + 0.4, label, size=8, parse_math=False)
    others = sum(each.jobs for each in waiting) - sum(waiting[each].jobs for each in fullest)
    notes = [f"and {others:,} others"] if others else []
    notes += [shorten(each, 38) for each in remarks]
    axes.text(0, len(fullest) + 0.15, "\n".join(notes), size=8, va="top")
    axes.set_title("waiting now" if waiting else "no job waits", size=9, loc="left")
    axes.set(xlim=(0, most), ylim=(_LISTED + 1.6, 0))
    axes.set_axis_off()
