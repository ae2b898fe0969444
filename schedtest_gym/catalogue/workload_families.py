"""Families of workloads, which one agent can play through `options` or `features`.

Those observations have a row for each action, whose numbers mean the same in every workload.

A *family* is many problems, of which each episode draws one. docs/glossary.md explains workload,
score and ratio.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.catalogue.families import AnyFamily
from schedtest_gym.catalogue.random_workloads import random_workload, solvable_workload
from schedtest_gym.core.batches import ROW_OBSERVATIONS, seeds_from
from schedtest_gym.workload.engine import WorkloadEngine
from schedtest_gym.workload.files import version_of
from schedtest_gym.workload.observations import FeaturesLayout, OptionsLayout
from schedtest_gym.workload.problem import Workload

USUAL_COST = 100.0
MAX_ACTIONS = 2**15 - 1  # a step's log keeps its action in 16 bits
# The cost of never testing is estimated from about this many jobs, in this many episodes.
_SAMPLED_JOBS = 2000
_LEAST_EPISODES = 8
_MOST_EPISODES = 64
_GROWING_ACTIONS = 96
_FIRST_VERSION = 2  # of the workload file, when families of workloads began

Generator = Callable[[np.random.Generator], Workload]


@dataclass(frozen=True, eq=False)
class WorkloadFamily(AnyFamily):
    """Workloads drawn by a seeded generator. Each set is drawn once, when it is first needed.

    So that rewards are of one size, each workload's weights and prices are multiplied by the power
    of 2 that brings the cost of never testing nearest to 100. That changes no score, and no best
    action. Workloads with features are left as they are, since the power would tell of the chances.

    Args:
        generator: Makes a workload from a NumPy random generator; for training and testing.
        max_actions: The most actions that a workload has, and so the observation's rows.
        ood_generator: A generator for the out-of-distribution set, if there is to be one.
        sizes: The number of training, test and out-of-distribution workloads.
        seed: Fixes all three sets.
        test_generator: A generator for the test set, if that is not `generator`.

    Examples:
        >>> family = WorkloadFamily(random_workload, max_actions=200, sizes=(3, 2, 1))
        >>> len(family.instances("test"))
        2
    """

    env_id = "SchedTestWorkloadFamily-v0"
    generator: Generator
    max_actions: int
    ood_generator: Generator | None = None
    sizes: tuple[int, int, int] = (512, 64, 16)
    seed: int = 0
    test_generator: Generator | None = None
    _drawn: dict[str, Sequence[Workload]] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self._check("a Workload")
        checks.whole("max_actions", self.max_actions, most=MAX_ACTIONS)

    @classmethod
    def of_sets(cls, sets: Mapping[str, Sequence[Workload]], max_actions: int) -> "WorkloadFamily":
        """Make a family whose sets are given, instead of drawn.

        Args:
            sets: The workloads of `train`, `test` and perhaps `ood`, by those names.
            max_actions: The most actions that a workload has.

        Returns:
            The family.
        """
        return cls._of_sets(sets, max_actions)

    def _heading(self) -> dict[str, int]:
        workloads = (each for split in self.splits for each in self.instances(split))
        version = max(_FIRST_VERSION, *map(version_of, workloads))
        return {"format_version": version, "max_actions": self.max_actions}

    def _generator_of(self, split: str) -> Generator | None:
        return (split == "test" and self.test_generator) or super()._generator_of(split)

    @cached_property
    def example(self) -> Workload:
        """One of its workloads, found without drawing a whole set."""
        drawn = next(iter(self._drawn.values()), None)
        return drawn[0] if drawn else _workload(self.generator(np.random.default_rng(self.seed)))

    def layout(self, observation: str | None = None) -> OptionsLayout | FeaturesLayout:
        """Return the layout of `features`, the default if the jobs have them, or of `options`."""
        if observation is None:
            observation = "features" if self.example.feature_count else "options"
        if observation not in ROW_OBSERVATIONS:
            raise InputError(
                "Only the options observation, or features, can show a family of workloads, not "
                f"{observation!r}."
            )
        if observation == "options":
            return OptionsLayout(self.max_actions)
        return FeaturesLayout.of(self.example, self.max_actions)

    def _checked(self, instance: Workload) -> Workload:
        """Check a generator's workload, and return it with its weights and prices scaled."""
        actions = len(_workload(instance).dossiers.moves)
        if actions > self.max_actions:
            raise InputError(
                f"The generator made a workload with {actions} actions. Raise the family's "
                f"max_actions from {self.max_actions} to at least that."
            )
        if instance.feature_count:
            return instance
        power = round(math.log2(USUAL_COST / (_cost_without_tests(instance) or USUAL_COST)))
        if not power:
            return instance
        tests = [replace(test, price=math.ldexp(test.price, power)) for test in instance.tests]
        return instance.replace(weights=np.ldexp(instance.weights, power), tests=tests)


def _workload(drawn: object) -> Workload:
    """Return what a generator gave, and refuse it unless it is a workload."""
    if not isinstance(drawn, Workload):
        raise InputError(f"A generator must return a Workload, not {type(drawn)}.")
    return drawn


def _cost_without_tests(workload: Workload) -> float:
    """Estimate the cost of never testing, from a few episodes that process in order of ratio."""
    episodes = np.clip(_SAMPLED_JOBS // workload.jobs, _LEAST_EPISODES, _MOST_EPISODES)
    simulator: Any = WorkloadEngine(workload).simulator(seeds_from(0, episodes), "marginal")
    cost = 0.0
    for _ in range(workload.jobs):
        actions = simulator.state_batch(simulator.everyone).lowest
        cost -= simulator.step(actions).rewards.mean()
    return cost


def _large_backlog(rng: np.random.Generator) -> Workload:
    """Draw a workload of 500 jobs or more, all there at the start, that fits its family."""
    while True:
        workload = random_workload(
            rng, jobs=(500, 1500), groups=(4, 8), outcomes=(2, 4), arrivals=0, scenarios=0
        )
        if len(workload.action_names) <= _GROWING_ACTIONS:
            return workload


WORKLOAD_FAMILIES: Mapping[str, WorkloadFamily] = MappingProxyType(
    {
        "small-workloads": WorkloadFamily(solvable_workload, max_actions=48),
        "growing-workloads": WorkloadFamily(
            partial(solvable_workload, jobs=(10, 100), arrivals=0, scenarios=0),
            max_actions=_GROWING_ACTIONS,
            ood_generator=_large_backlog,
            seed=1,
        ),
    }
)
"""The built-in families of workloads, by name."""
