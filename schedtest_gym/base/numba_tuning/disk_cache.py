"""Keeping kernels, which are our numba-compiled functions, on disk."""

import warnings
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature


class ForgivingCache(FunctionCache):
    """Numba's cache, except that a bad file costs only the time to compile."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code for these argument types, or None if it must be compiled."""
        try:
            # Numba would first load all that it can compile, and SciPy: most of a second.
            rtsys.initialize(context)
            loaded = self._load_overload(signature, context)
        except Exception as error:  # unpickling a damaged file may raise anything
            self._warn("read", error)
            with suppress(OSError):
                self.flush()
            return None
        # Numba writes its index before its data, and reuses the numbers of its files. So after a
        # failed write, the index may name the code for other types of argument.
        is_stale = loaded and tuple(loaded.signature.args) != normalize_signature(signature)[0]
        return None if is_stale else loaded

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Leave out numba's hash of the function, since a kernel's name hashes its source."""
        return signature, codegen.magic_tuple()

    def save_overload(self, *arguments: Any) -> None:
        """Save compiled code, and only warn if that fails."""
        try:
            super().save_overload(*arguments)
        except Exception as error:  # saving reads the index too
            self._warn("write", error)

    def _warn(self, verb: str, error: Exception) -> None:
        warnings.warn(
            f"Cannot {verb} numba's cache in {self.cache_path} ({type(error).__name__}), so the "
            "kernels are compiled anew. If this repeats, set NUMBA_CACHE_DIR to an empty folder."
        )
