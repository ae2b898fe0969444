"""Time every command and Python entry point, on small and large problems that nobody tuned for.

    python -m benchmarks.survey [--limit SECONDS] [--profile] [--only TRY] [PROBLEM ...]

A *try* is one command or call. It runs in a forked process, so it shares no solution with another,
and neither our imports nor our compiling is counted. Times are in CPU seconds, with all that any
worker processes do, though the limit does not hold for those. It needs Linux or macOS.
"""

import argparse
import cProfile
import os
import pstats
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import gymnasium as gym
from numba.core import event

import baselines
from baselines import cli
from benchmarks.survey_problems import FAMILIES, LOGS, PROBLEMS, write_log
from schedtest_gym import Instance, Stream, Workload, save_instance, save_stream, save_workload
from schedtest_gym.models import env_arguments
from schedtest_gym.records import read_records

Tries = dict[str, Callable[[], Any]]
_STEPS = 1000
_TRAINING = "--algo fast-ppo --steps 20000 --out run"
_LOG_FLAGS = "--time Minutes --arrived Arrived --class Kind --test-time 1 --servers 3"
_SAVERS: dict[type, Any] = {Instance: save_instance, Workload: save_workload, Stream: save_stream}
_POLICIES: dict[type, tuple[str, ...]] = {
    Instance: ("Myopic", "TestAllProcessLow"),
    Workload: ("Myopic", "Index", "Lagrangian", "Generalist"),
    Stream: ("Myopic", "Index", "TunedRule"),
}
_PROFILE_LINES = 45


def _command(line: str) -> Callable[[], None]:
    def run() -> None:
        sys.argv = ["schedtest", *line.split()]
        cli.main()

    return run


def _play(env: Any) -> None:
    info = env.reset(seed=0)[1]
    for _ in range(_STEPS):
        *_, terminated, truncated, info = env.step(env.action_space.sample(info["action_mask"]))
        if terminated or truncated:
            info = env.reset()[1]


def _play_batch(envs: gym.vector.VectorEnv) -> None:
    envs.reset(seed=0)
    for _ in range(_STEPS):
        envs.step(envs.action_space.sample())


def _commands(source: str) -> Tries:
    return {
        "solve": _command(f"solve {source}"),
        "train": _command(f"train {source} {_TRAINING}"),
        "evaluate": _command("evaluate run"),
        "explain": _command(f"explain {source}"),
        "value": _command(f"value {source}"),
    }


def _tries_of_problem(problem: Any) -> Tries:
    _SAVERS[type(problem)](problem, "problem.json")
    arguments = env_arguments(problem)
    tries: Tries = {
        "gym.make": lambda: _play(gym.make(**arguments)),
        "gym.make_vec": lambda: _play_batch(gym.make_vec(**arguments, num_envs=64)),
        "best_oracle": partial(baselines.best_oracle, problem),
        "evaluate()": lambda: baselines.evaluate(baselines.Myopic(problem), problem),
        "RecordRegret": lambda: _play(baselines.RecordRegret(gym.make(**arguments))),
    }
    tries |= {name: partial(getattr(baselines, name), problem) for name in _POLICIES[type(problem)]}
    tries |= _commands("problem.json")
    tries["export"] = _command("export problem.json survey/problem-v0 --episodes 20")
    return tries


def _tries(name: str) -> Tries:
    """Write any file that a problem needs in the current folder, and return its tries."""
    if name in PROBLEMS:
        return _tries_of_problem(PROBLEMS[name]())
    if name in LOGS:
        write_log(Path("log.csv"), LOGS[name])
        read = partial(read_records, "log.csv", time="Minutes", arrived="Arrived", job_class="Kind")
        return {"read_records": read} | _commands(f"log.csv {_LOG_FLAGS}")
    if name in FAMILIES:
        return {
            "evaluate_family": partial(baselines.evaluate_family, baselines.Myopic, name),
            "train": _command(f"train {name} --steps 5000 --out run"),
            "evaluate": _command("evaluate run"),
        }
    tasks = "--task triage --task two-wards --task steady-clinic"
    return {
        "list": _command("list"),
        "bench": _command(f"bench {tasks} --agent myopic --agent fast-ppo --quick --out results"),
        "report": _command("report results"),
    }


class _Stopwatch(event.Listener):
    """Counts CPU time, and raises `SIGPROF` at a limit. It stands still while numba compiles."""

    def __init__(self, limit: int) -> None:
        self._left = float(limit)
        self._depth = 0
        self._compiling = 0.0
        signal.setitimer(signal.ITIMER_PROF, limit)

    def on_start(self, compiling: Any) -> None:
        if not self._depth:
            self._left = signal.setitimer(signal.ITIMER_PROF, 0)[0]
            self._compiling -= time.process_time()
        self._depth += 1

    def on_end(self, compiling: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._compiling += time.process_time()
            signal.setitimer(signal.ITIMER_PROF, self._left)

    @property
    def seconds(self) -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system - self._compiling


def _try(work: Callable[[], Any], row: str, limit: int, is_profiled: bool) -> NoReturn:
    """Do a try with its output in a file, print its row, and end the process."""
    terminal = os.fdopen(os.dup(1), "w")
    with Path("output.txt").open("w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    profile = cProfile.Profile()

    def end(cell: str) -> NoReturn:
        if is_profiled:
            stats = pstats.Stats(profile, stream=terminal).sort_stats("cumulative")
            stats.print_stats("baselines|schedtest_gym", _PROFILE_LINES)
        print(f"| {row} | {cell} |", file=terminal, flush=True)
        os._exit(0)

    signal.signal(signal.SIGPROF, lambda *_: end(f"over {limit}"))
    stopwatch = _Stopwatch(limit)
    event.register("numba:compile", stopwatch)
    if is_profiled:
        profile.enable()
    failure = ""
    try:
        work()
    except SystemExit as stop:
        if stop.code:
            failure = Path("output.txt").read_text().strip().rpartition("\n")[2]
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    end(f"{stopwatch.seconds:.1f}" + (f" ({failure})" if failure else ""))


def main() -> None:
    names = [*PROBLEMS, *LOGS, *FAMILIES, "suites"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=", ".join(names))
    parser.add_argument("--only", action="append", help="Make only this try. It can be repeated.")
    parser.add_argument("--limit", type=int, default=30, help="The CPU seconds of each try.")
    parser.add_argument("--profile", action="store_true", help="Show where each try's time goes.")
    flags = parser.parse_args()
    if not set(flags.problems) <= set(names):
        parser.error(f"Choose problems from {', '.join(names)}.")
    print("| Problem | Try | CPU seconds |\n| --- | --- | ---: |", flush=True)
    for name in flags.problems or names:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            os.environ["MINARI_DATASETS_PATH"] = folder
            for label, work in _tries(name).items():
                if flags.only and label not in flags.only:
                    continue
                child = os.fork()
                if not child:
                    _try(work, f"{name} | {label}", flags.limit, flags.profile)
                if os.waitpid(child, 0)[1]:
                    print(f"| {name} | {label} | crashed |", flush=True)


if __name__ == "__main__":
    main()
