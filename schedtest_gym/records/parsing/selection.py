"""Keeping only the rows that have certain values."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError, unknown_name
from schedtest_gym.records.labels import label
from schedtest_gym.records.table import Table

_LISTED = 20  # the most labels that a message names


def parse_where(given: Mapping[str, Any] | Sequence[str] | str) -> dict[str, list[str]]:
    """Return the labels that each column may have, from a mapping or texts like "result=served"."""
    if isinstance(given, Mapping):
        lists = {name: each if checks.is_list(each) else [each] for name, each in given.items()}
        return {column: list(map(label, values)) for column, values in lists.items()}
    wanted = defaultdict(list)
    for text in [given] if isinstance(given, str) else checks.items("where", given):
        column, equals, value = str(text).partition("=")
        if not equals or not column.strip() or column.endswith(("!", "<", ">")):
            raise InputError(
                f"--where takes COLUMN=VALUE, such as result=served, not {text!r}. Repeat it to "
                "keep several values."
            )
        wanted[column.strip()].append(label(value))
    return dict(wanted)


def select(table: Table, where: dict[str, list[str]]) -> None:
    """Leave out the rows in which any of these columns has none of its labels."""
    is_kept = np.ones(len(table.rows), bool)
    left_out = []
    for column, wanted in where.items():
        labels = table.columns[column].map(cache(label))
        counts = labels.value_counts(sort=False)
        for name in wanted:
            if name not in counts:
                error = unknown_name("value", name, sorted(counts.index)[:_LISTED])
                raise InputError(f"In the column {column!r} of {table.name}: {error}")
        is_kept &= labels.isin(wanted).to_numpy()
        left_out += [f"{column}={x[:30]!r} ({count:,})" for x, count in counts.drop(wanted).items()]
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
