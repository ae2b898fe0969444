"""A folder where processes share the arrays of solutions, so that each is computed once."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from schedtest_gym.base.errors import InputError
from schedtest_gym.base.storage import staged
from schedtest_gym.base.types import Floats

_FOLDER: ContextVar[Path | None] = ContextVar("cache", default=None)


@contextmanager
def using_cache(folder: Path | None) -> Iterator[None]:
    """Let `cached` use a folder for a while."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def cached(key: Iterable[Any], compute: Callable[[], Floats]) -> Floats:
    """What `compute` gives, or gave to any process for a key of the same strings and numbers."""
    if (folder := _FOLDER.get()) is None:
        return compute()
    from filelock import FileLock  # it loads asyncio

    parts = (part.tolist() if isinstance(part, np.ndarray) else part for part in key)
    path = folder / f"{hashlib.sha256(repr([*parts]).encode()).hexdigest()[:24]}.npy"
    array = None
    # A folder that is full or cannot be locked costs only the time to compute.
    with suppress(OSError, NotImplementedError, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            with suppress(FileNotFoundError, ValueError, EOFError):
                return np.asarray(np.load(path, mmap_mode="c"))
            array = compute()
            with staged(path, overwrite=True) as scratch:
                np.save(scratch, array)
    return compute() if array is None else array


def clear_cache(folder: Path) -> None:
    """Remove what `cached` put in a folder, and the folder if that empties it."""
    with suppress(OSError):
        for lock in list(folder.glob(f"{'[0-9a-f]' * 24}.lock")):
            lock.with_suffix(".npy").unlink(missing_ok=True)
            lock.unlink()
        folder.rmdir()
