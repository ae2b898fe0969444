"""Rendering an episode: as text here (`ansi`), and as a picture through `frames` (`rgb_array`).

A *task* is one test or one processing. The text has a lane of letters for each server, such as
`|TtUuuuKk|`. A capital starts a task, and small letters continue it. T is a test, U processes an
untested job, and K a tested one. Under the lanes are the jobs that wait. docs/glossary.md explains
instance, workload, stream and dossier.
"""

from collections import Counter
from typing import Any

import numpy as np

from schedtest_gym.base.errors import one_of
from schedtest_gym.core.actions import Action
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.paper.problem import Instance
from schedtest_gym.paper.state import State
from schedtest_gym.stream.simulator import StreamSimulator
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.state import WorkloadState

MODES = ("ansi", "rgb_array")
_LANE_WIDTH = 72
_SHOWN_JOBS = 12  # a stream's lanes span the mean time of this many jobs
_LETTERS = {Action.TEST: "t", Action.PROCESS_UNKNOWN: "u", Action.PROCESS_KNOWN: "k"}


def check_mode(mode: str | None) -> str | None:
    """Return `mode` if it is None or a render mode, and raise an `InputError` otherwise."""
    return None if mode is None else one_of("render_mode", mode, MODES)


def render(mode: str | None, simulator: EpisodicSimulator, env: int) -> Any:
    """Render the episode so far in row `env` of a simulator of instances or workloads."""
    simulator.for_reading()
    if mode is None:
        return None
    problem: Any = simulator.instance(env)
    state = simulator.state(env)
    if mode == "rgb_array":
        from schedtest_gym.envs import frames  # matplotlib is slow to import

        draw = frames.workload_pixels if isinstance(problem, Workload) else frames.instance_pixels
        return draw(problem, state, simulator.timeline(simulator.everyone[[env]]))
    schedule = simulator.schedule(env)
    clock = schedule[-1].end if schedule else 0.0
    span = clock or 1.0
    lane = ""
    for kind, _, start, end, *_ in schedule:
        lane = _add_task(lane, kind, start / span, end / span)
    if isinstance(problem, Workload):
        return _text(clock, [lane], f"waiting: {problem.dossiers.in_words(state)}")
    return _text(clock, [lane], f"by ratio: {_by_ratio(problem, state)}")


def render_stream(mode: str | None, simulator: StreamSimulator, env: int) -> Any:
    """Render the latest tasks in row `env` of a stream's simulator."""
    if mode is None:
        return None
    stream = simulator.stream
    state = simulator.state(env)
    tasks = simulator.recent_tasks(env)
    clock = simulator.arrays.episodes["clock"].item(env)
    span = _SHOWN_JOBS * stream.mean_time
    start = max(clock - span, 0.0)
    if len(tasks) == simulator.arrays.recent.shape[1]:  # the earlier ones are forgotten
        start = max(start, tasks["start"][stream.most_servers])
    tasks = tasks[tasks["end"] > start]
    tasks["start"] = np.maximum(tasks["start"], start)
    if mode == "rgb_array":
        from schedtest_gym.envs import frames  # matplotlib is slow to import

        return frames.stream_pixels(stream, state, tasks, (start, start + span))
    dossiers = stream.workload.dossiers
    # The kind of each action. Action d processes dossier d, and the later actions are tests.
    kinds = [Action.PROCESS_KNOWN] * len(dossiers) + [Action.TEST] * len(dossiers.moves)
    for dossier in dossiers.first.values():
        kinds[dossier] = Action.PROCESS_UNKNOWN
    lanes = [""] * stream.most_servers
    for begin, end, action, server in tasks[["start", "end", "action", "server"]].tolist():
        lanes[server] = _add_task(
            lanes[server], kinds[action], (begin - start) / span, (end - start) / span
        )
    return _text(clock, lanes, f"waiting: {dossiers.in_words(WorkloadState(state.waiting))}")


def _add_task(lane: str, kind: Action, start: float, end: float) -> str:
    """Return a lane with one more task, whose times are shares of the lane's length."""
    lane = lane.ljust(round(_LANE_WIDTH * start))  # the server may have idled
    cells = round(_LANE_WIDTH * end) - len(lane)
    return lane + (_LETTERS[kind] * cells).capitalize()


def _text(clock: float, lanes: list[str], queue: str) -> str:
    chart = "".join(f"|{lane:<{_LANE_WIDTH}}|\n" for lane in lanes)
    return f"time {clock:g}   T test, U process untested, K process tested\n{chart}{queue}\n"


def _by_ratio(instance: Instance, state: State) -> str:
    """List the waiting jobs in order of time / weight, with two thresholds among them.

    ρ is an untested job's mean time over its mean weight, and ρa is `Instance.rho_a`.
    """
    marks = [(instance.rho_a, "[ρa]"), (instance.rho, f"[ρ: {state.unknown} unknown]")]
    for (time, weight), count in Counter(state.known).items():
        marks.append((time / weight, f"{count}×({time:g}, {weight:g})"))
    return "  ".join(label for _, label in sorted(marks))
