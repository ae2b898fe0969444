"""Rendering an episode: as text here, and as a picture through `frames`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from schedtest_gym.base.errors import one_of
from schedtest_gym.core.actions import Action
from schedtest_gym.core.batches import AnyInstance
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.core.timeline import Timeline
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import Activity, State
from schedtest_gym.stream.simulator import StreamSimulator
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadActivity, WorkloadState

MODES = ("ansi", "rgb_array")
_WIDTH = 72
_SHOWN_JOBS = 12
_KEY = "T test, U process untested, K process tested"
_MARKS = {Action.TEST: "t", Action.PROCESS_UNKNOWN: "u", Action.PROCESS_KNOWN: "k"}


def check_mode(mode: str | None) -> str | None:
    """Return `mode` if it is None or a render mode."""
    return None if mode is None else one_of("render_mode", mode, MODES)


def render(mode: str | None, simulator: EpisodicSimulator, env: int) -> Any:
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


def _extended(lane: str, kind: Action, start: float, end: float) -> str:
    """A lane with one more task, whose times are shares of the lane's length."""
    lane = lane.ljust(round(_WIDTH * start))  # the server may have idled
    cells = round(_WIDTH * end) - len(lane)
    return lane + (_MARKS[kind].upper() + _MARKS[kind] * cells)[:cells]


def _chart(schedule: Sequence[Activity | WorkloadActivity]) -> str:
    clock = schedule[-1].end if schedule else 0.0
    lane = ""
    for kind, _, start, end, *_ in schedule:
        lane = _extended(lane, kind, start / (clock or 1.0), end / (clock or 1.0))
    return f"time {clock:g}   {_KEY}\n|{lane:<{_WIDTH}}|\n"


def _text(instance: Instance, state: State, schedule: Sequence[Activity]) -> str:
    axis = [(instance.rho_a, "[ρa]"), (instance.rho, f"[ρ: {state.unknown} unknown]")]
    for (time, weight), count in Counter(state.known).items():
        axis.append((time / weight, f"{count}×({time:g}, {weight:g})"))
    return _chart(schedule) + f"by ratio: {'  '.join(label for _, label in sorted(axis))}\n"


def render_stream(mode: str | None, simulator: StreamSimulator, env: int) -> Any:
    """One episode of a stream: a lane for each server's latest tasks, and the jobs that wait."""
    if mode is None:
        return None
    stream = simulator.stream
    state = simulator.state(env)
    tasks = simulator.recent_tasks(env)
    clock = simulator.arrays.episodes["clock"].item(env)
    start = max(clock - _SHOWN_JOBS * stream.mean_time, 0.0)
    if len(tasks) == simulator.arrays.recent.shape[1]:  # the earlier ones are forgotten
        start = max(start, tasks["start"][stream.servers])
    tasks = tasks[tasks["end"] > start]
    span = _SHOWN_JOBS * stream.mean_time
    tasks["start"] = np.maximum(tasks["start"], start)
    if mode == "rgb_array":
        from schedtest_gym.envs import frames  # matplotlib is slow to import

        return frames.stream_pixels(stream, state, tasks, (start, start + span))
    dossiers = stream.workload.dossiers
    lanes = [""] * stream.servers
    kinds = [Action.PROCESS_KNOWN] * len(dossiers) + [Action.TEST] * len(dossiers.moves)
    for dossier in dossiers.first.values():
        kinds[dossier] = Action.PROCESS_UNKNOWN
    for begin, end, action, server in tasks[["start", "end", "action", "server"]].tolist():
        shares = (begin - start) / span, (end - start) / span
        lanes[server] = _extended(lanes[server], kinds[action], *shares)
    chart = "".join(f"|{lane:<{_WIDTH}}|\n" for lane in lanes)
    waiting = dossiers.in_words(WorkloadState(state.waiting))
    return f"time {clock:g}   {_KEY}\n{chart}waiting: {waiting}\n"
