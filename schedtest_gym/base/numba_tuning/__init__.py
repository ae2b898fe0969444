"""All that leans on numba's private names, for a faster step, compiler and cache.

`base/jit.py` does without this folder if it fails with the numba that is installed. A *kernel* is a
compiled function that Python calls. The *sizes* of its arguments are the shapes and strides of
their arrays, and the whole numbers in their named tuples.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numba
from numba.core import types
from numba.core.cpu import CPUTargetOptions

from schedtest_gym.base.numba_tuning.by_reference import Reference
from schedtest_gym.base.numba_tuning.disk_cache import ForgivingCache
from schedtest_gym.base.numba_tuning.fixed_sizes import OtherSizesError, Sizes, fixer, sizes_of
from schedtest_gym.base.numba_tuning.pipelines import ForFixedSizes, ForInlining, ForShortLoops

__all__ = ["OtherSizesError", "inlined", "kernel", "sizes_of", "with_fixed_sizes"]

# Kernels never allocate, and without reference counts a step takes a fraction of the time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS |= {"no_rewrites": True}  # so a kernel reads a record as `x.name`, not `x["name"]`
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
_FOR_LONG_LOOPS: dict[str, Any] = {"fastmath": {"reassoc"}}  # a sum may be taken in any order

_unknown = [name for name in _OPTIONS | _INLINED if not hasattr(CPUTargetOptions, name)]
if _unknown:
    raise ImportError(f"it has no option {_unknown[0]}")


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call.

    Constants and narrow integers are widened, so that one compiled version serves them all.
    """
    compiled: Any = numba.njit(function, pipeline_class=ForInlining, **_OPTIONS, **_INLINED)
    if compiled is not function:
        template = compiled.get_call_template
        compiled.get_call_template = lambda args, named: template([*map(_widened, args)], named)
    return compiled


def kernel(function: Callable[..., Any], has_long_loops: bool = False) -> Any:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    options = _FOR_LONG_LOOPS if has_long_loops else {"pipeline_class": ForShortLoops}
    return _cached(function, options)


@cache
def with_fixed_sizes(function: Callable[..., Any], sizes: Sizes) -> Any:
    """Return a kernel that takes `function`'s arguments as one tuple, with just these sizes.

    An array that it writes must not overlap another.
    """
    body = inlined(function)
    fix = fixer(sizes)

    def fixed(arguments: tuple[Any, ...]) -> Any:
        return body(*fix(arguments))

    digest = hashlib.sha256(f"{function.__module__}{sizes}".encode()).hexdigest()[:16]
    fixed.__qualname__ = f"{function.__qualname__}_{digest}"
    return _cached(fixed, {"pipeline_class": ForFixedSizes})


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    compiled: Any = numba.njit(function, **options, **_OPTIONS)
    if compiled is not function:
        with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
            compiled._cache = ForgivingCache(function)
        with suppress(AttributeError):
            compiler = compiled._compiler
            compiler.compile = partial(_on_a_roomy_stack, compiler.compile)
    return compiled


def _on_a_roomy_stack(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function whose own calls nest deeply, as the compiler's do.

    CPython keeps frames in blocks of 16 KB, and maps and unmaps one whenever a call crosses the
    last block's end. That took a tenth of the compiler's time. This function's own frame is just
    over half a megabyte, so it gets a block of a whole one, and the rest is left for its callees.
    """
    return function(*arguments)


_on_a_roomy_stack.__code__ = _on_a_roomy_stack.__code__.replace(co_stacksize=2**16)


def _widened(kind: Any) -> Any:
    """Return the numba type in which an inlined function takes an argument of this type."""
    kind = types.unliteral(kind)
    if isinstance(kind, types.NamedTuple):
        return Reference(kind)
    is_whole = isinstance(kind, types.Integer)
    return types.int64 if is_whole and kind.bitwidth < 64 else kind
