"""From what a user names (a preset, a file, a family) to instances."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from schedtest_gym import io
from schedtest_gym.errors import InputError, one_of, unknown_name
from schedtest_gym.families import FAMILIES, Family
from schedtest_gym.files import PathLike
from schedtest_gym.instance import Instance
from schedtest_gym.observations import Layout
from schedtest_gym.presets import PRESETS

InstanceSource = Instance | PathLike | Mapping[str, Any]


def resolve(source: InstanceSource, encoding: str | None = None) -> Instance:
    """The instance for a preset's name, an instance file's path, or a dict of its keys."""
    if isinstance(source, Instance):
        return source
    if isinstance(source, Mapping):
        return io.instance_from_dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected an Instance, a preset's name or a path, not {type(source)}.")
    if isinstance(source, str):
        if source in PRESETS:
            return PRESETS[source]
        if not Path(source).suffix and os.sep not in source:
            raise unknown_name("preset", source, PRESETS)
    return io.load_instance(source, encoding=encoding)


def resolve_family(family: Family | str) -> Family:
    """The family itself, or the built-in one of that name."""
    return family if isinstance(family, Family) else FAMILIES[one_of("family", family, FAMILIES)]


def instance_setting(source: InstanceSource, observation: str) -> tuple[Sequence[Instance], Layout]:
    """What an environment of one instance runs, and how it shows it."""
    instance = resolve(source)
    return [instance], Layout(observation, len(instance.results))


def family_setting(
    family: Family | str, split: str, observation: str
) -> tuple[Sequence[Instance], Layout]:
    """What an environment of a family runs, and how it shows it."""
    family = resolve_family(family)
    return family.instances(split), Layout(observation, family.max_results, described=True)
