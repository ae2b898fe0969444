"""How the kernels are compiled and cached."""

import hashlib
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from schedtest_gym.base.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

WATCHED = ("base", "core", "paper", "workload", "stream")
"""A kernel is compiled anew after a change in these folders, of this package or of its own."""
_NEWEST_TRIED = 0, 68  # the version of numba
_WORTH_UNCHECKING = 500  # calls; for a fork that takes a few steps, it would only lose time
WORTH_FIXING = 2_000_000
"""The steps, over all of a batch's episodes, after which it gets a kernel for its own sizes."""
_LARGE_BATCH = 128  # a smaller one spends most of its time in Python

_ours: set[Callable[..., Any]] = set()


class _Pair(NamedTuple):
    first: int
    second: Any


@cache
def _tuning() -> Any:
    """The package `numba_tuning`; or None, with a warning, if it does not work with this numba."""
    try:
        tuning = import_module("schedtest_gym.base.numba_tuning")
        if numba.version_info.short > _NEWEST_TRIED:
            inner = tuning.inlined(lambda pair, number: pair.second[-1] + max(number, 0))
            trial = tuning.kernel(lambda pair: inner(pair, 1))
            pair = _Pair(1, np.arange(3.0))
            if trial.compile((numba.typeof(pair),))(pair) != 3:
                raise RuntimeError("a wrong result")
    except Exception as error:  # a private name that has changed may raise anything
        tried = ".".join(map(str, _NEWEST_TRIED))
        warnings.warn(
            f"schedtest-gym cannot tune numba {numba.__version__} ({error!r}), so it is several "
            "times slower, and compiles at each start. Upgrade schedtest-gym, or use numba "
            f"{tried}."
        )
        return None
    return tuning


def inlined(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    tuning = _tuning()
    plain = partial(numba.njit, error_model="numpy")
    return cast(Function, (tuning.inlined if tuning else plain)(function))


def wide_kernel(function: Function) -> Function:
    """A `kernel` whose loops are long enough for vector instructions. It may reorder sums."""
    return kernel(function, has_long_loops=True)


def kernel(function: Function, *, has_long_loops: bool = False) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    # Numba checks only a kernel's own file for changes, though it inlines from the others.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    _ours.add(function)
    tuning = _tuning()
    if tuning:
        compiled = tuning.kernel(function, has_long_loops)
    else:
        compiled = numba.njit(function, error_model="numpy")  # its own cache can load stale code
    return cast(Function, _refuse_to_interpret if compiled is function else compiled)


class Caller:
    """Calls kernels that always get arguments of the same types, and speeds up as it goes.

    It soon stops checking the types, which can take longer than the kernel. Once a large batch
    has taken many steps, it compiles the kernel anew with the arguments' sizes as constants. So an
    array that the kernel writes must not overlap another. A copy of a caller starts afresh.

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
        if self._calls > _WORTH_UNCHECKING and _tuning():
            self._unchecked[compiled] = compiled.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    def _fix_sizes(self, compiled: Any, arguments: tuple[Any, ...]) -> None:
        tuning = _tuning()
        if tuning:
            sizes = tuning.sizes_of(arguments, self._varying)
            fixed = tuning.with_fixed_sizes(compiled.py_func, sizes)
            _ours.add(fixed.py_func)
            self._fixed[compiled] = fixed.compile((numba.typeof(arguments),))


def _refuse_to_interpret(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and schedtest-gym's kernels run only compiled. Unset it."
    )


@cache
def _digest(folder: Path) -> str:
    own = [each.parent for each in (folder, folder.parent) if each.name in WATCHED]
    packages = dict.fromkeys([Path(__file__).parents[1], *own])
    parts = [*map(_watched_sources, packages), _joined(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:10]


@cache
def _watched_sources(package: Path) -> bytes:
    """Their digest. Each folder of kernels asks for it, and reading them again slows the import."""
    paths = (path for name in WATCHED for path in (package / name).rglob("*.py"))
    return hashlib.sha256(_joined(paths)).digest()


def _joined(paths: Iterable[Path]) -> bytes:
    return b"".join(path.read_bytes() for path in sorted(paths, key=str))


class _Notice(event.Listener):
    """Tells a terminal, once, why the program waits."""

    _is_told = False

    def on_start(self, happening: Any) -> None:
        if self._is_told or happening.data["dispatcher"].py_func not in _ours:
            return
        self._is_told = True
        with suppress(AttributeError, OSError, ValueError):
            if sys.stderr.isatty():
                print(_COMPILING, file=sys.stderr, flush=True)

    def on_end(self, happening: Any) -> None:
        pass


_COMPILING = "schedtest-gym is compiling. That takes some seconds, and is kept for next time."
event.register("numba:compile", _Notice())
