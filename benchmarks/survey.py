"""Time every command and Python entry point, on small and large problems that nobody tuned for.

    python -m benchmarks.survey [--limit SECONDS] [--profile] [--only TRY] [PROBLEM ...]

A *try* is one command or call. It runs in a forked process, so it shares no solution with another,
and Python's imports are not counted. Times are in CPU seconds, with any worker processes. Run it
twice after an edit, since the first run also compiles. It needs Linux or macOS.
"""

import argparse
import cProfile
import os
import pstats
import resource
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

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
_GRACE = 5  # seconds for a try that is over the limit to leave a kernel and end


def _command(line: str) -> Callable[[], None]:
    def run() -> None:
        sys.argv = ["schedtest", *line.split()]
        cli.main()

    return run


def _play(env: gym.Env) -> None:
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


def _in_child(work: Callable[[], Any], limit: int, is_profiled: bool) -> None:
    """Do a try with its output in a file, and end the process with the try's exit code."""
    terminal = os.fdopen(os.dup(1), "w")
    with Path("output.txt").open("w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    profile = cProfile.Profile()

    def end(code: int, *_: Any) -> None:
        if is_profiled:
            stats = pstats.Stats(profile, stream=terminal).sort_stats("cumulative")
            stats.print_stats("baselines|schedtest_gym", _PROFILE_LINES)
            terminal.flush()
        os._exit(code)

    signal.signal(signal.SIGXCPU, end)
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit + _GRACE))
    try:
        profile.runcall(work) if is_profiled else work()
    except SystemExit as stop:
        end(int(stop.code or 0))
    except Exception:
        traceback.print_exc(limit=0)
        end(1)
    end(0)


def _timed(work: Callable[[], Any], limit: int, is_profiled: bool) -> str:
    """Return a try's CPU time, and its last words if it failed."""
    child = os.fork()
    if not child:
        _in_child(work, limit, is_profiled)
    _, status, usage = os.wait4(child, 0)
    code = os.waitstatus_to_exitcode(status)
    if code in (signal.SIGXCPU, -signal.SIGKILL):
        return f"over {limit}"
    seconds = f"{usage.ru_utime + usage.ru_stime:.1f}"
    last_line = Path("output.txt").read_text().strip().rpartition("\n")[2]
    return f"{seconds} ({last_line})" if code else seconds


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
                if not flags.only or label in flags.only:
                    seconds = _timed(work, flags.limit, flags.profile)
                    print(f"| {name} | {label} | {seconds} |", flush=True)


if __name__ == "__main__":
    main()
