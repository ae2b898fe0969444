"""The true kinds of job, under the names that the user gave them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schedtest_gym import InputError, Instance, Stream, Workload
from schedtest_gym.base import checks
from schedtest_gym.base.errors import unknown_name
from schedtest_gym.base.flag_text import labelled_numbers
from schedtest_gym.base.types import Flags
from schedtest_gym.records.labels import label

MOST_KINDS = 24
_BANDS = 5
_PRIORITY = "priority "
Targets = Mapping[str, float] | str


class Kind(NamedTuple):
    """Some of the outcomes, and any longest wait that their jobs should have."""

    name: str
    outcomes: Flags
    target: float | None = None


def given_names(problem: Instance | Workload | Stream) -> Sequence[str] | None:
    """Each outcome's class; or the result that it always shows, if a test has names for those."""
    if isinstance(problem, Instance):
        return problem.classes and list(map(str, problem.classes))
    for test in sorted(problem.tests, key=lambda each: -len(each.results or ())):
        if test.results and test.confusion is None:
            return test.results
        if test.results and test.confusion and all(max(row) == 1 for row in test.confusion):
            return [test.results[row.index(1)] for row in test.confusion]
    return None


def by_numbers(time: float, weight: float) -> str:
    """An outcome that has no name. It has no comma, so that a list of targets can hold it."""
    return f"time {time:.4g} weight {weight:.4g}"


def kinds_of(
    problem: Instance | Workload | Stream,
    targets: Targets | None = None,
    weight_names: Mapping[float, str] | None = None,
) -> list[Kind]:
    """By class, and also by priority if the weights have names."""
    names = given_names(problem)
    classes = list[Kind]()
    priorities = list[Kind]()
    if names and len(set(names)) <= MOST_KINDS:
        classes = _by_name(problem, names)
    if weight_names and len(weight_names) <= MOST_KINDS:
        priorities = _by_name(problem, [weight_names.get(x, "other") for x in problem.weights])
    if classes:
        priorities = [
            kind._replace(name=f"{_PRIORITY}{kind.name}")
            for kind in priorities
            if not _is_made_of(kind, classes)
        ]
    kinds = [*priorities, *classes] or _by_name(problem, _made_up_names(problem))
    return _with_targets(kinds, targets or {})


def _by_name(problem: Instance | Workload | Stream, names: Sequence[str]) -> list[Kind]:
    """A kind for each name of the outcomes, in order of time / weight."""
    times, weights = np.array([problem.times, problem.weights])
    kinds = [Kind(name, np.array(names) == name) for name in dict.fromkeys(names)]
    return sorted(kinds, key=lambda x: times[x.outcomes].sum() / weights[x.outcomes].sum())


def _is_made_of(priority: Kind, classes: list[Kind]) -> bool:
    """Whether it is just the classes that have its own labels."""
    labels = {label(each) for each in (priority.name, *priority.name.split("/"))}
    parts = [each.outcomes for each in classes if label(each.name) in labels]
    return bool(parts) and np.array_equal(np.any(parts, axis=0), priority.outcomes)


def _made_up_names(problem: Instance | Workload | Stream) -> list[str]:
    """The finest that are few enough: by outcome, by weight, or by bands of time / weight."""
    names = list(map(by_numbers, problem.times, problem.weights))
    if len(set(names)) <= MOST_KINDS // 2:
        return names
    if 1 < len(set(problem.weights)) <= MOST_KINDS // 2:
        return [f"weight {weight:.4g}" for weight in problem.weights]
    ratios = np.divide(problem.times, problem.weights)
    bands = np.quantile(ratios, np.arange(1, _BANDS) / _BANDS).searchsorted(ratios)
    measure = "time" if set(problem.weights) == {1} else "time/weight"
    ends = {x: (ratios[bands == x].min(), ratios[bands == x].max()) for x in set(bands)}
    return [f"{measure} {ends[band][0]:.4g} to {ends[band][1]:.4g}" for band in bands]


def _with_targets(kinds: list[Kind], targets: Targets) -> list[Kind]:
    if not isinstance(targets, Mapping | str):
        raise InputError(f'The targets must be like "K1=10,K4=120", or a dict, not {targets!r}.')
    if isinstance(targets, str):
        pairs = labelled_numbers("--target", targets, "K1=10,K4=120")
    else:
        pairs = list(targets.items())
    places = {label(kind.name): place for place, kind in enumerate(kinds)}
    for name, target in pairs:
        place = places.get(label(name), places.get(label(_PRIORITY + str(name))))
        if place is None:
            raise unknown_name("kind of job", name, [kind.name for kind in kinds])
        if kinds[place].target is not None:
            raise InputError(f"{name!r} has two targets. Keep one.")
        kinds[place] = kinds[place]._replace(target=checks.number(f"{name}'s target", target))
    return kinds
