"""File locks, which end with their process, on file systems that have them and that do not."""

import errno
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
# seconds
_TICK = 0.05
_PATIENCE = 2.0


@cache
def has_locks(folder: Path) -> bool:
    """Whether files in a folder can be locked.

    If they cannot, filelock waits for ever, fails, or leaves a marker that outlives a killed
    process, depending on its version. So it is not asked.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return False
    return True


class Lock:
    """A lock on one piece of work. Where the file system has no locks, anyone can take it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock: Any = None

    def take(self) -> bool:
        """Take it if it is free, and say whether it was."""
        from filelock import FileLock  # it loads asyncio

        self.path.parent.mkdir(parents=True, exist_ok=True)
        if has_locks(self.path.parent.absolute()):
            try:
                lock = FileLock(self.path)
                lock.acquire(0)
            except TimeoutError:
                return False
            self._lock = lock
        return True

    def wait(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Take it once it is free. If that takes a while, warn, and keep calling `meanwhile`."""
        due = time.monotonic() + _PATIENCE
        is_told = False
        while not self.take():
            if not is_told and time.monotonic() > due:
                is_told = True
                warnings.warn(
                    f"Waiting for another process, which holds {self.path}.", stacklevel=1
                )
            meanwhile()
            time.sleep(_TICK)

    def release(self) -> None:
        """Let it go, if it was taken."""
        lock = self._lock
        self._lock = None
        if lock:
            lock.release()


def warn_unless_lockable(folder: Path) -> None:
    """Tell the user if nothing keeps two commands from working in a folder at once."""
    if not has_locks(folder.absolute()):
        warnings.warn(
            f"The file system of {folder} has no locks. Run only one command at a time on that "
            "folder, or use another disk.",
            stacklevel=1,
        )
