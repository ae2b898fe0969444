"""TOML and JSON files of keys and values, whatever they describe.

docs/glossary.md explains the three kinds of problem: instance, workload and stream.
"""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from schedtest_gym.base.checks import LONGEST
from schedtest_gym.base.decoding import decode, read_bytes
from schedtest_gym.base.errors import InputError, TooLargeError
from schedtest_gym.base.storage import PathLike, check_version, write_text

SUFFIXES = (".toml", ".json")
MAX_BYTES = 200_000_000
MAX_VALUES = 25_000_000
MAX_KEY_PARTS = 50
# Matches a TOML key with too many dotted parts, each of which is bare or quoted.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}"""
)


def read_document(path: PathLike, encoding: str | None = None) -> Any:
    """Return the contents of a .toml or .json file."""
    kind = _kind(path)
    text = decode(path, read_bytes(path, MAX_BYTES), encoding)
    _check_shape(path, text)
    try:
        return tomllib.loads(text) if kind == "TOML" else json.loads(text, object_pairs_hook=_once)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {kind}: {error}. Correct it.") from None


def _check_shape(path: PathLike, text: str) -> None:
    """Refuse what a parser would need minutes or gigabytes for, and no valid file has."""
    # A comma stands for one value, and each list or table counts as five.
    is_vast = text.count(",") + 5 * (text.count("[") + text.count("{")) > MAX_VALUES
    lists = (run for run in re.finditer(r"[^][]+", text) if run.end() - run.start() > LONGEST)
    if is_vast or any(text.count(",", *run.span()) > 3 * LONGEST for run in lists):
        raise TooLargeError(
            f"{path} has too many values: a list may have {LONGEST:,}. Bin the outcomes first."
        )
    if _kind(path) == "TOML" and _LONG_KEY.search(text):
        raise TooLargeError(f"{path} has a key of over {MAX_KEY_PARTS} dotted parts. Correct it.")


def write_document(data: Mapping[str, Any], path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .toml or .json file that `read_document` reads back equal."""
    text = tomli_w.dumps(data) if _kind(path) == "TOML" else json.dumps(data, indent=1) + "\n"
    if len(text.encode()) > MAX_BYTES:
        raise TooLargeError(f"{path} would be too large to read back. Bin the outcomes first.")
    write_text(path, text, overwrite=overwrite)


def without_version(data: Any, newest: int, source: object) -> dict[str, Any]:
    """Return a file's contents without `format_version`, and refuse a version past `newest`."""
    if not isinstance(data, Mapping):
        raise InputError(f"{source} must hold keys and values, such as jobs and times.")
    arguments = dict(data)
    check_version(arguments.pop("format_version", newest), newest, source)
    return arguments


def _kind(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"{path} is not an instance file, or another of keys and values: its name must end in "
            ".toml or .json."
        )
    return suffix[1:].upper()


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, of which `json` would keep the last."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} appears {count} times")
    return dict(pairs)


def is_workload(data: Any) -> bool:
    """Tell whether the contents of a file describe a workload, and not an instance."""
    keys = {"groups", "tests", "arrivals", "scenarios"}
    return isinstance(data, Mapping) and not keys.isdisjoint(data)


def is_stream(data: Any) -> bool:
    """Tell whether the contents of a file describe a stream. Ask this before `is_workload`."""
    if not isinstance(data, Mapping):
        return False
    # A file that counts its jobs, and has no rate, is of a problem that ends, whatever else it has.
    return "rate" in data or (("servers" in data or "durations" in data) and not _counts_jobs(data))


def _counts_jobs(data: Mapping[str, Any]) -> bool:
    """Tell whether a file gives a number of jobs: at its top, in a group or in its arrivals."""
    groups = data.get("groups")
    tables = [data, data.get("arrivals"), *(groups if isinstance(groups, list | tuple) else ())]
    return any(isinstance(table, Mapping) and "jobs" in table for table in tables)
