"""Stopping in good order when a scheduler, or a terminal that closes, asks for that."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_NAMES = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Termination:
    """Notes a signal, to act on it between two steps of the work and never during a save."""

    def __init__(self) -> None:
        self._signal = 0

    @property
    def is_asked(self) -> bool:
        """Whether a signal has come."""
        return bool(self._signal)

    def ask(self, number: int, _: Any) -> None:
        """The signals' handler."""
        self._signal = self._signal or number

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
        return 128 + (self._signal or signal.SIGINT)


@contextmanager
def awaiting_termination() -> Iterator[Termination]:
    """Handle the signals for a while, but not one that is ignored, as `nohup` ignores SIGHUP."""
    termination = Termination()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other can
            for number in STOP_SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, termination.ask))
        yield termination
