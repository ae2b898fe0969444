"""A state and a schedule of a workload, as users see them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.core.actions import Action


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
            counts = getattr(self, name)
            if not checks.is_list(counts):
                raise InputError(f"{name} must list numbers of jobs, not {counts!r}.")
            vars(self)[name] = tuple(checks.whole(name, count, 0, 2**31) for count in counts)
        vars(self).update(
            to_arrive=checks.whole("to_arrive", self.to_arrive, 0, 2**31),
            finished=self.finished if any(self.finished) else (),
        )

    def remarks(self) -> list[str]:
        """What matters besides the waiting jobs, in words."""
        remarks = [f"{self.to_arrive} yet to arrive"] if self.to_arrive > 0 else []
        if self.belief and len(self.belief) > 1:
            remarks.append("belief " + " : ".join(f"{each:.3g}" for each in self.belief))
        return remarks


class WorkloadActivity(NamedTuple):
    """One stretch of the server's time on a workload. It starts as an `Activity` does."""

    kind: Action
    """A test, or the processing of an untested (unknown) or a tested (known) job."""
    job: int
    """Jobs are numbered as they come; under one seed, a number is the same job."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test."""
    arrival: float
    action: int
    """What was carried out, which differs from what was chosen if that was illegal."""
    shown: int
    """The test's result, or the job's outcome."""
