"""The row of the speed table for the first command, which has to compile."""

import os
import subprocess
import sys
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.timing import Row, seconds

_WORKLOADS = ("two-wards", "rush-hour", "night-shift", "depot")
_TURNS = 5


def _twice(name: str) -> tuple[float, float]:
    with TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "baselines.cli", "solve", name]
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        solve = partial(subprocess.run, command, env=variables, check=True, capture_output=True)
        return seconds(solve), seconds(solve)


def first_solve() -> Row:
    turns = {name: [_twice(name) for _ in range(_TURNS)] for name in _WORKLOADS}
    times = {name: [*map(median, zip(*each, strict=True))] for name, each in turns.items()}
    name = max(times, key=lambda name: times[name][0] / times[name][1])
    (first, later) = times[name]
    work = f"The first `solve` (`{name}`) | A later one"
    ratio = first / later
    return Row(work, f"{first:.3g} s", f"{later:.3g} s", f"{ratio:.2f}x", "at most 8x", ratio <= 8)
