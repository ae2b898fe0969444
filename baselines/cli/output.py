"""Tables and JSON on standard output; notes on standard error."""

import json
import math
import os
import re
import shlex
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from schedtest_gym.base.storage import free_path as free_path

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]

FORMAT_VERSION = 1
_WIDE = 10_000


def plain_console(*, stderr: bool = False) -> Console:
    """A console on which text stays text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _columns() -> int:
    """The width that a reader sees. A file or a pipe has none, unless COLUMNS is set."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    try:
        return os.get_terminal_size(sys.stdout.fileno()).columns or _WIDE
    except (OSError, ValueError):
        return _WIDE


def say(text: str) -> None:
    """Print part of the result, breaking its lines between words."""
    options: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    for line in text.split("\n"):
        typer.echo(textwrap.fill(line, _columns(), **options))


def note(text: str) -> None:
    """Print something that is not part of the result."""
    typer.echo(text, sys.stderr, err=True)  # left to itself, it writes past any guard or bar


def show_json(data: dict[str, Any]) -> None:
    """Print strict JSON, with the version of its format."""
    typer.echo(json.dumps({"format_version": FORMAT_VERSION} | data, indent=2, allow_nan=False))


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """Print a table of names and then figures. One that is too wide is cut between its columns."""
    console, rows = plain_console(), list(rows)

    def part(indices: list[int]) -> tuple[Table, int]:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for index in (0, *indices):
            table.add_column(columns[index], justify="left" if index < names else "right")
        for row in rows:
            table.add_row(*(row[index] for index in (0, *indices)))
        return table, console.measure(table, options=console.options.update_width(_WIDE)).maximum

    parts = [[1]]
    for index in range(2, len(columns)):
        if part([*parts[-1], index])[1] > _columns():
            parts.append([])
        parts[-1].append(index)
    for table, width in map(part, parts):
        console.width = width if names == 1 else min(width, _columns())  # words may wrap
        console.print(table)


def figure(value: float, form: str) -> str:
    """A number, or a dash if it is undefined."""
    return format(value, "z" + form) if math.isfinite(value) else "-"


def quoted(path: Path) -> str:
    """A path as it must be typed in a command, on this system."""
    text = f".{os.sep}{path}" if str(path).startswith("-") else str(path)
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:\\/-]+", text) else f'"{text}"'  # no name there has a quote
