"""Stopping in good order when a signal asks the process to end.

A job scheduler such as Slurm sends such a signal before its time limit, and so does a terminal that
closes. The handler only notes the signal. The next report of progress then raises
`KeyboardInterrupt`, so the command stops as it does on Ctrl-C.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_NAMES = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
_STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Termination:
    """Notes a signal, so that the work can stop between two steps and never during a save."""

    def __init__(self) -> None:
        self._signal = 0  # the number of the first signal, or 0 until one comes

    @property
    def is_asked(self) -> bool:
        """Whether a signal has asked the process to end."""
        return bool(self._signal)

    @property
    def exit_code(self) -> int:
        """The shell's usual exit code: 128 + the signal's number, or SIGINT's if no signal came."""
        return 128 + (self._signal or signal.SIGINT)

    def handle(self, number: int, frame: Any) -> None:
        """Note a signal, unless one came before."""
        self._signal = self._signal or number

    def before(self, report: Callable[..., None]) -> Callable[..., None]:
        """Wrap a function that reports progress, so that the work stops there after a signal.

        The wrapper raises `KeyboardInterrupt` if a signal has come, and otherwise calls `report`.
        """

        def checked(*arguments: Any) -> None:
            if self.is_asked:
                raise KeyboardInterrupt
            report(*arguments)

        return checked


@contextmanager
def awaiting_termination() -> Iterator[Termination]:
    """Note the stop signals within this context, and restore their handlers afterwards.

    A signal that is being ignored stays ignored, as SIGHUP is under `nohup`.
    """
    termination = Termination()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # only it can set handlers
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    earlier = signal.signal(number, termination.handle)
                    stack.callback(signal.signal, number, earlier)
        yield termination
