"""Other packages: whether they are installed, their versions, and their objects by name."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_MODULES_OF_EXTRA = {
    "train": ("stable_baselines3", "sb3_contrib", "torch"),
    "tensorboard": ("tensorboard",),
    "dask": ("distributed",),
    "minari": ("minari", "h5py"),
}

_AFFECTING_RESULTS = (
    "schedtest-gym",
    "gymnasium",
    "numpy",
    "numba",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def missing_from(extra: str) -> str | None:
    """Return a module of `extra` that is not installed, if there is any."""
    return next((module for module in _MODULES_OF_EXTRA[extra] if find_spec(module) is None), None)


def require(extra: str) -> None:
    """Raise an error that gives the install command, unless `extra` is installed."""
    module = missing_from(extra)
    if module:
        raise MissingExtraError(
            f"This needs {module}, from the {extra!r} extra. "
            f'In a clone of schedtest-gym, run: pip install ".[{extra}]"'
        )


def is_installed(file: str) -> bool:
    """Tell whether a module's file is part of an installed package, and not the user's own code."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def is_users(module: ModuleType | None) -> bool:
    """Tell whether a module is from one of the user's own files."""
    file = getattr(module, "__file__", None)
    return bool(file and not is_installed(file))


def is_a(thing: object, *names: str) -> bool:
    """Do as `isinstance` does, but by the names of classes, so that no library has to be loaded."""
    return any(kind.__name__ in names for kind in type(thing).__mro__)


def versions() -> dict[str, str]:
    """Return Python's version, and that of each installed package that can affect a result."""
    found = {"python": platform.python_version()}
    for package in _AFFECTING_RESULTS:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
