"""A state and a schedule of a workload, as users see them.

docs/glossary.md explains dossier, scenario, belief and outcome.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.core.actions import Action


@dataclass(frozen=True)
class WorkloadState:
    """What the scheduler of a `Workload` knows.

    Args:
        waiting: The number of waiting jobs with each dossier, which is what is known of a job.
            `workload.dossiers.names` has the dossiers in words.
        to_arrive: The number of jobs that are yet to come.
        finished: With scenarios, the number of finished jobs of each kind that tells something of
            the scenario. It is empty if it would be all zeros.

    Attributes:
        belief: The chance of each scenario. It follows from the counts, and is filled in where the
            state comes from an environment or from `evaluate`.

    Examples:
        >>> env = gym.make("SchedTestWorkload-v0", workload="rush-hour").unwrapped
        >>> _ = env.reset(seed=0)
        >>> env.state == WorkloadState(waiting=[1, 0, 0], to_arrive=24)
        True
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
        """Describe what matters besides the waiting jobs.

        Returns:
            A phrase for the jobs to come, and one for the belief, where there are any.
        """
        remarks = [f"{self.to_arrive} yet to arrive"] if self.to_arrive > 0 else []
        if self.belief and len(self.belief) > 1:
            remarks.append("belief " + " : ".join(f"{each:.3g}" for each in self.belief))
        return remarks


class WorkloadActivity(NamedTuple):
    """One stretch of the server's time on a workload, as `env.unwrapped.schedule` lists it.

    Its first five fields are in the order of an `Activity`'s.

    Examples:
        >>> env = gym.make("SchedTestWorkload-v0", workload="rush-hour").unwrapped
        >>> _ = env.reset(seed=0)
        >>> _ = env.step(env.action_names.index("assess untested"))
        >>> env.schedule[0].kind.name, env.schedule[0].end
        ('TEST', 9.0)
    """

    kind: Action
    """A test, or the processing of an untested (unknown) or a tested (known) job."""
    job: int
    """Jobs are numbered as they come; under one seed, job n is always the same job."""
    start: float
    end: float
    weight: float | None
    """The job's true weight; None for a test."""
    arrival: float
    action: int
    """What was carried out, which differs from what was chosen if that was illegal."""
    shown: int
    """The test's result, or the job's outcome."""
