"""Rendering an episode: as text here, and as a picture through `frames`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

from schedtest_gym.base.errors import one_of
from schedtest_gym.core.actions import Action
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.simulator import Simulation
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity

MODES = ("ansi", "rgb_array")
_WIDTH = 72
_MARKS = {Action.TEST: "t", Action.PROCESS_UNKNOWN: "u", Action.PROCESS_KNOWN: "k"}


def check_mode(mode: str | None) -> str | None:
    """Return `mode` if it is None or a render mode."""
    return None if mode is None else one_of("render_mode", mode, MODES)


def render(mode: str | None, simulator: Simulation, env: int) -> Any:
    """One episode of a simulator, as `frame` gives it."""
    simulator.for_reading()
    timeline = simulator.timeline(simulator.everyone[[env]]) if mode == "rgb_array" else None
    episode = simulator.instance(env), simulator.state(env), simulator.schedule(env)
    return frame(mode, *episode, timeline)


def frame(
    mode: str | None,
    problem: AnyInstance,
    state: Any,
    schedule: Sequence[Any],
    timeline: Timeline | None = None,
) -> Any:
    """The episode as a string (`ansi`), as pixels (`rgb_array`) or not at all."""
    if mode == "rgb_array":
        from schedtest_gym.envs import frames  # matplotlib is slow to import

        if isinstance(problem, Workload):
            return frames.workload_pixels(problem, state, schedule, timeline)
        return frames.pixels(cast(Instance, problem), state, schedule, timeline)
    if mode and isinstance(problem, Workload):
        return _chart(schedule) + f"waiting: {problem.dossiers.in_words(state)}\n"
    return _text(cast(Instance, problem), state, schedule) if mode else None


def _chart(schedule: Sequence[Activity | WorkloadActivity]) -> str:
    clock = schedule[-1].end if schedule else 0.0
    chart = ""
    for kind, _, start, end, *_ in schedule:
        chart = chart.ljust(round(_WIDTH * start / (clock or 1.0)))  # the server may have idled
        cells = round(_WIDTH * end / (clock or 1.0)) - len(chart)
        chart += (_MARKS[kind].upper() + _MARKS[kind] * cells)[:cells]
    return f"time {clock:g}   T test, U process untested, K process tested\n|{chart:<{_WIDTH}}|\n"


def _text(instance: Instance, state: State, schedule: Sequence[Activity]) -> str:
    axis = [(instance.rho_a, "[ρa]"), (instance.rho, f"[ρ: {state.unknown} unknown]")]
    for (time, weight), count in Counter(state.known).items():
        axis.append((time / weight, f"{count}×({time:g}, {weight:g})"))
    return _chart(schedule) + f"by ratio: {'  '.join(label for _, label in sorted(axis))}\n"
