"""Tables and JSON on standard output; notes and progress bars on standard error."""

import json
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich import progress as bars
from rich.console import Console
from rich.table import Table

from baselines.base.progress import Progress

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]

_PATIENCE, _LOG_EVERY = 0.5, 30.0  # seconds


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)  # text stays text


def say(text: str) -> None:
    """Print part of the result."""
    typer.echo(text)


def note(text: str) -> None:
    """Print something that is not part of the result."""
    typer.echo(text, err=True)


def show_json(data: Any) -> None:
    """Print strict JSON."""
    say(json.dumps(data, indent=2, allow_nan=False))


def show_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is names and whose others are figures."""
    table, console = Table(box=box.SIMPLE_HEAD, pad_edge=False), _console()
    for index, column in enumerate(columns):
        table.add_column(column, justify="right" if index else "left")
    for row in rows:
        table.add_row(*row)
    # A narrow terminal may wrap the lines, but must not cut digits off.
    console.width = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.print(table)


def figure(value: float, form: str) -> str:
    """A number, or a dash if it is undefined."""
    return format(value, "z" + form) if math.isfinite(value) else "-"


def cost_form(scale: float) -> str:
    """A format that shows about six digits of a cost of this size."""
    return f",.{max(0, 5 - math.floor(math.log10(scale or 1.0)))}f"


def free_path(stem: str, suffix: str = "") -> Path:
    """The first of stem, stem-2, stem-3, … that does not exist."""
    paths = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{suffix}") for number in count(1))
    return next(path for path in paths if not path.exists())


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar that appears if the work lasts; in a log, a line now and then."""
    console = _console(stderr=True)
    columns = (bars.TextColumn(title, markup=False), bars.BarColumn(), bars.MofNCompleteColumn())
    bar = bars.Progress(*columns, bars.TimeRemainingColumn(), console=console, transient=True)
    task, due = (
        bar.add_task(title),
        time.monotonic() + (_PATIENCE if console.is_terminal else _LOG_EVERY),
    )

    def report(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        if console.is_terminal:
            bar.update(task, completed=done, total=total)
            bar.start()
        else:
            note(f"{title}: {done:,} of {total:,}")
            due = time.monotonic() + _LOG_EVERY

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
