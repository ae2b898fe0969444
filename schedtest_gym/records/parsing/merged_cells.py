"""A workbook's merged cells, which show their value in each row and column that they span."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from schedtest_gym.base.errors import InputError


def unmerge(source: str, sheet: Any, grid: Any, header_row: int, wanted: Sequence[int]) -> None:
    """Give the `wanted` columns below the header the values of the merged cells that span them.

    A row with no value of its own stays empty. A title that is merged across the table is not
    copied into the other columns.

    Args:
        grid: A DataFrame of the sheet, from its first row and its first column that has a value.
    """
    cells = grid.to_numpy()
    own_values = (cells != "").sum(axis=1)
    from_above = Counter[int]()  # for each row, how many wanted cells are merged with a row above
    for (top, left), (bottom, right) in sheet.merged_cell_ranges:
        # `sheet.start` is the (row, column) at which the sheet's values start.
        columns = range(left - sheet.start[1], right - sheet.start[1] + 1)
        if not (header_row <= top < len(grid) and columns.start in grid.columns):
            continue
        spanned = [column for column in wanted if column in columns]
        for row in range(top, min(bottom + 1, len(grid))):
            is_title = row == top and own_values[row] == 1 and len(columns) > 1
            if own_values[row] and not is_title:
                for column in spanned:
                    grid.iat[row, column] = cells[top, columns.start]
                from_above[row] += len(spanned) if row > top else 0
    for row, count in from_above.items():
        if count == len(wanted):
            raise InputError(
                f"In {source}, row {row + 1} shares all its values with the row above, through "
                "merged cells. It may be the same job or another one. Unmerge those cells."
            )
