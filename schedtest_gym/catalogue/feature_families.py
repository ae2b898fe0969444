"""Families of backlogs whose jobs have features, from a user's own model of the chances.

A *family* is many problems, of which each episode draws one. A *backlog* is a workload whose jobs
all wait at the start. Here each job is a group of its own. An *outcome* is what a job truly is: a
time and a weight. docs/features.md is the user's guide.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import Numbers
from schedtest_gym.base.errors import InputError, within
from schedtest_gym.base.types import Floats
from schedtest_gym.catalogue.workload_families import WorkloadFamily
from schedtest_gym.workload.dossiers import MAX_DOSSIERS
from schedtest_gym.workload.problem import Workload

DrawFeatures = Callable[[np.random.Generator, int], Any]
DrawJobs = Callable[[np.random.Generator, int], tuple[Floats, Floats]]
"""Draws so many jobs, and returns their features and their chances, with a row for each job."""

_TEST_SHARE = 0.25  # of a table's distinct rows, which training never shows


@dataclass(frozen=True)
class Backlogs:
    """A family's generator: it draws the jobs of one backlog."""

    times: Numbers
    weights: Numbers | None
    tests: Sequence[Any] | None
    jobs: int
    draw_jobs: DrawJobs

    def __call__(self, rng: np.random.Generator) -> Workload:
        features, chances = self.draw_jobs(rng, self.jobs)
        groups = [
            {"name": f"job-{number}", "jobs": 1, "probs": probs, "features": own}
            for number, (own, probs) in enumerate(zip(features, chances, strict=True), 1)
        ]
        return Workload(self.times, self.weights, groups=groups, tests=self.tests)


@dataclass(frozen=True)
class FromFunction:
    """Jobs whose features a function draws."""

    draw_features: DrawFeatures
    chances: Callable[[Any], Floats]

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        table = self.draw_features(rng, count)
        features = _as_numbers(table)
        if len(features) != count:
            raise InputError(f"features was asked for {count} jobs, and gave {len(features)} rows.")
        return features, self.chances(table)


@dataclass(frozen=True, eq=False)
class _FromRows:
    """Jobs that are drawn from some rows of a table, with replacement."""

    features: Floats
    chances: Floats

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        rows = (rng.random(count) * len(self.features)).astype(int)
        return self.features[rows], self.chances[rows]


@dataclass(frozen=True)
class _Chances:
    """A user's function or classifier, whose answers are checked and put in the outcomes' order."""

    model: Any
    outcomes: int
    classes: Sequence[Any] | None

    def __call__(self, table: Any) -> Floats:
        if hasattr(self.model, "predict_proba"):
            by_class = np.asarray(self.model.predict_proba(table), float)
            chances = np.zeros((len(by_class), self.outcomes))
            chances[:, self._outcome_of_each_class()] = by_class
        else:
            chances = np.asarray(self.model(table), float)
        if chances.shape != (len(table), self.outcomes):
            raise InputError(
                f"chances must give a row for each of the {len(table)} jobs, and a column for each "
                f"of the {self.outcomes} times, but gave the shape {chances.shape}."
            )
        sums = chances.sum(axis=1)
        is_valid = (chances >= 0).all(axis=1) & np.isclose(sums, 1, atol=1e-4)  # as float32 adds
        if not is_valid.all():
            raise InputError(
                f"chances gave a job {chances[is_valid.argmin()].tolist()}. Give probabilities "
                "that sum to 1, such as the softmax of logits."
            )
        return chances / sums[:, None]

    def _outcome_of_each_class(self) -> list[int]:
        """Return the outcome that each column of `predict_proba` stands for."""
        classes = list(range(self.outcomes) if self.classes is None else self.classes)
        if len(set(classes)) != self.outcomes or len(classes) != self.outcomes:
            raise InputError(f"classes must name each of the {self.outcomes} times once.")
        found = np.asarray(getattr(self.model, "classes_", classes)).tolist()
        if not set(found) <= set(classes):
            raise InputError(
                f"The classifier's classes are {found}, and the outcomes' are {classes}. Give "
                "classes=[...], with the class of each of the times, in their order."
            )
        return [classes.index(each) for each in found]


def _as_numbers(table: Any) -> Floats:
    """Return a table of features as an array with a row for each job."""
    try:
        features = np.asarray(table, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Features must be numbers ({error}). Encode any others first, as "
            "pandas.get_dummies does."
        ) from None
    if features.ndim != 2 or not features.size:
        raise InputError(
            "features must have a row for each job and a column for each feature, not the shape "
            f"{features.shape}."
        )
    if not np.isfinite(features).all():
        row, column = np.argwhere(~np.isfinite(features))[0]
        raise InputError(
            f"The feature in row {row} and column {column}, counting from 0, is missing or "
            "infinite. Fill it in, or drop the row."
        )
    return features


def _held_out(features: Floats, seed: int) -> np.ndarray:
    """Choose the rows that training never shows. Equal rows stay together."""
    distinct, kinds = np.unique(features, axis=0, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("features has only one distinct row, so none can be kept for scoring.")
    ranks = np.random.default_rng(seed).random(len(distinct)).argsort()
    return ranks[kinds] < max(1, _TEST_SHARE * len(distinct))


def _all_jobs(features: Any, chances: _Chances) -> DrawJobs:
    """Return how to draw jobs from a function, or from all the rows of a table."""
    if callable(features):
        return FromFunction(features, chances)
    return _FromRows(_as_numbers(features), chances(features))


def feature_family(
    chances: Any,
    features: Any,
    *,
    jobs: int,
    times: Numbers,
    weights: Numbers | None = None,
    tests: Sequence[Mapping[str, Any]] | None = None,
    classes: Sequence[Any] | None = None,
    ood_features: Any = None,
    sizes: tuple[int, int, int] = (512, 32, 32),
    seed: int = 0,
) -> WorkloadFamily:
    """Make a family of backlogs in which each job's chances follow from its features.

    Args:
        chances: A fitted classifier, with `predict_proba`. Or a function from a table of features
            to the chances, with a row for each job and a column for each of the `times`.
        features: A table of numbers with a row for each job, such as an array or a DataFrame. A
            quarter of its distinct rows are kept for the `test` set. Or a function of a NumPy
            random generator and a number of jobs, which draws such a table.
        jobs: The number of jobs in a backlog.
        times: The processing time of each outcome.
        weights: The weight of each outcome; 1 by default.
        tests: As for a `Workload`.
        classes: The classifier's class for each outcome; by default 0, 1, 2 and so on.
        ood_features: Another table or function, for the out-of-distribution set.
        sizes: The number of training, test and out-of-distribution backlogs.
        seed: Fixes all three sets.

    Returns:
        The family, whose observation is `features`.

    Examples:
        >>> def chances(features):
        ...     return np.column_stack([features[:, 0], 1 - features[:, 0]])
        >>> table = np.linspace(0, 1, 100)[:, None]
        >>> family = feature_family(chances, table, jobs=5, times=[1, 19], tests=[{"time": 2}])
        >>> family.instances("test")[0].jobs
        5
    """
    if not (callable(chances) or hasattr(chances, "predict_proba")):
        raise InputError(
            "chances must be a function of the features, or a classifier with predict_proba, not "
            f"{type(chances)}."
        )
    checked = _Chances(chances, len(checks.numbers("times", times)), classes)
    draw_jobs = _all_jobs(features, checked)
    train = Backlogs(
        times, weights, tests, checks.whole("jobs", jobs, most=MAX_DOSSIERS), draw_jobs
    )
    test = train
    if isinstance(draw_jobs, _FromRows):
        table = draw_jobs
        is_held_out = _held_out(table.features, checks.whole("seed", seed, 0))
        train, test = (
            replace(train, draw_jobs=_FromRows(table.features[rows], table.chances[rows]))
            for rows in (~is_held_out, is_held_out)
        )
    ood = None
    if ood_features is not None:
        with within("ood_features"):
            ood = replace(train, draw_jobs=_all_jobs(ood_features, checked))
    # The actions do not depend on the chances, so every backlog has as many as this one.
    actions = len(train(np.random.default_rng(0)).action_names)
    return WorkloadFamily(train, actions, ood, sizes, seed, test_generator=test)
