"""A state and a schedule of the paper's model, as users see them."""

from dataclasses import dataclass
from typing import NamedTuple

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.core.actions import Action

Job = tuple[float, float]


@dataclass(frozen=True)
class State:
    """The number of unknown jobs, and the (time, weight) of each known job that waits.

    `known` is kept in order of ratio, the heavier job first on a tie, so `known[0]` is the head.
    Where a test reveals only a class, the time and weight are the class's means.
    """

    unknown: int
    known: tuple[Job, ...] = ()

    def __post_init__(self) -> None:
        try:
            pairs = [(time, weight) for time, weight in self.known]
        except (TypeError, ValueError):
            raise InputError(f"known must list (time, weight) pairs, not {self.known!r}.") from None
        checked = {pair: _job(*pair) for pair in set(pairs)}
        known = sorted(map(checked.__getitem__, pairs), key=lambda job: (job[0] / job[1], -job[1]))
        vars(self).update(unknown=checks.whole("unknown", self.unknown, 0), known=tuple(known))


def _job(time: float, weight: float) -> Job:
    return (
        checks.number("A known job's time", time),
        checks.number("A known job's weight", weight, positive=True),
    )


class Activity(NamedTuple):
    """One stretch of the server's time. A list of these goes straight into a DataFrame."""

    action: Action
    """What was carried out, which differs from what was chosen if that was illegal."""
    job: int
    """Jobs are numbered as they are first touched; under one seed, a number is the same job."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test, which need not reveal it."""
