"""A workbook's merged cells, which show their value in each row and column that they span."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.layout import Row
from schedtest_gym.records.table import Cell


class _Merged(NamedTuple):
    last_row: int
    columns: range
    value: Cell = ""


def unmerged(
    source: str, sheet: Any, rows: Iterable[Row], header_row: int, wanted: Collection[int]
) -> Iterator[Row]:
    """Give the `wanted` columns below the header the values of the merged cells that span them.

    A row with no value of its own stays empty, and so does the rest of a title across the table.
    """
    starting = _by_first_row(sheet, header_row)
    spanning: list[_Merged] = []
    for number, line, cells in rows:
        if not spanning and number not in starting:  # as in nearly every row of most sheets
            yield number, line, cells
            continue
        spanning = [each for each in spanning if each.last_row >= number]
        from_above = _values_in(spanning, wanted)
        new = [x._replace(value=cells[x.columns.start]) for x in starting.get(number, ())]
        spanning += new
        own_values = len(cells) - cells.count("")
        if own_values and len(from_above) == len(wanted):
            raise InputError(
                f"In {source}, row {number} shares all its values with the row above, through "
                "merged cells. It may be the same job or another one. Unmerge those cells."
            )
        is_title = own_values == 1 and any(len(x.columns) > 1 and x.value != "" for x in new)
        if own_values and not is_title:
            for column, value in (from_above | _values_in(new, wanted)).items():
                cells[column] = value
        yield number, line, cells


def _by_first_row(sheet: Any, header_row: int) -> dict[int, list[_Merged]]:
    """Calamine counts from 0, and its rows begin at the first column that has a value."""
    starting = defaultdict(list)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges:
        if top >= header_row and sheet.start[1] <= left <= sheet.end[1]:
            columns = range(left - sheet.start[1], right - sheet.start[1] + 1)
            starting[top + 1].append(_Merged(bottom + 1, columns))
    return starting


def _values_in(merged: list[_Merged], wanted: Collection[int]) -> dict[int, Cell]:
    return {x: each.value for each in merged for x in wanted if x in each.columns}
