"""The time that a bracket takes: as the jobs grow, and with the generalist."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from unittest.mock import patch

from baselines import Generalist, Lagrangian, Myopic, evaluate
from baselines.cli.solve import solve
from baselines.cli.source import Source
from baselines.scoring import workload as model
from baselines.solvers.workload import effort
from baselines.solvers.workload.prices.tables import bound_and_tables
from benchmarks.timing import Row, in_fresh_process, seconds, side_by_side
from schedtest_gym.catalogue.names import resolve_workload


def _bound(jobs: int) -> float:
    bound_and_tables.cache_clear()
    workload = resolve_workload("full-wards")
    groups = [replace(group, jobs=jobs // 2) for group in workload.groups]
    return Lagrangian(workload.replace(groups=groups)).lower_bound


def bound() -> Row:
    ours, peer = side_by_side(partial(_bound, 1_000_000), partial(_bound, 1000), turns=5)
    work = "The bound on `full-wards`, a million jobs | A thousand jobs"
    ratio = ours / peer
    return Row(work, f"{ours:.3g} s", f"{peer:.3g} s", f"{ratio:.2f}x", "at most 2x", ratio <= 2)


def _solve_both_sizes() -> tuple[float, float]:
    command = solve.__wrapped__  # type: ignore[attr-defined]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        times = [seconds(partial(command, Source("full-wards", x))) for x in (200, 1000, 10**6)]
    return times[2], times[1]


def bracket() -> Row:
    large, small, gigabytes = in_fresh_process(_solve_both_sizes)
    return Row(
        "`solve` on `full-wards`, a million jobs | A thousand jobs",
        f"{large:.3g} s, {gigabytes:.2f} GB",
        f"{small:.3g} s",
        f"{large / small:.0f}x",
        "at most 60x, 2 GB",
        large <= 60 * small and gigabytes < 2,
    )


def _judge(policy: type) -> None:
    """From the start. The peer's bracket leaves the generalist out, so that it costs it nothing."""
    bound_and_tables.cache_clear()
    model._shared_bracket.cache_clear()
    with patch.object(effort.SlowPlay, "is_too_slow", policy is not Generalist):
        evaluate(policy, "depot")


def generalist() -> Row:
    ours, peer = side_by_side(partial(_judge, Generalist), partial(_judge, Myopic), turns=3)
    work = "Judging `Generalist` on `depot` | Judging `Myopic`"
    ratio = ours / peer
    return Row(work, f"{ours:.3g} s", f"{peer:.3g} s", f"{ratio:.2f}x", "at most 10x", ratio <= 10)
