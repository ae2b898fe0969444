"""Rendering an episode: as text here, and as a picture through `gantt`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from schedtest_gym.base.errors import one_of
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.schedule import Activity
from schedtest_gym.problems.state import Action, State

MODES = ("ansi", "rgb_array")
_WIDTH = 72
_MARKS = {Action.TEST: "t", Action.PROCESS_UNKNOWN: "u", Action.PROCESS_KNOWN: "k"}


def check_mode(mode: str | None) -> str | None:
    """Return `mode` if it is None or a render mode."""
    return None if mode is None else one_of("render_mode", mode, MODES)


def frame(mode: str | None, instance: Instance, state: State, schedule: Sequence[Activity]) -> Any:
    """The episode as a string (`ansi`), as pixels (`rgb_array`) or not at all."""
    if mode == "rgb_array":
        from schedtest_gym.envs import gantt  # matplotlib is slow to import

        return gantt.pixels(instance, state, schedule)
    return _text(instance, state, schedule) if mode else None


def _text(instance: Instance, state: State, schedule: Sequence[Activity]) -> str:
    clock = schedule[-1].end if schedule else 0.0
    chart = ""
    for activity in schedule:
        mark = _MARKS[activity.action]
        cells = round(_WIDTH * activity.end / (clock or 1.0)) - len(chart)
        chart += (mark.upper() + mark * cells)[:cells]
    axis = [(instance.rho_a, "[ρa]"), (instance.rho, f"[ρ: {state.unknown} unknown]")]
    for (time, weight), count in Counter(state.known).items():
        axis.append((time / weight, f"{count}×({time:g}, {weight:g})"))
    return (
        f"time {clock:g}   T test, U process unknown, K process known\n"
        f"|{chart:<{_WIDTH}}|\n"
        f"by ratio: {'  '.join(label for _, label in sorted(axis))}\n"
    )
