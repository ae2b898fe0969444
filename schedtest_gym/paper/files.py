"""Instance files in TOML and JSON. Their keys are the arguments of `Instance`."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError, one_of, within
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.paper.problem import Instance

FORMAT_VERSION = 1
_KEYS = tuple(field.name for field in fields(Instance))
_REQUIRED = ("jobs", "test_time", "times")


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The instance as plain lists and numbers, without the extensions that it does not use."""
    if not isinstance(instance, Instance):
        raise InputError(f"Expected an Instance, not {type(instance)}. See also save_workload.")
    values = {key: getattr(instance, key) for key in _KEYS}
    used = {x: documents.plain(y) for x, y in values.items() if y is not None and y is not False}
    return {"format_version": FORMAT_VERSION} | used


def instance_from_dict(data: Mapping[str, Any], source: object = "the instance") -> Instance:
    """The inverse of `instance_to_dict`. Errors name `source`."""
    if documents.is_stream(data):
        raise InputError(f"{source} has the rate of a stream. Read it with load_stream.")
    if documents.is_workload(data):
        raise InputError(f"{source} has the keys of a workload. Read it with load_workload.")
    arguments = documents.without_version(data, FORMAT_VERSION, source)
    with within(source):
        for key in arguments:
            one_of("key", key, (*_KEYS, "format_version"))
        missing = [key for key in _REQUIRED if key not in arguments]
        if missing:
            raise InputError(f"Missing {' and '.join(missing)}; add a value for each.")
        instance = Instance(**arguments)
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(instance.classes or ()):
        other = spellings.setdefault(fold(name), name)
        if other != name:
            warnings.warn(
                f"In {source}, the classes {other!r} and {name!r} differ only in case or spaces, "
                "and count as two. If they are one, spell them alike.",
                stacklevel=2,
            )
            break
    return instance


def load_instance(path: PathLike, *, encoding: str | None = None) -> Instance:
    """Read a .toml or .json instance file."""
    return instance_from_dict(documents.read_document(path, encoding), path)


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .toml or .json file that `load_instance` reads back equal."""
    documents.write_document(instance_to_dict(instance), path, overwrite=overwrite)
