"""Standard output and error, when their reader may go away: a closed pipe or a lost terminal."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL)  # the last is Windows' word for a closed pipe


class _Guarded:
    """A text stream that drops what it is given once its reader has gone.

    Any other error in writing is raised only if the stream carries the command's result.
    """

    def __init__(self, stream: TextIO, *, is_result: bool) -> None:
        self._stream = stream
        self._is_result = is_result
        self.is_unread = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._guard():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in _GONE:
                # Python flushes the stream again as it exits, so point it at nowhere.
                with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    os.dup2(nowhere.fileno(), self._stream.fileno())
                self.is_unread = True
            elif self._is_result:
                raise


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let the work go on if a reader goes away. If the result went unread, exit with code 1."""
    # Either stream is None in a process that was started without it.
    out = sys.stdout and _Guarded(sys.stdout, is_result=True)
    err = sys.stderr and _Guarded(sys.stderr, is_result=False)
    try:
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            yield
    except SystemExit as ending:
        if not ending.code and out and out.is_unread:
            sys.exit(1)
        raise
