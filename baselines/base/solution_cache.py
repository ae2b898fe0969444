"""A folder where the workers of a benchmark share solutions, so that each is computed once.

A solution is one file: an array in NumPy's format, and then its checksum. The file is mapped into
memory and not read, so that all the workers together hold a solution of 2 GB only once.

The solutions are what the solvers compute, such as the optimal value of every state.
"""

import hashlib
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from baselines.base.locks import wait_for_lock
from schedtest_gym.base.errors import InputError
from schedtest_gym.base.storage import staged
from schedtest_gym.base.types import Floats

_FOLDER: ContextVar[Path | None] = ContextVar("cache", default=None)
_NAME_DIGITS = 24
_SPARE_BYTES = 10**9
"""The room that the cache leaves on its disk, for the results."""


@contextmanager
def using_cache(folder: Path) -> Iterator[None]:
    """Let `cached` use a folder for a while."""
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def cached(key: Iterable[Any], compute: Callable[[], Floats]) -> Floats:
    """Return `compute()`, or what it gave to any process for the same key.

    The parts of `key` are arrays, or objects whose `repr` tells all about them. Outside
    `using_cache`, nothing is kept.
    """
    folder = _FOLDER.get()
    if folder is None:
        return compute()
    parts = [part.tolist() if isinstance(part, np.ndarray) else part for part in key]
    path = folder / f"{hashlib.sha256(repr(parts).encode()).hexdigest()[:_NAME_DIGITS]}.npy"
    with ExitStack() as stack:
        with suppress(OSError):  # a folder that cannot be used costs only the time to compute
            stack.callback(wait_for_lock(path.with_suffix(".lock")).release)
        array = _load(path)
        if array is None:
            array = compute()
            with suppress(OSError, InputError):
                _save(path, array)
        return array


def _checksum(array: Floats) -> bytes:
    return zlib.crc32(array.data).to_bytes(4)


def _save(path: Path, array: Floats) -> None:
    """Write the array and then its checksum, since a power cut can leave zeros in a file."""
    if shutil.disk_usage(path.parent).free >= array.nbytes + _SPARE_BYTES:
        with staged(path, overwrite=True) as scratch, scratch.open("wb") as file:
            np.save(file, array)
            file.write(_checksum(array))


def _load(path: Path) -> Floats | None:
    """Return the saved array, or None if its file is missing or damaged."""
    with suppress(Exception), path.open("rb") as file:  # a damaged header may raise anything
        array = np.load(path, mmap_mode="c")
        file.seek(array.offset + array.nbytes)
        if array.dtype == np.float64 and file.read() == _checksum(array):
            return np.asarray(array)
    return None


def clear_cache(folder: Path) -> None:
    """Remove what `cached` put in a folder, and the folder if that empties it."""
    for path in list(folder.glob("[0-9a-f]" * _NAME_DIGITS + ".*")):
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()
