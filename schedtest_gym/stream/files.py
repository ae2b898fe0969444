"""Stream files in TOML and JSON. Their keys are the arguments of `Stream`."""

from collections.abc import Mapping
from typing import Any

from schedtest_gym.base.errors import InputError, within
from schedtest_gym.base.storage import PathLike
from schedtest_gym.core import documents
from schedtest_gym.stream.problem import Stream
from schedtest_gym.workload.files import as_data
from schedtest_gym.workload.problem_parts import arguments

FORMAT_VERSION = 1


def stream_to_dict(stream: Stream) -> dict[str, Any]:
    """The stream as plain lists, dicts and numbers."""
    if not isinstance(stream, Stream):
        raise InputError(f"Expected a Stream, not {type(stream)}.")
    return {"format_version": FORMAT_VERSION} | as_data(stream)


def stream_from_dict(data: Mapping[str, Any], source: object = "the stream") -> Stream:
    """The inverse of `stream_to_dict`. Errors name `source`."""
    if isinstance(data, Mapping) and "arrivals" in data:
        raise InputError(
            f"{source} has the arrivals of a workload. A stream has only a rate, and a workload "
            "has its rate among its arrivals, with no servers or durations. Make it one of the two."
        )
    given = documents.without_version(data, FORMAT_VERSION, source)
    with within(source):
        return Stream(**arguments(Stream, given))


def load_stream(path: PathLike, *, encoding: str | None = None) -> Stream:
    """Read a .toml or .json stream file."""
    return stream_from_dict(documents.read_document(path, encoding), path)


def save_stream(stream: Stream, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .toml or .json file that `load_stream` reads back equal."""
    documents.write_document(stream_to_dict(stream), path, overwrite=overwrite)
