"""The pictures of a stream's explanation."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from baselines.explanation.rule_words import Threshold
from baselines.explanation.streams import StreamExplanation, TestingMap
from baselines.report.style import NARROW, brief, picture
from schedtest_gym.envs import charts, frames

_TESTS = charts.TEST_COLOURS[0]
_PROCESSES = "#CBD5E1"
_SHADES = LinearSegmentedColormap.from_list("tests", [_PROCESSES, _TESTS])
_SHOWN = 0.98
_LEAST_DECISIONS = 3
_LEAST_SIDE = 6
_MOST_LANES = 8


def _side(counts: np.ndarray) -> int:
    """The queue length that all but a few of the decisions stay within."""
    return max(int(counts.cumsum().searchsorted(_SHOWN * counts.sum())), _LEAST_SIDE)


def _draw_map(axes: Axes, found: TestingMap, threshold: Threshold | None) -> None:
    alike = _side(found.decisions.sum(axis=0))
    others = _side(found.decisions.sum(axis=1))
    decisions, tests = (
        grid[: others + 1, 1 : alike + 1] for grid in (found.decisions, found.tests)
    )
    shares = np.where(decisions >= _LEAST_DECISIONS, tests / np.maximum(decisions, 1), np.nan)
    extent = 0.5, alike + 0.5, -0.5, others + 0.5
    axes.imshow(shares, _SHADES, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
    if threshold:
        rows = np.arange(others + 1)
        first_tested = np.ceil(threshold.least + threshold.per_other * rows - 1e-9)
        ends = np.column_stack([rows - 0.5, rows + 0.5]).ravel()
        axes.plot(first_tested.repeat(2) - 0.5, ends, color=charts.INK, linewidth=1.8)
    axes.set(xlim=extent[:2], ylim=extent[2:], ylabel="other jobs waiting (held back)")
    axes.set_xlabel(f'"{brief(found.line, 30)}" jobs waiting')
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, integer=True))


@picture
def where_it_tests(found: StreamExplanation) -> Figure:
    """For each line that is tested: the queues at which it is, with the rule's own border."""
    figure = Figure(figsize=(NARROW, 0.4 + 2.7 * len(found.maps)))
    panels = figure.subplots(len(found.maps), squeeze=False).ravel()
    for axes, each in zip(panels, found.maps, strict=True):
        _draw_map(axes, each, found.tuned.thresholds.get(each.dossier))
    handles = [
        Patch(color=_TESTS, label="tests"),
        Patch(color=_PROCESSES, label="processes"),
        Line2D([], [], color=charts.INK, label="the rule's line"),
    ]
    charts.add_legend(figure, handles, 3, loc="outside upper center", columnspacing=1)
    return figure


@picture
def same_jobs(found: StreamExplanation, unit: str | None = None) -> Figure:
    """The servers in a short span of time, under never testing and under the policy."""
    assert found.example
    span, *tasks = found.example
    lanes = min(found.stream.servers, _MOST_LANES)
    figure = Figure(figsize=(NARROW, 1.7 + 0.55 * lanes))
    names = "never testing", found.policy.removeprefix("the ")
    for axes, name, own in zip(figure.subplots(2, sharex=True), names, tasks, strict=True):
        handles = frames.draw_tasks(axes, found.stream, own[own["server"] < lanes], span)
        axes.set(ylim=(lanes - 0.3, -0.5), xlabel="" if own is tasks[0] else unit or "time")
        axes.set_title(brief(name, 26), loc="left")
    if len(handles) == len(found.stream.tests) + 2:  # a test then tells all that can be known
        handles[-1].set_label("tested job")
    charts.add_legend(
        figure, handles, 3, loc="outside upper center", columnspacing=1, handlelength=1.2
    )
    return figure
