"""Instance files in TOML and JSON. Their keys are the arguments of `Instance`."""

import warnings
from collections.abc import Mapping
from typing import Any

from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.core.problems import from_data, to_data
from schedtest_gym.paper.problem import Instance

FORMAT_VERSION = 1


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """Convert an instance to plain data.

    Args:
        instance: Any instance.

    Returns:
        The keys of its file, as lists and numbers, without the extensions that it does not use.

    Examples:
        >>> from schedtest_gym.formats import instance_to_dict
        >>> instance_to_dict(PRESETS["two-point"])["times"]
        [1.0, 19.0]
    """
    if not isinstance(instance, Instance):
        raise InputError(f"Expected an Instance, not {type(instance)}. See also save_workload.")
    return {"format_version": FORMAT_VERSION} | to_data(instance)


def instance_from_dict(data: Mapping[str, Any], source: object = "the instance") -> Instance:
    """Make an instance from plain data.

    Args:
        data: The keys of an instance file, as `instance_to_dict` gives them.
        source: What an error calls the data, such as its file's path.

    Returns:
        The instance.

    Examples:
        >>> from schedtest_gym.formats import instance_from_dict
        >>> instance_from_dict({"jobs": 12, "test_time": 2.5, "times": [1, 19]}).mean_time
        10.0
    """
    if documents.is_stream(data):
        raise InputError(f"{source} has the rate of a stream. Read it with load_stream.")
    if documents.is_workload(data):
        raise InputError(f"{source} has the keys of a workload. Read it with load_workload.")
    instance = from_data(Instance, data, FORMAT_VERSION, source)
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
    """Read an instance file.

    Args:
        path: A .toml or .json file.
        encoding: The file's encoding, if that is not UTF-8.

    Returns:
        The instance.

    Examples:
        >>> save_instance(PRESETS["triage"], "triage.json")
        >>> load_instance("triage.json") == PRESETS["triage"]
        True
    """
    return instance_from_dict(documents.read_document(path, encoding), path)


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an instance file, which `load_instance` reads back equal.

    Args:
        instance: Any instance.
        path: Its ending, .toml or .json, sets the format.
        overwrite: Whether a file that exists may be replaced.

    Examples:
        >>> save_instance(PRESETS["two-point"], "two-point.toml")
    """
    documents.write_document(instance_to_dict(instance), path, overwrite=overwrite)
