"""Module paths of earlier releases, which programs, pickles and Minari specs still name."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, package: str, moved: Mapping[str, Sequence[str]]) -> None:
        self._package, self._moved = package, moved

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == self._package and old in self._moved else None

    def exec_module(self, module: ModuleType) -> None:
        news = self._moved[module.__name__.partition(".")[2]]
        homes = [import_module(f"{self._package}.{new}") for new in news]
        if len(homes) == 1:  # the very same module, so that changing one changes the other
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})

    def attribute(self, name: str) -> ModuleType:
        if name not in self._moved:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        return import_module(f"{self._package}.{name}")


def keep_importable(package: str, moved: Mapping[str, Sequence[str]]) -> None:
    """Make each old path under `package` give the module, or the modules, that took its place."""
    aliases = _Aliases(package, moved)
    sys.meta_path.append(aliases)
    vars(sys.modules[package])["__getattr__"] = aliases.attribute
