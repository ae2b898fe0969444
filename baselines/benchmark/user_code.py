"""The user's own Python files that an agent imports: to tell when they change, and to send them."""

import ast
import hashlib
import inspect
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from baselines.base.packages import is_installed, is_users
from baselines.benchmark.trial import Agent, ByName

_NEVER_SENT = {"baselines", "schedtest_gym", *sys.stdlib_module_names}


@dataclass(frozen=True)
class Sources:
    """Files as they were when a benchmark began, by their import root and their path in it."""

    files: dict[tuple[str, str], bytes]
    digest: str | None

    def install(self, scratch: Path) -> None:
        """Make them importable, if need be from a copy in `scratch`.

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
    """Where a user's agent is defined."""
    make = agent.make
    if isinstance(make, ByName):
        return pkgutil.resolve_name(make.origin.partition(":")[0] + ":")
    return None if agent.is_built_in else inspect.getmodule(getattr(make, "func", make))


def sources_of(agent: Agent) -> Sources:
    """The agent's module, and every module of the user's that an `import` leads to from there."""
    module = module_of(agent)
    path = Path(getattr(module, "__file__", None) or "").absolute()
    if module is None or not path.is_file():
        return Sources({}, None)
    if not is_users(module):
        return Sources({}, _digest([path.read_bytes()]))
    depth = module.__name__.count(".") + (path.name == "__init__.py")
    root = path.parents[min(depth, len(path.parents) - 1)]
    roots = [root, *(Path(each).absolute() for each in sys.path if not is_installed(each))]
    files: dict[tuple[str, str], bytes] = {}
    waiting = [(root, path.relative_to(root)), *_located(module.__name__.split("."), roots)]
    while waiting:
        home, name = waiting.pop()
        place = (str(home), name.as_posix())
        if place not in files:
            files[place] = (home / name).read_bytes()
            for parts in _imports(files[place], name.parent.parts):
                waiting += _located(parts, roots)
    return Sources(files, _digest([files[key] for key in sorted(files, key=lambda key: key[1])]))


def _imports(text: bytes, package: tuple[str, ...]) -> Iterator[list[str]]:
    """Each dotted name that may be a module, even if it is imported only inside a function."""
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (each.name.split(".") for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                parts = [*base, *(node.module.split(".") if node.module else ())]
                yield from ([*parts, each.name] for each in node.names)


def _located(parts: list[str], roots: list[Path]) -> Iterator[tuple[Path, Path]]:
    """The files of a dotted name and of the packages above it."""
    for end in range(1, 0 if parts[0] in _NEVER_SENT else len(parts) + 1):
        names = Path(*parts[:end], "__init__.py"), Path(*parts[: end - 1], f"{parts[end - 1]}.py")
        found = [(root, name) for root in roots for name in names if (root / name).is_file()]
        yield from found[:1]


def _digest(texts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(texts).replace(b"\r\n", b"\n")).hexdigest()[:16]
