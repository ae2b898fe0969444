"""Labels: priorities with their map to weights, and the classes that a test reveals.

A *label* is the text of a cell that names a category, in the one spelling that `label` gives it. A
job's *weight* is what each unit of its time in the system costs.
"""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from schedtest_gym.base import checks
from schedtest_gym.base.decoding import fold
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.flag_text import labelled_numbers
from schedtest_gym.base.types import Floats
from schedtest_gym.records.table import BadCell, Cell, Table

_EXAMPLE_MAP = "Blocker=8,Major=2"
_NO_CLASS = re.compile(r"|nan|#(n/a|uncalculated|[a-z/0]+[!?])")  # blank, or Excel's errors
_MAYBE_BLANK = re.compile(r"n[./]?a\.?|<na>|nat|null|\(null\)|nil|none|\\n|missing|[-–—?.]+")


def label(value: object) -> str:
    """Return one spelling for all ways to write a label: " Major" is "major", and 1.0 is "1"."""
    text = fold(value)
    # 1,000 is left alone, because it may be a thousand.
    number = re.fullmatch(r"(-?\d+)(?:\.(\d+)|,(\d\d?))", text)
    if number:
        return f"{number[1]}.{number[2] or number[3]}".rstrip("0").rstrip(".")
    return text


def parse_weight_map(given: Mapping[Any, float] | str) -> dict[str, float]:
    """Return the weight of each label, from a mapping or from text like "Blocker=8,Major=2"."""
    if not isinstance(given, Mapping | str) or not given:
        raise InputError(f'--weight-map must give labels their weights, like "{_EXAMPLE_MAP}".')
    weights: dict[str, float] = {}
    if isinstance(given, str):
        pairs = labelled_numbers("--weight-map", given, _EXAMPLE_MAP)
    else:
        pairs = list(given.items())
    for name, value in pairs:
        weight = checks.number(f"The weight of {name!r} in --weight-map", value, positive=True)
        if weights.setdefault(label(name), weight) != weight:
            raise InputError(f"--weight-map gives {name!r} two weights. Keep one.")
    return weights


def spellings(table: Table, column: str) -> dict[str, str]:
    """Return, for each label in a column, the way in which it is most often written."""
    counts = Counter[str]()
    for cell, count in table.columns[column].value_counts().items():
        counts[" ".join(str(cell).split())] += count
    commonest_last = sorted(counts, key=lambda text: (counts[text], text))
    return {label(x): x if fold(x) == label(x) else label(x) for x in commonest_last}


def spelt_weights(table: Table, column: str, weights: dict[str, float]) -> dict[str, float]:
    """Return the weight of each label that the column has, under the user's own spelling."""
    spelt = spellings(table, column)
    return {spelt[name]: weight for name, weight in weights.items() if name in spelt}


def read_priorities(table: Table, column: str, weights: dict[str, float]) -> Floats:
    """Return the weight of each row's label."""

    def weigh(cell: Cell) -> float:
        if cell == "" or label(cell) not in weights:
            raise BadCell(f"is not in --weight-map, which has {', '.join(weights)}")
        return weights[label(cell)]

    return table.parse(column, weigh)


def read_classes(table: Table, column: str) -> tuple[Floats, list[str]]:
    """Return each row's position among the labels, and the labels in alphabetical order."""
    labels = sorted(set(map(label, table.columns[column].unique())))
    positions = {name: place for place, name in enumerate(labels)}
    doubtful = list(filter(_MAYBE_BLANK.fullmatch, labels))
    if doubtful:
        needed = set(map(label, table.columns[column][~table.is_excused(column)].unique()))
        doubtful = [name for name in doubtful if name in needed]
    if doubtful:
        table.notes.append(
            f"In the column {column!r}, {', '.join(map(repr, doubtful))} may mean that a value is "
            "missing, but each is taken as a label of its own. If they are missing values, give "
            "them one label, or empty those cells and use --skip-bad-rows."
        )

    def position(cell: Cell) -> float:
        if _NO_CLASS.fullmatch(label(cell)):
            raise BadCell("is not a class")
        return positions[label(cell)]

    return table.parse(column, position), labels
