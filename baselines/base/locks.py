"""File locks that end with their process, from filelock.

Some network file systems have no locks. There anyone gets the lock at once, and its `is_locked`
is False.
"""

import errno
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from filelock import BaseFileLock

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_POLL_SECONDS = 0.05
_POLLS_BEFORE_WARNING = 40


def try_lock(path: Path) -> "BaseFileLock | None":
    """Take a lock and return it, or return None if it is held. The caller must `release` it."""
    from filelock import FileLock, Timeout  # it loads asyncio, which most commands do not need

    lock = FileLock(path, fallback_to_soft=False)  # a soft lock would outlive a killed process
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    return lock


def wait_for_lock(path: Path, meanwhile: Callable[[], None] | None = None) -> "BaseFileLock":
    """Take a lock once it is free. Until then keep calling `meanwhile`, and warn if it is long."""
    polls = 0
    while True:
        lock = try_lock(path)
        if lock:
            return lock
        polls += 1
        if polls == _POLLS_BEFORE_WARNING:
            warnings.warn(f"Waiting for another process, which holds {path}.")
        if meanwhile:
            meanwhile()
        time.sleep(_POLL_SECONDS)


def warn_unless_held(lock: "BaseFileLock", folder: Path) -> None:
    """Warn if `lock` is not really held, because the file system of `folder` has no locks."""
    if not lock.is_locked:
        warnings.warn(
            f"The file system of {folder} has no locks. Run only one command at a time on that "
            "folder, or use another disk."
        )
