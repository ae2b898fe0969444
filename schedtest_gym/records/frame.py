"""pandas DataFrames."""

from collections.abc import Sequence
from typing import Any

from schedtest_gym.base.errors import InputError
from schedtest_gym.records.layout import locate, to_cell
from schedtest_gym.records.table import Table, check_size
from schedtest_gym.records.totals import total_word


def read_frame(frame: Any, wanted: Sequence[str]) -> Table:
    """The `wanted` columns of a DataFrame. Every row counts, under its label in the index."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Job records must be a path or a DataFrame, not {type(frame).__name__}.")
    table = Table("the DataFrame", {})
    check_size(table.name, frame.index)
    table.rows = frame.index.tolist()
    for column, place in locate(table.name, list(map(str, frame.columns)), wanted).items():
        series = frame.iloc[:, place]
        table.columns[column] = [
            "" if missing else to_cell(value)
            for value, missing in zip(series.tolist(), series.isna().tolist(), strict=True)
        ]
    table.filled = frame.notna().sum(axis=1).tolist()
    for index, row in enumerate(frame.iloc[:, :3].itertuples(name=None)):
        word = total_word(cell for cell in row if isinstance(cell, str))
        if word:
            table.words[index] = word
    return table
