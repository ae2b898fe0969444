"""How a benchmark stands while it runs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

from baselines.benchmark.plan import Run

# a stock agent's, on a modest core
_SECONDS_TO_JUDGE = 3.0
_SECONDS_FOR_A_STEP = 7e-5


class Status(NamedTuple):
    """The runs of a plan that are done, and those under way with their seconds so far."""

    done: int
    total: int
    under_way: list[tuple[Run, float]]
    slots: int
    """How many runs can go at once; 0 if a cluster has no worker."""
    seconds_left: float
    is_guess: bool
    """Whether some agent has yet to finish a run, so that its pace is unknown."""
    is_locked_out: bool = False
    """Whether the command waits for another to let it into the folder. The time is NaN then."""


class Pace:
    """How long each agent's runs take."""

    def __init__(self) -> None:
        self._seconds: dict[str, list[float]] = defaultdict(list)

    def add(self, run: Run, seconds: float) -> None:
        """Note a finished run."""
        self._seconds[run.agent.name].append(seconds)

    def time_left(
        self, waiting: Iterable[Run], under_way: list[tuple[Run, float]], slots: int
    ) -> tuple[float, bool]:
        """The seconds, and whether they are a guess."""
        known: Mapping[str, float] = {name: fmean(each) for name, each in self._seconds.items()}
        runs = [*under_way, *((run, 0.0) for run in waiting)]
        left = [0.0]
        for run, spent in runs:
            usual = known.get(run.agent.name, _SECONDS_TO_JUDGE + run.steps * _SECONDS_FOR_A_STEP)
            left.append(max(usual - spent, spent / 4))
        is_guess = any(run.agent.name not in known for run, _ in runs)
        return max(sum(left) / max(slots, 1), *left), is_guess
