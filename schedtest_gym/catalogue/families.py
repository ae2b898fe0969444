"""Families of instances, with fixed training, test and out-of-distribution (`ood`) sets.

A *family* is many problems. Its environment draws a new one for each episode, so that an agent must
generalise. A *split* is the name of one of its sets. docs/glossary.md explains instance and
outcome.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, one_of
from schedtest_gym.core.batches import AnyLayout
from schedtest_gym.models import model_of
from schedtest_gym.paper.files import FORMAT_VERSION
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.problem import MAX_RESULTS, Instance

SPLITS = ("train", "test", "ood")
MAX_INSTANCES = 1_000_000

Generator = Callable[[np.random.Generator], Instance]


class AnyFamily(ABC):
    """Problems drawn by a seeded generator. Each set is drawn once, when it is first needed."""

    env_id: ClassVar[str]
    generator: Callable[[np.random.Generator], Any]
    ood_generator: Callable[[np.random.Generator], Any] | None
    sizes: tuple[int, int, int]
    seed: int
    _drawn: dict[str, Sequence[Any]]

    def _check(self, makes: str) -> None:
        """Refuse bad fields. `makes` names what a generator returns, for the message."""
        if not callable(self.generator):
            raise InputError(f"generator must be a function from a random generator to {makes}.")
        checks.whole("seed", self.seed, 0)
        if len(checks.items("sizes", self.sizes)) != len(SPLITS):
            raise InputError(f"sizes must have one number for each of {', '.join(SPLITS)}.")
        for size in self.sizes:
            checks.whole("Each of sizes", size, most=MAX_INSTANCES)

    @classmethod
    def _of_sets(cls, sets: Mapping[str, Sequence[Any]], most: int) -> Self:
        """Return a family with given sets. `most` is its `max_results` or `max_actions`."""
        make: Any = cls
        family: Self = make(_no_such_set, most, _no_such_set if "ood" in sets else None)
        for split, instances in sets.items():
            checked = map(family._checked, checks.items(split, instances))
            family._drawn[one_of("split", split, SPLITS)] = tuple(checked)
        return family

    @property
    def splits(self) -> tuple[str, ...]:
        """The names of the sets that this family has."""
        return SPLITS if self.ood_generator else SPLITS[:-1]

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it is immutable, and Gymnasium copies every argument

    def instances(self, split: str) -> Sequence[Any]:
        """Return one of the family's fixed sets of problems.

        Args:
            split: `train`, `test` or `ood`.

        Returns:
            The problems, which are the same at every call.
        """
        number = SPLITS.index(one_of("split", split, SPLITS))
        if split not in self._drawn:
            generator = self._generator_of(split)
            if generator is None:
                raise InputError("This family has no ood set. Give it an ood_generator.")
            rng = np.random.default_rng([self.seed, number])
            drawn = (self._checked(generator(rng)) for _ in range(self.sizes[number]))
            self._drawn[split] = tuple(drawn)
        return self._drawn[split]

    def _generator_of(self, split: str) -> Callable[[np.random.Generator], Any] | None:
        return self.ood_generator if split == "ood" else self.generator

    def to_dict(self) -> dict[str, Any]:
        """Return all the sets as plain data, which `family_from_dict` reads."""
        sets = {}
        for split in self.splits:
            sets[split] = [model_of(each).to_dict(each) for each in self.instances(split)]
        return self._heading() | {"sets": sets}

    @abstractmethod
    def _heading(self) -> dict[str, int]:
        """Return the version of the family's file, and what fixes its observation's size."""

    @abstractmethod
    def layout(self, observation: str | None = None) -> AnyLayout:
        """Return the layout of the observations that the family's environment shows."""

    @abstractmethod
    def _checked(self, instance: Any) -> Any:
        """Return what the family keeps of a generator's answer, or raise an `InputError`."""


@dataclass(frozen=True, eq=False)
class Family(AnyFamily):
    """Instances drawn by a seeded generator. Each set is drawn once, when it is first needed.

    Args:
        generator: Makes an instance from a NumPy random generator; for training and testing.
        max_results: The most test results that an instance has, which fixes the observation's size.
        ood_generator: A generator for the out-of-distribution set, if there is to be one.
        sizes: The number of training, test and out-of-distribution instances.
        seed: Fixes all three sets.

    Examples:
        >>> family = Family(random_instance, max_results=4, sizes=(10, 3, 1))
        >>> len(family.instances("test"))
        3
    """

    env_id = "SchedTestFamily-v0"
    generator: Generator
    max_results: int
    ood_generator: Generator | None = None
    sizes: tuple[int, int, int] = (4096, 64, 64)
    seed: int = 0
    _drawn: dict[str, Sequence[Instance]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self._check("an Instance")
        checks.whole("max_results", self.max_results, most=MAX_RESULTS)

    @classmethod
    def of_sets(cls, sets: Mapping[str, Sequence[Instance]], max_results: int) -> "Family":
        """Make a family whose sets are given, instead of drawn.

        Args:
            sets: The instances of `train`, `test` and perhaps `ood`, by those names.
            max_results: The most test results that an instance has.

        Returns:
            The family.

        Examples:
            >>> sets = {"train": [PRESETS["triage"]], "test": [PRESETS["two-point"]]}
            >>> Family.of_sets(sets, max_results=4).splits
            ('train', 'test')
        """
        return cls._of_sets(sets, max_results)

    def _heading(self) -> dict[str, int]:
        return {"format_version": FORMAT_VERSION, "max_results": self.max_results}

    def layout(self, observation: str | None = None) -> Layout:
        """Return the layout of the observations, which end with a description of the instance."""
        kind = "summary" if observation is None else observation
        return Layout(kind, self.max_results, described=True)

    def _checked(self, instance: Instance) -> Instance:
        if not isinstance(instance, Instance):
            raise InputError(
                f"A generator must return an Instance, not {type(instance)}. For workloads, use "
                "WorkloadFamily."
            )
        if len(instance.results) > self.max_results:
            raise InputError(
                f"The generator made an instance with {len(instance.results)} test results. "
                f"Raise the family's max_results from {self.max_results} to at least that."
            )
        return instance


def _no_such_set(rng: np.random.Generator) -> Instance:
    """Stand in for the generator of a family whose sets were given."""
    raise InputError("This family was not given that set. Add it to the sets of of_sets.")


def random_instance(
    rng: np.random.Generator,
    *,
    jobs: tuple[int, int] = (8, 24),
    outcomes: tuple[int, int] = (2, 4),
    time_spread: float = 30.0,
    weight_spread: float = 10.0,
    test_share: tuple[float, float] = (0.05, 1.1),
) -> Instance:
    """Draw an instance with log-uniform times and weights, each scaled to a mean of 1.

    Args:
        rng: The source of randomness.
        jobs: The least and the most jobs.
        outcomes: The least and the most outcomes.
        time_spread: The greatest ratio of two times.
        weight_spread: The greatest ratio of two weights.
        test_share: The range of the test's time over `Instance.max_test_time`. Above 1, testing
            never pays.

    Returns:
        The instance.

    Examples:
        >>> random_instance(np.random.default_rng(0), jobs=(5, 5)).jobs
        5
    """

    # Only `random` is used, whose stream NumPy keeps, so the sets are the same in every release.
    def between(low: float, high: float) -> float:
        return low + (high - low) * rng.random()

    job_count = math.floor(between(jobs[0], jobs[1] + 1))
    count = math.floor(between(outcomes[0], outcomes[1] + 1))
    probs = 0.1 + rng.random(count)  # so that no outcome is very rare
    probs /= probs.sum()
    times = time_spread ** rng.random(count)
    weights = weight_spread ** rng.random(count)
    with_free_test = Instance(
        job_count, 0.0, times / (probs @ times), weights / (probs @ weights), probs
    )
    return with_free_test.replace(test_time=between(*test_share) * with_free_test.max_test_time)


FAMILIES: Mapping[str, Family] = MappingProxyType(
    {
        "mixed": Family(
            random_instance,
            max_results=4,
            ood_generator=partial(random_instance, time_spread=1000.0, weight_spread=100.0),
        ),
        "growing": Family(
            partial(random_instance, jobs=(6, 12)),
            max_results=4,
            ood_generator=partial(random_instance, jobs=(40, 60)),
            seed=1,
        ),
    }
)
"""The built-in families, by name."""
