"""Writing files atomically, with no overwriting unasked, and checking their format version.

A file or folder is first written inside a hidden *scratch* folder beside it, and then moved into
place. So a kill or a full disk never leaves half of it.
"""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from schedtest_gym.base.errors import InputError

PathLike = str | os.PathLike[str]

LOCK = ".lock"
"""The name of a lock file. A folder that holds nothing else counts as empty."""
_SCRATCH = ".partial-"
_STALE_SECONDS = 24 * 3600
"""No write takes this long, so an older scratch folder was left by a kill."""


def is_out_of_room(error: Exception) -> bool:
    """Tell whether a write failed on a full disk, a quota or a limit on the size of files."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def scratch_in(folder: Path) -> list[Path]:
    """List the scratch folders in a folder: those in use, and those that a kill left."""
    with suppress(OSError):
        return list(folder.glob(_SCRATCH + "[0-9a-f]" * 8))
    return []


def remove_scratch(paths: Iterable[Path], *, only_stale: bool = False) -> None:
    """Remove these scratch folders. The caller must know that nobody is writing in them.

    With `only_stale`, a folder is removed only if it is over a day old, so any may be given.
    """
    for path in paths:
        with suppress(OSError):
            if not only_stale or path.stat().st_mtime < time.time() - _STALE_SECONDS:
                shutil.rmtree(path, ignore_errors=True)


def free_path(stem: str, suffix: str = "") -> Path:
    """Return the first of `stem`, `stem-2`, `stem-3`, … that with `suffix` does not exist."""
    path = Path(stem + suffix)
    number = 1
    while path.exists():
        number += 1
        path = Path(f"{stem}-{number}{suffix}")
    return path


def check_writable(path: PathLike, *, overwrite: bool = False, folder: bool = False) -> Path:
    """Refuse now, before any long work, a path that `staged` would refuse afterwards.

    Args:
        path: Where to write. It is returned as a `Path`.
        overwrite: Whether a file may be there already.
        folder: Whether a folder is to be written. An empty one may be there already.
    """
    path = Path(path)
    if folder and path.is_dir():
        names = {entry.name for entry in path.iterdir()} - {LOCK}
        if not all(name.startswith(_SCRATCH) for name in names):
            raise InputError(f"{path} is a folder that is not empty. Choose another path.")
    elif path.is_dir() or (path.exists() and not overwrite):
        raise InputError(f"{path} already exists. Choose another path, or remove it first.")
    nearest = path if path.is_dir() else next(filter(Path.exists, path.absolute().parents))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"Cannot write {path}: {nearest} is not a writable folder. Choose another."
        )
    return path


@contextmanager
def staged(path: PathLike, *, overwrite: bool = False, folder: bool = False) -> Iterator[Path]:
    """Yield a scratch path for a file or a folder, and move it to `path` once it is whole."""
    path = check_writable(path, overwrite=overwrite, folder=folder).resolve()
    # An empty folder is filled, not replaced: it may be a mount, or someone's working folder.
    fills_existing_folder = path.is_dir()
    destination_folder = path if fills_existing_folder else path.parent
    scratch = destination_folder / f"{_SCRATCH}{uuid.uuid4().hex[:8]}"
    draft = scratch / path.name
    remove_scratch(scratch_in(destination_folder), only_stale=True)
    try:
        scratch.mkdir(parents=True)
        yield draft
        check_writable(path, overwrite=overwrite, folder=folder)  # it may have been taken meanwhile
        for made in list(draft.iterdir()) if fills_existing_folder else [draft]:
            made.replace(destination_folder / made.name)
    except OSError as error:
        if not (error.errno and is_out_of_room(error)):
            raise
        cause = f"Cannot write {path}: {os.strerror(error.errno)}. Make room, or use another disk."
        raise OSError(error.errno, cause) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_bytes(path: PathLike, data: bytes, *, overwrite: bool = False) -> None:
    """Write a file atomically."""
    with staged(path, overwrite=overwrite) as draft, draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_folder(path: PathLike, files: Mapping[str, bytes]) -> None:
    """Write a folder of files atomically. It must be new or empty."""
    with staged(path, folder=True) as draft:
        for name, content in files.items():
            write_bytes(draft / name, content)


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode(), overwrite=overwrite)


def write_json(path: PathLike, data: Any, *, overwrite: bool = False) -> None:
    """Write JSON atomically. NaN and the infinities are refused, as other readers do."""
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
    """Read one of our JSON files, which must have `keys`, and a format version up to `newest`."""
    try:
        data = json.loads(Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Restore it, or make it again.") from None
    check_version(data.get("format_version") if isinstance(data, dict) else None, newest, path)
    missing = [key for key in keys if key not in data]
    if missing:
        raise InputError(f"{path} lacks {', '.join(missing)}. Restore it, or make it again.")
    return data
