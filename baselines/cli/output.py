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

from baselines.base.plain_data import plain
from baselines.base.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]

FORMAT_VERSION = 1
_PATIENCE = 0.5  # seconds before a progress bar appears
_LOG_PATIENCE = 3.0  # seconds before the first line of progress in a log
_LOG_EVERY = 30.0  # seconds between later lines
_FEW_PARTS = 100  # progress towards a total of at most this is shown as a percentage, not a count
_UNLIMITED = 10_000  # columns


def plain_console(*, stderr: bool = False) -> Console:
    """Return a console that prints text as it is, with no markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _columns() -> int:
    """Return the width that a reader sees. A file or a pipe has none, unless COLUMNS is set."""
    given = os.environ.get("COLUMNS", "")
    if given.isdecimal() and int(given):
        return int(given)
    try:
        return os.get_terminal_size(sys.stdout.fileno()).columns or _UNLIMITED
    except (OSError, ValueError):
        return _UNLIMITED


def say(text: str) -> None:
    """Print part of the result, breaking its lines between words."""
    for line in text.split("\n"):
        typer.echo(textwrap.fill(line, _columns(), break_long_words=False, break_on_hyphens=False))


def note(text: str) -> None:
    """Print something that is not part of the result."""
    # Unless it is given `sys.stderr`, Typer bypasses any wrapper of it, such as a progress bar's.
    typer.echo(text, sys.stderr, err=True)


def show_json(data: dict[str, Any]) -> None:
    """Print strict JSON, with the version of its format. A number that is not finite is null."""
    typer.echo(json.dumps({"format_version": FORMAT_VERSION} | plain(data), indent=2))


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """Print a table. One that is too wide is cut into parts, each with the first column.

    Args:
        names: How many columns at the left hold words. The others hold figures.
    """
    console = plain_console()
    rows = list(rows)

    def build(indices: list[int]) -> tuple[Table, int]:
        """Return a table of these columns, and its width."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
        for index in indices:
            table.add_column(columns[index], justify="left" if index < names else "right")
        for row in rows:
            table.add_row(*(row[index] for index in indices))
        unlimited = console.options.update_width(_UNLIMITED)
        return table, console.measure(table, options=unlimited).maximum

    parts = [[0, 1]]
    for index in range(2, len(columns)):
        _, width = build([*parts[-1], index])
        if width > _columns():
            parts.append([0])
        parts[-1].append(index)
    for table, width in map(build, parts):
        console.width = width if names == 1 else min(width, _columns())  # words may wrap
        console.print(table)


def figure(value: float, form: str) -> str:
    """Return a number in this format, or a dash if it is not finite."""
    return format(value, "z" + form) if math.isfinite(value) else "-"


def quoted(path: Path) -> str:
    """Return a path as it must be typed in a command, on this system."""
    text = f".{os.sep}{path}" if str(path).startswith("-") else str(path)
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w.:\\/-]+", text) else f'"{text}"'  # Windows bars " from names


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """Show a bar if the work in this context lasts; in a log, a line now and then.

    It yields the function to report progress to. The bar shows even if that is never called.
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
            count = f"{done:,} of {total:,}" if total > _FEW_PARTS else f"{done / total:.0%}"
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

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        has_ended.set()
        thread.join()
        if bar.live.is_started:
            bar.stop()
