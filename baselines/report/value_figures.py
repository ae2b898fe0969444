"""The plots of `schedtest value`: what testing is worth in an instance, a workload or a stream.

A *gap* is a policy's cost above the optimum, as a share of the optimum. *tmax* is the test time
from which testing cannot pay. docs/glossary.md explains instance, workload, stream and load.
"""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from baselines.base.means import ERRORS_IN_INTERVAL, Mean
from baselines.report.style import look, picture
from baselines.value import paper, stream, workload
from schedtest_gym.envs.fonts import brief

_MARK_COLOUR = "#444444"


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
    """Draw what each test of a solved workload saves, against the time that it takes."""
    columns = min(len(value.tests), 3)
    rows = math.ceil(len(value.tests) / columns)
    figure = Figure(figsize=(1.2 + 3.2 * columns, 3 * rows))
    for index, test in enumerate(value.tests):
        axes = figure.add_subplot(rows, columns, index + 1)
        colour = look(index)["color"]
        axes.plot(*zip(*test.by_time, strict=True), color=colour, zorder=3)
        saving, _ = test.saving  # the lower end of its range
        axes.plot(test.time, saving, "o", color=colour, label="as it is", clip_on=False)
        _, edge = test.stops_paying or (0, 0)
        if edge:
            axes.axvline(edge, color=_MARK_COLOUR, linestyle=":", label=f"useless past {edge:.3g}")
            axes.set_xlim(0, 1.15 * max(edge, test.time))
        axes.set(title=brief(test.name), xlabel="test time", ylabel="what the test saves")
        axes.set_ylim(bottom=0)
        axes.legend(loc="upper right", frameon=True, edgecolor="white", framealpha=1)
    return figure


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
    """Draw what testing and one more server save by the load, and each test by its time."""
    figure = Figure(figsize=(9, 3.6))
    by_load, by_time = figure.subplots(1, 2)
    loads, testing, one_more_server = zip(*value.by_load, strict=True)
    _draw_shares(by_load, loads, testing, "testing", index=0)
    _draw_shares(by_load, loads, one_more_server, "one more server", index=1)
    by_load.axvline(value.own.load, color=_MARK_COLOUR, linestyle=":", label="as it is")
    by_load.set(xlabel="load", ylabel="saving over never testing (95% interval)")
    by_load.legend(frameon=True, edgecolor="white", framealpha=1)
    for index, test in enumerate(value.tests, 2):
        times, shares = zip(*test.by_time, strict=True)
        # Without the space, a name that starts with an underscore would be left out of the legend.
        _draw_shares(by_time, times, shares, f" {brief(test.name)}", index)
    by_time.set(xlabel="test time", ylabel=f"what the test saves at a load of {value.own.load:.2f}")
    by_time.set_xlim(left=0)
    by_time.legend()
    return figure


def _draw_shares(
    axes: Axes, places: Sequence[float], shares: Sequence[Mean], label: str, index: int
) -> None:
    """Draw the series with this index, with the 95% interval of each share."""
    means, errors = np.transpose(shares)
    axes.errorbar(
        places, means, ERRORS_IN_INTERVAL * errors, label=label, markersize=4, **look(index)
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
