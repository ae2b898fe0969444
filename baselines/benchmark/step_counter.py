"""Counting an agent's steps and seeds, in whichever processes and copies its environments run."""

import mmap
import os
import uuid
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

REPLAYS = 5


@dataclass(frozen=True)
class Tally:
    """Each process adds to a file of its own in `folder`, so that no step waits for a lock."""

    folder: str

    def __call__(self, steps: int) -> None:
        _cell(self.folder, os.getpid())[0] += steps

    def total(self) -> int:
        """The steps so far."""
        cells = Path(self.folder).glob("*.steps")
        return sum(int(np.fromfile(path, np.int64).sum()) for path in cells)

    def add_seeds(self, seeds: list[int]) -> None:
        """Note the seeds that some episodes were started with."""
        path = Path(self.folder, f"{os.getpid()}.seeds")
        with suppress(FileNotFoundError), path.open("ab") as file:  # unless the run is over
            file.write(np.array([seed % 2**64 for seed in seeds], np.uint64).tobytes())

    def has_replays(self) -> bool:
        """Whether the same jobs were asked for more often than setting up a learner would."""
        seeds = [np.fromfile(path, np.uint64) for path in Path(self.folder).glob("*.seeds")]
        counts = np.unique(np.concatenate([np.zeros(0, np.uint64), *seeds]), return_counts=True)[1]
        return bool(counts.max(initial=0) >= REPLAYS)


@lru_cache(maxsize=2)
def _cell(folder: str, process: int) -> Any:
    try:
        with Path(folder, f"{uuid.uuid4().hex}.steps").open("w+b", buffering=0) as file:
            file.write(bytes(8))
            return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
    except FileNotFoundError:  # the run is over, and this is an environment that was saved from it
        return [0]
