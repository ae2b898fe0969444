"""Where `schedtest train` saves, and which run `--resume` goes on with."""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines import agents
from baselines.base.locks import Lock, warn_unless_lockable
from baselines.cli import output
from baselines.cli.source import Source
from schedtest_gym import InputError
from schedtest_gym.base import storage

if TYPE_CHECKING:
    from baselines.agents.watcher import Training

_STANDS_FOR = ".stands-for"
"""In a copy that was saved elsewhere, this file holds the path of the run's own folder."""


def _stems() -> list[str]:
    """How the paths start where a run goes if it has no folder, or cannot be saved there."""
    return ["runs/", f"{Path.home()}/schedtest-runs/", f"{tempfile.gettempdir()}/schedtest-"]


class RunFolder(ExitStack):
    """The folder of one training, which no other command may write while this is open.

    A save that fails there goes to a copy elsewhere, and the next save tries the folder again.
    """

    def __init__(self, path: Path | None) -> None:
        super().__init__()
        self.path = path
        self._stem = self._source = ""
        self._copy: Path | None = None
        self._held: set[Path] = set()
        self._seen: dict[Path, bytes | None] = {}  # the run.json of each, as we left it

    def _hold(self, folder: Path) -> None:
        if folder in self._held:
            return
        if not _is_run(folder):
            storage.check_writable(folder, folder=True)
        # A folder appears only once it is whole, so until then its lock is beside it.
        whole = folder.resolve()
        beside = whole.parent / f".{whole.name}{storage.LOCK}"
        if not whole.exists():
            paths = [beside]
        else:
            paths = [beside, whole / storage.LOCK] if beside.exists() else [whole / storage.LOCK]
        try:
            for lock in map(Lock, paths):
                made = [each for each in lock.path.parents if not each.exists()]
                if not lock.take():
                    raise InputError(
                        f"Another command is training in {folder}. Let it finish or stop it, or "
                        "choose another folder with --out."
                    )
                self.callback(_leave, lock, made)
        except OSError as error:  # where no lock file can be made, no save can be either
            if not (_is_run(folder) or storage.is_out_of_room(error)):
                raise
            return
        self._held.add(folder)
        warn_unless_lockable(paths[-1].parent)
        storage.remove_scratch(storage.scratch_in(folder))

    def start(self, stem: str, source: str) -> None:
        """Refuse now a folder that a new training could not be saved in."""
        self._stem = stem
        self._source = source
        if self.path:
            self._hold(self.path)
        storage.check_writable(self.path or storage.free_path(_stems()[0] + stem), folder=True)
        for copy in _copies_ahead_of(self.path) if self.path else []:  # of an earlier run
            _disown(copy)

    def load(self) -> "Training | None":
        """The run that it holds so far, from a copy elsewhere if that has got further."""
        assert self.path
        newest = self.path
        self._hold(newest)
        self._seen[self.path] = _run_file(self.path)
        copies = _copies_ahead_of(self.path)
        if copies:
            newest = copies[-1]
            self._hold(newest)
            self._copy = newest
            self._seen[newest] = _run_file(newest)
            output.note(f"This run's last save did not fit in {self.path}, and is in {newest}.")
        if not _is_run(newest):
            return None
        saved = agents.load_run(newest)
        self._stem = f"{Path(saved.source or self.path).stem}-{saved.settings.algo}"
        self._source = saved.source or ""
        return saved

    def _places(self) -> Iterator[Path]:
        yield from filter(None, (self.path, self._copy))
        usual = _stems()[0]  # it is tried three times, as another command may take a name first
        for start in (usual, usual, *_stems()):
            yield storage.free_path(start + self._stem)

    def save(self, training: "Training") -> Path:
        """Return where it went. If no place can be written, raise the error of the first."""
        training = replace(training, source=self._source or None)
        errors = []
        for place in self._places():
            try:
                self._save_in(place, training)
            except (InputError, OSError) as error:
                errors.append(error)
                continue
            if errors and place != self._copy:
                output.note(f"{errors[0]}\nThe run is kept in {place} instead.")
            self.path = self.path or place
            if place != self.path:
                self._adopt(place)
            elif self._copy:
                _disown(self._copy)
                output.note(f"The run is in {place} again, so {self._copy} can be removed.")
                self._copy = None
            return place
        raise errors[0]

    def _save_in(self, place: Path, training: "Training") -> None:
        self._hold(place)
        found = _run_file(place)
        if found != self._seen.get(place):  # as can happen without locks
            raise InputError(f"Another command has changed {place}.")
        agents.save_run(training, place, overwrite=found is not None)
        self._seen[place] = _run_file(place)

    def _adopt(self, copy: Path) -> None:
        assert self.path
        self._copy = copy
        if _run_file(self.path) == self._seen.get(self.path):  # and not someone else's run
            with suppress(InputError, OSError):
                storage.write_bytes(copy / _STANDS_FOR, os.fsencode(self.path.resolve()))

    def checkpoint(self, training: "Training") -> None:
        """As `save`, but a failure stops nothing: there may be room later."""
        try:
            self.save(training)
        except (InputError, OSError) as error:
            warnings.warn(f"No checkpoint was saved. {error}")


def _leave(lock: Lock, made: list[Path]) -> None:
    """Release a folder's lock, and remove the folders that were made for it if they are empty."""
    with suppress(OSError):
        lock.path.unlink()
    lock.release()
    with suppress(OSError):
        for folder in made:
            folder.rmdir()


def _disown(copy: Path) -> None:
    with suppress(OSError):
        (copy / _STANDS_FOR).unlink()


def _is_run(folder: Path | str) -> bool:
    return Path(folder, "run.json").is_file()


def _run_file(folder: Path) -> bytes | None:
    return (folder / "run.json").read_bytes() if _is_run(folder) else None


def _progress(folder: Path) -> tuple[int, bool]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        run = json.loads(_run_file(folder) or "")
        return int(run["steps_done"]), not run["interrupted"]
    return -1, False


def _copies_ahead_of(folder: Path) -> list[Path]:
    """The user's own copies of a run that have got further than its folder, the furthest last."""
    found = []
    name = os.fsencode(folder.resolve())
    for start in _stems():
        for mark in Path(start + "*").parent.glob(f"{Path(start + '*').name}/{_STANDS_FOR}"):
            with suppress(OSError):
                # Anyone can write in the temporary folder.
                is_own = not hasattr(os, "getuid") or mark.parent.lstat().st_uid == os.getuid()
                if is_own and mark.read_bytes() == name:
                    found.append(mark.parent)
    return sorted((x for x in found if _progress(x) > _progress(folder)), key=_progress)


def folder_to_resume(source: Source, out: Path | None) -> Path:
    """That is SOURCE, or else --out."""
    is_folder = _is_run(source.source)
    if is_folder == bool(out) or (is_folder and source.has_flags):
        raise InputError("Give --resume a run folder alone, or else a SOURCE and --out DIR.")
    return out or Path(source.source)


def check_same(
    saved: "Training", source: Source, observation: str | None, given: dict[str, Any]
) -> None:
    """Refuse to resume with other choices than the run's, but for its steps."""
    problem = (saved.task if _is_run(source.source) else source.load_problem()).seen_as(observation)
    differing = [x for x in given if x != "steps" and given[x] != getattr(saved.settings, x)]
    if problem.to_dict() != saved.task.to_dict():
        differing.append("problem")
    if problem.observation != saved.settings.observation:
        differing.append("observation")
    if source.bracket and not saved.task.model.asks_bracket:
        differing.append("--bracket")
    if differing:
        raise InputError(
            f"The saved run differs in its {' and '.join(differing)}. Give its folder alone "
            "to resume it as it was, or choose another with --out."
        )
