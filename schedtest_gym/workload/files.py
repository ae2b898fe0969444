"""Workload files in TOML and JSON. Their keys are the arguments of `Workload`."""

from collections.abc import Mapping
from typing import Any

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.core.problems import from_data, to_data
from schedtest_gym.workload.problem import Workload

FORMAT_VERSION = 3


def version_of(workload: Workload) -> int:
    """Return the earliest version of the file that has every key which the workload uses."""
    if workload.feature_count or not all(test.is_plain for test in workload.tests):
        return 3
    return 2 if workload.arrivals and workload.arrivals.mix else 1


def workload_to_dict(workload: Workload) -> dict[str, Any]:
    """Convert a workload to plain data.

    Args:
        workload: Any workload.

    Returns:
        The keys of its file, as lists, dicts and numbers, without the parts that it does not use.

    Examples:
        >>> from schedtest_gym.formats import workload_to_dict
        >>> workload_to_dict(WORKLOAD_TASKS["rush-hour"].problem)["arrivals"]
        {'jobs': 24, 'rate': 0.16, 'group': 'all'}
    """
    if not isinstance(workload, Workload):
        raise InputError(f"Expected a Workload, not {type(workload)}. See also Workload.of.")
    return {"format_version": version_of(workload)} | to_data(workload)


def workload_from_dict(data: Mapping[str, Any], source: object = "the workload") -> Workload:
    """Make a workload from plain data.

    Args:
        data: The keys of a workload file, as `workload_to_dict` gives them.
        source: What an error calls the data, such as its file's path.

    Returns:
        The workload.

    Examples:
        >>> from schedtest_gym.formats import workload_from_dict
        >>> workload_from_dict({"times": [1, 19], "groups": [{"jobs": 8}]}).jobs
        8
    """
    if documents.is_stream(data):
        raise InputError(f"{source} has the rate of a stream. Read it with load_stream.")
    return from_data(Workload, data, FORMAT_VERSION, source)


def load_workload(path: PathLike, *, encoding: str | None = None) -> Workload:
    """Read a workload file.

    Args:
        path: A .toml or .json file.
        encoding: The file's encoding, if that is not UTF-8.

    Returns:
        The workload.

    Examples:
        >>> save_workload(WORKLOAD_TASKS["two-wards"].problem, "two-wards.json")
        >>> [group.name for group in load_workload("two-wards.json").groups]
        ['east', 'west']
    """
    return workload_from_dict(documents.read_document(path, encoding), path)


def save_workload(workload: Workload, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a workload file, which `load_workload` reads back equal.

    Args:
        workload: Any workload.
        path: Its ending, .toml or .json, sets the format.
        overwrite: Whether a file that exists may be replaced.

    Examples:
        >>> save_workload(WORKLOAD_TASKS["rush-hour"].problem, "rush-hour.toml")
    """
    documents.write_document(workload_to_dict(workload), path, overwrite=overwrite)
