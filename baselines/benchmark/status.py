"""How a benchmark stands while it runs, and how long it has still to go."""

from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean
from typing import NamedTuple

from baselines.benchmark.plan import Run
from baselines.benchmark.scoring_progress import Scoring

# A built-in agent's pace on a modest core, which is assumed until an agent has finished a run.
_SECONDS_TO_SCORE = 3.0
_SECONDS_FOR_A_STEP = 7e-5
_OVERRUN = 0.25
"""A run that is taking longer than usual is expected to need this share of its time so far."""


class Status(NamedTuple):
    """How a benchmark stands. `run_benchmark` gives one to its `watch` several times a second."""

    done: int
    """The number of runs that have finished or failed."""
    total: int
    """The number of runs in the plan."""
    under_way: list[tuple[Run, float]]
    """The runs that this command is doing, each with its seconds so far."""
    slots: int
    """How many runs can go at once; 0 if a cluster has no worker."""
    seconds_left: float
    """An estimate of the time until the last run ends."""
    is_guess: bool
    """Whether some agent has yet to finish a run, so that its pace is unknown."""
    is_locked_out: bool = False
    """Whether the command waits for another's lock on the folder. `seconds_left` is then NaN."""
    scoring: Mapping[str, Scoring] = {}
    """By a run's `label`, how far its scoring has got. A cluster's runs do not tell."""


class Pace:
    """How long each agent's runs take."""

    def __init__(self) -> None:
        self._seconds: dict[str, list[float]] = defaultdict(list)

    def add(self, run: Run, seconds: float) -> None:
        """Note how long a finished run took."""
        self._seconds[run.agent.name].append(seconds)

    def time_left(
        self, unfinished: list[tuple[Run, float]], slots: int, scoring: Mapping[str, Scoring]
    ) -> tuple[float, bool]:
        """Return the seconds that some runs still need, and whether that is a guess.

        Args:
            unfinished: Each run, with the seconds that it has had.
            slots: How many runs can go at once.
            scoring: As in `Status`.
        """
        known = {agent: fmean(seconds) for agent, seconds in self._seconds.items()}
        # Until an agent has finished a run, its runs take as long as the longest one under way.
        foreseen: dict[str, float] = defaultdict(float)
        for run, spent in unfinished:
            if spent and run.label in scoring:
                length = spent + scoring[run.label].seconds_left
                foreseen[run.agent.name] = max(foreseen[run.agent.name], length)
        needs = [0.0]
        for run, spent in unfinished:
            guess = max(
                foreseen[run.agent.name], _SECONDS_TO_SCORE + run.steps * _SECONDS_FOR_A_STEP
            )
            needs.append(max(known.get(run.agent.name, guess) - spent, spent * _OVERRUN))
        is_guess = any(run.agent.name not in known for run, _ in unfinished)
        return max(sum(needs) / max(slots, 1), max(needs)), is_guess
