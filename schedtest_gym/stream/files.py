"""Stream files in TOML and JSON. Their keys are the arguments of `Stream`."""

from collections.abc import Mapping
from typing import Any

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.core.problems import from_data, to_data
from schedtest_gym.stream.problem import Stream

FORMAT_VERSION = 3
_KEYS_OF_VERSION_1 = {"times", "weights", "groups", "tests", "rate", "servers", "durations"}


def stream_to_dict(stream: Stream) -> dict[str, Any]:
    """Convert a stream to plain data.

    Args:
        stream: Any stream.

    Returns:
        The keys of its file, as lists, dicts and numbers.

    Examples:
        >>> from schedtest_gym.formats import stream_to_dict
        >>> stream_to_dict(STREAM_TASKS["steady-clinic"].problem)["rate"]
        0.08
    """
    if not isinstance(stream, Stream):
        raise InputError(f"Expected a Stream, not {type(stream)}.")
    data = to_data(stream)
    return {"format_version": _version_for(stream, data)} | data


def _version_for(stream: Stream, data: Mapping[str, Any]) -> int:
    """Return the first version that has all these keys, so that earlier releases can open it."""
    if stream.due or not all(test.is_plain for test in stream.tests):
        return 3
    return 1 if data.keys() <= _KEYS_OF_VERSION_1 else 2


def stream_from_dict(data: Mapping[str, Any], source: object = "the stream") -> Stream:
    """Make a stream from plain data.

    Args:
        data: The keys of a stream file, as `stream_to_dict` gives them.
        source: What an error calls the data, such as its file's path.

    Returns:
        The stream.

    Examples:
        >>> from schedtest_gym.formats import stream_from_dict
        >>> stream_from_dict({"times": [2, 18], "rate": 0.05}).load
        0.5
    """
    if isinstance(data, Mapping) and "arrivals" in data:
        raise InputError(
            f"{source} has the arrivals of a workload. A stream has only a rate, and a workload "
            "has its rate among its arrivals, with no servers or durations. Make it one of the two."
        )
    return from_data(Stream, data, FORMAT_VERSION, source)


def load_stream(path: PathLike, *, encoding: str | None = None) -> Stream:
    """Read a stream file.

    Args:
        path: A .toml or .json file.
        encoding: The file's encoding, if that is not UTF-8.

    Returns:
        The stream.

    Examples:
        >>> save_stream(STREAM_TASKS["call-centre"].problem, "call-centre.json")
        >>> load_stream("call-centre.json").servers
        8
    """
    return stream_from_dict(documents.read_document(path, encoding), path)


def save_stream(stream: Stream, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a stream file, which `load_stream` reads back equal.

    Args:
        stream: Any stream.
        path: Its ending, .toml or .json, sets the format.
        overwrite: Whether a file that exists may be replaced.

    Examples:
        >>> save_stream(STREAM_TASKS["steady-clinic"].problem, "steady-clinic.toml")
    """
    documents.write_document(stream_to_dict(stream), path, overwrite=overwrite)
