"""Telling what a command is doing, once it has taken a while."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars

from baselines.base.progress import Progress
from baselines.cli.output import note, plain_console

_PATIENCE, _LOG_PATIENCE, _LOG_EVERY = 0.5, 3.0, 30.0  # seconds
_FEW = 100  # parts of some work, which mean nothing to the user


@contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A bar that appears if the work lasts; in a log, a line now and then.

    It shows even if the work reports no progress.
    """
    console, has_ended = plain_console(stderr=True), threading.Event()
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TextColumn("{task.fields[count]}"),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
    )
    task, started = bar.add_task(title, total=None, count=""), time.monotonic()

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

    (teller := threading.Thread(target=show, daemon=True)).start()
    try:
        yield report
    finally:
        has_ended.set()
        teller.join()
        if bar.live.is_started:
            bar.stop()
