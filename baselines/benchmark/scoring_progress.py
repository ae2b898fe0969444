"""How far a worker has got in scoring its agent, which it tells the command through a small file.

Scoring has several *stages*, such as solving the task, playing the agent and playing the rules.
Each counts its own work from 0, and how many there will be is not known beforehand.
"""

import json
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SECONDS_BETWEEN_WRITES = 0.5


class Scoring(NamedTuple):
    """How the scoring of one run stands."""

    stage: int
    """The number of the present stage, from 1. It is 0 until the first reports any work."""
    share: float
    """How much of the stage is done."""
    seconds_left: float
    """The time that the stage still needs at its pace so far; 0 if that is not yet known."""


class ScoringWriter:
    """A `Progress` that keeps a `Scoring` in a file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stage = 0
        self._done = 0
        self._total = 0
        self._first_share = 0.0
        self._begun_at = time.monotonic()
        self._written_at = -math.inf

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        share = done / total if total else 0.0
        if total != self._total or done < self._done:
            self._stage += 1
            self._first_share = share
            self._begun_at = now
        self._done = done
        self._total = total
        if now - self._written_at < _SECONDS_BETWEEN_WRITES:
            return
        self._written_at = now
        gained = share - self._first_share
        seconds_left = (now - self._begun_at) * (1 - share) / gained if gained else 0.0
        with suppress(OSError):  # a full disk must not fail the run
            self._path.write_text(json.dumps(Scoring(self._stage, share, seconds_left)))


def read_scoring(path: Path | None) -> Scoring | None:
    """Return what a `ScoringWriter` last wrote, unless there is nothing or it is half written."""
    if path:
        with suppress(OSError, ValueError):
            return Scoring(*json.loads(path.read_bytes()))
    return None
