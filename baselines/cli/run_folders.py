"""Where `schedtest train` saves a run, and which run `--resume` goes on with.

If a run cannot be saved in its folder, as on a full disk, it is *rescued* to `~/schedtest-runs/`.

SOURCE is the command's argument, which names a problem or a run folder.
"""

import hashlib
import os
import warnings
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from baselines import agents
from baselines.agents import Training
from baselines.base.locks import try_lock, warn_unless_held
from baselines.cli import output
from baselines.cli.source import Source
from schedtest_gym import InputError
from schedtest_gym.base import storage


class RunFolder(ExitStack):
    """The folder of one training, which no other command may write while this is open.

    After a rescue, the next save tries the folder again.
    """

    path: Path
    """It is known once `start` or `load` has been called."""

    def __init__(self) -> None:
        super().__init__()
        self._source: str | None = None
        self._copy: Path | None = None  # where the run was rescued to, if it was
        self._held: set[Path] = set()  # the folders that we have locked
        self._seen: dict[Path, bytes | None] = {}  # each folder's run.json, as we left it

    def start(self, path: Path | None, stem: str, source: str) -> None:
        """Take a folder for a new training. Refuse at once if the run could not be saved there.

        Args:
            path: The folder. If it is None, a new one in `runs/` is named after `stem`.
            stem: The start of that name.
            source: The name by which the command was given the problem.
        """
        self._source = source
        self.path = path or self._first_free(stem)
        self._hold(self.path)
        storage.check_writable(self.path, folder=True)
        copy = self._rescue_path()
        if _is_run(copy):  # it is of an earlier training in this folder
            self._hold(copy)
            _set_aside(copy)

    def _first_free(self, stem: str) -> Path:
        """Lock and return the first of `stem`, `stem-2`, … that no other training has."""
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        paths = (Path("runs", name) for name in names)
        return next(path for path in paths if not path.exists() and self._try_to_hold(path))

    def load(self, path: Path) -> Training | None:
        """Take a folder, and return its run so far, if any. A rescued copy is taken first."""
        self.path = path
        self._hold(path)
        self._seen[path] = _run_file(path)
        copy = self._rescue_path()
        if _is_run(copy):
            self._hold(copy)
            self._seen[copy] = _run_file(copy)
            self._copy = copy
            output.note(f"This run's last save did not fit in {path}, and is in {copy}.")
        elif not _is_run(path):
            return None
        saved = agents.load_run(self._copy or path)
        self._source = saved.source
        return saved

    def _rescue_path(self) -> Path:
        """Return where the run is rescued to.

        The name has a digest of the folder's path and of its last save. So `load` finds the copy
        with no search, and only for as long as the folder has nothing newer.
        """
        folder = self.path.resolve()
        last_save = self._seen.get(self.path) or b""
        digest = hashlib.sha256(os.fsencode(folder) + last_save).hexdigest()[:8]
        return Path.home() / "schedtest-runs" / f"{folder.name}-{digest}"

    def save(self, training: Training) -> Path:
        """Save a training, and return where. If even a rescue fails, raise the folder's error."""
        training = replace(training, source=self._source)
        try:
            self._save_in(self.path, training)
        except (InputError, OSError) as error:
            return self._rescue(training, error)
        if self._copy:
            old = _set_aside(self._copy)
            self._copy = None
            output.note(f"The run is in {self.path} again, so {old} can be removed.")
        return self.path

    def _rescue(self, training: Training, error: Exception) -> Path:
        try:
            copy = self._copy or storage.free_path(str(self._rescue_path()))
            self._save_in(copy, training)
        except (InputError, OSError):
            raise error from None
        if not self._copy:
            output.note(f"{error}\nThe run is kept in {copy} instead.")
        self._copy = copy
        return copy

    def checkpoint(self, training: Training) -> None:
        """Save a training, and only warn if that fails: there may be room later."""
        try:
            self.save(training)
        except (InputError, OSError) as error:
            warnings.warn(f"No checkpoint was saved. {error}")

    def _save_in(self, folder: Path, training: Training) -> None:
        self._hold(folder)
        found = _run_file(folder)
        if found != self._seen.get(folder):  # as can happen without locks
            raise InputError(f"Another command has changed {folder}.")
        agents.save_run(training, folder, overwrite=found is not None)
        self._seen[folder] = _run_file(folder)

    def _hold(self, folder: Path) -> None:
        if folder not in self._held and not self._try_to_hold(folder):
            raise InputError(
                f"Another command is training in {folder}. Let it finish or stop it, or "
                "choose another folder with --out."
            )

    def _try_to_hold(self, folder: Path) -> bool:
        """Lock a folder until this is closed. Return False if another command has it."""
        if not _is_run(folder):
            storage.check_writable(folder, folder=True)
        try:
            for path in _lock_files(folder.resolve()):
                new_folders = [parent for parent in path.parents if not parent.exists()]
                lock = try_lock(path)
                if lock is None:
                    return False
                self.callback(_unlock, lock, new_folders)
                warn_unless_held(lock, folder)
        except OSError as error:
            if _is_run(folder) or storage.is_out_of_room(error):
                return True  # where no lock file can be made, no save can be either
            raise
        self._held.add(folder)
        storage.remove_scratch(storage.scratch_in(folder))
        return True


def _lock_files(folder: Path) -> list[Path]:
    """Return the lock files of a folder.

    A run folder appears only once it is whole. So the lock of a new folder is beside it, and the
    lock of an existing folder is inside it.
    """
    beside = folder.parent / f".{folder.name}{storage.LOCK}"
    inside = folder / storage.LOCK
    if not folder.exists():
        return [beside]
    return [beside, inside] if beside.exists() else [inside]


def _unlock(lock: Any, new_folders: list[Path]) -> None:
    """Remove a lock, and the folders that were made for it if they are empty."""
    with suppress(OSError):
        Path(lock.lock_file).unlink()
    lock.release()
    with suppress(OSError):
        for folder in new_folders:
            folder.rmdir()


def _set_aside(copy: Path) -> Path:
    """Rename a rescued copy so that no `--resume` takes it, and return where it now is."""
    with suppress(OSError):
        (copy / storage.LOCK).unlink(missing_ok=True)
        return copy.rename(storage.free_path(f"{copy}-old"))
    return copy


def _is_run(folder: Path | str) -> bool:
    return os.path.isfile(Path(folder, "run.json"))  # noqa: PTH113 - False if it cannot be read


def _run_file(folder: Path) -> bytes | None:
    return (folder / "run.json").read_bytes() if _is_run(folder) else None


def folder_to_resume(source: Source, out: Path | None) -> Path:
    """Return SOURCE if that is a run folder, or else the folder of --out."""
    is_folder = _is_run(source.source)
    if is_folder == bool(out) or (is_folder and source.has_flags):
        raise InputError("Give --resume a run folder alone, or else a SOURCE and --out DIR.")
    return out or Path(source.source)


def check_same(
    saved: Training, source: Source, observation: str | None, given: dict[str, Any]
) -> None:
    """Refuse to resume a run with other choices than its saved ones. Only the steps may differ."""
    problem = saved.task if _is_run(source.source) else source.load_problem()
    differing = [
        name
        for name, value in given.items()
        if name != "steps" and value != getattr(saved.settings, name)
    ]
    if problem.to_dict() != saved.task.to_dict():
        differing.append("problem")
    if problem.seen_as(observation).observation != saved.settings.observation:
        differing.append("observation")
    if source.bracket and not saved.task.model.asks_bracket:
        differing.append("--bracket")
    if differing:
        raise InputError(
            f"The saved run differs in its {' and '.join(differing)}. Give its folder alone "
            "to resume it as it was, or choose another with --out."
        )
