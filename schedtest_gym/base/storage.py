"""Writing files atomically, with no overwriting unasked, and checking their format version."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from schedtest_gym.base.errors import InputError

PathLike = str | os.PathLike[str]

LOCK = ".lock"
"""A folder that has only a file of this name counts as empty."""
_SCRATCH = ".partial-"
_STALE_SECONDS = 24 * 3600


def is_out_of_room(error: Exception) -> bool:
    """Whether a write failed on a full disk, a quota or a limit on the size of files."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def scratch_in(folder: Path) -> list[Path]:
    """What `staged` is writing in a folder, or was writing there when it was killed."""
    with suppress(OSError):
        return list(folder.glob(_SCRATCH + "[0-9a-f]" * 8))
    return []


def remove_scratch(paths: Iterable[Path], *, only_stale: bool = False) -> None:
    """Remove scratch folders that nobody is writing, or with `only_stale` those over a day old."""
    for path in paths:
        with suppress(OSError):
            if not only_stale or path.stat().st_mtime < time.time() - _STALE_SECONDS:
                shutil.rmtree(path, ignore_errors=True)


def free_path(stem: str, suffix: str = "") -> Path:
    """The first of stem, stem-2, stem-3, … that does not exist."""
    paths = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{suffix}") for number in count(1))
    return next(path for path in paths if not path.exists())


def check_writable(path: PathLike, *, overwrite: bool = False, folder: bool = False) -> Path:
    """Refuse now, before any long work, a path that `staged` would refuse afterwards."""
    path = Path(path)
    if folder and path.is_dir():
        if any(x.name != LOCK and not x.name.startswith(_SCRATCH) for x in path.iterdir()):
            raise InputError(f"{path} is a folder that is not empty. Choose another path.")
    elif path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} already exists. Choose another path, or remove it first.")
    home = path if path.is_dir() else next(filter(Path.exists, path.absolute().parents))
    if not home.is_dir() or not os.access(home, os.W_OK):
        raise InputError(f"Cannot write {path}: {home} is not a writable folder. Choose another.")
    return path


@contextmanager
def staged(path: PathLike, *, overwrite: bool = False, folder: bool = False) -> Iterator[Path]:
    """Yield a scratch path for a file or a folder, and move it to `path` once it is whole."""
    path = check_writable(path, overwrite=overwrite, folder=folder).resolve()
    # An empty folder is filled, not replaced: it may be a mount, or someone's working folder.
    fill = path.is_dir()
    scratch = (path if fill else path.parent) / f"{_SCRATCH}{uuid.uuid4().hex[:8]}"
    remove_scratch(scratch_in(scratch.parent), only_stale=True)
    try:
        scratch.mkdir(parents=True)
        yield scratch / path.name
        check_writable(path, overwrite=overwrite, folder=folder)
        for made in list((scratch / path.name).iterdir()) if fill else [scratch / path.name]:
            made.replace(scratch.parent / made.name)
    except OSError as error:
        if not (error.errno and is_out_of_room(error)):
            raise
        cause = f"Cannot write {path}: {os.strerror(error.errno)}. Make room, or use another disk."
        raise OSError(error.errno, cause) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_bytes(path: PathLike, data: bytes, *, overwrite: bool = False) -> None:
    """Write a file atomically."""
    with staged(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_folder(path: PathLike, files: Mapping[str, bytes]) -> None:
    """Write a folder of files atomically. It must be new or empty."""
    with staged(path, folder=True) as scratch:
        for name, content in files.items():
            write_bytes(scratch / name, content)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode(), overwrite=overwrite)


def write_json(path: PathLike, data: Any, *, overwrite: bool = False) -> None:
    """Write strict JSON atomically."""
    write_text(path, json.dumps(data, allow_nan=False) + "\n", overwrite=overwrite)


def check_version(version: object, newest: int, source: object) -> None:
    """Refuse a format version that this release does not know."""
    if isinstance(version, bool) or not isinstance(version, int | float) or version % 1:
        raise InputError(
            f"{source} has format_version {version!r}. It must be a number, such as 1."
        )
    if not 1 <= version <= newest:
        raise InputError(
            f"{source} has format_version {version!r}, and this release reads up to {newest}. "
            "If a later release wrote it, upgrade schedtest-gym."
        )


def read_json(path: PathLike, newest: int, *keys: str) -> dict[str, Any]:
    """Read a versioned JSON file that this project wrote, which must have `keys`."""
    try:
        data = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Restore it, or make it again.") from None
    check_version(data.get("format_version") if isinstance(data, dict) else None, newest, path)
    missing = [key for key in keys if key not in data]
    if missing:
        raise InputError(f"{path} lacks {', '.join(missing)}. Restore it, or make it again.")
    return data
