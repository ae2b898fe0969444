"""The README's moving picture."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from baselines import LDDP, ProcessAll
from baselines.explanation import typical_timelines
from baselines.report.style import picture
from baselines.scoring.episodic.rollouts import record
from schedtest_gym import PRESETS, Action
from schedtest_gym.core.timeline import Knowledge, Steps, Timeline
from schedtest_gym.envs import charts

_INSTANCE = PRESETS["triage"]
_FRAMES = 80
_HEAVIEST = max(_INSTANCE.weights)


def _draw_waiting(axes: Axes, timeline: Timeline, now: float) -> None:
    """A box for each job that is not yet begun: a question mark, or its true length and weight."""
    steps = timeline.steps
    left = 0.0
    for step in np.flatnonzero((steps.test < 0) & (steps.start >= now)):
        is_tested = ((steps.job == steps.job[step]) & (steps.end <= now)).any()
        height = 0.3 + 0.7 * steps.weight[step] / _HEAVIEST if is_tested else 0.6
        width = steps.end[step] - steps.start[step] if is_tested else 11
        colour = charts.SHADES[Knowledge.KNOWN if is_tested else Knowledge.UNTESTED]
        axes.bar(left, 0.8 * height, width, color=colour, align="edge")
        if not is_tested:
            axes.text(left + width / 2, 0.22, "?", ha="center", va="center", color=charts.INK)
        left += width + 2
    axes.set(ylim=(0, 0.9), xticks=[])
    axes.set_yticks([0.25], ["waiting"])
    axes.tick_params(left=False)
    axes.spines[:].set_visible(False)


@picture
def _moment(timelines: tuple[Timeline, Timeline], now: float, end: float) -> Figure:
    figure = Figure(figsize=(4.8, 3.1))
    panels = figure.subplots(4, height_ratios=[1, 1.3] * 2).reshape(2, 2)
    for title, timeline, (waiting, server) in zip(
        ("Never testing", "The optimal policy"), timelines, panels, strict=True
    ):
        steps = timeline.steps
        begun = Steps._make(each[steps.start < now] for each in steps)
        begun = begun._replace(end=np.minimum(begun.end, now))
        _draw_waiting(waiting, timeline, now)
        charts.draw_server(server, timeline._replace(steps=begun), end, _HEAVIEST)
        cost = np.nansum(steps.weight * np.minimum(steps.end, now))
        waiting.set_xlim(0, end)
        waiting.set_title(title, loc="left", weight="bold")
        waiting.set_title(f"cost so far: {cost:,.0f}", loc="right")
        server.set_xticks([])
    server.set_xlabel("time →     (a wider job is longer, and a taller one is more urgent)", size=8)
    colours = *(charts.SHADES[x] for x in (0, -1)), charts.COLOURS[Action.TEST]
    labels = "untested job", "tested job", "test"
    figure.legend([Patch(color=x) for x in colours], labels, loc="outside upper center", ncols=3)
    return figure


def race() -> bytes:
    """A GIF of never testing beside the optimal policy, on the same jobs of a typical episode."""
    policies = ProcessAll(_INSTANCE), LDDP(_INSTANCE)
    timelines = typical_timelines(*(next(record(policy, 200, 0)) for policy in policies))
    end = max(each.steps.end[-1] for each in timelines)
    frames = [
        Image.open(io.BytesIO(_moment(timelines, now, end))).convert("RGB")
        for now in np.linspace(0, end, _FRAMES)
    ]
    palette = frames[_FRAMES // 3].quantize(48)
    data = io.BytesIO()
    # Averaging leaves the background a little grey.
    palette.putpalette([255 if each > 248 else each for each in palette.getpalette() or ()])
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    times = [1200, *[140] * (_FRAMES - 2), 3000]
    first.save(data, "GIF", save_all=True, append_images=rest, duration=times, loop=0)
    return data.getvalue()
