"""A `WorkloadFamily` as a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from baselines.core.model import Case, Problem
from baselines.core.policy import Policy
from baselines.workload.heuristics import ByScenario
from schedtest_gym import Workload, WorkloadFamily
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.envs.registration import WORKLOAD_FAMILY_ID
from schedtest_gym.workload.files import FORMAT_VERSION, workload_from_dict, workload_to_dict


@dataclass(frozen=True, eq=False)
class WorkloadFamilyProblem(Problem):
    """Sets of workloads. No oracle is kept."""

    definition: WorkloadFamily
    is_bracketed: bool = False

    is_family = True

    @property
    def rules(self) -> Mapping[str, type[Policy]]:
        """Without scenarios, the rules that solve each of them would be the oracle itself."""
        return {x: rule for x, rule in self.model.rules.items() if not issubclass(rule, ByScenario)}

    @property
    def asks_bracket(self) -> bool:
        return self.is_bracketed

    def with_bracket(self, asked: bool = True) -> Self:
        return replace(self, is_bracketed=True) if asked else self

    def instances(self, split: str) -> Sequence[Workload]:
        return self.definition.instances(split)

    def case(self, instance: AnyInstance) -> Case:
        return self.model(instance).with_bracket() if self.is_bracketed else self.model(instance)

    def layout(self) -> AnyLayout:
        return self.definition.layout(self.observation)

    def to_dict(self) -> dict[str, Any]:
        family = self.definition
        sets = {name: list(map(workload_to_dict, self.instances(name))) for name in family.splits}
        return {"format_version": FORMAT_VERSION, "max_actions": family.max_actions, "sets": sets}

    def _env_arguments(self) -> dict[str, Any]:
        return {"id": WORKLOAD_FAMILY_ID, "family": self.definition}


def family_from_dict(data: dict[str, Any], source: object) -> WorkloadFamily:
    """The inverse of `WorkloadFamilyProblem.to_dict`. Errors name `source`."""
    sets = {
        split: [workload_from_dict(each, source) for each in workloads]
        for split, workloads in data["sets"].items()
    }
    return WorkloadFamily.of_sets(sets, data["max_actions"])
