"""Families of instances, with fixed training, test and out-of-distribution sets."""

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
        if not callable(self.generator):
            raise InputError(f"generator must be a function from a random generator to {makes}.")
        checks.whole("seed", self.seed, 0)
        if len(checks.items("sizes", self.sizes)) != len(SPLITS):
            raise InputError(f"sizes must have one number for each of {', '.join(SPLITS)}.")
        for size in self.sizes:
            checks.whole("Each of sizes", size, most=MAX_INSTANCES)

    @classmethod
    def _of_sets(cls, sets: Mapping[str, Sequence[Any]], most: int) -> Self:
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
        """The fixed set `train`, `test` or `ood`."""
        number = SPLITS.index(one_of("split", split, SPLITS))
        if split not in self._drawn:
            generator = self.ood_generator if split == "ood" else self.generator
            if generator is None:
                raise InputError("This family has no ood set. Give it an ood_generator.")
            rng = np.random.default_rng([self.seed, number])
            drawn = (self._checked(generator(rng)) for _ in range(self.sizes[number]))
            self._drawn[split] = tuple(drawn)
        return self._drawn[split]

    def to_dict(self) -> dict[str, Any]:
        """All its sets as plain data, which `family_from_dict` reads."""
        sets = {x: [model_of(y).to_dict(y) for y in self.instances(x)] for x in self.splits}
        return self._heading() | {"sets": sets}

    @abstractmethod
    def _heading(self) -> dict[str, int]:
        """The version of its file, and what fixes the size of its observation."""

    @abstractmethod
    def layout(self, observation: str | None = None) -> AnyLayout:
        """What its environment shows."""

    @abstractmethod
    def _checked(self, instance: Any) -> Any:
        """What the family keeps of a generator's answer, or an `InputError`."""


@dataclass(frozen=True, eq=False)
class Family(AnyFamily):
    """Instances drawn by a seeded generator. Each set is drawn once, when it is first needed.

    Args:
        generator: Makes an instance from a NumPy random generator; for training and testing.
        max_results: The most test results that an instance has, which fixes the observation's size.
        ood_generator: The same for the out-of-distribution set, if there is to be one.
        sizes: The number of training, test and out-of-distribution instances.
        seed: Fixes all three sets.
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
        """A family whose sets are given by name, instead of drawn."""
        return cls._of_sets(sets, max_results)

    def _heading(self) -> dict[str, int]:
        return {"format_version": FORMAT_VERSION, "max_results": self.max_results}

    def layout(self, observation: str | None = None) -> Layout:
        return Layout("summary" if observation is None else observation, self.max_results, True)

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
    """An instance with log-uniform times and weights, scaled to E[T] = E[W] = 1.

    The ranges include their ends. A spread is the greatest ratio of two values, and `test_share`
    is the range of ta/tmax, so that above 1 testing is useless.
    """

    # Only `random` is used, whose stream NumPy keeps, so the sets are the same in every release.
    def between(low: float, high: float) -> float:
        return low + (high - low) * rng.random()

    job_count, count = (math.floor(between(low, high + 1)) for low, high in (jobs, outcomes))
    probs = 0.1 + rng.random(count)
    probs /= probs.sum()
    times = time_spread ** rng.random(count)
    weights = weight_spread ** rng.random(count)
    free = Instance(job_count, 0.0, times / (probs @ times), weights / (probs @ weights), probs)
    return free.replace(test_time=between(*test_share) * free.max_test_time)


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
