"""The parts of a workload. Each checks itself, and the workload checks that they agree.

Users give each part as a dict of its fields. docs/workloads.md is their guide. An *outcome* is what
a job truly is: a time and a weight.
"""

import re
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS, Matrix
from schedtest_gym.base.errors import InputError, within
from schedtest_gym.core.problems import checked_keys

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
    """

    __test__ = False  # pytest must not collect it

    name: str
    time: float
    confusion: Matrix | None = None
    repeats: int = 1
    results: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        vars(self).update(
            name=checked_name("name", self.name),
            time=checks.number("time", self.time),
            repeats=checks.whole("repeats", self.repeats, most=MAX_REPEATS),
        )
        if self.confusion is not None:
            vars(self)["confusion"] = checks.stochastic_matrix("confusion", self.confusion)
        if self.results is not None:
            results = checks.items("results", self.results)
            names = (checked_name("A result", each) for each in results)
            vars(self)["results"] = distinct("result", names)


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
