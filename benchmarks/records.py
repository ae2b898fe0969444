"""The time to load a table with timestamps, beside pandas' own."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, side_by_side
from schedtest_gym.records import read_records

ROWS = 400_000
FORMS = {"2024-01-31 08:30:00": None, "31.01.2024 08:30:00": "%d.%m.%Y %H:%M:%S"}
"""pandas is fastest on the first with no format given."""


def _jobs() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    starts = pd.date_range("2020-01-01", periods=ROWS, freq="97s")
    ends = starts + pd.to_timedelta(rng.lognormal(7, 1, ROWS).round(), unit="s")
    kinds = rng.choice(["Routine", "Soon", "Urgent"], ROWS)
    return pd.DataFrame({"start": starts, "end": ends, "kind": kinds})


def tables() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs.csv")
        for example, form in FORMS.items():
            _jobs().to_csv(path, index_label="id", date_format=form)
            ours, peer = side_by_side(
                partial(read_records, path, start="start", end="end"),
                partial(pd.read_csv, path, parse_dates=["start", "end"], date_format=form),
                turns=5,
            )
            work = f"Loading {ROWS:,} rows with timestamps like {example} | `pandas.read_csv`"
            ratio = ours / peer
            rows.append(
                Row(
                    work,
                    f"{ours:.3g} s",
                    f"{peer:.3g} s",
                    f"{ratio:.1f}x",
                    "at most 5x",
                    ratio <= 5,
                )
            )
    return rows
