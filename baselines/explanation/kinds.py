"""Sorting a problem's jobs into the kinds whose waits `explain` reports.

An *outcome* is one pair of a time and a weight that a job can turn out to have. A *kind* is a set
of outcomes, under the name that the user gave it where there is one: a class, or a priority.
A *class* is a label that a test reveals, and a *priority* is a label that stands for a weight. A
*target* is the longest that a kind should wait. In a stream, each *group* is a kind too: that is a
label which is seen with no test.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from schedtest_gym import InputError, Instance, Stream, Workload
from schedtest_gym.base import checks
from schedtest_gym.base.errors import unknown_name
from schedtest_gym.base.flag_text import labelled_numbers
from schedtest_gym.base.types import Flags, Floats
from schedtest_gym.records.labels import label

_MOST_KINDS = 24  # more would not fit a table that anyone reads
_MOST_UNNAMED_KINDS = 12
_BANDS = 5
_PRIORITY = "priority "
_GROUP = "group "

Definition = Instance | Workload | Stream
Targets = Mapping[str, float] | str


class Kind(NamedTuple):
    """Some of the outcomes, and any longest wait that their jobs should have."""

    name: str
    outcomes: Flags
    """For each outcome of the problem, whether it is of this kind."""
    target: float | None = None
    group: int | None = None
    """The place of one of a stream's groups, if only its jobs are of this kind."""

    def chances(self, stream: Stream) -> Floats:
        """Return the chance that an arriving job is of this kind, by its group and its outcome."""
        chances = np.array([np.multiply(group.probs, group.share) for group in stream.groups])
        if self.group is not None:
            chances[np.arange(len(chances)) != self.group] = 0
        return chances * self.outcomes


def given_names(problem: Definition) -> Sequence[str] | None:
    """Return each outcome's class, or else the named test result that it always shows, if any."""
    if isinstance(problem, Instance):
        return problem.classes and list(map(str, problem.classes))
    # `confusion` has each outcome's chance of each result. It is None if a test shows the outcome.
    for test in sorted(problem.tests, key=lambda test: -len(test.results or ())):
        if test.results and test.confusion is None:
            return test.results
        if test.results and test.confusion and all(max(row) == 1 for row in test.confusion):
            return [test.results[row.index(1)] for row in test.confusion]
    return None


def by_numbers(problem: Definition, outcome: int) -> str:
    """Name an outcome by its figures, with no comma, so that a list of targets can hold it."""
    name = f"time {problem.times[outcome]:.4g} weight {problem.weights[outcome]:.4g}"
    if not isinstance(problem, Stream) or not problem.due:
        return name
    return f"{name} due {problem.due[outcome]:.4g} late weight {problem.late_weights[outcome]:.4g}"


def kinds_of(
    problem: Definition, targets: Targets | None, weight_names: Mapping[float, str] | None
) -> list[Kind]:
    """Return a kind for each class, and for each group and named priority that is not the same."""
    names = given_names(problem)
    classes = []
    groups = []
    priorities = []
    if names and len(set(names)) <= _MOST_KINDS:
        classes = _by_name(problem, names)
    if isinstance(problem, Stream):
        groups = _groups(problem, classes)
        weight_names = weight_names or _names_of_weights(problem)
    if weight_names and len(weight_names) <= _MOST_KINDS:
        priorities = _by_name(
            problem, [weight_names.get(weight, "other") for weight in problem.weights]
        )
    if classes or groups:
        priorities = [
            kind._replace(name=_PRIORITY + kind.name)
            for kind in priorities
            if not _repeats(problem, kind, classes) and not _repeats(problem, kind, groups)
        ]
    kinds = [*priorities, *classes] or _by_name(problem, _made_up_names(problem))
    kinds = _with_targets([*kinds, *groups], targets or {})
    if isinstance(problem, Stream) and problem.due:
        return [_with_due_time(problem, kind) for kind in kinds]
    return kinds


def _with_due_time(stream: Stream, kind: Kind) -> Kind:
    """Give a kind that has no target the due time of its jobs, if they all have the same."""
    is_possible = kind.chances(stream).any(axis=0)
    dues = np.unique(np.compress(is_possible, stream.due))
    is_charged = np.compress(is_possible, stream.late_weights).all()
    if kind.target is None and len(dues) == 1 and is_charged:
        return kind._replace(target=float(dues[0]))
    return kind


def _names_of_weights(stream: Stream) -> dict[float, str]:
    """Return the name of each weight, which is like `a/b` if several priorities have it."""
    names: dict[float, list[str]] = {}
    for name, weight in stream.weight_names:
        names.setdefault(weight, []).append(name)
    return {weight: "/".join(each) for weight, each in names.items()}


def _groups(stream: Stream, classes: list[Kind]) -> list[Kind]:
    """Return a kind for each of the largest groups, unless there is only one."""
    places = [place for place, group in enumerate(stream.groups) if group.share]
    largest = sorted(places, key=lambda place: -stream.groups[place].share)[:_MOST_KINDS]
    taken = {label(kind.name) for kind in classes}
    kinds = []
    for place in sorted(largest) if len(places) > 1 else ():
        name = stream.groups[place].name
        kind = Kind(name, np.ones(len(stream.times), bool), group=place)
        if not _repeats(stream, kind, classes):
            kinds.append(kind._replace(name=_GROUP + name) if label(name) in taken else kind)
    return kinds


def _by_name(problem: Definition, names: Sequence[str]) -> list[Kind]:
    """Return a kind for each distinct name of the outcomes, in order of time / weight."""
    times, weights = np.array([problem.times, problem.weights])
    kinds = [Kind(name, np.array(names) == name) for name in dict.fromkeys(names)]
    return sorted(kinds, key=lambda kind: times[kind.outcomes].sum() / weights[kind.outcomes].sum())


def _bare(kind: Kind) -> str:
    """Return a kind's label. That of a group from job records, such as `Desk=A`, is `a`."""
    return label(kind.name if kind.group is None else kind.name.split("=", 1)[-1])


def _repeats(problem: Definition, kind: Kind, others: list[Kind]) -> bool:
    """Tell whether a kind, such as `a/b`, has just the jobs of the other kinds that it names."""

    def jobs_of(each: Kind) -> Flags:
        return each.chances(problem) > 0 if isinstance(problem, Stream) else each.outcomes

    labels = {_bare(kind), *map(label, kind.name.split("/"))}
    parts = [jobs_of(other) for other in others if _bare(other) in labels]
    return bool(parts) and np.array_equal(np.any(parts, axis=0), jobs_of(kind))


def _made_up_names(problem: Definition) -> list[str]:
    """Name each outcome by its figures, or if those are many, by its weight or range of ratios."""
    names = [by_numbers(problem, outcome) for outcome in range(len(problem.times))]
    if len(set(names)) <= _MOST_UNNAMED_KINDS:
        return names
    if 1 < len(set(problem.weights)) <= _MOST_UNNAMED_KINDS:
        return [f"weight {weight:.4g}" for weight in problem.weights]
    ratios = np.divide(problem.times, problem.weights)
    bands = np.quantile(ratios, np.arange(1, _BANDS) / _BANDS).searchsorted(ratios)
    measure = "time" if set(problem.weights) == {1} else "time/weight"
    band_names = {}
    for band in set(bands):
        members = ratios[bands == band]
        band_names[band] = f"{measure} {members.min():.4g} to {members.max():.4g}"
    return [band_names[band] for band in bands]


def _with_targets(kinds: list[Kind], targets: Targets) -> list[Kind]:
    """Give each kind the target that names it. A priority or a group needs no prefix."""
    if isinstance(targets, str):
        pairs = labelled_numbers("--target", targets, "K1=10,K4=120")
    elif isinstance(targets, Mapping):
        pairs = list(targets.items())
    else:
        raise InputError(f'The targets must be like "K1=10,K4=120", or a dict, not {targets!r}.')
    places = {_bare(kind): place for place, kind in enumerate(kinds)}
    places |= {label(kind.name): place for place, kind in enumerate(kinds)}
    for name, target in pairs:
        place = places.get(label(name), places.get(label(_PRIORITY + str(name))))
        if place is None:
            raise unknown_name("kind of job", name, [kind.name for kind in kinds])
        if kinds[place].target is not None:
            raise InputError(f"{name!r} has two targets. Keep one.")
        kinds[place] = kinds[place]._replace(target=checks.number(f"{name}'s target", target))
    return kinds
