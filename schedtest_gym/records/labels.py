"""Labels: priorities with their map to weights, and the classes that a test reveals."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from schedtest_gym.base import checks
from schedtest_gym.base.decoding import CODE_PAGES, DAMAGED, fold
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.flag_text import labelled_numbers
from schedtest_gym.base.types import Floats
from schedtest_gym.records.table import BadCell, Cell, Table

_FLAG = "--weight-map"
_MAP = "Blocker=8,Major=2"
_NO_CLASS = re.compile(r"|nan|#(n/a|uncalculated|[a-z/0]+[!?])")  # blank, or Excel's errors
_MAYBE_BLANK = re.compile(r"n[./]?a\.?|<na>|nat|null|\(null\)|nil|none|\\n|missing|[-–—?.]+")


def label(value: object) -> str:
    """One spelling for all ways to write a label: " Major" is "major", and 1.0 is "1"."""
    text = fold(value)
    # 1,000 is left alone, because it may be a thousand.
    match = re.fullmatch(r"(-?\d+)(?:\.(\d+)|,(\d\d?))", text)
    if match:
        return f"{match[1]}.{match[2] or match[3]}".rstrip("0").rstrip(".")
    return text


def parse_weight_map(given: Mapping[Any, float] | str) -> dict[str, float]:
    """The weight of each label, from a mapping or from text like "Blocker=8,Major=2"."""
    if not isinstance(given, Mapping | str) or not given:
        raise InputError(f'{_FLAG} must give labels their weights, like "{_MAP}".')
    weights: dict[str, float] = {}
    pairs = labelled_numbers(_FLAG, given, _MAP) if isinstance(given, str) else given.items()
    for name, value in pairs:
        weight = checks.number(f"The weight of {name!r} in --weight-map", value, positive=True)
        if weights.setdefault(label(name), weight) != weight:
            raise InputError(f"--weight-map gives {name!r} two weights. Keep one.")
    return weights


def spellings(table: Table, column: str) -> dict[str, str]:
    """For each label in a column, the way that it is most often written."""
    counts = Counter(" ".join(str(cell).split()) for cell in table.columns[column])
    commonest_last = sorted(counts, key=lambda text: (counts[text], text))
    return {label(x): x if fold(x) == label(x) else label(x) for x in commonest_last}


def names_of_weights(table: Table, column: str, weights: dict[str, float]) -> dict[float, str]:
    """The labels that have each weight."""
    spelt = spellings(table, column)
    names = defaultdict(list)
    for name in (name for name in weights if name in spelt):
        names[weights[name]].append(spelt[name])
    return {weight: "/".join(each) for weight, each in names.items()}


def read_priorities(table: Table, column: str, weights: dict[str, float]) -> Floats:
    """The weight of each row's label."""
    reason = f"is not in --weight-map, which has {', '.join(weights)}"
    if table.code_page:
        reason += " (the file is not UTF-8: see --encoding)"

    def weigh(cell: Cell) -> float:
        name = label(cell)
        if name not in weights:
            raise BadCell(reason)
        return weights[name]

    return table.parse(column, weigh)


def read_classes(table: Table, column: str) -> tuple[Floats, list[str]]:
    """The labels in alphabetical order, and each row's position among them."""
    names = {cell: label(cell) for cell in dict.fromkeys(table.columns[column])}
    positions = {name: place for place, name in enumerate(sorted(set(names.values())))}
    if table.code_page and not "".join(positions).isascii():
        _check_code_page(table, table.code_page, [str(cell) for cell in names])
    doubtful = list(filter(_MAYBE_BLANK.fullmatch, positions))
    if doubtful:
        table.notes.append(
            f"In the column {column!r}, {', '.join(map(repr, doubtful))} may mean that a value is "
            "missing, but each is taken as a label of its own. If they are missing values, give "
            "them one label, or empty those cells and use --skip-bad-rows."
        )

    def position(cell: Cell) -> float:
        if DAMAGED in names[cell]:
            raise BadCell("is not valid UTF-8 (see --encoding)")
        if _NO_CLASS.fullmatch(names[cell]):
            raise BadCell("is not a class")
        return positions[names[cell]]

    return table.parse(column, position), list(positions)


def _check_code_page(table: Table, assumed: str, cells: list[str]) -> None:
    """An assumed code page may misspell classes, but it may not decide which are the same."""
    data = [cell.encode(assumed) for cell in cells]
    counts = set()
    for page in (assumed, *CODE_PAGES):
        try:
            counts.add(len({label(cell.decode(page)) for cell in data}))
        except UnicodeError:
            continue
    if len(counts) > 1:
        raise InputError(
            f"{table.name} is not UTF-8, and which of its classes are the same depends on its "
            "code page. Name that with --encoding, such as cp1252."
        )
    table.notes.append(
        f"The file is not UTF-8, so its class names are spelt as in {assumed}. No figure depends "
        "on that; --encoding names another code page."
    )
