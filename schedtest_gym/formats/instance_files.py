"""Instance files in TOML and JSON. Their keys are the arguments of `Instance`."""

import json
import tomllib
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from schedtest_gym.base.decoding import DAMAGED, read_text
from schedtest_gym.base.errors import InputError, TooLargeError, one_of
from schedtest_gym.base.storage import PathLike, check_version, write_text
from schedtest_gym.problems.instance import Instance

FORMAT_VERSION = 1
INSTANCE_SUFFIXES = (".toml", ".json")
MAX_BYTES = 200_000_000
_KEYS = tuple(field.name for field in fields(Instance))
_REQUIRED = ("jobs", "test_time", "times")


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """The instance as plain lists and numbers, without the extensions that it does not use."""
    values = {key: getattr(instance, key) for key in _KEYS}
    return {"format_version": FORMAT_VERSION} | {
        key: _plain(value)
        for key, value in values.items()
        if value is not None and value is not False
    }


def instance_from_dict(data: Mapping[str, Any], source: object = "the instance") -> Instance:
    """The inverse of `instance_to_dict`. Errors name `source`."""
    if not isinstance(data, Mapping):
        raise InputError(f"{source} must hold keys and values, such as jobs and times.")
    arguments = dict(data)
    check_version(arguments.pop("format_version", FORMAT_VERSION), FORMAT_VERSION, source)
    try:
        for key in arguments:
            one_of("key", key, (*_KEYS, "format_version"))
        if missing := [key for key in _REQUIRED if key not in arguments]:
            raise InputError(f"Missing {' and '.join(missing)}; add a value for each.")
        return Instance(**arguments)
    except InputError as error:
        raise type(error)(f"In {source}: {error}") from None


def load_instance(path: PathLike, *, encoding: str | None = None) -> Instance:
    """Read a .toml or .json instance file."""
    kind = _kind(path)
    text, assumed = read_text(path, MAX_BYTES, encoding)
    try:
        data = tomllib.loads(text) if kind == "TOML" else json.loads(text, object_pairs_hook=_once)
    except (ValueError, RecursionError) as error:
        cure = "Correct it, or name its encoding with --encoding." if assumed else "Correct it."
        raise InputError(f"{path} is not valid {kind}: {error}. {cure}") from None
    instance = instance_from_dict(data, path)
    names = "".join(instance.classes or ())
    if DAMAGED in names:
        raise InputError(
            f"In {path}, a class name is not valid UTF-8. Retype it, or see --encoding."
        )
    if assumed and not names.isascii():
        warnings.warn(
            f"{path} is not UTF-8, so its class names are spelt as in {assumed}. No figure "
            "depends on that; --encoding names another code page.",
            stacklevel=2,
        )
    return instance


def save_instance(instance: Instance, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a .toml or .json file that `load_instance` reads back equal."""
    data = instance_to_dict(instance)
    text = tomli_w.dumps(data) if _kind(path) == "TOML" else json.dumps(data, indent=1) + "\n"
    if len(text.encode()) > MAX_BYTES:
        raise TooLargeError(f"{path} would be too large to read back. Bin the outcomes first.")
    write_text(path, text, overwrite=overwrite)


def _kind(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in INSTANCE_SUFFIXES:
        raise InputError(f"{path} is not an instance file: its name must end in .toml or .json.")
    return suffix[1:].upper()


def _plain(value: Any) -> Any:
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Refuse a repeated key, of which `json` would keep the last."""
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} appears {count} times")
    return dict(pairs)
