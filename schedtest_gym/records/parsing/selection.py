"""The rows that have certain values, as --where and --left name them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.base.types import Flags
from schedtest_gym.records.labels import label
from schedtest_gym.records.table import Table

_LISTED = 20  # the most labels that a message names


class Condition(NamedTuple):
    """The labels that a column may have, if any are named, and those that it may not have."""

    allowed: list[str]
    barred: list[str]


def parse_conditions(
    flag: str, given: Mapping[str, Any] | Sequence[str] | str | None
) -> dict[str, Condition]:
    """Return each column's condition, from a mapping or from texts like "result=served"."""
    conditions: dict[str, Condition] = defaultdict(lambda: Condition([], []))
    if isinstance(given, Mapping):
        for column, values in given.items():
            listed = checks.items(flag, values) if checks.is_list(values) else [values]
            conditions[column].allowed.extend(map(label, listed))
    elif given:
        for text in [given] if isinstance(given, str) else checks.items(flag, given):
            before, equals, value = str(text).partition("=")
            column = before.removesuffix("!").strip()
            if not equals or not column or column.endswith(("<", ">")):
                raise InputError(
                    f"{flag} takes COLUMN=VALUE or COLUMN!=VALUE, not {text!r}. Repeat it for "
                    "several values."
                )
            condition = conditions[column]
            (condition.barred if before.endswith("!") else condition.allowed).append(label(value))
    return dict(conditions)


def _meeting(table: Table, column: str, condition: Condition) -> tuple[Flags, Any]:
    """Tell which rows meet a condition, and give each row's label. Refuse a label that none has."""
    labels = table.columns[column].map(cache(label))
    present = set(labels.unique())
    for name in condition.allowed + condition.barred:
        if name not in present:
            error = unknown_name("value", name, sorted(present)[:_LISTED])
            raise InputError(f"In the column {column!r} of {table.name}: {error}")
    meets = labels.isin(condition.allowed or present) & ~labels.isin(condition.barred)
    return meets.to_numpy(), labels


def meeting_any(table: Table, conditions: dict[str, Condition]) -> Flags:
    """Tell which rows meet the condition of at least one column."""
    meets = np.zeros(len(table.rows), bool)
    for column, condition in conditions.items():
        meets |= _meeting(table, column, condition)[0]
    return meets


def select(table: Table, where: dict[str, Condition]) -> None:
    """Leave out the rows that fail the condition of any column."""
    is_kept = np.ones(len(table.rows), bool)
    left_out = []
    for column, condition in where.items():
        meets, labels = _meeting(table, column, condition)
        is_kept &= meets
        counts = labels[~meets].value_counts(sort=False)
        left_out += [f"{column}={name[:30]!r} ({count:,})" for name, count in counts.items()]
    if not is_kept.any():
        raise InputError(f"No row of {table.name} has all that --where asks for. Ask for less.")
    # The cells of a bad row may be in the wrong columns, so it is kept, to be reported as bad.
    is_kept[list(table.faults)] = True
    listed = ", ".join(left_out[:_LISTED]) or "none"
    listed += " and more" if len(left_out) > _LISTED else ""
    table.notes.append(
        f"--where keeps {is_kept.sum():,} of the {len(is_kept):,} rows, and leaves out {listed}."
    )
    table.keep(np.flatnonzero(is_kept).tolist())
