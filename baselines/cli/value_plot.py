"""The pictures of what testing is worth."""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.report.style import brief, look, picture
from baselines.value.paper import POLICIES, ValueOfTesting
from baselines.value.stream import ValueOfTests as ValueOnStream
from baselines.value.workload import ValueOfTests


@picture
def value_plot(value: ValueOfTesting) -> Figure:
    """Each policy's cost over the optimum, against the test time and against the jobs."""
    figure = Figure(figsize=(9, 3.6))
    instance = value.instance
    timed, sized = figure.subplots(1, 2)
    for axes, points, field in (
        (timed, value.by_test_time, "test_time"),
        (sized, value.by_jobs, "jobs"),
    ):
        places = [getattr(point, field) for point in points]
        for index, policy in enumerate(POLICIES):
            gaps = [point.gaps[policy] for point in points]
            axes.plot(places, gaps, label=policy.replace("_", "-"), markersize=3, **look(index))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_xlabel(field.replace("_", " "))
    timed.set(title=f"{instance.jobs} jobs", ylabel="cost over the optimum")
    sized.set_title(f"test time {instance.mean_test_time:.4g}")
    sized.xaxis.set_major_locator(MaxNLocator(integer=True))
    if value.max_test_time is not None:
        timed.axvline(value.max_test_time, color="#444444", linestyle=":", linewidth=1)
        label = f"tmax = {value.max_test_time:.4g} "
        in_axes = timed.get_xaxis_transform()
        timed.text(value.max_test_time, 0.97, label, transform=in_axes, ha="right", va="top")
    figure.legend(*timed.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


@picture
def savings_plot(value: ValueOfTests) -> Figure:
    """What each test of a workload saves, against the time that it takes."""
    columns = min(len(value.tests), 3)
    rows = math.ceil(len(value.tests) / columns)
    figure = Figure(figsize=(1.2 + 3.2 * columns, 3 * rows))
    for index, test in enumerate(value.tests):
        axes = figure.add_subplot(rows, columns, index + 1)
        colour = look(index)["color"]
        axes.plot(*zip(*test.by_time, strict=True), color=colour, zorder=3)
        axes.plot(test.time, test.saving[0], "o", color=colour, label="as it is", clip_on=False)
        if test.stops_paying and (edge := test.stops_paying[1]):
            axes.axvline(edge, color="#444444", linestyle=":", label=f"useless past {edge:.3g}")
            axes.set_xlim(0, 1.15 * max(edge, test.time))
        axes.set(title=brief(test.name), xlabel="test time", ylabel="what the test saves")
        axes.set_ylim(bottom=0)
        axes.legend(loc="upper right", frameon=True, edgecolor="white", framealpha=1)
    return figure


@picture
def paired_savings_plot(value: ValueOfTests) -> Figure:
    """What each test of a large workload saves the best known policy, with its 95% interval."""
    figure = Figure(figsize=(5.5, 1.1 + 0.4 * len(value.tests)))
    axes = figure.subplots()
    places = range(len(value.tests))
    savings = [test.best_known_saving for test in value.tests if test.best_known_saving]
    margins = [ERRORS_IN_INTERVAL * each.stderr for each in savings]
    axes.barh(places, [x.value for x in savings], 0.6, xerr=margins, color=look(0)["color"])
    axes.set_yticks(places, [brief(test.name) for test in value.tests])
    axes.invert_yaxis()
    axes.set_xlabel("what the test saves the best known policy (95% interval)")
    return figure


def _draw_savings(axes: Axes, points: Iterable[tuple[float, Mean]], label: str, index: int) -> None:
    places, savings = zip(*points, strict=True)
    values = [x.value for x in savings]
    margins = [ERRORS_IN_INTERVAL * x.stderr for x in savings]
    axes.errorbar(places, values, margins, label=label, markersize=4, **look(index))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()


@picture
def stream_savings_plot(value: ValueOnStream) -> Figure:
    """What testing and one more server save against the load, and each test against its time."""
    figure = Figure(figsize=(9, 3.6))
    loaded, timed = figure.subplots(1, 2)
    _draw_savings(loaded, ((x.load, x.testing) for x in value.by_load), "testing", 0)
    larger = ((x.load, x.one_more_server) for x in value.by_load)
    _draw_savings(loaded, larger, "one more server", 1)
    loaded.axvline(value.own.load, color="#444444", linestyle=":", label="as it is")
    loaded.set(xlabel="load", ylabel="saving over never testing (95% interval)")
    for index, test in enumerate(value.tests):
        _draw_savings(timed, test.by_time, f" {brief(test.name)}", 2 + index)
    timed.set(xlabel="test time", ylabel=f"what the test saves at a load of {value.own.load:.2f}")
    timed.set_xlim(left=0)
    loaded.legend(frameon=True, edgecolor="white", framealpha=1)
    return figure
