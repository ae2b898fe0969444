"""A state and a schedule of an `Instance`, as users see them."""

from dataclasses import dataclass
from typing import NamedTuple

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.core.actions import Action

Job = tuple[float, float]  # its time and its weight


@dataclass(frozen=True)
class State:
    """What the scheduler of an `Instance` knows.

    Args:
        unknown: The number of jobs that have not been tested or processed.
        known: The (time, weight) of each tested job that waits. Where a test reveals only a class,
            these are the class's means. They are kept in order of time / weight, the heavier first
            on a tie, so `known[0]` is the job that `Action.PROCESS_KNOWN` takes.

    Examples:
        >>> State(unknown=9, known=[(19, 1), (1, 1)])
        State(unknown=9, known=((1.0, 1.0), (19.0, 1.0)))
    """

    unknown: int
    known: tuple[Job, ...] = ()

    def __post_init__(self) -> None:
        try:
            pairs = [(time, weight) for time, weight in self.known]
        except (TypeError, ValueError):
            raise InputError(f"known must list (time, weight) pairs, not {self.known!r}.") from None
        checked = {pair: _checked_job(*pair) for pair in set(pairs)}  # most jobs are alike
        known = sorted(map(checked.__getitem__, pairs), key=lambda job: (job[0] / job[1], -job[1]))
        vars(self).update(unknown=checks.whole("unknown", self.unknown, 0), known=tuple(known))


def _checked_job(time: float, weight: float) -> Job:
    return (
        checks.number("A known job's time", time),
        checks.number("A known job's weight", weight, positive=True),
    )


class Activity(NamedTuple):
    """One stretch of the server's time. A list of these goes straight into a DataFrame.

    Examples:
        >>> env = gym.make("SchedTest-v0", instance="two-point").unwrapped
        >>> _ = env.reset(seed=0)
        >>> _ = env.step(Action.TEST)
        >>> env.schedule
        (Activity(action=<Action.TEST: 0>, job=0, start=0.0, end=2.5, weight=None),)
    """

    action: Action
    """What was carried out, which differs from what was chosen if that was illegal."""
    job: int
    """Jobs are numbered as they are first touched; under one seed, job n is always the same."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test, which need not reveal it."""
