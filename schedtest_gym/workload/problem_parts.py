"""The parts of a workload. Each checks itself, and the workload checks that they agree.

Users give each part as a dict of its fields. docs/workloads.md is their guide. An *outcome* is what
a job truly is: a time and a weight.
"""

import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any, Self, TypeVar

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS, Matrix
from schedtest_gym.base.errors import InputError, within
from schedtest_gym.core.problems import UNSAVED_DEFAULT, checked_keys

MAX_REPEATS = 1000
MAX_FEATURES = 4096
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")

Part = TypeVar("Part")


@dataclass(frozen=True)
class Group:
    """Jobs that look alike untested: how many wait at the start, and each outcome's chance.

    `features` are numbers that a scheduler can see of each of these jobs.
    """

    name: str
    jobs: int
    probs: tuple[float, ...]
    features: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            name=checked_name("name", self.name),
            jobs=checks.whole("jobs", self.jobs, 0, MAX_JOBS),
            probs=checks.probabilities("probs", self.probs),
            features=_features(self.features),
        )


def _features(given: Any) -> tuple[float, ...]:
    """Return a group's features, which may be none."""
    if given is None or (isinstance(given, tuple) and not given):
        return ()
    values = checks.items("features", given)
    checks.whole("The number of features", len(values), most=MAX_FEATURES)
    return tuple(checks.signed(f"features[{index}]", each) for index, each in enumerate(values))


@dataclass(frozen=True)
class Test:
    """A test that takes `time`, and that one job may have up to `repeats` times.

    `confusion` has a row for each outcome, with the chance of each result. By default the result
    is the outcome. `results` names them, in place of their numbers.

    `time` is one number, or a time for each group that can have the test. That is given as a dict
    by name, and kept as pairs. Each use of the test adds its `price` to the cost.
    """

    __test__ = False  # pytest must not collect it

    name: str
    time: float | tuple[tuple[str, float], ...]
    confusion: Matrix | None = None
    repeats: int = 1
    results: tuple[str, ...] | None = None
    price: float = field(default=0.0, metadata=UNSAVED_DEFAULT)

    def __post_init__(self) -> None:
        vars(self).update(
            name=checked_name("name", self.name),
            time=_test_time(self.time),
            price=_test_price(self.price),
            repeats=checks.whole("repeats", self.repeats, most=MAX_REPEATS),
        )
        if self.confusion is not None:
            vars(self)["confusion"] = checks.stochastic_matrix("confusion", self.confusion)
        if self.results is not None:
            results = checks.items("results", self.results)
            names = (checked_name("A result", each) for each in results)
            vars(self)["results"] = distinct("result", names)

    @cached_property
    def time_by_group(self) -> dict[str, float]:
        """The time for each group that can have the test. It is empty if one time serves all."""
        return dict(self.time) if isinstance(self.time, tuple) else {}

    @property
    def times(self) -> tuple[float, ...]:
        """Each time that is given: one, or one for each group that can have the test."""
        return tuple(self.time_by_group.values()) if isinstance(self.time, tuple) else (self.time,)

    @property
    def mean_time(self) -> float:
        """The test's one time, or the plain mean of its times by group."""
        return fmean(self.times)

    @property
    def is_plain(self) -> bool:
        """Whether the test has no price, and one time for all groups."""
        return not (self.price or self.time_by_group)

    def time_for(self, group: str) -> float | None:
        """Return the test's time for a job of this group, or None if the job cannot have it."""
        return self.time_by_group.get(group) if isinstance(self.time, tuple) else self.time

    def with_mean_time(self, mean: float) -> Self:
        """Return the test with another `mean_time`. Its times by group keep their proportions."""
        if not self.time_by_group:
            return replace(self, time=mean)
        old = self.mean_time
        pairs = self.time_by_group.items()
        times = tuple((group, time * (mean / old) if old else mean) for group, time in pairs)
        return replace(self, time=times)


def _test_time(given: Any) -> float | tuple[tuple[str, float], ...]:
    """Return one time, or pairs of a group and its time. A group with None is left out."""
    if not isinstance(given, Mapping) and not checks.is_list(given):
        return checks.number("time", given)
    pairs = _by_name("time", given, _number_or_none, "{walk-in = 2, ambulance = 5}")
    pairs = tuple((group, time) for group, time in pairs if time is not None)
    if not pairs:
        raise InputError("time names no group, so no job could have the test. Give it a time.")
    return pairs


def _number_or_none(name: str, value: Any) -> float | None:
    return None if value is None else checks.number(name, value)


def _test_price(given: Any) -> float:
    if isinstance(given, Mapping):
        raise InputError(
            "A test has one price for all groups. For several prices, list the test once for each, "
            "under names of their own, and give each a time only for its groups."
        )
    return checks.number("price", given)


@dataclass(frozen=True)
class Arrivals:
    """A Poisson stream of `rate` jobs in a unit of time, until `jobs` more have come.

    They are all of one `group`, or each one's group is drawn by its share in `mix`. That is given
    as a dict by name, and kept as pairs.
    """

    jobs: int
    rate: float
    group: str | None = None
    mix: tuple[tuple[str, float], ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            jobs=checks.whole("jobs", self.jobs, 0, MAX_JOBS),
            rate=checks.number("rate", self.rate, positive=True),
            mix=_by_name("mix", self.mix, checks.number, "{walk-in = 0.6, ambulance = 0.4}"),
        )
        if (self.group is None) != bool(self.mix):
            raise InputError("Give either the group of the jobs that arrive, or a mix of groups.")
        if self.mix:
            checks.probabilities("mix", [share for _, share in self.mix])
        else:
            vars(self)["group"] = checked_name("group", self.group)

    @property
    def shares(self) -> dict[str, float]:
        """The share of each group that is named."""
        return dict(self.mix) if self.group is None else {self.group: 1.0}


@dataclass(frozen=True)
class Scenario:
    """One way that the world may be. It replaces some groups' `probs` and tests' `confusion`.

    `prob` is its chance. The other two are given as dicts by name, and kept as (name, value) pairs.
    """

    prob: float
    probs: tuple[tuple[str, tuple[float, ...]], ...] = ()
    confusion: tuple[tuple[str, Matrix], ...] = ()

    def __post_init__(self) -> None:
        example = "{name = [...]}"
        vars(self).update(
            prob=checks.number("prob", self.prob),
            probs=_by_name("probs", self.probs, checks.probabilities, example),
            confusion=_by_name("confusion", self.confusion, checks.stochastic_matrix, example),
        )


def _by_name(
    key: str, given: Any, check: Callable[[str, Any], Any], example: str
) -> tuple[Any, ...]:
    """Return a dict's checked values as sorted (name, value) pairs. Errors show `example`."""
    try:
        named = dict(given).items()
    except (TypeError, ValueError):
        named = None
    if named is None or not all(isinstance(name, str) for name, _ in named):
        raise InputError(
            f"{key} must give the name of each group or test, as in {example}, "
            f"not {reprlib.repr(given)}."
        )
    return tuple(sorted((name, check(f"{key}.{name}", value)) for name, value in named))


def part(kind: type[Part], where: str, given: Any, **defaults: Any) -> Part:
    """Return a part, given as itself or as a dict of its fields. Errors name `where`."""
    if isinstance(given, kind):
        return given
    with within(where):
        return kind(**defaults | checked_keys(kind, given, defaults))


def parts(kind: type[Any], name: str, given: Any, /, **defaults: Any) -> tuple[Any, ...]:
    """Return a tuple of parts, given as a list of what `part` takes, or as None for none."""
    if given is None:
        return ()
    if not checks.is_list(given):
        raise InputError(f"{name} must be a list, even of one: in TOML, write [[{name}]].")
    return tuple(
        part(kind, f"{name}[{index}]", each, **defaults) for index, each in enumerate(given)
    )


def distinct(kind: str, names: Iterable[str]) -> tuple[str, ...]:
    """Return the names, and refuse any that is repeated."""
    counts = Counter(names)
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"The {kind} {name!r} is named {count} times. Give each its own name.")
    return tuple(counts)


def is_name(value: Any) -> bool:
    """Tell whether a value is one line of text. `isprintable` would refuse some scripts."""
    return isinstance(value, str) and bool(value.strip()) and not _CONTROL.search(value)


def checked_name(what: str, value: Any) -> str:
    """Return `value`, and refuse it unless it is one line of text."""
    if not is_name(value):
        raise InputError(f"{what} must be one line of text, not {reprlib.repr(value)}.")
    return str(value)
