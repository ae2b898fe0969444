"""The plots of `schedtest value`: what testing is worth in an instance, a workload or a stream.

A *gap* is a policy's cost above the optimum, as a share of the optimum. *tmax* is the test time
from which testing cannot pay. docs/glossary.md explains instance, workload, stream and load.
"""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.base.numerals import cost_form
from baselines.report.style import look, picture
from baselines.value import paper, stream, workload
from schedtest_gym.envs.fonts import brief

_MARK_COLOUR = "#444444"
_MOST_ROWS = 3  # with more tests, two share each row


@picture
def gaps(value: paper.ValueOfTesting) -> Figure:
    """Draw each policy's cost over an instance's optimum, by the test time and by the jobs."""
    figure = Figure(figsize=(9, 3.6))
    by_time, by_jobs = figure.subplots(1, 2)
    _draw_gaps(by_time, value.by_test_time, "test_time")
    _draw_gaps(by_jobs, value.by_jobs, "jobs")
    by_time.set(title=f"{value.instance.jobs} jobs", ylabel="cost over the optimum")
    by_jobs.set_title(f"test time {value.instance.mean_test_time:.4g}")
    by_jobs.xaxis.set_major_locator(MaxNLocator(integer=True))
    tmax = value.max_test_time
    if tmax is not None:
        by_time.axvline(tmax, color=_MARK_COLOUR, linestyle=":", linewidth=1)
        near_top = by_time.get_xaxis_transform()
        by_time.text(tmax, 0.97, f"tmax = {tmax:.4g} ", transform=near_top, ha="right", va="top")
    figure.legend(*by_time.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _draw_gaps(axes: Axes, points: list[paper.Point], varied: str) -> None:
    places = [getattr(point, varied) for point in points]
    for index, policy in enumerate(paper.POLICIES):
        heights = [point.gaps[policy] for point in points]
        axes.plot(places, heights, label=policy.replace("_", "-"), markersize=3, **look(index))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel(varied.replace("_", " "))


@picture
def savings(value: workload.ValueOfTests) -> Figure:
    """Draw what each test of a solved workload saves, against its time and against its price."""
    columns = 2 if len(value.tests) <= _MOST_ROWS else 4
    rows = math.ceil(2 * len(value.tests) / columns)
    figure = Figure(figsize=(1.2 + 3.2 * columns, 2.7 * rows))
    for index, test in enumerate(value.tests):
        by_time = figure.add_subplot(rows, columns, 2 * index + 1)
        by_price = figure.add_subplot(rows, columns, 2 * index + 2)
        colour = look(index)["color"]
        _draw_savings(by_time, test.by_time, test.time, test.stops_paying, colour)
        _draw_savings(by_price, test.by_price, test.price, test.stops_paying_at_price, colour)
        by_time.set(title=brief(test.name), xlabel="test time", ylabel="what the test saves")
        by_price.set(title=brief(test.name), xlabel="test price")
    return figure


def _draw_savings(
    axes: Axes,
    points: Sequence[tuple[float, float]],
    own: float,
    edges: workload.Bounds | None,
    colour: str,
) -> None:
    """Draw a test's saving at each time or price. Mark its `own`, and where it stops paying."""
    axes.plot(*zip(*points, strict=True), color=colour, zorder=3)
    axes.plot(own, dict(points)[own], "o", color=colour, label="as it is", clip_on=False)
    _, edge = edges or (0, 0)
    if 0 < edge < math.inf:
        label = f"useless past {edge:{cost_form(edge, 3)}}"
        axes.axvline(edge, color=_MARK_COLOUR, linestyle=":", label=label)
        axes.set_xlim(0, 1.15 * max(edge, own))
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper right", frameon=True, edgecolor="white", framealpha=1)


@picture
def best_known_savings(value: workload.ValueOfTests) -> Figure:
    """Draw what each test of a large workload saves the best known policy, with its interval."""
    figure = Figure(figsize=(5.5, 1.1 + 0.4 * len(value.tests)))
    axes = figure.subplots()
    places = range(len(value.tests))
    means, errors = np.array([test.best_known_saving for test in value.tests]).T
    axes.barh(places, means, 0.6, xerr=ERRORS_IN_INTERVAL * errors, color=look(0)["color"])
    axes.set_yticks(places, [brief(test.name) for test in value.tests])
    axes.invert_yaxis()
    axes.set_xlabel("what the test saves the best known policy (95% interval)")
    return figure


@picture
def stream_savings(value: stream.ValueOfTests) -> Figure:
    """Draw the savings by the load and by the hour, if there are any, and by each test's time."""
    panels = [_draw_by_load] if value.by_load else []
    if value.by_hour:
        panels.append(_draw_by_hour)
    panels.append(_draw_by_test_time)
    figure = Figure(figsize=(4.5 * len(panels), 3.6))
    for index, draw in enumerate(panels, 1):
        draw(figure.add_subplot(1, len(panels), index), value)
    return figure


def _draw_by_load(axes: Axes, value: stream.ValueOfTests) -> None:
    loads, testing, one_more_server = zip(*value.by_load, strict=True)
    _draw_shares(axes, loads, testing, "testing", index=0)
    _draw_shares(axes, loads, one_more_server, "one more server", index=1)
    axes.axvline(value.own.load, color=_MARK_COLOUR, linestyle=":", label="as it is")
    axes.set(xlabel="load", ylabel="saving over never testing (95% interval)")
    axes.legend(frameon=True, edgecolor="white", framealpha=1)


def _draw_by_hour(axes: Axes, value: stream.ValueOfTests) -> None:
    starts, ends, shares = zip(*value.by_hour, strict=True)
    means, errors = np.transpose(shares)
    axes.bar(
        np.add(starts, ends) / 2,
        means,
        0.9 * np.subtract(ends, starts),
        yerr=ERRORS_IN_INTERVAL * errors,
        color=look(1)["color"],
        error_kw={"ecolor": _MARK_COLOUR, "linewidth": 1},
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, ends[-1]), ylabel="saving, with no testing (95% interval)")
    if value.has_hours_of_day:
        axes.set(title="One more server, for one hour a day", xlabel="hour of the day")
        axes.xaxis.set_major_locator(MultipleLocator(3))
    else:
        axes.set(title="One more server, for a part of each cycle", xlabel="time in the cycle")


def _draw_by_test_time(axes: Axes, value: stream.ValueOfTests) -> None:
    for index, test in enumerate(value.tests, 2):
        last = max(test.time, test.stops_paying[1])  # the search may have gone far past it
        times, shares = zip(*(each for each in test.by_time if each[0] <= last), strict=True)
        # Without the space, a name that starts with an underscore would be left out of the legend.
        _draw_shares(axes, times, shares, f" {brief(test.name)}", index)
    axes.axhline(0, color=_MARK_COLOUR, linewidth=0.5)
    where = f"at a load of {value.own.load:.2f}" if value.by_load else "(95% interval)"
    axes.set(xlabel="test time", ylabel=f"what the test saves {where}")
    axes.set_xlim(left=0)
    axes.legend()


def _draw_shares(
    axes: Axes, places: Sequence[float], shares: Sequence[Mean], label: str, index: int
) -> None:
    """Draw the series with this index, with the 95% interval of each share."""
    means, errors = np.transpose(shares)
    axes.errorbar(
        places, means, ERRORS_IN_INTERVAL * errors, label=label, markersize=4, **look(index)
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
