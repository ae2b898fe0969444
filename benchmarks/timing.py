"""Timing our work beside a peer's, for a row of the speed table."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    """Two cells of the table: what is measured, and its peer."""
    ours: str
    peer: str
    ratio: str
    target: str
    is_met: bool


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(ours: Callable[[], Any], peer: Callable[[], Any], turns: int) -> list[float]:
    """The median time of each over alternate turns, after one of ours to load the kernels."""
    ours()
    times = [(seconds(ours), seconds(peer)) for _ in range(turns)]
    return [median(column) for column in zip(*times, strict=True)]


def faster(work: str, ours: float, peer: float, target: int, holds: bool = True) -> Row:
    ratio = peer / ours
    return Row(
        work,
        f"{ours:.3g} s",
        f"{peer:.3g} s",
        f"{ratio:,.1f}x",
        f"at least {target}x",
        ratio >= target and holds,
    )


def same_and_faster(
    work: str, ours: Callable[[], float], peer: Callable[[], float], target: int
) -> Row:
    """Two ways to one value."""
    values: list[float] = []
    times = side_by_side(lambda: values.append(ours()), lambda: values.append(peer()), turns=3)
    same = max(values) - min(values) < 1e-9 * min(values)
    return faster(
        f"{work} ({'same' if same else 'ANOTHER'} value)", times[0], times[1], target, same
    )


def in_fresh_process(work: Callable[[], tuple[float, float]]) -> tuple[float, float, float]:
    """What `work` gives, and then the process's peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(_with_peak, work).result()


def _with_peak(work: Callable[[], tuple[float, float]]) -> tuple[float, float, float]:
    first, second = work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return first, second, peak * (1 if sys.platform == "darwin" else 1024) / 1e9
