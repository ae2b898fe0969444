"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from schedtest_gym import instance

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, and without reference counts a step takes a fraction of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, numba.njit(function, forceinline=True, **_OPTIONS))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only a kernel's own file for changes, though it inlines from the others.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    try:
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(function, **_OPTIONS))


@cache
def _digest(folder: Path) -> str:
    paths = [*sorted(folder.glob("*.py")), Path(__file__), Path(instance.__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]
