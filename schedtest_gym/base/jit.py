"""How the inner loops are compiled with numba, and cached on disk.

A *kernel* is a compiled function that Python calls, and has the decorator `kernel`. A function that
only kernels call has `inlined`. Neither may allocate, so results go into arrays that are passed in.
The package `numba_tuning` makes all this faster, and plain numba is used where that fails.
"""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from schedtest_gym.base.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

WATCHED = ("base", "core", "paper", "workload", "stream")
"""A change in this package's folders of these names makes all kernels compile anew. A kernel that
lies under such a folder in another package also depends on that folder's siblings of these names.
"""
_NEWEST_TRIED = 0, 68  # the latest version of numba that the tuning is known to work with
_WORTH_SKIPPING_CHECKS = 500  # calls; with fewer, setting up the unchecked call would not pay
WORTH_FIXING = 2_000_000
"""After this many steps in all, a batch gets a kernel that has its array sizes as constants."""
_LARGE_BATCH = 128  # a smaller one spends most of its time in Python

_our_kernels: set[Callable[..., Any]] = set()


class _Pair(NamedTuple):
    """The argument of the trial kernel, since the tuning changes how named tuples are passed."""

    first: int
    second: Any


@cache
def _tuning() -> Any:
    """Return the package `numba_tuning`; or None, with a warning, if it fails with this numba."""
    try:
        tuning = import_module("schedtest_gym.base.numba_tuning")
        if numba.version_info.short > _NEWEST_TRIED:
            _compile_a_trial(tuning)
    except Exception as error:  # a private name that has changed may raise anything
        tried = ".".join(map(str, _NEWEST_TRIED))
        warnings.warn(
            f"schedtest-gym cannot tune numba {numba.__version__} ({error!r}), so it is several "
            "times slower, and compiles at each start. Upgrade schedtest-gym, or use numba "
            f"{tried}."
        )
        return None
    return tuning


def _compile_a_trial(tuning: Any) -> None:
    """Raise an error unless a small kernel that uses each tuned feature gives the right result."""
    inner = tuning.inlined(lambda pair, number: pair.second[-1] + max(number, 0))
    trial = tuning.kernel(lambda pair: inner(pair, 1))
    pair = _Pair(1, np.arange(3.0))
    if trial.compile((numba.typeof(pair),))(pair) != 3:
        raise RuntimeError("a wrong result")


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    tuning = _tuning()
    return tuning.inlined(function) if tuning else numba.njit(function, error_model="numpy")


def wide_kernel(function: Function) -> Function:
    """Compile a `kernel` whose loops are long enough to vectorise. It may reorder sums."""
    return kernel(function, has_long_loops=True)


def kernel(function: Function, *, has_long_loops: bool = False) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only a kernel's own file for changes, though it inlines from the others.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    _our_kernels.add(function)
    tuning = _tuning()
    if tuning:
        compiled = tuning.kernel(function, has_long_loops)
    else:
        compiled = numba.njit(function, error_model="numpy")  # its own cache can load stale code
    if compiled is function:  # numba's compiler is switched off
        return cast(Function, _refuse_to_interpret)
    return compiled


class Caller:
    """Calls kernels that always get arguments of the same types, and speeds up as it goes.

    It soon stops checking the types, since the check can take longer than the kernel. Once a large
    batch has taken many steps, it compiles the kernel anew with the arguments' sizes as constants.
    That version assumes that no array which the kernel writes overlaps another. A copy of a caller
    starts afresh.

    Args:
        batch: The episodes that each call steps.
        varying: The fields of named tuples whose sizes change, and so stay variables.
    """

    def __init__(self, batch: int = 1, varying: tuple[str, ...] = ()) -> None:
        self._batch = batch
        self._varying = varying
        self._unchecked: dict[Any, Any] = {}
        self._fixed: dict[Any, Any] = {}
        self._calls = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._batch, self._varying)

    def __call__(self, compiled: Any, *arguments: Any) -> Any:
        """Call the kernel `compiled` in the fastest form that has been worth making so far."""
        fixed = self._fixed.get(compiled)
        if fixed:
            try:
                return fixed(arguments)
            except _tuning().OtherSizesError:
                del self._fixed[compiled]
                self._calls = 0
        self._calls += 1
        if self._batch >= _LARGE_BATCH and self._calls * self._batch > WORTH_FIXING:
            self._fix_sizes(compiled, arguments)
        unchecked = self._unchecked.get(compiled)
        if unchecked:
            return unchecked(*arguments)
        if self._calls > _WORTH_SKIPPING_CHECKS and _tuning():
            self._unchecked[compiled] = compiled.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    def _fix_sizes(self, compiled: Any, arguments: tuple[Any, ...]) -> None:
        """Compile a kernel with the sizes of these arguments as constants."""
        tuning = _tuning()
        if tuning:
            sizes = tuning.sizes_of(arguments, self._varying)
            fixed = tuning.with_fixed_sizes(compiled.py_func, sizes)
            _our_kernels.add(fixed.py_func)
            self._fixed[compiled] = fixed.compile((numba.typeof(arguments),))


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and schedtest-gym's kernels run only compiled. Unset it."
    )


@cache
def _digest(folder: Path) -> str:
    """Return a hash of all the source that a kernel in `folder` can inline."""
    roots = [Path(__file__).parents[1]]
    roots += [each.parent for each in (folder, folder.parent) if each.name in WATCHED]
    sources = b"".join(map(_watched_sources, roots)) + _joined(folder.glob("*.py"))
    return hashlib.sha256(sources).hexdigest()[:10]


@cache
def _watched_sources(package: Path) -> bytes:
    """Return a hash of a package's `WATCHED` folders. The cache keeps imports quick."""
    paths = (path for name in WATCHED for path in (package / name).rglob("*.py"))
    return hashlib.sha256(_joined(paths)).digest()


def _joined(paths: Iterable[Path]) -> bytes:
    return b"".join(path.read_bytes() for path in sorted(paths, key=str))


class _CompilingNotice(event.Listener):
    """Tells a terminal, once, why the program waits."""

    _is_told = False

    def on_start(self, compiling: Any) -> None:
        if self._is_told or compiling.data["dispatcher"].py_func not in _our_kernels:
            return
        self._is_told = True
        with suppress(AttributeError, OSError, ValueError):
            if sys.stderr.isatty():
                print(_COMPILING, file=sys.stderr, flush=True)

    def on_end(self, compiling: Any) -> None:
        pass


_COMPILING = "schedtest-gym is compiling. That takes some seconds, and is kept for next time."
event.register("numba:compile", _CompilingNotice())
