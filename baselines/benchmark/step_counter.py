"""Counting an agent's steps, in whichever processes and copies its environments run."""

import mmap
import os
import uuid
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Tally:
    """Each process adds to a file of its own in `folder`, so that no step waits for a lock."""

    folder: str

    def __call__(self, steps: int) -> None:
        _cell(self.folder, os.getpid())[0] += steps

    def total(self) -> int:
        """The steps so far."""
        return sum(int(np.fromfile(path, np.int64).sum()) for path in Path(self.folder).iterdir())


@lru_cache(maxsize=2)
def _cell(folder: str, process: int) -> Any:
    try:
        with Path(folder, uuid.uuid4().hex).open("w+b", buffering=0) as file:
            file.write(bytes(8))
            return memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
    except FileNotFoundError:  # the run is over, and this is an environment that was saved from it
        return [0]
