"""`Instance`: the basic problem, frozen and validated, and the quantities derived from it.

It is the problem of the paper "Scheduling with Testing" (Levi, Magnanti and Shaposhnik, 2019),
whose numbers for definitions and theorems are used here. docs/model.md explains them.

An *outcome* is what a job truly is: a time T and a weight W. A job's *ratio* is T/W, and ta is a
test's time. A job is *unknown* until it is tested, and then *known*. x⁺ is max(x, 0).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS, ROUNDING, Numbers
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.types import Floats, Ints
from schedtest_gym.core.problems import FrozenProblem
from schedtest_gym.paper.job_mix import Draws, JobMix, reveal

MAX_OUTCOMES = checks.LONGEST
MAX_RESULTS = 10_000


@dataclass(frozen=True, init=False)
class Instance(FrozenProblem):
    """N jobs, each drawn independently from one finite distribution of time and weight.

    Args:
        jobs: The number of jobs, N.
        test_time: The time that a test takes, ta; or a list, one for each outcome.
        times: The processing time T of each outcome.
        weights: The weight W of each outcome; 1 by default.
        probs: The probability of each outcome; uniform by default.
        classes: A label for each outcome. A test then reveals only the label.
        confusion: For a test that errs: row i gives the probability of each test result for
            class i. Classes are numbered by first appearance; without any, each outcome is one.
        test_counts_as_work: Whether a test shortens its job by the time that it took.

    Examples:
        >>> instance = Instance(jobs=12, test_time=2.5, times=[1, 19])
        >>> instance.mean_time, instance.max_test_time, instance.testing_can_pay
        (10.0, 4.5, True)
        >>> instance.replace(test_time=5).testing_can_pay
        False
    """

    jobs: int
    test_time: float | tuple[float, ...]
    times: tuple[float, ...]
    weights: tuple[float, ...] = ()
    probs: tuple[float, ...] = ()
    classes: tuple[str, ...] | None = None
    confusion: tuple[tuple[float, ...], ...] | None = None
    test_counts_as_work: bool = False

    __hash__ = FrozenProblem.__hash__

    def __init__(
        self,
        jobs: int,
        test_time: float | Numbers,
        times: Numbers,
        weights: Numbers | None = None,
        probs: Numbers | None = None,
        *,
        classes: Sequence[str | int] | None = None,
        confusion: Sequence[Numbers] | Floats | None = None,
        test_counts_as_work: bool = False,
    ) -> None:
        times = checks.numbers("times", times)
        count = len(times)
        read_test_time = checks.numbers if checks.is_list(test_time) else checks.number
        if confusion is not None:
            confusion = checks.stochastic_matrix("confusion", confusion)
        vars(self).update(
            jobs=checks.whole("jobs", jobs, most=MAX_JOBS),
            test_time=read_test_time("test_time", test_time),
            times=times,
            weights=checks.weights(weights, count),
            probs=checks.probabilities("probs", (1 / count,) * count if probs is None else probs),
            classes=None if classes is None else _labels(classes),
            confusion=confusion,
            test_counts_as_work=checks.flag("test_counts_as_work", test_counts_as_work),
        )
        self._check_agreement()
        if len(self.results) > MAX_RESULTS:
            raise TooLargeError(
                f"A test has {len(self.results):,} distinct results, past the limit of "
                f"{MAX_RESULTS:,}. Bin the outcomes: give similar ones the same label in classes."
            )

    def _check_agreement(self) -> None:
        """Refuse fields that are each valid, but do not fit together."""
        for name in ("weights", "probs", "test_time", "classes"):
            values = getattr(self, name)
            if isinstance(values, tuple) and len(values) != len(self.times):
                raise InputError(
                    f"The lists must have the same length, one entry for each outcome: "
                    f"times has {len(self.times)} and {name} has {len(values)}."
                )
        if self.confusion is not None:
            rows = len(set(self.classes)) if self.classes else len(self.times)
            if len(self.confusion) != rows:
                raise InputError(
                    f"confusion has {len(self.confusion)} rows; it needs one for each of the "
                    f"{rows} {'classes' if self.classes else 'outcomes'}."
                )
            pairs = len(self.times) * len(self.confusion[0])
            checks.whole("The number of outcomes times test results", pairs, most=10 * MAX_OUTCOMES)
        if self.test_counts_as_work:
            short = np.flatnonzero(np.less(self.times, self.test_time))
            if short.size:
                raise InputError(
                    f"times[{short[0]}] is {self.times[short[0]]:g}, less than its test_time. With "
                    "test_counts_as_work, no job may be shorter than its test: lower test_time."
                )

    @cached_property
    def _revealed(self) -> tuple[Draws, JobMix, Ints]:
        """The `draws`, the `results` and the `outcomes_of_draws`, which are found together."""
        labels = self.classes or range(len(self.times))
        numbering = {label: index for index, label in enumerate(dict.fromkeys(labels))}
        return reveal(
            times=np.array(self.times),
            weights=np.array(self.weights),
            probs=np.array(self.probs),
            test_times=np.full(len(self.times), self.test_time),
            classes=np.array([numbering[label] for label in labels]),
            confusion=None if self.confusion is None else np.array(self.confusion),
            test_counts_as_work=self.test_counts_as_work,
        )

    @property
    def draws(self) -> Draws:
        """What a job can truly be, with the test result that goes with it."""
        return self._revealed[0]

    @property
    def outcomes_of_draws(self) -> Ints:
        """The outcome that each of the `draws` is of."""
        return self._revealed[2]

    @property
    def results(self) -> JobMix:
        """What a test can show: the expected time left and weight of a known job."""
        return self._revealed[1]

    @cached_property
    def mean_time(self) -> float:
        """E[T], the mean processing time."""
        return float(self.draws.prob @ self.draws.time)

    @cached_property
    def mean_weight(self) -> float:
        """E[W], the mean weight."""
        return float(self.draws.prob @ self.draws.weight)

    @cached_property
    def mean_test_time(self) -> float:
        """The test's time ta, or its mean if it is random."""
        if isinstance(self.test_time, float):
            return self.test_time
        return float(self.draws.prob @ self.draws.test_time)

    @cached_property
    def own_cost(self) -> float:
        """E[TW]: what an untested job is expected to cost itself."""
        return float(self.draws.prob @ (self.draws.time * self.draws.weight))

    @cached_property
    def rho(self) -> float:
        """ρ = E[T]/E[W], the ratio by which an untested job is ordered among the tested ones."""
        return self.mean_time / self.mean_weight

    @cached_property
    def rho_a(self) -> float:
        """ρa, the testing ratio: the solution of ta = E[(ρa·W − T)⁺] (Definition 1)."""
        return self.results.ratio_with_gain(self.mean_test_time)

    @cached_property
    def max_test_time(self) -> float:
        """tmax = E[(ρW − T)⁺]: a test that takes this long never pays (Theorem 7)."""
        return self.results.overtaking_gain(self.rho)

    @property
    def beta(self) -> float:
        """The stopping factor β = tmax/ta (Definition 6); infinite for a free test."""
        return self.max_test_time / self.mean_test_time if self.mean_test_time else math.inf

    @cached_property
    def testing_can_pay(self) -> bool:
        """Whether ρa < ρ. If not, no state calls for a test (Theorem 2)."""
        return self.max_test_time - self.mean_test_time > ROUNDING * self.mean_time

    @cached_property
    def gain_per_job(self) -> float:
        """c = E[W]·(tmax − ta): what a test gains for each other unknown job."""
        return self.mean_weight * (self.max_test_time - self.mean_test_time)

    @cached_property
    def lone_gain(self) -> float:
        """G(1): the gain from testing the only job left, which is minus the cost of its delay."""
        if self.test_counts_as_work:
            return 0.0
        return -float(self.draws.prob @ (self.draws.test_time * self.draws.weight))

    def base_gain(self, unknown: Any) -> Any:
        """Return G(n): what one test gains over processing everything, if no known job waits.

        Args:
            unknown: The number n of untested jobs, or an array of such numbers.

        Returns:
            The fall in the expected cost, which is negative if the test loses.
        """
        return (unknown - 1) * self.gain_per_job + self.lone_gain


def _labels(classes: Any) -> tuple[str, ...]:
    """Return the outcomes' classes as text."""
    labels = checks.items("classes", classes)
    for index, label in enumerate(labels):
        if not isinstance(label, str | Integral):
            raise InputError(f"classes[{index}] must be a name or a whole number, not {label!r}.")
    return tuple(map(str, labels))
