"""What the scheduler knows, and what it can do."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import Ints
from schedtest_gym.base.errors import InputError

Job = tuple[float, float]

PAPER_ACTIONS = (
    "Use the integer 0 (test), 1 (process an unknown job) or "
    "2 (process the known job with the lowest ratio)."
)


class Action(IntEnum):
    """The three actions. Of the known jobs only the head need be considered (Lemma 2)."""

    TEST = 0
    PROCESS_UNKNOWN = 1
    PROCESS_KNOWN = 2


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


@dataclass(frozen=True)
class WorkloadState:
    """The number of waiting jobs with each dossier, of jobs to come, and of each finished kind.

    `finished` is empty if it would be all zeros. The `belief` follows from the counts, and is
    filled in where the state comes from an environment or the judge.
    """

    waiting: tuple[int, ...]
    to_arrive: int = 0
    finished: tuple[int, ...] = ()
    belief: tuple[float, ...] | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        for name in ("waiting", "finished"):
            if not checks.is_list(counts := getattr(self, name)):
                raise InputError(f"{name} must list numbers of jobs, not {counts!r}.")
            vars(self)[name] = tuple(checks.whole(name, count, 0, 2**31) for count in counts)
        vars(self).update(
            to_arrive=checks.whole("to_arrive", self.to_arrive, 0, 2**31),
            finished=self.finished if any(self.finished) else (),
        )

    def remarks(self) -> list[str]:
        """What matters besides the waiting jobs, in words."""
        remarks = [f"{self.to_arrive} yet to arrive"] * (self.to_arrive > 0)
        if self.belief and len(self.belief) > 1:
            remarks.append("belief " + " : ".join(f"{each:.3g}" for each in self.belief))
        return remarks


def known_job(time: float, weight: float) -> str:
    """A known job, in words."""
    return f"known (time {time:.4g}, weight {weight:.4g})"


def _job(time: float, weight: float) -> Job:
    return (
        checks.number("A known job's time", time),
        checks.number("A known job's weight", weight, positive=True),
    )


def bad_action(action: object, cure: str = PAPER_ACTIONS) -> InputError:
    """The error for something that is not an action."""
    if isinstance(action, float | bool):
        cause = (
            f"is a {type(action).__name__}, not an integer. Convert it with int() or astype(int)"
        )
    elif isinstance(action, int):
        cause = "is out of range"
    else:
        cause = f"is out of range: it is a {type(action).__name__}, not a number"
    return InputError(f"The action {action!r} {cause}. {cure}")


def as_actions(actions: Any, count: int, choices: int = 3, cure: str = PAPER_ACTIONS) -> Ints:
    """`actions` as an array of `count` valid ones, out of `choices`."""
    array = np.asarray(actions)
    if array.size != count:
        raise InputError(f"Expected {count} action(s), one for each state, but got {array.size}.")
    if array.dtype.kind not in "iu":
        raise bad_action(array.ravel().tolist()[0], cure)
    array = np.ascontiguousarray(array, dtype=np.int64).reshape(count)
    # Read as unsigned, a negative number is huge, so one pass checks both ends.
    if count and not 0 <= (worst := array.item(array.view(np.uint64).argmax())) < choices:
        raise bad_action(worst, cure)
    return array
