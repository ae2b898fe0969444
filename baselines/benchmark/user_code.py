"""The user's own Python files that an agent imports.

A benchmark keeps their digest, to refuse to resume with changed code. It also sends the files to
its workers, which on a cluster may not have them.
"""

import ast
import hashlib
import inspect
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from types import ModuleType

from baselines.base.packages import is_installed, is_users
from baselines.benchmark.trial import Agent, ByName

_NEVER_SENT = {"baselines", "schedtest_gym", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Sources:
    """An agent's files, as they were when a benchmark began."""

    files: dict[tuple[str, str], bytes]
    """The contents of each, by its folder on `sys.path` and its path within that folder."""
    digest: str | None
    """None for a built-in agent, or one that is in no file."""

    def install(self, scratch: Path) -> None:
        """Make the files importable, if need be from a copy in `scratch`.

        The originals are used if they are here and unchanged, since they may have data beside them.
        """
        with suppress(OSError):
            if all(Path(*place).read_bytes() == text for place, text in self.files.items()):
                sys.path[:0] = sorted({root for root, _ in self.files} - set(sys.path))
                return
        home = scratch / f"code-{self.digest}"
        for (_, name), text in self.files.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(text)
        sys.path.insert(0, str(home))


def module_of(agent: Agent) -> ModuleType | None:
    """Return the module that defines a user's agent, or None for a built-in agent."""
    make = agent.make
    if isinstance(make, ByName):
        return pkgutil.resolve_name(make.origin.partition(":")[0] + ":")
    return None if agent.is_built_in else inspect.getmodule(getattr(make, "func", make))


def sources_of(agent: Agent) -> Sources:
    """Read the agent's module, and every module of the user's that its imports lead to."""
    module = module_of(agent)
    path = Path(getattr(module, "__file__", None) or "").absolute()
    if module is None or not path.is_file():
        return Sources({}, None)
    if not is_users(module):  # it is installed, so the workers have it
        return Sources({}, _digest([path.read_bytes()]))
    # A root is a folder from which top-level modules are imported.
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    root = path.parents[min(depth, len(path.parents) - 1)]
    roots = [root, *(Path(entry).absolute() for entry in sys.path if not is_installed(entry))]
    files: dict[tuple[str, str], bytes] = {}
    waiting = [(root, path.relative_to(root)), *_located(module.__name__.split("."), roots)]
    while waiting:
        home, name = waiting.pop()
        place = (str(home), name.as_posix())
        if place not in files:
            files[place] = (home / name).read_bytes()
            for parts in _imports(files[place], name.parent.parts):
                waiting += _located(parts, roots)
    # A place is (root, path within it). The roots differ between machines, so only paths count.
    by_name = sorted(files, key=lambda place: place[1])
    return Sources(files, _digest([files[place] for place in by_name]))


def _imports(text: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    """Yield the parts of each dotted name that a file imports, even inside a function.

    `package` has the parts of the file's own package, where a relative import starts.
    """
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                module = node.module.split(".") if node.module else []
                yield from ([*base, *module, alias.name] for alias in node.names)


def _located(parts: list[str], roots: list[Path]) -> Iterator[tuple[Path, Path]]:
    """Yield the root and the file of a dotted name, and of each package above it."""
    if parts[0] in _NEVER_SENT:
        return
    for length in range(1, len(parts) + 1):
        stem = Path(*parts[:length])
        for root, name in product(roots, [stem / "__init__.py", Path(f"{stem}.py")]):
            if (root / name).is_file():
                yield root, name
                break


def _digest(texts: list[bytes]) -> str:
    """Return a fingerprint of some files, which is the same with either kind of line ending."""
    return hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]
