"""Standard output and error, when their reader may go away: a closed pipe or a lost terminal."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL)  # the last is Windows' word for a closed pipe


class _Guarded:
    def __init__(self, stream: TextIO, *, is_result: bool) -> None:
        self._stream = stream
        self._is_result = is_result
        self.is_unread = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, write: Callable[[], object]) -> None:
        try:
            write()
        except OSError as error:
            if error.errno in _GONE:  # or Python would try again as it exits
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), self._stream.fileno())
                self.is_unread = True
            elif self._is_result:
                raise


@contextmanager
def guarded_streams() -> Iterator[None]:
    """A reader that goes away stops no work. If the result went unread, the exit code is 1."""
    out = sys.stdout and _Guarded(sys.stdout, is_result=True)
    err = sys.stderr and _Guarded(sys.stderr, is_result=False)
    try:
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            yield
    except SystemExit as ending:
        if not ending.code and out and out.is_unread:
            sys.exit(1)
        raise
