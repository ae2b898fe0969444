"""Stopping in good order when a signal asks for that, as from Slurm or a terminal that closes."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_NAMES = ("SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
_STOP_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


class Termination:
    """Notes a signal, to act on it between two steps of the work and never during a save."""

    def __init__(self) -> None:
        self._signal = 0

    @property
    def is_asked(self) -> bool:
        """Whether a signal has come."""
        return bool(self._signal)

    @property
    def exit_code(self) -> int:
        """The code that a shell would give if the signal, or else Ctrl-C, had ended the process."""
        return 128 + (self._signal or signal.SIGINT)

    def handle(self, number: int, frame: Any) -> None:
        """Note a signal, unless one came before."""
        self._signal = self._signal or number

    def before(self, report: Callable[..., None]) -> Callable[..., None]:
        """Wrap a function that reports progress, to raise `KeyboardInterrupt` after a signal."""

        def checked(*arguments: Any) -> None:
            if self.is_asked:
                raise KeyboardInterrupt
            report(*arguments)

        return checked


@contextmanager
def awaiting_termination() -> Iterator[Termination]:
    """Handle the signals for a while, but not one that is ignored, as `nohup` ignores SIGHUP."""
    termination = Termination()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other can set a handler
            for number in _STOP_SIGNALS:
                if signal.getsignal(number) != signal.SIG_IGN:
                    earlier = signal.signal(number, termination.handle)
                    stack.callback(signal.signal, number, earlier)
        yield termination
