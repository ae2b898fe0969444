"""Stopping in good order on SIGTERM, which a cluster's scheduler sends before it kills a job."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Termination:
    """Notes SIGTERM, to act on it between two steps of the work and never during a save."""

    is_asked = False

    def ask(self, *_: Any) -> None:
        """The signal's handler."""
        self.is_asked = True

    def before(self, report: Callable[..., None]) -> Callable[..., None]:
        """A function that reports progress, made to stop as Ctrl-C does if that was asked for."""

        def checked(*arguments: Any) -> None:
            if self.is_asked:
                raise KeyboardInterrupt
            report(*arguments)

        return checked

    @property
    def exit_code(self) -> int:
        """That of a process which the signal, or else Ctrl-C, had ended."""
        return 128 + (signal.SIGTERM if self.is_asked else signal.SIGINT)


@contextmanager
def awaiting_termination() -> Iterator[Termination]:
    """Handle SIGTERM for a while. Only the main thread can."""
    termination = Termination()
    if threading.current_thread() is not threading.main_thread():
        yield termination
        return
    before = signal.signal(signal.SIGTERM, termination.ask)
    try:
        yield termination
    finally:
        signal.signal(signal.SIGTERM, before)
