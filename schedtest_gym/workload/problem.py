"""`Workload`, the general problem: groups of jobs, a choice of tests, arrivals and scenarios.

An *outcome* is what a job truly is, and a *dossier* is what is known of it. docs/workloads.md is
the user's guide, and `problem_parts.py` has the classes of the parts.

A *scenario* is a hidden condition that lasts for an episode.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.checks import MAX_JOBS, Numbers
from schedtest_gym.base.errors import InputError, one_of, within
from schedtest_gym.base.types import Floats
from schedtest_gym.core.actions import known_job
from schedtest_gym.core.problems import FrozenProblem
from schedtest_gym.paper.problem import Instance
from schedtest_gym.workload.conversion import workload_arguments
from schedtest_gym.workload.dossiers import Dossiers, check_cells
from schedtest_gym.workload.problem_parts import (
    Arrivals,
    Group,
    Scenario,
    Test,
    distinct,
    part,
    parts,
)

MAX_TESTS = 30
MAX_SCENARIOS = 1000
_LEAST_CHANCE = 1e-12
"""No outcome of a job with features is less likely. If one were ruled out, the job would have other
actions, and those would give its chances away."""

Fields = Mapping[str, Any]


@dataclass(frozen=True, init=False)
class Workload(FrozenProblem):
    """Jobs that differ, may arrive later, and can be tested in several ways.

    The arguments are the keys of a workload file, as lists and dicts.

    Args:
        times: The processing time of each outcome: of each thing that a job can truly be.
        weights: The weight of each outcome; 1 by default.
        groups: Each has a `name`, the `jobs` there at the start, and the outcomes' `probs`.
            Either every group or none has `features`: numbers that a scheduler can see of its jobs.
        tests: Each has a `name` and a `time`, and perhaps a `confusion` matrix, the most `repeats`
            for one job, names for its `results`, and a `price` that each use adds to the cost. The
            `time` may be a dict by group, and a group that it leaves out cannot have the test.
        arrivals: The number of `jobs` that come later, their Poisson `rate`, and their `group`.
            In place of that, `mix` gives each group's share of them, by name.
        scenarios: One is drawn for each episode by its `prob`, and never shown. It may replace
            any group's `probs` and any test's `confusion`, by name.

    Examples:
        >>> workload = Workload(
        ...     times=[1, 19],
        ...     groups=[{"name": "ward", "jobs": 8, "probs": [0.7, 0.3]}],
        ...     tests=[{"name": "scan", "time": 2}],
        ...     arrivals={"jobs": 4, "rate": 0.1},
        ... )
        >>> workload.jobs, workload.action_names[-1]
        (12, 'scan untested')
    """

    times: tuple[float, ...]
    groups: tuple[Group, ...]
    weights: tuple[float, ...] = ()
    tests: tuple[Test, ...] = ()
    arrivals: Arrivals | None = None
    scenarios: tuple[Scenario, ...] = ()

    __hash__ = FrozenProblem.__hash__

    def __init__(
        self,
        times: Numbers,
        weights: Numbers | None = None,
        *,
        groups: Sequence[Group | Fields],
        tests: Sequence[Test | Fields] | None = None,
        arrivals: Arrivals | Fields | None = None,
        scenarios: Sequence[Scenario | Fields] | None = None,
    ) -> None:
        times = checks.numbers("times", times)
        even = (1 / len(times),) * len(times)
        vars(self).update(
            times=times,
            weights=checks.weights(weights, len(times)),
            groups=parts(Group, "groups", checks.items("groups", groups), name="all", probs=even),
            tests=parts(Test, "tests", tests, name="test"),
            scenarios=parts(Scenario, "scenarios", scenarios),
            arrivals=None,
        )
        if arrivals is not None:
            defaults = {}
            if len(self.groups) == 1 and isinstance(arrivals, Mapping) and "mix" not in arrivals:
                defaults["group"] = self.groups[0].name
            vars(self)["arrivals"] = part(Arrivals, "arrivals", arrivals, **defaults)
        self._check_agreement()
        self.dossiers  # noqa: B018 - refuses now if there are too many

    def _check_agreement(self) -> None:
        """Refuse parts that are each valid, but do not fit together."""
        groups = distinct("group", (group.name for group in self.groups))
        distinct("test", (test.name for test in self.tests))
        checks.whole("The number of tests", len(self.tests), 0, MAX_TESTS)
        checks.whole("The number of scenarios", len(self.scenarios), 0, MAX_SCENARIOS)
        checks.whole("The number of jobs, at the start and arriving,", self.jobs, most=MAX_JOBS)
        self._check_length("weights", self.weights)
        if self.arrivals:
            with within("arrivals"):
                for name in self.arrivals.shares:
                    one_of("group", name, groups)
        for group in self.groups:
            self._check_length(f"probs of the group {group.name!r}", group.probs)
            if len(group.features) != self.feature_count:
                raise InputError(
                    f"The group {group.name!r} has {len(group.features)} features, and "
                    f"{groups[0]!r} has {self.feature_count}. Give every group the same ones."
                )
        widths = {test.name: self._result_count(test) for test in self.tests}
        for test in self.tests:
            with within(f"the test {test.name!r}"):
                for name in test.time_by_group:
                    one_of("group", name, groups)
                self._check_length("confusion", test.confusion or self.times)
                if test.results and len(test.results) != widths[test.name]:
                    raise InputError(f"results must name all {widths[test.name]} of them.")
        if self.scenarios:
            checks.probabilities("scenarios", [scenario.prob for scenario in self.scenarios])
        for index, scenario in enumerate(self.scenarios):
            with within(f"scenarios[{index}]"):
                for name, probs in scenario.probs:
                    self._check_length(f"probs.{one_of('group', name, groups)}", probs)
                for name, rows in scenario.confusion:
                    self._check_length(f"confusion.{one_of('test', name, widths)}", rows)
                    if len(rows[0]) != widths[name]:
                        raise InputError(
                            f"confusion.{name} has {len(rows[0])} columns; it needs one for each "
                            f"of the test's {widths[name]} results."
                        )

    def _check_length(self, name: str, values: Sequence[Any]) -> None:
        if len(values) != len(self.times):
            raise InputError(
                f"{name} has {len(values)} entries and times has {len(self.times)}. "
                "Give one for each outcome."
            )

    def _result_count(self, test: Test) -> int:
        return len(test.confusion[0] if test.confusion else self.times)

    @classmethod
    def of(cls, instance: Instance) -> "Workload":
        """Convert an instance to a workload of one group and one test.

        Args:
            instance: Its test must take a fixed time, and must not count as work.

        Returns:
            The same problem as a workload.

        Examples:
            >>> Workload.of(PRESETS["triage"]).jobs
            12
        """
        if not isinstance(instance, Instance):
            raise InputError(f"Expected an Instance, such as PRESETS['triage'], not {instance!r}.")
        return cls(**workload_arguments({"all": (instance.jobs, instance)}))

    @property
    def feature_count(self) -> int:
        """The number of features that each job has, which may be 0."""
        return len(self.groups[0].features)

    @property
    def arriving(self) -> int:
        """The number of jobs that come after the start."""
        return self.arrivals.jobs if self.arrivals else 0

    @property
    def arrival_rate(self) -> float:
        """The mean number of jobs that arrive in a unit of time; 0 without `arrivals`."""
        return self.arrivals.rate if self.arrivals else 0.0

    @property
    def newcomer_shares(self) -> dict[str, float]:
        """The chance that an arriving job is of each group that it can be of."""
        given = self.arrivals.shares if self.arrivals and self.arriving else {}
        total = sum(given.values())
        return {
            group.name: given[group.name] / total for group in self.groups if given.get(group.name)
        }

    @property
    def jobs(self) -> int:
        """N, the number of jobs in an episode, arrivals included."""
        return sum(group.jobs for group in self.groups) + self.arriving

    def mean_time_of(self, shares: Mapping[str, float]) -> float:
        """Return the mean processing time of a job whose group is drawn at random.

        Args:
            shares: The chance of each group, by name.

        Returns:
            The mean over the groups, the scenarios and the outcomes.
        """
        total = 0.0
        for name, share in shares.items():
            total += float(share * self.prior @ self.group_probs[name] @ self.times)
        return total

    @property
    def load(self) -> float:
        """The rate × the mean time of a job that arrives; 0 if none does."""
        return self.mean_time_of(self.newcomer_shares) * self.arrival_rate

    @property
    def stages(self) -> int:
        """How many counts an exact solver keeps for jobs that have no dossier yet.

        It is 0 with no arrivals, and 1 for the jobs yet to arrive. With several arriving groups it
        is 2, since the draw of a job's group is a stage of its own.
        """
        return stages_for(len(self.newcomer_shares))

    def states(self, jobs: int | None = None) -> int:
        """Count the states that an exact solver goes through.

        Args:
            jobs: The number of jobs to count them for; by default the workload's own.

        Returns:
            The number of ways to spread that many jobs, or fewer, over all that a job can be.
        """
        jobs = self.jobs if jobs is None else jobs
        return math.comb(jobs + self.dossiers.nodes + self.stages, jobs)

    @cached_property
    def prior(self) -> Floats:
        """The chance of each scenario. A workload that lists none counts as having one."""
        return _normalised([scenario.prob for scenario in self.scenarios] or [1.0])

    @cached_property
    def confusions(self) -> tuple[Floats, ...]:
        """For each test, the chance of each result, by scenario and outcome."""
        results = max(map(self._result_count, self.tests), default=0)
        check_cells(len(self.tests) * len(self.prior) * len(self.times) * results)
        return tuple(
            self._by_scenario("confusion", test.name, test.confusion or np.eye(len(self.times)))
            for test in self.tests
        )

    @cached_property
    def group_probs(self) -> dict[str, Floats]:
        """Each outcome's chance by scenario, for each group with jobs: the arriving ones first."""
        newcomers = self.newcomer_shares
        groups = [group for group in self.groups if group.jobs or group.name in newcomers]
        groups.sort(key=lambda group: group.name not in newcomers)
        check_cells(len(groups) * len(self.prior) * len(self.times))
        least = _LEAST_CHANCE if self.feature_count else 0.0
        return {
            group.name: np.maximum(self._by_scenario("probs", group.name, group.probs), least)
            for group in groups
        }

    @cached_property
    def dossiers(self) -> Dossiers:
        """All that can be known of a job, and the actions: their names, and where they lead."""
        return Dossiers(
            self.group_probs,
            self.tests,
            self.confusions,
            self._known_name,
            first_group_arrives=len(self.newcomer_shares) == 1,
            traits=self.traits,
        )

    def _known_name(self, outcome: int) -> str:
        return known_job(self.times[outcome], self.weights[outcome])

    @property
    def traits(self) -> Mapping[str, Hashable]:
        """What sets groups apart besides their chances. Jobs that differ in it share no dossier."""
        # With features, not even two groups' equal chances may show in the actions.
        return {group.name: group.name for group in self.groups if group.features}

    @property
    def action_names(self) -> tuple[str, ...]:
        """What each action does, in words."""
        return tuple(move.name for move in self.dossiers.moves)

    def _by_scenario(self, key: str, name: str, usual: Any) -> Floats:
        """Return a group's `probs` or a test's `confusion` in each scenario, or the `usual`."""
        tables = [dict(getattr(scenario, key)).get(name, usual) for scenario in self.scenarios]
        return _normalised(tables or [usual])


def stages_for(groups: int) -> int:
    """Return `Workload.stages`, given the number of groups that arrive."""
    return min(groups, 2)


def _normalised(probs: Any) -> Floats:
    array = np.array(probs, dtype=np.float64)
    return array / array.sum(axis=-1, keepdims=True)
