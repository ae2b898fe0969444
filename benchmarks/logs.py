"""Whether `explain` tells the truth about a log, and how long it takes. See docs/accuracy.md.

`python -m benchmarks.logs coverage` explains many made-up logs of 20 days, and sets each stated
saving beside what that same rule saves over thousands of other days. `python -m benchmarks.logs
size` times the whole command on long logs.
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from baselines import TunedRule, explain
from baselines.base.means import ERRORS_IN_INTERVAL
from baselines.solvers.stream.replays import replay
from baselines.solvers.stream.runs import Compiled
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import Stream
from schedtest_gym.records import read_records

LOGS = 100
DAYS = 20
_TRUE_DAYS = 3000
_OPENS = 8
_SHAPE = np.array([4, 8, 8, 5, 4, 4, 4, 3]) / 40  # each hour's share of a day's visits
_SPREAD = 0.5  # the standard deviation of the logarithm of a visit's length


class Clinic(NamedTuple):
    """A made-up clinic. Each level has a chance, a mean number of minutes and a weight."""

    name: str
    visits: float
    servers: int
    test_time: float
    chances: list[float]
    minutes: list[float]
    weights: list[float]

    def table(self, days: int, seed: int) -> pd.DataFrame:
        """Return a log of its visits."""
        rng = np.random.default_rng(seed)
        counts = rng.poisson(self.visits * _SHAPE, (days, len(_SHAPE)))
        hours = 24 * np.arange(days)[:, None] + _OPENS + np.arange(len(_SHAPE))
        arrived = np.sort(hours.repeat(counts.ravel()) + rng.random(counts.sum()))
        levels = rng.choice(len(self.chances), len(arrived), p=self.chances)
        lengths = rng.lognormal(-(_SPREAD**2) / 2, _SPREAD, len(arrived))
        stamps = pd.Timestamp("2025-01-06") + pd.to_timedelta(arrived, unit="h")
        return pd.DataFrame(
            {
                "Arrived": stamps.round("s"),
                "Level": np.char.add("L", levels.astype(str)),
                "Minutes": (np.take(self.minutes, levels) * lengths).round(2),
                "Weight": np.take(self.weights, levels),
            }
        )

    def stream(self, days: int, seed: int) -> Stream:
        """Return the replay of such a log."""
        columns = {"time": "Minutes", "arrived": "Arrived", "weight": "Weight"}
        records = read_records(self.table(days, seed), job_class="Level", **columns)  # type: ignore[arg-type]
        return records.to_stream(self.test_time, servers=self.servers, note=lambda text: None)


_LEVELS = [0.12, 0.3, 0.58], [25.0, 22.0, 20.0], [10.0, 3.0, 1.0]
BUSY = Clinic("Testing saves much", 80, 5, 1, *_LEVELS)
CLINICS = (
    BUSY,
    Clinic("Testing saves little", 40, 3, 1, *_LEVELS),
    Clinic("Eight levels that are all alike", 40, 2, 0.1, [1 / 8] * 8, [20] * 8, [1] * 8),
)


def _true_saving(stream: Stream, truth: Stream, never_cost: float) -> float:
    """Return what a stream's tuned rule saves on the many days of another stream."""
    assert stream.action_names == truth.action_names
    return 1 - float(replay(truth, TunedRule(stream).compiled, 0).costs.sum()) / never_cost


def coverage() -> None:
    """Print how often testing is recommended, and how often an interval holds the true saving."""
    print("| Clinic | True saving | Recommended | Interval holds it | Median half-width |")
    for clinic in CLINICS:
        truth = clinic.stream(_TRUE_DAYS, LOGS)
        never_cost = float(replay(truth, Compiled(PROCESS_ALL), 0).costs.sum())
        rows = []
        for seed in range(LOGS):
            stream = clinic.stream(DAYS, seed)
            figures = explain(stream).to_dict()
            # A rule that is not recommended still has its stated saving, as the candidate.
            saving = (figures["candidate"] or figures)["saving"]
            margin = ERRORS_IN_INTERVAL * saving["stderr"]
            true = _true_saving(stream, truth, never_cost)
            holds = abs(saving["value"] - true) <= margin + 1e-9
            rows.append((true, bool(figures["thresholds"]), holds, margin))
        true_savings, recommended, held, margins = np.transpose(rows)
        print(
            f"| {clinic.name} | {true_savings.mean():.1%} | {recommended.sum():.0f} of {LOGS} "
            f"| {held.sum():.0f} of {LOGS} | {np.median(margins):.1%} |",
            flush=True,
        )


def size() -> None:
    """Print the processor's time and the memory for `explain --html`, once it is compiled."""
    flags = "--time Minutes --arrived Arrived --class Level --weight Weight --test-time 1"
    print("| Rows | Seconds | GB |")
    for rows in (3000, 30_000, 300_000):  # the first also compiles
        with tempfile.TemporaryDirectory() as folder:
            table = BUSY.table(round(rows / BUSY.visits), 0)
            table.to_csv(Path(folder, "log.csv"), index=False)
            arguments = f"explain log.csv {flags} --servers {BUSY.servers} --html log.html"
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            command = [sys.executable, "-m", "baselines.cli", *arguments.split()]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        print(f"| {len(table):,} | {seconds:.1f} | {after.ru_maxrss / 1e6:.2f} |", flush=True)


if __name__ == "__main__":
    {"coverage": coverage, "size": size}[sys.argv[1]]()
