"""Load time and peak memory for job records in which every row is distinct.

Run `python benchmarks/records.py`. Each load has a process of its own, so that peaks do not mix.
"""

import datetime
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from schedtest_gym.records import read_records

SIZES = (250_000, 500_000, 1_000_000)
FORMS: dict[str, dict[str, Any]] = {
    "numbers": {"time": "seconds"},
    "timestamps": {"start": "start", "end": "end"},
}


def write_table(path: Path, rows: int) -> None:
    rng = random.Random(0)
    origin = datetime.datetime(2020, 1, 1)
    with path.open("w") as file:
        file.write("id,seconds,weight,start,end\n")
        for row in range(rows):
            seconds = rng.lognormvariate(7, 1)
            weight = rng.uniform(1, 9)
            start = origin + datetime.timedelta(seconds=97 * row)
            end = start + datetime.timedelta(seconds=round(seconds))
            file.write(f"{row},{seconds:.4f},{weight:.6f},{start},{end}\n")


def load(path: Path, form: str) -> tuple[float, float]:
    """The seconds from file to binned instance, and the process's peak memory in MB."""
    begun = time.perf_counter()
    read_records(path, weight="weight", **FORMS[form]).to_instance(20, 60, bins=100)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - begun, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    print("| Rows | File (MB) | Durations | Seconds | Peak memory (MB) |")
    print("| ---: | ---: | --- | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jobs.csv")
        for rows in SIZES:
            write_table(path, rows)
            for form in FORMS:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    seconds, peak = pool.submit(load, path, form).result()
                size = path.stat().st_size / 1e6
                print(f"| {rows:,} | {size:.0f} | {form} | {seconds:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
