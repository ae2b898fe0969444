"""Workload files in TOML and JSON. Their keys are the arguments of `Workload`."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from schedtest_gym.base.errors import InputError, within
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.workload.problem import Workload
from schedtest_gym.workload.problem_parts import Arrivals, Scenario, arguments

FORMAT_VERSION = 2
"""Version 2 adds `arrivals.mix`. A workload without one is still written as version 1."""


def workload_to_dict(workload: Workload) -> dict[str, Any]:
    """The workload as plain lists, dicts and numbers, without the parts that it does not use."""
    if not isinstance(workload, Workload):
        raise InputError(f"Expected a Workload, not {type(workload)}. See also Workload.of.")
    version = FORMAT_VERSION if workload.arrivals and workload.arrivals.mix else 1
    return {"format_version": version} | as_data(workload)


def as_data(value: Any) -> Any:
    """A problem or one of its parts as lists and dicts."""
    if not is_dataclass(value):
        return [as_data(item) for item in value] if isinstance(value, tuple) else value
    used = {field.name: as_data(getattr(value, field.name)) for field in fields(value)}
    used = {key: each for key, each in used.items() if each not in (None, [])}
    if isinstance(value, Scenario | Arrivals):
        used |= {key: dict(pairs) for key, pairs in used.items() if isinstance(pairs, list)}
    return used


def workload_from_dict(data: Mapping[str, Any], source: object = "the workload") -> Workload:
    """The inverse of `workload_to_dict`. Errors name `source`."""
    if documents.is_stream(data):
        raise InputError(f"{source} has the rate of a stream. Read it with load_stream.")
    given = documents.without_version(data, FORMAT_VERSION, source)
    with within(source):
        return Workload(**arguments(Workload, given))


def load_workload(path: PathLike, *, encoding: str | None = None) -> Workload:
    """Read a .toml or .json workload file."""
    return workload_from_dict(documents.read_document(path, encoding), path)


def save_workload(workload: Workload, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .toml or .json file that `load_workload` reads back equal."""
    documents.write_document(workload_to_dict(workload), path, overwrite=overwrite)
