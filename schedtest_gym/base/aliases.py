"""Module paths of earlier releases, which programs, pickles and Minari specs still name."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

Moved = Mapping[str, str]
"""For each module, its old paths, with spaces between. Folders that are gone stand under ""."""


class _Aliases(MetaPathFinder, Loader):
    def __init__(self, package: str, moved: Moved, renamed: Mapping[str, str]) -> None:
        self._package, self._moved, self._renamed = package, moved, renamed

    def _homes(self, name: str) -> list[str] | None:
        package, _, old = name.partition(".")
        if package != self._package or not old:
            return None
        if homes := [new for new, paths in self._moved.items() if old in paths.split()]:
            return [f"{package}.{new}" for new in homes if new]
        folder, _, module = name.rpartition(".")
        folders = (x for x in self._homes(folder) or () if hasattr(import_module(x), "__path__"))
        return [home for each in folders if find_spec(home := f"{each}.{module}")] or None

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return None if self._homes(name) is None else ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        homes = list(map(import_module, self._homes(module.__name__) or ()))
        if len(homes) == 1:  # the very same module, so that changing one changes the other
            sys.modules[module.__name__] = module = homes[0]
        else:
            for home in reversed(homes):
                vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
            self.offer_old_children(module)
        for old, new in self._renamed.items():
            if new in vars(module):
                vars(module).setdefault(old, vars(module)[new])

    def offer_old_children(self, module: ModuleType) -> None:
        def attribute(name: str) -> ModuleType:
            if self._homes(path := f"{module.__name__}.{name}") is None:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return import_module(path)

        vars(module)["__getattr__"] = attribute


def keep_importable(package: str, moved: Moved, renamed: Mapping[str, str] | None = None) -> None:
    """Make each old path under `package` give the module, or the modules, that took its place.

    Under an old path, each old name in `renamed` gives the object with the new one.
    """
    aliases = _Aliases(package, moved, renamed or {})
    # Python's own finder would load a module of a renamed folder a second time, under its old name.
    sys.meta_path.insert(0, aliases)
    aliases.offer_old_children(sys.modules[package])
