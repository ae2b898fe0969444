"""How the kernels are compiled and cached."""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler

from schedtest_gym.base.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, and without reference counts a step takes a fraction of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    # The wrappers that Python would need take longer to compile than the function does.
    unwrapped: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    options: dict[str, Any] = unwrapped | _OPTIONS | {"pipeline_class": _ForInlining}
    return cast(Function, numba.njit(function, forceinline=True, **options))


class _ForInlining(Compiler):
    """Leaves a function's optimisation and machine code to the kernels that inline it.

    Numba would make both for each function, with all that it calls, and then use neither. If a
    later numba lacks the private names below, it just does that again.
    """

    def compile_extra(self, function: Any) -> Any:
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            if hasattr(library, "_get_module_for_linking") and hasattr(library, "_final_module"):
                library._optimize_final_module = partial(_keep_for_linking, library)
                self.state.library = library
        return super().compile_extra(function)


def _keep_for_linking(library: Any) -> None:
    library._finalized = True
    is_copy = library._get_module_for_linking() is not library._final_module
    library._finalized = False
    for function in library._final_module.functions:
        if is_copy and not function.is_declaration:
            function.linkage = "available_externally"  # so that no code is emitted for it here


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
