"""The pictures on the page of `schedtest explain`: two for episodes, and three for a stream.

A *stream* is a queue that never ends. A *line* is its waiting jobs of which the same is known, and
the *tuned rule* tests a job only if enough others wait in its line. A *map* shows how often a
line's jobs are tested, by the number in that line (`alike`) and in all other lines (`others`). A
*task* is one test, or the processing of one job.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines.explanation import Explanation, TestingRate
from baselines.explanation.hours import Hour, is_by_the_clock
from baselines.explanation.rule_words import Threshold
from baselines.explanation.stream_tasks import TestingMap
from baselines.explanation.streams import NO_RULE, StreamExplanation
from baselines.report.style import NARROW, PALETTE, look, picture
from schedtest_gym.base.types import Ints
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.envs import charts
from schedtest_gym.envs.fonts import brief

_TESTING = charts.TEST_COLOURS[0]
_PROCESSING = "#CBD5E1"
_MAP_COLOURS = LinearSegmentedColormap.from_list("tests", [_PROCESSING, _TESTING])
_MAPPED_SHARE = 0.98  # of the decisions, so that a few long queues do not squeeze a map
_LEAST_MAPPED_QUEUE = 6
_LEAST_DECISIONS = 3  # a cell of a map with fewer is left white
_MOST_SERVERS = 8


@picture
def when_it_tests(explanation: Explanation) -> Figure:
    """Draw the share of decisions that are tests, through an episode and by the queue's length."""
    figure = Figure(figsize=(NARROW, 4.2))
    by_time, by_queue = figure.subplots(2)
    _draw_rates(by_time, explanation.by_time, margin=0)
    by_time.set(xlabel="time, as a share of the episode's length", xlim=(0, 1))
    by_time.xaxis.set_major_formatter(PercentFormatter(1))
    _draw_rates(by_queue, explanation.by_queue, margin=0.5)
    by_queue.set_xlabel("jobs waiting")
    by_queue.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if len(by_time.containers) > 1:
        charts.add_legend(figure, by_time.containers, ncols=3)
    return figure


def _draw_rates(axes: Axes, rates: Sequence[TestingRate], margin: float) -> None:
    """Draw a bar for each rate, stacked by test, which reaches `margin` past the rate's ends."""
    lows = np.array([rate.low - margin for rate in rates])
    widths = np.array([rate.high + margin for rate in rates]) - lows
    bottoms = np.zeros(len(rates))
    for index, test in enumerate(rates[0].shares if rates else ()):
        shares = [rate.shares[test] for rate in rates]
        has_own_colour = index < len(charts.TEST_COLOURS)
        colour = charts.TEST_COLOURS[index] if has_own_colour else look(index + 1)["color"]
        axes.bar(lows + widths / 2, shares, 0.9 * widths, bottoms, color=colour, label=brief(test))
        bottoms = bottoms + shares
    axes.set(ylim=(0, 1.02), ylabel="decisions that are tests")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


@picture
def same_jobs(
    episodes: Sequence[tuple[str, Timeline]], width: float = NARROW, most_jobs: int | None = None
) -> Figure:
    """Draw the server and the queue in one episode under each policy, with that episode's cost.

    Args:
        episodes: Each policy's name and timeline.
        width: In inches.
        most_jobs: The picture ends once any policy has finished this many jobs.
    """
    timelines = [timeline for _, timeline in episodes]
    server_height = 0.45 + 0.17 * len(charts.lane_names(timelines[0]))
    figure = Figure(figsize=(width, 0.7 + (server_height + 1.15) * len(episodes)))
    panels = figure.subplots(2 * len(episodes), height_ratios=[server_height, 0.8] * len(episodes))
    # A step whose `test` is negative processes a job.
    completions = np.array([each.steps.end[each.steps.test < 0] for each in timelines])
    end = completions.max() or 1.0
    if most_jobs and completions.shape[1] > most_jobs:
        end = completions[:, most_jobs - 1].min() or end
    queues = (each.queue() for each in timelines)
    longest_queue = max(counts.sum(axis=1).max() for _times, counts in queues)
    for (name, timeline), (server, queue) in zip(episodes, panels.reshape(-1, 2), strict=True):
        steps = timeline.steps
        charts.draw_server(server, timeline, end, heaviest=np.nanmax(steps.weight))
        charts.draw_queue(queue, timeline, end, longest_queue)
        cost = timeline.cost()
        form = ",.0f" if cost >= 1000 else ".4g"
        server.set_title(f"{brief(name, 26)}: cost {cost:{form}}", loc="left")
        server.tick_params(labelbottom=False, labelsize=8)
        queue.set_xlabel("time" if queue is panels[-1] else "")
    handles = charts.timeline_legend(timelines)
    columns = 3 if width <= NARROW or len(handles) > 4 else 4
    charts.add_legend(figure, handles, columns, columnspacing=1, handlelength=1.2)
    return figure


@picture
def where_it_tests(explanation: StreamExplanation) -> Figure:
    """Draw a map of the queues at which each line is tested, with the tuned rule's border."""
    maps = explanation.maps
    figure = Figure(figsize=(NARROW, 0.4 + 2.7 * len(maps)))
    for axes, each in zip(figure.subplots(len(maps), squeeze=False).flat, maps, strict=True):
        _draw_map(axes, each, explanation.tuned.thresholds.get(each.dossier))
    handles: list[Artist] = [
        Patch(color=_TESTING, label="tests"),
        Patch(color=_PROCESSING, label="processes"),
    ]
    if explanation.tuned.thresholds:
        handles.append(Line2D([], [], color=charts.INK, label="the rule's line"))
    charts.add_legend(figure, handles, ncols=3, columnspacing=1)
    return figure


def _longest_mapped(decisions: Ints) -> int:
    """Return the queue length that nearly all decisions stay within, from their count at each."""
    length = decisions.cumsum().searchsorted(_MAPPED_SHARE * decisions.sum())
    return max(int(length), _LEAST_MAPPED_QUEUE)


def _draw_map(axes: Axes, counts: TestingMap, threshold: Threshold | None) -> None:
    alike = _longest_mapped(counts.decisions.sum(axis=0))
    others = _longest_mapped(counts.decisions.sum(axis=1))
    shares = counts.tests / np.where(counts.decisions >= _LEAST_DECISIONS, counts.decisions, np.nan)
    extent = (0.5, alike + 0.5, -0.5, others + 0.5)
    shown = shares[: others + 1, 1 : alike + 1]
    axes.imshow(shown, _MAP_COLOURS, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
    if threshold:
        rows = np.arange(others + 1)
        first_tested = np.ceil(threshold.least + threshold.per_other * rows - 1e-9)
        row_edges = np.column_stack([rows - 0.5, rows + 0.5]).ravel()
        axes.plot(first_tested.repeat(2) - 0.5, row_edges, color=charts.INK, linewidth=1.8)
    axes.axis(extent)
    axes.set_xlabel(f'"{brief(counts.line, 30)}" jobs waiting')
    axes.set_ylabel("other jobs waiting (held back)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, integer=True))


def _opening_hours(hours: list[Hour]) -> list[Hour]:
    """Leave out the longest span of the day in which no job comes. A night shift stays whole."""
    used = np.flatnonzero([hour.share for hour in hours])
    gaps = np.diff(used, prepend=used[-1] - len(hours))  # since the last earlier hour with any job
    first = used[gaps.argmax()]
    return (hours + hours)[first : first + len(hours) - gaps.max() + 1]


@picture
def by_hour(explanation: StreamExplanation) -> Figure:
    """Draw the mean wait by the hour or period of arrival, over the arrivals and the servers."""
    stream = explanation.stream
    hours = explanation.by_hour
    if is_by_the_clock(stream):
        hours = _opening_hours(hours)
    edges = hours[0].start + (hours[0].end - hours[0].start) * np.arange(len(hours) + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    figure = Figure(figsize=(NARROW, 4.4))
    waits, arrivals, servers = figure.subplots(3, sharex=True, height_ratios=[3, 1, 1])
    series = [("never testing", [hour.never_testing.mean for hour in hours], PALETTE[1], "s-")]
    if explanation.policy != NO_RULE:
        name = brief(explanation.policy.removeprefix("the "), 20)
        series.append((name, [hour.mean for hour in hours], PALETTE[0], "o-"))
    real = [hour.recorded.mean for hour in hours if hour.recorded]
    if real:
        series.append(("real", real, charts.INK, "^:"))
    for name, means, colour, style in series:
        waits.plot(middles, means, style, color=colour, markersize=3.5, label=name, clip_on=False)
    waits.set_ylabel(f"mean wait, in {stream.unit}" if stream.unit else "mean wait")
    arrivals.stairs([hour.share for hour in hours], edges, fill=True, color=_PROCESSING)
    arrivals.set_ylabel("arrivals")
    arrivals.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    on_duty = [hour.servers for hour in hours]
    servers.stairs(on_duty, edges, fill=True, color=_PROCESSING)
    servers.set(ylabel="servers", xlim=edges[[0, -1]], xlabel="time of arrival, into the cycle")
    servers.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    if is_by_the_clock(stream):
        day = len(explanation.by_hour)
        servers.set_xlabel("time of arrival")
        servers.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 3, 4, 6]))
        servers.xaxis.set_major_formatter(lambda hour, _: f"{hour % day:02.0f}:00")
    waits.set_ylim(bottom=0)
    figure.align_ylabels()
    charts.add_legend(figure, waits.lines, ncols=3, columnspacing=1, handlelength=1.6)
    return figure


@picture
def busy_stretch(explanation: StreamExplanation) -> Figure:
    """Draw a stream's servers in a short span of time, under never testing and under the policy."""
    window = explanation.example
    assert window
    stream = explanation.stream
    servers = min(stream.most_servers, _MOST_SERVERS)
    figure = Figure(figsize=(NARROW, 1.7 + 0.55 * servers))
    upper, lower = figure.subplots(2, sharex=True)
    for axes, name, tasks in (
        (upper, "never testing", window.never_testing),
        (lower, explanation.policy.removeprefix("the "), window.own),
    ):
        shown = tasks[tasks["server"] < servers]
        handles = charts.draw_stream_tasks(axes, stream, shown, window.span)
        axes.set(ylim=(servers - 0.3, -0.5), xlabel="")
        axes.set_title(brief(name, 26), loc="left")
    lower.set_xlabel(stream.unit or "time")
    # The legend has each test, and then each state of knowledge of a job. With only two such
    # states, the last is simply a tested job.
    if len(handles) == len(stream.tests) + 2:
        handles[-1].set_label("tested job")
    charts.add_legend(figure, handles, ncols=3, columnspacing=1, handlelength=1.2)
    return figure
