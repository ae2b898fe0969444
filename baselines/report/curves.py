"""Drawing a figure over seeds: the mean as a marker, and the range as a bar through it.

No line joins the points of a learning curve, since nothing was measured between them. A score
under `LOWEST_SCORE` is *off the scale*, as is the −∞ of a policy whose queue grows for ever.
"""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from matplotlib.axes import Axes

from baselines.benchmark.execution import as_number
from baselines.report.style import LOWEST_SCORE, OFF_SCALE_MARKER
from baselines.report.summary import Curve

Point = tuple[float, Sequence[float]]
"""A place along the horizontal axis, and the figure of each seed there."""

_CUT_MARKER = "1"  # an open arrowhead that points down
_LANE_HEIGHT = 0.045  # in units of the score


def measured_points(curves: Sequence[Curve]) -> list[Point]:
    """Gather the seeds' curves into points, each at steps at which its figures were measured.

    Where all the seeds were measured at the same steps, they make one point. Any other measurement
    is a point of its own, since a mean over only some of the seeds would mislead.
    """
    by_steps = defaultdict(list)
    for curve in curves:
        for steps, value in dict(curve).items():
            by_steps[steps].append(as_number(value))
    points: list[Point] = []
    for steps, values in sorted(by_steps.items()):
        if len(values) == len(curves):
            points.append((steps, values))
        else:
            points += [(steps, [value]) for value in values]
    return points


def draw_curve(axes: Axes, curves: Sequence[Curve], style: dict[str, Any], lane: int = 0) -> None:
    """Draw the seeds' learning curves. A point of a single seed is fainter than one of them all."""
    points = measured_points(curves)
    means = [point for point in points if len(point[1]) == len(curves)]
    singles = [point for point in points if len(point[1]) < len(curves)]
    draw_scores(axes, singles, style | {"markersize": 1.8, "alpha": 0.55}, lane)
    draw_scores(axes, means, style | {"markersize": 3}, lane)


def draw_floor(axes: Axes, lanes: int, highest: float = 1.0) -> None:
    """Draw the lower end of the scale, and leave room under it for so many lanes."""
    axes.axhline(LOWEST_SCORE, color="#6B7280", linewidth=0.5, linestyle=":")
    axes.set_ylim(LOWEST_SCORE - _LANE_HEIGHT * (lanes + 1), highest + 0.06)
    axes.set_yticks([0, 0.5, 1])


def draw_scores(axes: Axes, points: Sequence[Point], style: dict[str, Any], lane: int = 0) -> None:
    """Draw each point's mean and range. What is off the scale gets an arrowhead.

    Args:
        lane: How far under the scale the arrowhead of a mean goes, so that none hides another's.
    """
    on_scale = []
    off_scale = []
    cut = []
    for place, scores in points:
        mean = fmean(scores)
        if mean < LOWEST_SCORE:
            off_scale.append((place, LOWEST_SCORE - _LANE_HEIGHT * (lane + 1)))
            continue
        on_scale.append((place, mean))
        if min(scores) < LOWEST_SCORE:
            cut.append((place, LOWEST_SCORE))
    axes.vlines(
        [place for place, _ in points],
        [max(min(scores), LOWEST_SCORE) for _, scores in points],
        [max(*scores, LOWEST_SCORE) for _, scores in points],
        color=style["color"],
        linewidth=0.8,
        alpha=0.6,
    )
    for marked, marker in (
        (on_scale, style["marker"]),
        (off_scale, OFF_SCALE_MARKER),
        (cut, _CUT_MARKER),
    ):
        if marked:
            places, heights = zip(*marked, strict=True)
            (line,) = axes.plot(places, heights, linestyle="none", **style)
            line.set_marker(marker)
