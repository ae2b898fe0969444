"""The pictures of an explanation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines.explanation import Explanation, TestingRate
from baselines.report.style import NARROW, brief, look, picture
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.envs import charts


def _draw_rates(axes: Axes, rates: Sequence[TestingRate], margin: float) -> None:
    lows = np.array([each.low - margin for each in rates])
    widths = np.array([each.high + margin for each in rates]) - lows
    below = 0 * lows
    for index, name in enumerate(rates[0].shares if rates else ()):
        shares = np.array([each.shares[name] for each in rates])
        first = charts.TEST_COLOURS
        colour = first[index] if index < len(first) else look(index + 1)["color"]
        axes.bar(lows + widths / 2, shares, 0.9 * widths, below, color=colour, label=brief(name))
        below = below + shares
    axes.set(ylim=(0, 1.02), ylabel="decisions that are tests")
    axes.yaxis.set_major_formatter(PercentFormatter(1))


@picture
def when_it_tests(explanation: Explanation) -> Figure:
    """The share of decisions that are tests, through an episode and by the length of the queue."""
    figure = Figure(figsize=(NARROW, 4.2))
    timed, queued = figure.subplots(2)
    _draw_rates(timed, explanation.by_time, 0)
    timed.set(xlabel="time, as a share of the episode's length", xlim=(0, 1))
    timed.xaxis.set_major_formatter(PercentFormatter(1))
    _draw_rates(queued, explanation.by_queue, 0.5)
    queued.set_xlabel("jobs waiting")
    queued.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    if len(explanation.by_time[0].shares) > 1:
        charts.add_legend(figure, timed.containers, 3, loc="outside upper center")
    return figure


@picture
def same_jobs(
    episodes: Sequence[tuple[str, Timeline]], width: float = NARROW, most_jobs: int | None = None
) -> Figure:
    """The server and the queue in one episode under each policy, with the cost of that episode.

    The picture ends once either policy has finished `most_jobs`.
    """
    timelines = [timeline for _, timeline in episodes]
    lanes = 0.45 + 0.17 * len(charts.lane_names(timelines[0]))
    figure = Figure(figsize=(width, 0.7 + (lanes + 1.15) * len(episodes)))
    panels = figure.subplots(2 * len(episodes), height_ratios=[lanes, 0.8] * len(episodes))
    end = max(each.steps.end[-1] for each in timelines) or 1.0
    if most_jobs and len(timelines[0].jobs.arrival) > most_jobs:
        end = min(x.steps.end[x.steps.test < 0][most_jobs - 1] for x in timelines) or end
    most = max(each.queue()[1].sum(axis=1).max() for each in timelines)
    for (name, timeline), (server, queue) in zip(episodes, panels.reshape(-1, 2), strict=True):
        jobs = timeline.jobs
        steps = timeline.steps
        charts.draw_server(server, timeline, end, np.nanmax(steps.weight))
        charts.draw_queue(queue, timeline, end, most)
        cost = np.nansum(steps.weight * (steps.end - jobs.arrival[steps.job]))
        shown = f"{cost:,.0f}" if cost >= 1000 else f"{cost:.4g}"
        server.set_title(f"{brief(name, 26)}: cost {shown}", loc="left")
        server.tick_params(labelbottom=False, labelsize=8)
        queue.set_xlabel("time" if queue is panels[-1] else "")
    handles = charts.timeline_legend(timelines)
    columns = 3 if width <= NARROW or len(handles) > 4 else 4
    charts.add_legend(
        figure, handles, columns, loc="outside upper center", columnspacing=1, handlelength=1.2
    )
    return figure
