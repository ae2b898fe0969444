"""Putting objects back as they were.

A copy would not do: wrappers and agents often reach their environment through a closure, which a
copy would leave pointing at the original. So the originals are used, and restored in place.
"""

import random
import sys
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from io import IOBase
from operator import is_
from types import CellType, FunctionType, MemberDescriptorType, MethodType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from baselines.base.packages import is_a, is_installed

MAX_ARRAY_BYTES = 2**28
"""A larger array, such as a replay buffer, is not saved."""

_OURS = frozenset({"baselines", "schedtest_gym"})
_ATOMS = frozenset({int, float, bool, str, bytes, type(None)})
_UNSET = object()
_UNREADABLE = (Iterator, array, bytearray)  # these count as changed, and are not put back


class _Saved(NamedTuple):
    is_unchanged: Callable[[], bool]
    put_back: Callable[[], Any]


class Snapshot:
    """What `roots` hold: attributes, slots, containers, arrays, generators, closures and globals.

    It enters the objects of the user's own code and of the roots' own libraries. Others, such as
    files, loggers and compilers, may keep their state where it cannot be restored with the rest.
    """

    def __init__(self, *roots: Any) -> None:
        kinds = (kind for root in roots for kind in type(root).__mro__)
        self._libraries = {_library(kind) for kind in kinds} - _OURS - sys.stdlib_module_names
        self._saved: list[_Saved] = []
        self._generators: list[Callable[[], Any]] = []
        seen: dict[int, Any] = {}
        waiting = [*roots, *(getattr(root, "__dict__", None) for root in roots)]
        while waiting:
            thing = waiting.pop()
            if type(thing) not in _ATOMS and id(thing) not in seen:
                seen[id(thing)] = thing
                waiting += self._save(thing)

    def has_changed(self) -> bool:
        """Whether anything but a random generator is no longer as it was."""
        return not all(saved.is_unchanged() for saved in self._saved)

    def restore(self) -> None:
        """Put back what has changed."""
        for saved in self._saved:
            if not saved.is_unchanged():
                saved.put_back()
        for put_back in self._generators:
            put_back()

    def _save(self, thing: Any) -> Iterable[Any]:
        """Save one object's own contents, and return the objects that it holds."""
        if isinstance(thing, dict):
            return () if "__builtins__" in thing else self._save_dict(thing)
        if isinstance(thing, list | deque | set):
            return self._save_items(thing)
        if isinstance(thing, tuple):
            return thing
        if isinstance(thing, np.ndarray):
            self._save_array(thing)
        elif is_a(thing, "Tensor"):
            with suppress(RuntimeError, TypeError):  # a parameter, or not in this memory
                self._save_array(thing.numpy())
        elif put_back := _generator_restorer(thing):
            self._generators.append(put_back)
        elif isinstance(thing, CellType):
            with suppress(ValueError):  # it is empty
                read = partial(getattr, thing, "cell_contents")
                return self._save_slot(read, partial(setattr, thing, "cell_contents"))
        elif isinstance(thing, MethodType):
            return thing.__self__, thing.__func__
        elif isinstance(thing, partial):
            return thing.func, thing.args, thing.keywords
        elif isinstance(thing, FunctionType):
            return self._save_function(thing)
        elif isinstance(thing, SimpleNamespace) or self._may_enter(type(thing)):
            return [getattr(thing, "__dict__", None), *self._save_attributes(thing)]
        elif isinstance(thing, _UNREADABLE) and not isinstance(thing, IOBase):
            self._saved.append(_Saved(lambda: False, lambda: None))
        return ()

    def _save_attributes(self, thing: Any) -> Iterator[Any]:
        """Those outside its `__dict__`: in slots, and on the user's own classes."""
        for kind in type(thing).__mro__:
            for name, value in list(vars(kind).items()):
                if isinstance(value, MemberDescriptorType) and "__slots__" in vars(kind):
                    read, write = partial(_slot_of, value, thing), partial(_set_slot, value, thing)
                    yield from self._save_slot(read, write)
                elif _is_users(kind.__module__) and not name.startswith(("__", "_abc_")):
                    read = partial(vars(kind).get, name, _UNSET)
                    yield from self._save_slot(read, partial(setattr, kind, name))

    def _may_enter(self, definition: Any) -> bool:
        return _library(definition) in self._libraries or _is_users(definition.__module__)

    def _save_dict(self, thing: dict[Any, Any]) -> Iterable[Any]:
        old = dict(thing)

        def put_back() -> None:
            thing.clear()
            for key, value in old.items():
                thing[key] = value

        def is_unchanged() -> bool:
            return _same(thing, old) and _same(thing.values(), old.values())

        self._saved.append(_Saved(is_unchanged, put_back))
        return old.values()

    def _save_items(self, thing: Any) -> Iterable[Any]:
        old = list(thing)

        def put_back() -> None:
            thing.clear()
            (thing.update if isinstance(thing, set) else thing.extend)(old)

        self._saved.append(_Saved(partial(_same, thing, old), put_back))
        return old

    def _save_array(self, numbers: np.ndarray) -> None:
        if numbers.flags.writeable and numbers.nbytes <= MAX_ARRAY_BYTES:
            old = numbers.copy()
            put_back = partial(np.copyto, numbers, old)
            self._saved.append(_Saved(lambda: numbers.tobytes() == old.tobytes(), put_back))

    def _save_slot(self, read: Callable[[], Any], write: Callable[[Any], Any]) -> list[Any]:
        old = read()
        self._saved.append(_Saved(lambda: read() is old, partial(write, old)))
        return [old]

    def _save_function(self, function: FunctionType) -> Iterable[Any]:
        if not self._may_enter(function):
            return ()
        held = [function.__closure__, function.__defaults__, vars(function)]
        names = function.__globals__
        if _is_users(function.__module__):
            for name in names.keys() & function.__code__.co_names:
                read = partial(names.get, name, _UNSET)
                held += self._save_slot(read, partial(names.__setitem__, name))
        return held


def _slot_of(slot: Any, thing: Any) -> Any:
    try:
        return slot.__get__(thing)
    except AttributeError:
        return _UNSET


def _set_slot(slot: Any, thing: Any, value: Any) -> None:
    if value is _UNSET:
        slot.__delete__(thing)
    else:
        slot.__set__(thing, value)


def _same(items: Any, others: Any) -> bool:
    return len(items) == len(others) and all(map(is_, items, others))


def _library(definition: Any) -> str:
    return str(definition.__module__).partition(".")[0]


@cache
def _is_users(module: str | None) -> bool:
    library = str(module).partition(".")[0]
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return not (library in _OURS or library in sys.stdlib_module_names or is_installed(file))


def _generator_restorer(thing: Any) -> Callable[[], Any] | None:
    if isinstance(thing, np.random.Generator):
        return partial(setattr, thing.bit_generator, "state", thing.bit_generator.state)
    if isinstance(thing, np.random.RandomState):
        return partial(thing.set_state, thing.get_state())
    if type(thing) is random.Random:
        return partial(thing.setstate, thing.getstate())
    return None


@contextmanager
def own_randomness(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and put them back afterwards."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            devices = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
            stack.enter_context(torch.random.fork_rng(devices))
            torch.default_generator.manual_seed(seed % 2**63)
        yield
