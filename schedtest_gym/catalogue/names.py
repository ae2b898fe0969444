"""From what a user names (a preset, a task, a file, a family) to instances and workloads."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.base.storage import PathLike
from schedtest_gym.catalogue.families import FAMILIES, AnyFamily, Family
from schedtest_gym.catalogue.presets import PRESETS
from schedtest_gym.catalogue.suites import ALL_TASKS
from schedtest_gym.catalogue.tasks import Task
from schedtest_gym.catalogue.workload_families import WORKLOAD_FAMILIES, WorkloadFamily
from schedtest_gym.core.batches import AnyInstance, AnyLayout
from schedtest_gym.core.documents import read_document
from schedtest_gym.models import MODELS, from_dict, model_of, noun_of
from schedtest_gym.paper.observations import Layout
from schedtest_gym.paper.problem import Instance
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.observations import layout_of
from schedtest_gym.workload.problem import Workload

InstanceSource = AnyInstance | Stream | Task | PathLike | Mapping[str, Any]
FamilySource = AnyFamily | Task | str

ALL_FAMILIES: Mapping[str, AnyFamily] = {**FAMILIES, **WORKLOAD_FAMILIES}
_TASKS_BY_ID = {task.env_id: task for task in ALL_TASKS.values()}


def find_task(source: object) -> Task | None:
    """The task that `source` is, or names by its name or its Gymnasium id."""
    if isinstance(source, str):
        return ALL_TASKS.get(source) or _TASKS_BY_ID.get(source.removeprefix("schedtest_gym:"))
    return source if isinstance(source, Task) else None


def find_family(source: object) -> AnyFamily | None:
    """The family that `source` is or names, directly or through a task."""
    task = find_task(source)
    problem = task.problem if task else source
    if isinstance(problem, str):
        return ALL_FAMILIES.get(problem)
    return problem if isinstance(problem, AnyFamily) else None


def observation_of(source: object, asked: str | None = None, usual: str = "summary") -> str:
    """The observation that was asked for, or else the task's, or else the `usual` one."""
    if asked is not None:
        return asked
    task = find_task(source)
    return task.observation if task else usual


def resolve_any(source: InstanceSource, encoding: str | None = None) -> Any:
    """The problem, of any model, for a preset, a task, a file's path, or a dict of its keys."""
    if isinstance(source, tuple(MODELS)):
        return source
    task = find_task(source)
    if find_family(source):
        name = task.name if task else source if isinstance(source, str) else "This"
        raise InputError(
            f"{name} is a family of instances, and one instance is needed here. Take one from the "
            "family's instances(split), or use a family's environment, solve, train or evaluate."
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
            raise unknown_name("task id", source, _TASKS_BY_ID)
        if not Path(source).suffix and os.sep not in source:
            raise unknown_name("preset", source, dict.fromkeys([*PRESETS, *ALL_TASKS]))
    return from_dict(read_document(source, encoding), source)


def resolve(source: InstanceSource, encoding: str | None = None) -> Instance:
    """As `resolve_any`, where only an instance of the paper's model will do."""
    found = resolve_any(source, encoding)
    if not isinstance(found, Instance):
        noun = noun_of(found)
        raise InputError(
            f"This is a {noun}, and an instance of the paper's model is needed here. For a "
            f"{noun}, use {model_of(found).env_id}, best_oracle, solve, train or evaluate."
        )
    return found


def resolve_workload(source: InstanceSource) -> Workload:
    """As `resolve_any`, where only a workload will do."""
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
    """As `resolve_any`, where only a stream will do."""
    found = resolve_any(source)
    if not isinstance(found, Stream):
        raise InputError(f"A stream, which has a rate, is needed here, not this {noun_of(found)}.")
    return found


def resolve_family(family: FamilySource) -> AnyFamily:
    """The family itself, or that of a name or a task."""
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
    """The inverse of a family's `to_dict`. Errors name `source`."""
    sets = {split: [from_dict(x, source) for x in each] for split, each in data["sets"].items()}
    if "max_actions" in data:
        return WorkloadFamily.of_sets(sets, data["max_actions"])
    return Family.of_sets(sets, data["max_results"])


def instance_setting(
    source: InstanceSource, observation: str | None
) -> tuple[Sequence[Instance], Layout]:
    """What an environment of one instance runs, and how it shows it."""
    instance = resolve(source)
    return [instance], Layout(observation_of(source, observation), len(instance.results))


def family_setting(
    source: FamilySource, split: str, observation: str | None
) -> tuple[Sequence[Instance], Layout]:
    """What an environment of a family runs, and how it shows it."""
    family = resolve_family(source)
    kind = observation_of(source, observation)
    if not isinstance(family, Family):
        raise InputError("This is a family of workloads. Use SchedTestWorkloadFamily-v0.")
    return family.instances(split), family.layout(kind)


def workload_setting(
    source: InstanceSource, observation: str | None
) -> tuple[Sequence[Workload], AnyLayout]:
    """What an environment of a workload runs, and how it shows it. An instance is converted."""
    workload = resolve_any(source)
    if isinstance(workload, Instance):
        source = workload = Workload.of(workload)
    return [workload], layout_of(
        resolve_workload(workload), observation_of(source, observation, "counts")
    )


def workload_family_setting(
    source: FamilySource, split: str, observation: str | None
) -> tuple[Sequence[Workload], AnyLayout]:
    """What an environment of a family of workloads runs, and how it shows it."""
    family = resolve_family(source)
    if not isinstance(family, WorkloadFamily):
        raise InputError("This is a family of the paper's instances. Use SchedTestFamily-v0.")
    layout = family.layout(observation)
    return family.instances(split), layout
