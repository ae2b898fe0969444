"""Rendering an episode: as text here, and as a picture through `gantt`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from schedtest_gym.base.errors import one_of
from schedtest_gym.problems.instance import Instance
from schedtest_gym.problems.schedule import Activity, WorkloadActivity
from schedtest_gym.problems.state import Action, State, WorkloadState
from schedtest_gym.problems.workload import Workload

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


def workload_frame(
    mode: str | None, workload: Workload, state: WorkloadState, schedule: Sequence[WorkloadActivity]
) -> Any:
    """As `frame`, for a workload."""
    if mode == "rgb_array":
        from schedtest_gym.envs import gantt

        return gantt.workload_pixels(workload, state, schedule)
    if mode is None:
        return None
    return _chart(schedule) + f"waiting: {workload.dossiers.in_words(state)}\n"


def _chart(schedule: Sequence[Activity | WorkloadActivity]) -> str:
    clock = schedule[-1].end if schedule else 0.0
    chart = ""
    for kind, _, start, end, *_ in schedule:
        chart = chart.ljust(round(_WIDTH * start / (clock or 1.0)))  # the server may have idled
        cells = round(_WIDTH * end / (clock or 1.0)) - len(chart)
        chart += (_MARKS[kind].upper() + _MARKS[kind] * cells)[:cells]
    return f"time {clock:g}   T test, U process unknown, K process known\n|{chart:<{_WIDTH}}|\n"


def _text(instance: Instance, state: State, schedule: Sequence[Activity]) -> str:
    axis = [(instance.rho_a, "[ρa]"), (instance.rho, f"[ρ: {state.unknown} unknown]")]
    for (time, weight), count in Counter(state.known).items():
        axis.append((time / weight, f"{count}×({time:g}, {weight:g})"))
    return _chart(schedule) + f"by ratio: {'  '.join(label for _, label in sorted(axis))}\n"
