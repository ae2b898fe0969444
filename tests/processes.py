"""Real commands, and waiting for what they do."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil

SCHEDTEST = [sys.executable, "-m", "baselines.cli"]
_QUICK = """
import sys
from types import SimpleNamespace
from baselines.benchmark import runner
from baselines.benchmark.store import Store
from baselines.cli import bench_status, main

def write_report(folder, rows):
    from baselines.report.summary import Summary
    return Summary(Store(folder).manifest(), Store(folder).records())

sys.modules["baselines.report.page"] = SimpleNamespace(write_report=write_report)
runner._GRACE = bench_status._SOONEST = 0
main()
"""
QUICK_SCHEDTEST = [sys.executable, "-c", _QUICK]
"""The same command, but a benchmark only prints its report, and saves and tells all at once."""


@contextmanager
def running(command, folder, errors=None, **variables):
    """A process that is killed at the end. Its standard error goes to the file `errors`."""
    with open(errors or os.devnull, "w") as stderr:  # noqa: PTH123
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | {name: str(value) for name, value in variables.items()},
            stdout=subprocess.DEVNULL,
            stderr=stderr,
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def numbers_in(path):
    """The numbers on each line of a file that other processes add to."""
    lines = path.read_text().splitlines() if path.exists() else []
    return [tuple(map(int, line.split())) for line in lines]
