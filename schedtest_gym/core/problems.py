"""What an `Instance`, a `Workload` and a `Stream` share: being frozen, and being plain data."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from schedtest_gym.base.errors import InputError, within
from schedtest_gym.core.documents import without_version
from schedtest_gym.core.misplaced_keys import check_key

Kind = TypeVar("Kind")

UNSAVED_DEFAULT = {"unsaved_default": True}
"""The metadata of a field whose default is left out of a file, so that older releases open it."""


class FrozenProblem:
    """A problem that never changes. Two are equal if they have the same class and fields.

    A subclass is a frozen dataclass. It sets `__hash__ = FrozenProblem.__hash__`, since the
    decorator would otherwise put in a hash that is not cached.
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        """Refuse an unknown keyword as a file's key is refused. A subclass may have its own."""
        if FrozenProblem in cls.__bases__:
            keys = [field.name for field in fields(cls)]
            for key in keywords:
                check_key(key, keys)
        return super().__new__(cls)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        Args:
            **changes: New values, by the names of the constructor's arguments.

        Returns:
            A new problem of the same class, which is checked as any new one is.

        Examples:
            >>> PRESETS["triage"].replace(jobs=100).jobs
            100
        """
        return replace(self, **changes)

    def __getstate__(self) -> dict[str, Any]:
        """Return the fields, without the tables that have been derived from them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # it is immutable, and Gymnasium copies every argument

    @cached_property
    def _hash(self) -> int:  # cached: every step looks up tables by it, and fields can be long
        return hash(tuple(self.__getstate__().values()))

    def __hash__(self) -> int:
        return self._hash


def to_data(value: Any) -> Any:
    """Return a problem or one of its parts as lists and dicts, without the unused fields."""
    if isinstance(value, tuple):
        items = [to_data(item) for item in value]
        # A frozen part keeps a dict as (name, value) pairs.
        is_by_name = bool(value) and isinstance(value[0], tuple) and isinstance(value[0][0], str)
        return dict(items) if is_by_name else items
    if isinstance(value, np.ndarray):
        return value.tolist()
    if not is_dataclass(value):
        return value
    data = {
        field.name: to_data(getattr(value, field.name))
        for field in fields(value)
        if field.metadata != UNSAVED_DEFAULT or getattr(value, field.name) != field.default
    }
    return {key: each for key, each in data.items() if each not in (None, []) and each is not False}


def from_data(kind: type[Kind], data: Any, newest_version: int, source: object) -> Kind:
    """Return the problem of this kind that a file's contents describe. Errors name `source`."""
    given = without_version(data, newest_version, source)
    with within(source):
        return kind(**checked_keys(kind, given))


def checked_keys(kind: Any, given: Any, optional: Iterable[str] = ()) -> dict[str, Any]:
    """Return `given` as a dict, if it has each field that a dataclass needs, and no other key."""
    keys = [field.name for field in fields(kind)]
    if not isinstance(given, Mapping):
        raise InputError(
            f"Expected keys and values ({', '.join(keys)}), not {reprlib.repr(given)}."
        )
    for key in given:
        check_key(key, keys)
    needed = [field.name for field in fields(kind) if field.default is MISSING]
    missing = [key for key in needed if key not in given and key not in optional]
    if missing:
        raise InputError(f"Missing {' and '.join(missing)}; add a value for each.")
    return dict(given)
