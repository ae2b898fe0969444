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
"""A run that uses one seed this often counts as replaying the same jobs. A few repeats do not
count, since merely setting up a learner may repeat a seed."""


@dataclass(frozen=True)
class Tally:
    """A run's steps and seeds.

    Each process writes files of its own in `folder`, so that no step waits for a lock.
    """

    folder: str

    def __call__(self, steps: int) -> None:
        """Count some more steps."""
        _counter(self.folder, os.getpid())[0] += steps

    def total(self) -> int:
        """Return the steps so far, in all processes."""
        paths = Path(self.folder).glob("*.steps")
        return sum(int(np.fromfile(path, np.int64).sum()) for path in paths)

    def add_seeds(self, seeds: list[int]) -> None:
        """Note the seeds that some episodes were started with."""
        path = Path(self.folder, f"{os.getpid()}.seeds")
        with suppress(FileNotFoundError), path.open("ab") as file:  # unless the run is over
            file.write(np.array([seed % 2**64 for seed in seeds], np.uint64).tobytes())

    def has_replays(self) -> bool:
        """Tell whether any seed was used `REPLAYS` times or more."""
        seeds = [np.fromfile(path, np.uint64) for path in Path(self.folder).glob("*.seeds")]
        if not seeds:
            return False
        _, uses = np.unique(np.concatenate(seeds), return_counts=True)
        return bool((uses >= REPLAYS).any())


@lru_cache(maxsize=2)
def _counter(folder: str, pid: int) -> Any:
    """Return an array of one int64 that is mapped to a new file.

    `pid` is only a key of the cache, so that a forked process gets a counter of its own.
    """
    try:
        with Path(folder, f"{uuid.uuid4().hex}.steps").open("w+b", buffering=0) as file:
            file.write(bytes(8))
            return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
    except FileNotFoundError:  # the run is over, and this is an environment that was saved from it
        return [0]
