"""The results folder of a benchmark, which several commands may share.

benchmark.json    the manifest: the budget, the tasks and the agents
runs/             a JSON record for each run that has finished or failed
logs/, models/    each run's output, and its agent if that is kept
solved/           solutions that the runs share until the command ends
.locks/           a lock for each run, for the manifest and for the report

A *run* is one agent on one task, with one seed and one *track* (the reward that it trains on).
"""

import json
import shutil
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.agents.migrations import add_schedule_costs, zero_never_testing
from baselines.base.locks import try_lock, wait_for_lock, warn_unless_held
from baselines.base.solution_cache import clear_cache
from baselines.benchmark.execution import Record
from baselines.benchmark.job import Outcome
from baselines.benchmark.manifest import FORMAT_VERSION, Manifest, manifest_of, merged
from baselines.benchmark.plan import Plan, Run, digest, identity_of, track_order
from schedtest_gym import InputError
from schedtest_gym.base import storage

if TYPE_CHECKING:
    from filelock import BaseFileLock

MANIFEST = "benchmark.json"
_RESULT_TYPES = {
    "score_stderr": float | int,
    "evaluation": dict,
    "beside": dict,
    "portrait": dict,
    "curve": list,
}
"""The keys that a finished run's record has, other than `score`. `execution.py` explains them."""


class Store:
    """A results folder, which may gain tasks, agents and seeds but never changes what it has."""

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = Path(folder)
        self.solved = self.folder.resolve() / "solved"
        self._locks = self.folder / ".locks"

    @contextmanager
    def locked(
        self, name: str, meanwhile: Callable[[], None] | None = None
    ) -> Iterator["BaseFileLock"]:
        """Hold the lock of this `name`. Keep calling `meanwhile` while another command has it."""
        lock = wait_for_lock(self._locks / name, meanwhile)
        try:
            yield lock
        finally:
            lock.release()

    def claim(self, run: Run) -> "BaseFileLock | None":
        """Return a lock to release once the run is saved, or None if another command has it."""
        return try_lock(self._locks / f"run-{digest(run.identity)}")

    def _is_busy(self, work: str = "run-*") -> bool:
        """Tell whether some command holds a lock whose name matches the pattern `work`."""
        for path in list(self._locks.glob(work)):
            lock = try_lock(path)
            if lock is None:
                return True
            lock.release()
        return False

    def tidy(self) -> None:
        """Remove the half-written files of commands that were killed."""
        # The files are listed before the locks are checked. So if a command is still writing one of
        # them, its lock is seen.
        half_written = []
        for name in ("", "runs", "logs", "models", self.solved.name):
            half_written += storage.scratch_in(self.folder / name)
        if half_written and not self._is_busy("*"):
            storage.remove_scratch(half_written)

    def clean_up(self) -> None:
        """Remove the files that only runs under way need, unless another command has such runs."""
        if self.solved.exists() and not self._is_busy():
            self.tidy()
            clear_cache(self.solved)

    def manifest(self) -> Manifest:
        """Read the manifest: the `steps` of each run, and the `tasks` and `agents` by name."""
        if not (self.folder / MANIFEST).is_file():
            raise InputError(
                f"{self.folder} has no {MANIFEST}. Give a folder that `schedtest bench` wrote."
            )
        return storage.read_json(self.folder / MANIFEST, FORMAT_VERSION, "steps", "tasks", "agents")

    def enter(
        self,
        plan: Plan,
        codes: Mapping[str, str | None] = {},
        meanwhile: Callable[[], None] | None = None,
    ) -> list[Record]:
        """Add a plan to the manifest, unless it contradicts the runs that are here.

        Args:
            plan: The plan that is about to run.
            codes: For each agent, the digest of its code if that is the user's.
            meanwhile: A function to keep calling while another command has the manifest.

        Returns:
            The records of the runs that have finished without an error.
        """
        path = self.folder / MANIFEST
        manifest = manifest_of(plan, codes)
        try:
            storage.check_writable(self.folder, folder=True)
        except InputError:  # a folder that is not empty will do, if it has a manifest or locks
            if not (path.exists() or self._locks.exists()):
                raise
        self.tidy()
        with self.locked("manifest", meanwhile) as lock:
            warn_unless_held(lock, self.folder)
            if path.exists():
                manifest = merged(self.manifest(), manifest, self.folder)
            elif any(self.folder.glob("runs/*.json")):
                raise InputError(f"{path} is missing, so its runs' budget is unknown. Restore it.")
            finished = [record for record in self._read_all() if not record["error"]]
            self._refuse_changed_code(codes, finished)
            storage.write_json(path, manifest, overwrite=True)
        return finished

    def _refuse_changed_code(self, codes: Mapping[str, str | None], finished: list[Record]) -> None:
        """Refuse an agent whose code differs from that of its finished or running runs.

        An agent whose runs have all failed may change, since that is how it gets mended.
        """
        in_use = [(record["agent"], record.get("code")) for record in finished]
        if self._is_busy():
            agents = self.manifest()["agents"]
            in_use += [(name, agent.get("code")) for name, agent in agents.items()]
        for name, code in in_use:
            if code and codes.get(name, code) != code:
                raise InputError(
                    f"The code of the agent {name!r} has changed since its runs in {self.folder} "
                    "began, and one score must not mix the two. Give it a new name with NAME=, "
                    "choose another folder with --out, or restore its files to resume those runs."
                )

    def _path(self, identity: dict[str, Any]) -> Path:
        return self.folder / "runs" / f"{digest(identity)}.json"  # names may be any text

    def record(self, run: Run) -> Record | None:
        """Read a run's record, if it has one."""
        return self._read(self._path(run.identity))

    def saved_at(self, run: Run) -> int | None:
        """Return when a run's record was written, in nanoseconds, if it has one."""
        with suppress(FileNotFoundError):
            return self._path(run.identity).stat().st_mtime_ns
        return None

    def new_log(self, run: Run) -> Path:
        """Make an empty file for a run's output, and return its path."""
        path = self.folder.absolute() / _log_name(run)
        storage.write_bytes(path, b"", overwrite=True)
        return path

    def progress_file(self, run: Run) -> Path:
        """Return the path at which a run under way tells how far its scoring has got."""
        return (self.folder.absolute() / _log_name(run)).with_suffix(".progress")

    def save(self, run: Run, outcome: Outcome) -> None:
        """Save any model of a run, and then its record. Each is written atomically."""
        record: Record = {"format_version": FORMAT_VERSION} | run.identity | outcome.record
        record["log"] = _log_name(run)
        if outcome.model:
            record["model"] = f"models/{run.label}"
            shutil.rmtree(self.folder / record["model"], ignore_errors=True)  # of a failed attempt
            storage.write_folder(self.folder / record["model"], outcome.model)
        storage.write_json(self._path(run.identity), record, overwrite=True)

    def records(self) -> list[Record]:
        """Read every record, in order of task, agent, track and seed."""
        records = self._read_all()
        manifest = self.manifest()
        for record in records:
            if manifest["agents"].get(record["agent"], {}).get("origin") == "process-all":
                zero_never_testing(record)
        # A name that the manifest has lost comes after the others.
        tasks = [*manifest["tasks"], *sorted(record["task"] for record in records)]
        agents = [*manifest["agents"], *sorted(record["agent"] for record in records)]

        def place(record: Record) -> tuple[Any, ...]:
            task = tasks.index(record["task"])
            agent = agents.index(record["agent"])
            return task, agent, track_order(record["track"]), record["seed"]

        return sorted(records, key=place)

    def _read_all(self) -> list[Record]:
        paths = list(self.folder.glob("runs/*.json"))
        return list(filter(None, map(self._read, paths)))

    def _read(self, path: Path) -> Record | None:
        """Read a record. Return None if the file is missing, or is damaged and now set aside."""
        try:
            record = json.loads(path.read_bytes())
        except FileNotFoundError:
            return None
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict) and type(record.get("format_version")) is int:
            storage.check_version(record["format_version"], FORMAT_VERSION, path)
            if path == self._path(identity_of(record)) and _is_whole(record):
                add_schedule_costs(record.get("portrait") or {})
                return record
        aside = path.with_name(f"{path.name}.{uuid.uuid4().hex[:6]}.damaged")
        with suppress(FileNotFoundError):  # unless another command was first
            path.rename(aside)
            warnings.warn(
                f"{path} is damaged, and is set aside as {aside.name}. `bench` redoes its run."
            )
        return None


def _log_name(run: Run) -> str:
    return f"logs/{run.label}.log"


def _is_whole(record: Record) -> bool:
    """Tell whether a record has an error, or else all the results that the report reads."""
    if record.get("error"):
        return True
    if "error" not in record or "score" not in record:
        return False
    if not all(isinstance(record.get(key), kind) for key, kind in _RESULT_TYPES.items()):
        return False
    if record["score"] is None:
        # Only an `Unscored` result may lack a score, and only it has this key.
        return "is_stable" in record["evaluation"]
    return isinstance(record["score"], float | int)
