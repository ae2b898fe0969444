"""How the kernels are compiled and cached."""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from schedtest_gym.base.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, and without reference counts a step takes a fraction of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    # The wrappers that Python would need take longer to compile than the function does.
    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(function, forceinline=True, **unwrapped, **_OPTIONS))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only a kernel's own file for changes, though it inlines from the others.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    compiled: Any = numba.njit(function, **_OPTIONS)
    if compiled is function:
        return cast(Function, _refuse_to_interpret)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and schedtest-gym's kernels run only compiled. Unset it."
    )


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a bad file costs only the time to compile."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception as error:  # unpickling a damaged file may raise anything
            self._warn("read", error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:  # saving reads the index too
            self._warn("write", error)

    def _warn(self, verb: str, error: Exception) -> None:
        warnings.warn(
            f"Cannot {verb} numba's cache in {self.cache_path} ({type(error).__name__}), so the "
            "kernels are compiled anew. If this repeats, set NUMBA_CACHE_DIR to an empty folder.",
            stacklevel=1,  # one place, so that it is shown once for all the kernels
        )


@cache
def _digest(folder: Path) -> str:
    package = Path(__file__).parents[1]
    shared = [
        x for name in ("base", "core", "paper", "workload") for x in package.glob(f"{name}/*.py")
    ]
    paths = sorted([*folder.glob("*.py"), *shared])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:10]
