"""`Stream`, the continuing problem: jobs arrive for ever, and servers test or process them.

An *outcome* is what a job truly is: a time and a weight. docs/streams.md is the user's guide.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import Numbers
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.base.types import Floats
from schedtest_gym.core.problems import FrozenProblem
from schedtest_gym.workload.problem import Fields, Workload
from schedtest_gym.workload.problem_parts import Test, checked_name, parts

DURATIONS = ("fixed", "exponential")
MAX_SERVERS = 1000


@dataclass(frozen=True)
class StreamGroup:
    """Jobs that look alike untested: their share of the arrivals, and each outcome's chance."""

    name: str
    share: float
    probs: tuple[float, ...]

    def __post_init__(self) -> None:
        vars(self).update(
            name=checked_name("name", self.name),
            share=checks.number("share", self.share),
            probs=checks.probabilities("probs", self.probs),
        )


@dataclass(frozen=True, init=False)
class Stream(FrozenProblem):
    """A queue whose jobs arrive for ever. Its cost is a job's mean weight × time in the system.

    The arguments are the keys of a stream's file, as lists and dicts.

    Args:
        times: The mean processing time of each outcome: of each thing that a job can truly be.
        weights: The weight of each outcome; 1 by default.
        groups: Each has a `name`, its `share` of the arrivals, and the outcomes' `probs`. By
            default the shares are equal, and so are the `probs`.
        tests: As in a `Workload`.
        rate: The mean number of jobs that arrive in a unit of time, as a Poisson process.
        servers: They are alike, and each can test or process any job.
        durations: Whether tests and jobs take their `fixed` times, or `exponential` ones.

    Examples:
        >>> stream = Stream([2, 18], [5, 1], tests=[{"name": "assess", "time": 2}], rate=0.08)
        >>> stream.load, stream.replace(servers=2).load
        (0.8, 0.4)
    """

    times: tuple[float, ...]
    rate: float
    weights: tuple[float, ...] = ()
    groups: tuple[StreamGroup, ...] = ()
    tests: tuple[Test, ...] = ()
    servers: int = 1
    durations: str = "fixed"

    __hash__ = FrozenProblem.__hash__

    def __init__(
        self,
        times: Numbers,
        weights: Numbers | None = None,
        *,
        rate: float,
        groups: Sequence[StreamGroup | Fields] | None = None,
        tests: Sequence[Test | Fields] | None = None,
        servers: int = 1,
        durations: str = "fixed",
    ) -> None:
        times = checks.numbers("times", times, positive=True)
        vars(self).update(
            times=times,
            weights=checks.weights(weights, len(times)),
            groups=_groups([{}] if groups is None else groups, len(times)),
            tests=parts(Test, "tests", tests, name="test"),
            rate=checks.number("rate", rate, positive=True),
            servers=checks.whole("servers", servers, most=MAX_SERVERS),
            durations=one_of("durations", durations, DURATIONS),
        )
        for test in self.tests:
            checks.number(f"The time of the test {test.name!r}", test.time, positive=True)
        self.workload  # noqa: B018 - which checks that the parts agree
        self._check_load()

    def _check_load(self) -> None:
        if self.load >= 1 - checks.ROUNDING:
            servers = math.floor(self.rate * self.mean_time * (1 + checks.ROUNDING)) + 1
            raise InputError(
                f"The load is {self.load:.4g}, which is rate × a job's mean time / servers. "
                "It must be under 1, or the queue grows for ever. Use a rate under "
                f"{self.servers / self.mean_time:.6g}, or at least {servers:,} servers."
            )

    @cached_property
    def workload(self) -> Workload:
        """A `Workload` of one arriving job, which has the stream's groups, tests and actions."""
        mix = {group.name: group.share for group in self.groups}
        return Workload(
            self.times,
            self.weights,
            groups=[{"name": each.name, "jobs": 0, "probs": each.probs} for each in self.groups],
            tests=self.tests,
            arrivals={"jobs": 1, "rate": self.rate, "mix": mix},
        )

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each action does, in words."""
        return self.workload.action_names

    @cached_property
    def probs(self) -> Floats:
        """The chance that an arriving job has each outcome."""
        shares = self.workload.newcomer_shares
        probs = self.workload.group_probs
        # Index 0 is the workload's only scenario.
        return np.sum([share * probs[name][0] for name, share in shares.items()], axis=0)

    @property
    def mean_time(self) -> float:
        """A job's mean processing time."""
        return float(self.probs @ self.times)

    @property
    def load(self) -> float:
        """The share of the servers' time that processing takes. Tests add to it."""
        return self.rate * self.mean_time / self.servers

    @property
    def is_exponential(self) -> bool:
        """Whether tests and jobs take exponential times."""
        return self.durations == "exponential"


def _groups(given: Any, outcomes: int) -> tuple[StreamGroup, ...]:
    """Return a stream's groups. If none is given a share, the shares are equal."""
    defaults: dict[str, Any] = {"name": "all", "probs": (1 / outcomes,) * outcomes}
    if checks.is_list(given):
        given = checks.items("groups", given)
        if all(isinstance(each, Mapping) and "share" not in each for each in given):
            defaults["share"] = 1 / len(given)
    groups = parts(StreamGroup, "groups", given, **defaults)
    checks.probabilities("the groups' shares", [each.share for each in groups])
    return groups
