"""A `Family` as a problem."""

from collections.abc import Sequence
from typing import Any

from baselines.core.model import Problem
from baselines.paper.theory import guaranteed_tests
from schedtest_gym import Family, Instance
from schedtest_gym.envs.registration import FAMILY_ID
from schedtest_gym.paper.files import FORMAT_VERSION, instance_from_dict, instance_to_dict
from schedtest_gym.paper.observations import Layout


class FamilyProblem(Problem):
    """Sets of instances. No oracle is kept, since a set may have a million."""

    definition: Family
    is_family = True

    def instances(self, split: str) -> Sequence[Instance]:
        return self.definition.instances(split)

    def typical(self, split: str) -> Instance:
        """The instance with the median share of sure tests, among those that have any."""
        testing = list(filter(guaranteed_tests, self.instances(split)))
        testing.sort(key=lambda instance: guaranteed_tests(instance) / instance.jobs)
        return testing[len(testing) // 2] if testing else self.instances(split)[0]

    def layout(self) -> Layout:
        return Layout(self.observation, self.definition.max_results, described=True)

    def to_dict(self) -> dict[str, Any]:
        family = self.definition
        sets = {name: list(map(instance_to_dict, self.instances(name))) for name in family.splits}
        return {"format_version": FORMAT_VERSION, "max_results": family.max_results, "sets": sets}

    def _env_arguments(self) -> dict[str, Any]:
        return {"id": FAMILY_ID, "family": self.definition}


def family_from_dict(data: dict[str, Any], source: object) -> Family:
    """The inverse of `FamilyProblem.to_dict`. Errors name `source`."""
    sets = {
        split: [instance_from_dict(each, source) for each in instances]
        for split, instances in data["sets"].items()
    }
    return Family.of_sets(sets, data["max_results"])
