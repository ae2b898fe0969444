"""From what a user names (a preset, a task, a file, a family) to the problem that is meant.

A `find_` function returns None if the source is something else, and a `resolve` function raises an
`InputError` that says what to give instead.

A *model* is a kind of problem: an instance, a workload or a stream. docs/glossary.md explains
those, and preset, task and family.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.base.storage import PathLike
from schedtest_gym.catalogue.families import FAMILIES, AnyFamily, Family
from schedtest_gym.catalogue.feature_tasks import FEATURE_FAMILIES
from schedtest_gym.catalogue.presets import PRESETS
from schedtest_gym.catalogue.suites import ALL_TASKS, TASKS_BY_ID
from schedtest_gym.catalogue.tasks import Task
from schedtest_gym.catalogue.workload_families import WORKLOAD_FAMILIES, WorkloadFamily
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.core.documents import read_document
from schedtest_gym.core.episodic_simulator import EpisodicSimulator
from schedtest_gym.models import (
    MODELS,
    engine_class_of,
    from_dict,
    model_of,
    noun_of,
    usual_observation,
)
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.observations import layout_of
from schedtest_gym.workload.problem import Workload

InstanceSource = AnyInstance | Stream | Task | PathLike | Mapping[str, Any]
FamilySource = AnyFamily | Task | str

ALL_FAMILIES: Mapping[str, AnyFamily] = {**FAMILIES, **WORKLOAD_FAMILIES, **FEATURE_FAMILIES}


def find_task(source: object) -> Task | None:
    """Return the task that `source` is, or names by its name or its Gymnasium id."""
    if isinstance(source, str):
        return ALL_TASKS.get(source) or TASKS_BY_ID.get(source.removeprefix("schedtest_gym:"))
    return source if isinstance(source, Task) else None


def find_family(source: object) -> AnyFamily | None:
    """Return the family that `source` is or names, directly or through a task."""
    task = find_task(source)
    problem = task.problem if task else source
    if isinstance(problem, str):
        return ALL_FAMILIES.get(problem)
    return problem if isinstance(problem, AnyFamily) else None


def _observation_of(source: object, asked: str | None, usual: str = "summary") -> str:
    """Return the observation that was asked for, or else the task's, or else `usual`."""
    if asked is not None:
        return asked
    task = find_task(source)
    return task.observation if task else usual


def resolve_any(source: InstanceSource, encoding: str | None = None) -> Any:
    """Return the problem, of any model, for a preset, a task, a path, or a dict of its keys."""
    if isinstance(source, tuple(MODELS)):
        return source
    task = find_task(source)
    if find_family(source):
        name = source if isinstance(source, str) else "This"
        raise InputError(
            f"{task.name if task else name} is a family of instances, and one instance is needed "
            "here. Take one from the family's instances(split), or use a family's environment, "
            "solve, train or evaluate."
        )
    if task:
        assert not isinstance(task.problem, AnyFamily)
        return resolve_any(task.problem, encoding)
    if isinstance(source, Mapping):
        return from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Expected an Instance, a Workload, a Stream, a Task, the name of a preset or a task, "
            f"or a path, not {type(source)}."
        )
    if isinstance(source, str):
        if source in PRESETS:
            return PRESETS[source]
        if not Path(source).suffix and "SchedTest/" in source:
            raise unknown_name("task id", source, TASKS_BY_ID)
        if not Path(source).suffix and os.sep not in source:
            raise unknown_name("preset", source, dict.fromkeys([*PRESETS, *ALL_TASKS]))
    return from_dict(read_document(source, encoding), source)


def resolve(source: InstanceSource, encoding: str | None = None) -> Instance:
    """Return the `Instance` that `source` names, and refuse a problem of another model."""
    found = resolve_any(source, encoding)
    if not isinstance(found, Instance):
        noun = noun_of(found)
        raise InputError(
            f"This is a {noun}, and an instance of the paper's model is needed here. For a "
            f"{noun}, use {model_of(found).env_id}, best_oracle, solve, train or evaluate."
        )
    return found


def resolve_workload(source: InstanceSource) -> Workload:
    """Return the `Workload` that `source` names, and refuse a problem of another model."""
    found = resolve_any(source)
    if isinstance(found, Instance):
        raise InputError(
            "This is an instance of the paper's model, and a workload is needed here. Convert it "
            "with Workload.of(instance)."
        )
    if not isinstance(found, Workload):
        raise InputError(f"This is a {noun_of(found)}, and a workload is needed here.")
    return found


def resolve_stream(source: InstanceSource) -> Stream:
    """Return the `Stream` that `source` names, and refuse a problem of another model."""
    found = resolve_any(source)
    if not isinstance(found, Stream):
        raise InputError(f"A stream, which has a rate, is needed here, not this {noun_of(found)}.")
    return found


def resolve_family(family: FamilySource) -> AnyFamily:
    """Return the family itself, or the one that a name or a task stands for."""
    found = find_family(family)
    if found:
        return found
    task = find_task(family)
    if task:
        raise InputError(
            f"{task.name} is one instance, not a family. Use evaluate or SchedTest-v0."
        )
    raise unknown_name("family", family, ALL_FAMILIES)


def family_from_dict(data: Mapping[str, Any], source: object) -> AnyFamily:
    """Return the family that its `to_dict` wrote. Errors name `source`."""
    sets = {}
    for split, problems in data["sets"].items():
        sets[split] = [from_dict(problem, source) for problem in problems]
    if "max_actions" in data:
        return WorkloadFamily.of_sets(sets, data["max_actions"])
    return Family.of_sets(sets, data["max_results"])


class Setting(NamedTuple):
    """The problems that an environment runs, and the layout of its observations."""

    instances: Sequence[AnyInstance]
    layout: AnyLayout

    def simulator(self, reward: str, *, size: int, record: bool) -> EpisodicSimulator:
        """Return a simulator of `size` episodes, none of them begun."""
        simulator_class = engine_class_of(self.instances[0]).simulator_for(self.layout)
        return simulator_class(self.instances, self.layout, reward, size, record=record)


def instance_setting(source: InstanceSource, observation: str | None) -> Setting:
    """Return the setting of an environment of one instance."""
    instance = resolve(source)
    return Setting([instance], Layout(_observation_of(source, observation), len(instance.results)))


def family_setting(source: FamilySource, split: str, observation: str | None) -> Setting:
    """Return the setting of an environment of a family of instances."""
    family = resolve_family(source)
    if not isinstance(family, Family):
        raise InputError("This is a family of workloads. Use SchedTestWorkloadFamily-v0.")
    return Setting(family.instances(split), family.layout(_observation_of(source, observation)))


def workload_setting(source: InstanceSource, observation: str | None) -> Setting:
    """Return the setting of an environment of one workload. An instance is converted."""
    problem = resolve_any(source)
    if isinstance(problem, Instance):
        source = problem = Workload.of(problem)  # its task's observation no longer applies
    workload = resolve_workload(problem)
    kind = _observation_of(source, observation, usual_observation(workload))
    return Setting([workload], layout_of(workload, kind))


def workload_family_setting(source: FamilySource, split: str, observation: str | None) -> Setting:
    """Return the setting of an environment of a family of workloads."""
    family = resolve_family(source)
    if not isinstance(family, WorkloadFamily):
        raise InputError("This is a family of the paper's instances. Use SchedTestFamily-v0.")
    layout = family.layout(observation)  # checked before the set is drawn, which takes a while
    return Setting(family.instances(split), layout)
