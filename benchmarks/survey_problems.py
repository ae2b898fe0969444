"""The seeded random problems of `survey.py`. No setting of the package was tuned on them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schedtest_gym import Instance, Stream, Workload

_LOAD = 0.8  # the share of the servers' time that never testing takes
_TEST_SHARE = 0.08  # of a job's mean time: short enough that some tests pay


def _parts(groups: int, outcomes: int, tests: int) -> dict[str, Any]:
    """Draw what a workload and a stream share. The first test is exact, and the others can err."""
    rng = np.random.default_rng(0)
    times = np.geomspace(1, 25, outcomes) * rng.uniform(0.8, 1.2, outcomes)
    test_time = _TEST_SHARE * times.mean()
    fallible = [
        {"time": test_time / 2, "confusion": rng.dirichlet([0.5, 0.5], outcomes).tolist()}
        for _ in range(tests - 1)
    ]
    return {
        "times": times,
        "weights": rng.integers(1, 9, outcomes),
        "groups": [
            {"name": f"group-{number}", "probs": probs.tolist()}
            for number, probs in enumerate(rng.dirichlet(np.ones(outcomes), groups))
        ],
        "tests": [
            {"name": f"test-{number}", **test}
            for number, test in enumerate([{"time": test_time}, *fallible])
        ],
    }


def instance(jobs: int, outcomes: int) -> Instance:
    parts = _parts(1, outcomes, 1)
    return Instance(jobs, parts["tests"][0]["time"], parts["times"], parts["weights"])


def workload(jobs: int, groups: int = 2, outcomes: int = 3, tests: int = 1) -> Workload:
    parts = _parts(groups, outcomes, tests)
    parts["groups"] = [group | {"jobs": jobs // groups} for group in parts["groups"]]
    return Workload(**parts)


def stream(groups: int = 2, outcomes: int = 3, tests: int = 1, servers: int = 1) -> Stream:
    parts = _parts(groups, outcomes, tests)
    mean_time = np.mean([group["probs"] for group in parts["groups"]], axis=0) @ parts["times"]
    return Stream(**parts, servers=servers, rate=_LOAD * servers / mean_time)


def cycle(periods: int) -> Stream:
    """Return a stream with a daily rush, and jobs that leave."""
    steady = stream(servers=4)
    rates = steady.rates[0] * (1 + 0.5 * np.sin(np.arange(periods) * 2 * np.pi / 24))
    return steady.replace(period=60, rate=rates.tolist(), patience=200)


def write_log(path: Path, rows: int) -> None:
    """Write a table of past jobs, with a load of about 0.8 for three servers."""
    rng = np.random.default_rng(0)
    kinds = rng.integers(0, 4, rows)
    minutes = rng.gamma(4, np.array([1, 2, 4, 9])[kinds])
    gaps = rng.exponential(minutes.mean() / (3 * _LOAD), rows)
    arrived = pd.Timestamp("2020-01-06") + pd.to_timedelta(gaps.cumsum(), unit="min")
    table = {"Arrived": arrived.round("s"), "Kind": kinds, "Minutes": minutes.round(1) + 0.1}
    pd.DataFrame(table).to_csv(path, index=False)


PROBLEMS: dict[str, Callable[[], Instance | Workload | Stream]] = {
    "small-instance": partial(instance, 15, 3),
    "3000-jobs": partial(instance, 3000, 40),
    "small-workload": partial(workload, 10),
    "60-groups": partial(workload, 300, groups=60),
    "5-tests": partial(workload, 40, tests=5),
    "small-stream": stream,
    "stream-120-groups": partial(stream, groups=120),
    "stream-5-tests": partial(stream, tests=5),
    "stream-200-servers": partial(stream, servers=200),
    "stream-168-periods": partial(cycle, 168),
}
LOGS = {"log-2000-rows": 2000, "log-300000-rows": 300_000}
FAMILIES = ("mixed", "small-workloads")
