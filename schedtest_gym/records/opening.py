"""Opening a table of any kind: a text file, a workbook or a DataFrame."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from schedtest_gym.base import checks
from schedtest_gym.base.errors import InputError
from schedtest_gym.records.table import Table, Wanted

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = _TEXT_SUFFIXES + _WORKBOOK_SUFFIXES


def open_table(
    source: Any,
    wanted: Wanted,
    typed_labels: Sequence[str],
    encoding: str | None,
    delimiter: str | None,
    sheet: str | None,
    header_row: int | None,
) -> Table:
    """Return the `wanted` columns of any source.

    `typed_labels` are labels that the user gave. They help to guess a text file's encoding.
    """
    from schedtest_gym.records import parsing

    if not all(isinstance(column, str) and column.strip() for column in wanted):
        raise InputError(f"Name each column by the text of its header, not as in {[*wanted]}.")
    text_options: dict[str, Any] = {"encoding": encoding, "delimiter": delimiter}
    if not isinstance(source, str | os.PathLike):
        refuse("for a DataFrame", sheet=sheet, header_row=header_row, **text_options)
        return parsing.read_frame(source, wanted)
    path = Path(source)
    header_row = None if header_row is None else checks.whole("--header-row", header_row, 1, 10**6)
    if path.suffix.lower() in _WORKBOOK_SUFFIXES:
        refuse("for a workbook", **text_options)
        return parsing.read_workbook(path, wanted, sheet=sheet, header_row=header_row)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        refuse("for a text file", sheet=sheet)
        return parsing.read_delimited(
            path, wanted, typed_labels, header_row=header_row, **text_options
        )
    raise InputError(f"{path} is not a table. Save it as one of {', '.join(TABLE_SUFFIXES)}.")


def refuse(when: str, **options: object) -> None:
    """Raise an error if any of these options was given, saying `when` it has no meaning."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} has no meaning {when}. Leave it out.")
