"""Tables and JSON on standard output; notes and progress on standard error."""

import json
import math
import os
import re
import shlex
import sys
import textwrap
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from baselines.base.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]

FORMAT_VERSION = 1
# seconds
_PATIENCE = 0.5
_LOG_PATIENCE = 3.0
_LOG_EVERY = 30.0
_FEW = 100  # parts of some work, which mean nothing to the user
_WIDE = 10_000


def plain_console(*, stderr: bool = False) -> Console:
    """A console on which text stays text."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _columns() -> int:
    """The width that a reader sees. A file or a pipe has none, unless COLUMNS is set."""
    given = os.environ.get("COLUMNS", "")
    if given.isdecimal() and int(given):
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
    console = plain_console()
    rows = list(rows)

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


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar that appears if the work lasts; in a log, a line now and then.

    It shows even if the work reports no progress.
    """
    console = plain_console(stderr=True)
    has_ended = threading.Event()
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[count]}"),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
    )
    task = bar.add_task(title, total=None, count="")
    started = time.monotonic()

    def report(done: int, total: int) -> None:
        if done < total:
            count = f"{done:,} of {total:,}" if total > _FEW else f"{done / total:.0%}"
            bar.update(task, completed=done, total=total, count=count)
        else:  # a full bar looks hung if work follows
            bar.tasks[0].total = None
            bar.update(task, count="")

    def show() -> None:
        if console.is_terminal:
            if not has_ended.wait(_PATIENCE):
                bar.start()
            return
        pause = _LOG_PATIENCE
        while not has_ended.wait(pause):
            so_far = bar.tasks[0].fields["count"] or f"{time.monotonic() - started:.0f} s so far"
            note(f"{title}: {so_far}")
            pause = _LOG_EVERY

    teller = threading.Thread(target=show, daemon=True)
    teller.start()
    try:
        yield report
    finally:
        has_ended.set()
        teller.join()
        if bar.live.is_started:
            bar.stop()
