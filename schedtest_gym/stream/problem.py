"""`Stream`, the continuing problem: jobs arrive for ever, and servers test or process them.

An *outcome* is what a job truly is: a time, a weight and any due time. The *cycle* is the time
after which the lists of rates and servers repeat. docs/streams.md and docs/days.md are the user's
guides.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any, Self

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import Numbers
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.problems import FrozenProblem
from schedtest_gym.stream.log import Log
from schedtest_gym.workload.problem import Fields, Workload
from schedtest_gym.workload.problem_parts import Test, checked_name, part, parts

DURATIONS = ("fixed", "exponential")
MAX_SERVERS = 1000
MAX_PERIODS = 1_000_000
"""The most periods in a cycle."""
_MOST_CHANGES = 1000  # of the servers on duty, for each job that arrives; each change is an event
_TRAINING_SHARE = 0.7


@dataclass(frozen=True)
class StreamGroup:
    """Jobs that look alike untested: their share of the arrivals, and each outcome's chance.

    A group's own `patience` takes the place of the stream's.
    """

    name: str
    share: float
    probs: tuple[float, ...]
    patience: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            name=checked_name("name", self.name),
            share=checks.number("share", self.share),
            probs=checks.probabilities("probs", self.probs),
            patience=_positive_or_none("patience", self.patience),
        )


@dataclass(frozen=True, init=False)
class Stream(FrozenProblem):
    """A queue whose jobs arrive for ever. Its cost is a job's mean weight × time in the system.

    The arguments are the keys of a stream's file, as lists and dicts.

    Args:
        times: The mean processing time of each outcome: of each thing that a job can truly be.
        weights: The weight of each outcome; 1 by default.
        groups: Each has a `name`, its `share` of the arrivals, the outcomes' `probs`, and perhaps
            its own `patience`. By default the shares are equal, and so are the `probs`.
        tests: As in a `Workload`, with any `price` and any time by group. Each must take some time.
        rate: The mean number of jobs that arrive in a unit of time, as a Poisson process. It may
            be a list, with an entry for each period.
        servers: They are alike, and each can test or process any job. It too may be a list.
        durations: Whether tests and jobs take their `fixed` times, or `exponential` ones.
        period: How long each entry of those lists lasts. The lists repeat for ever.
        patience: The mean of the exponential time after which a waiting job leaves unserved. By
            default no job leaves.
        leaving: A job that leaves costs as much as if it had stayed this much longer. By default
            it is the longest processing time, so that losing a job never beats serving it at once.
        due: For each outcome, how long after a job's arrival its processing should have started.
        late_weights: For each outcome, what each unit of time by which it starts later costs. That
            adds to the cost of its time in the system. A job that leaves is as late as if it had
            started once the time `leaving` was over.
        log: Past jobs, which are replayed in place of random ones. `rate` is then their mean rate.
        rows: The number of past jobs that the `probs` come from. `explain` counts it in its errors.
        unit: The unit of time, such as "minutes", for reports.
        weight_names: The weight that each name stands for, such as `{"Urgent": 10}`, for reports.

    Examples:
        >>> stream = Stream([2, 18], [5, 1], tests=[{"name": "assess", "time": 2}], rate=0.08)
        >>> stream.load, stream.replace(servers=2).load
        (0.8, 0.4)
        >>> stream.replace(period=60, rate=[0.1, 0.4, 0.1], servers=[2, 3, 2], patience=90).cycle
        180.0
    """

    times: tuple[float, ...]
    rate: float | tuple[float, ...]
    weights: tuple[float, ...] = ()
    groups: tuple[StreamGroup, ...] = ()
    tests: tuple[Test, ...] = ()
    servers: int | tuple[int, ...] = 1
    durations: str = "fixed"
    period: float | None = None
    patience: float | None = None
    leaving: float | None = None
    due: tuple[float, ...] = ()
    late_weights: tuple[float, ...] = ()
    log: Log | None = None
    rows: int | None = None
    unit: str | None = None
    weight_names: tuple[tuple[str, float], ...] = ()

    __hash__ = FrozenProblem.__hash__

    def __init__(
        self,
        times: Numbers,
        weights: Numbers | None = None,
        *,
        rate: float | Numbers,
        groups: Sequence[StreamGroup | Fields] | None = None,
        tests: Sequence[Test | Fields] | None = None,
        servers: int | Sequence[int] | Ints = 1,
        durations: str = "fixed",
        period: float | None = None,
        patience: float | None = None,
        leaving: float | None = None,
        due: Numbers | None = None,
        late_weights: Numbers | None = None,
        log: Log | Fields | None = None,
        rows: int | None = None,
        unit: str | None = None,
        weight_names: Mapping[str, float] | Sequence[tuple[str, float]] = (),
    ) -> None:
        times = checks.numbers("times", times, positive=True)
        vars(self).update(
            times=times,
            weights=checks.weights(weights, len(times)),
            groups=_groups([{}] if groups is None else groups, len(times)),
            tests=parts(Test, "tests", tests, name="test"),
            rate=_rate(rate),
            servers=_servers(servers),
            durations=one_of("durations", durations, DURATIONS),
            period=_positive_or_none("period", period),
            patience=_positive_or_none("patience", patience),
            due=_by_outcome("due", due, len(times)),
            late_weights=_by_outcome("late_weights", late_weights, len(times)),
            log=None if log is None else part(Log, "log", log),
            rows=None if rows is None else checks.whole("rows", rows),
            unit=None if unit is None else checked_name("unit", unit),
            weight_names=_weight_names(weight_names),
        )
        vars(self)["leaving"] = self._checked_leaving(leaving)
        for test in self.tests:
            checks.number(f"The time of the test {test.name!r}", min(test.times), positive=True)
        self.workload  # noqa: B018 - which checks that the parts agree
        self._check_due_times()
        self._check_periods()
        if self.log:
            self._check_log(self.log)
        elif not self.is_always_stable:
            self._check_load()

    def _checked_leaving(self, leaving: Any) -> float | None:
        if leaving is None:
            return self._usual_leaving
        if not self.has_leaving:
            raise InputError("leaving has no meaning unless jobs leave. Give a patience too.")
        return checks.number("leaving", leaving)

    @property
    def _usual_leaving(self) -> float | None:
        if not self.has_leaving:
            return None
        return max(*self.times, float(self.log.times.max()) if self.log else 0.0)

    def _check_due_times(self) -> None:
        if self.due and not self.late_weights:
            raise InputError(
                "due needs late_weights: for each outcome, what each unit of time that it starts "
                "late costs. Give 0 for an outcome that is never late."
            )
        if self.late_weights and not self.due:
            raise InputError(
                "late_weights needs due: for each outcome, how long after its arrival its "
                "processing should have started."
            )

    def _check_periods(self) -> None:
        lists = [each for each in (self.rate, self.servers) if isinstance(each, tuple)]
        if lists and self.period is None:
            raise InputError(
                "A list of rates or servers needs a period: how long each entry lasts."
            )
        periods = math.lcm(*map(len, lists))
        if periods > MAX_PERIODS:
            raise TooLargeError(
                f"The lists of rates and servers repeat together only after {periods:,} periods, "
                f"and the limit is {MAX_PERIODS:,}. Give them the same length."
            )
        changes = np.count_nonzero(np.diff(self.on_duty))
        if changes > _MOST_CHANGES * self.mean_rate * periods * (self.period or 0):
            raise TooLargeError(
                f"The servers change over {_MOST_CHANGES:,} times for each job that arrives. Check "
                "that the period and the rate have the same unit of time."
            )

    def _check_log(self, log: Log) -> None:
        if isinstance(self.rate, tuple) or self.is_exponential:
            raise InputError(
                "A log is replayed with its own arrivals and durations, so it takes no list of "
                "rates and no exponential durations. For a steady queue of its jobs, give a load."
            )
        groups = np.zeros(len(log), np.int64) if log.groups is None else log.groups
        is_known = groups.max() < len(self.groups) and log.outcomes.max() < len(self.times)
        chances = np.array([np.multiply(group.probs, group.share) for group in self.groups])
        if not is_known or not chances[groups, log.outcomes].all():
            raise InputError(
                "The log has a job whose group or outcome the stream lacks, or gives no chance. "
                "Count groups and outcomes from 0."
            )

    def _check_load(self) -> None:
        if self.load < 1 - checks.ROUNDING:
            return
        servers = math.floor(self.mean_rate * self.mean_time * (1 + checks.ROUNDING)) + 1
        on_average = " on average" if self.cycle else ""
        raise InputError(
            f"The load is {self.load:.4g}, which is rate × a job's mean time / servers. "
            "It must be under 1, or the queue grows for ever. Use a rate under "
            f"{self.mean_servers / self.mean_time:.6g}, or at least {servers:,} "
            f"servers{on_average}."
        )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. A default `leaving` follows the changes.

        Args:
            **changes: New values, by the names of the constructor's arguments.

        Returns:
            A new stream, which is checked as any new one is.
        """
        if self.leaving == self._usual_leaving:
            changes.setdefault("leaving", None)
        return super().replace(**changes)

    def split(self, share: float = _TRAINING_SHARE) -> tuple[Self, Self]:
        """Cut the stream's log into earlier days to train on, and later ones to be scored on.

        Args:
            share: The share of the days that are for training.

        Returns:
            The two streams. In the first, the rows are shuffled among nearby arrivals in each
            episode, so that an agent cannot learn them by heart.
        """
        if not self.log or not self.log.stretches[-1]:
            raise InputError("Only a log with arrivals at different times can be split.")
        if checks.number("share", share, positive=True) >= 1:
            raise InputError(f"share must be under 1, such as 0.7, and not {share:g}.")
        count = int(self.log.stretches[-1]) + 1
        is_earlier = self.log.stretches < np.clip(round(share * count), 1, count - 1)
        earlier = self.replace(log=self.log.only(is_earlier).shuffled(), leaving=self.leaving)
        later = self.replace(log=self.log.only(~is_earlier), leaving=self.leaving)
        return earlier, later

    @cached_property
    def workload(self) -> Workload:
        """A `Workload` of one arriving job, which has the stream's groups, tests and actions."""
        mix = {group.name: group.share for group in self.groups}
        arguments: dict[str, Any] = {
            "groups": [{"name": each.name, "jobs": 0, "probs": each.probs} for each in self.groups],
            "tests": self.tests,
            "arrivals": {"jobs": 1, "rate": self.mean_rate, "mix": mix},
        }
        if len(set(self.patiences.values())) == 1 and not self.due:
            return Workload(self.times, self.weights, **arguments)
        arguments |= {"patiences": self.patiences, "due": self.due}
        return _StreamJobs(self.times, self.weights, **arguments)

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

    @cached_property
    def rates(self) -> Floats:
        """The rate in each period of the cycle. It has one entry if nothing varies."""
        return np.resize(np.array(self.rate, np.float64), self._periods)

    @cached_property
    def on_duty(self) -> Ints:
        """The number of servers in each period of the cycle."""
        return np.resize(np.array(self.servers, np.int64), self._periods)

    @cached_property
    def _periods(self) -> int:
        lists = [each for each in (self.rate, self.servers) if isinstance(each, tuple)]
        return math.lcm(*(len(each) for each in lists if len(set(each)) > 1))

    @property
    def cycle(self) -> float | None:
        """The time after which the rates and the servers repeat, or None if they never vary."""
        return self._periods * self.period if self._periods > 1 and self.period else None

    @cached_property
    def mean_rate(self) -> float:
        """The rate, on average over all hours."""
        return fmean(self.rate) if isinstance(self.rate, tuple) else self.rate

    @cached_property
    def mean_servers(self) -> float:
        """The number of servers, on average over all hours, or over those of the log."""
        if self.log and self.cycle and self.period:
            first, last = self.log.arrived[[0, -1]] // self.period
            if last - first < self._periods:
                during = self.on_duty.take(np.arange(int(first), int(last) + 1), mode="wrap")
                return float(during.mean() or self.on_duty.mean())
        return float(self.on_duty.mean())

    @cached_property
    def most_servers(self) -> int:
        """The greatest number of servers that are ever on duty."""
        return int(self.on_duty.max())

    @property
    def load(self) -> float:
        """The share of the servers' time that processing all jobs takes. Tests add to it."""
        return self.mean_rate * self.mean_time / self.mean_servers

    @property
    def is_exponential(self) -> bool:
        """Whether tests and jobs take exponential times."""
        return self.durations == "exponential"

    @cached_property
    def patiences(self) -> dict[str, float]:
        """The mean patience of each group that arrives. It is infinite if its jobs never leave."""
        usual = self.patience or math.inf
        return {group.name: group.patience or usual for group in self.groups if group.share}

    @property
    def has_leaving(self) -> bool:
        """Whether any job may leave unserved."""
        return min(self.patiences.values()) < math.inf

    @property
    def is_always_stable(self) -> bool:
        """Whether every job leaves in the end, so that no policy lets the queue grow for ever."""
        return max(self.patiences.values()) < math.inf

    @property
    def is_plain(self) -> bool:
        """Whether jobs come at a steady rate, the servers are fixed, and no job leaves."""
        return not (self.cycle or self.has_leaving or self.log)


@dataclass(frozen=True, init=False)
class _StreamJobs(Workload):
    """A workload in which jobs of different patience are never alike, and names have due times."""

    patiences: tuple[tuple[str, float], ...] = ()
    due: tuple[float, ...] = ()

    __hash__ = FrozenProblem.__hash__

    def __init__(self, *arguments: Any, patiences: Any, due: Any, **keywords: Any) -> None:
        vars(self).update(patiences=tuple(dict(patiences).items()), due=due)
        super().__init__(*arguments, **keywords)

    @property
    def traits(self) -> Mapping[str, Hashable]:
        return dict(self.patiences)

    def _known_name(self, outcome: int) -> str:
        name = super()._known_name(outcome)
        return f"{name.removesuffix(')')}, due {self.due[outcome]:.4g})" if self.due else name


def _positive_or_none(name: str, value: Any) -> float | None:
    return None if value is None else checks.number(name, value, positive=True)


def _by_outcome(name: str, given: Any, outcomes: int) -> tuple[float, ...]:
    """Return a number for each outcome, or none if none is given."""
    if given is None or (isinstance(given, tuple) and not given):
        return ()
    values = checks.numbers(name, given)
    if len(values) != outcomes:
        raise InputError(
            f"{name} has {len(values)} entries and times has {outcomes}. Give one for each outcome."
        )
    return values


def _rate(given: Any) -> float | tuple[float, ...]:
    """Return one rate, or one for each period. Those of a list may be 0, but not all of them."""
    if not checks.is_list(given):
        return checks.number("rate", given, positive=True)
    rates = checks.numbers("rate", given)
    checks.number("The greatest rate", max(rates), positive=True)
    return rates


def _servers(given: Any) -> int | tuple[int, ...]:
    """Return one number of servers, or one for each period, of which some may be 0."""
    if not checks.is_list(given):
        return checks.whole("servers", given, most=MAX_SERVERS)
    listed = checks.items("servers", given)
    servers = tuple(checks.whole("Each entry of servers", each, 0, MAX_SERVERS) for each in listed)
    if not any(servers):
        raise InputError("servers is 0 in every period, so no job would be served.")
    return servers


def _weight_names(given: Any) -> tuple[tuple[str, float], ...]:
    """Return the pairs of a name and its weight, from a mapping or from such pairs."""
    if not isinstance(given, Mapping | tuple):
        raise InputError('weight_names must give each name its weight, as in {"Urgent": 10}.')
    return tuple(
        (checked_name("A weight's name", name), checks.number(name, weight, positive=True))
        for name, weight in dict(given).items()
    )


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
