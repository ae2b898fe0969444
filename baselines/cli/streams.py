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
        self._stream, self._is_result = stream, is_result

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
            if not self._is_result:
                return
            if error.errno in _GONE:
                sys.exit(1)
            raise


@contextmanager
def guarded_streams() -> Iterator[None]:
    """A result that nobody reads ends the command quietly. A lost note stops no work."""
    out, err = (
        each and cast(TextIO, _Guarded(each, is_result=each is sys.stdout))
        for each in (sys.stdout, sys.stderr)
    )
    with redirect_stdout(out), redirect_stderr(err):
        yield
