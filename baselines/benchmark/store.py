"""The results folder, which commands may share: `benchmark.json`, and a file for each run."""

import json
import shutil
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from baselines.base.locks import Lock, warn_unless_lockable
from baselines.benchmark.execution import Record
from baselines.benchmark.manifest import FORMAT_VERSION, Manifest, manifest_of, merged
from baselines.benchmark.messages import Outcome
from baselines.benchmark.plan import Plan, Run, digest, identity_of, track_order
from schedtest_gym import InputError
from schedtest_gym.base import storage

MANIFEST = "benchmark.json"
LOCKS = ".locks"
SOLVED = "solved"
_FINDINGS = {
    "score_stderr": float | int,
    "evaluation": dict,
    "beside": dict,
    "portrait": dict,
    "curve": list,
}


def _log_name(run: Run) -> str:
    return f"logs/{run.label}.log"


class Store:
    """A results folder, which may gain tasks, agents and seeds but never changes what it has."""

    def __init__(self, folder: storage.PathLike) -> None:
        self.folder = Path(folder)

    def _lock(self, name: str) -> Lock:
        return Lock(self.folder / LOCKS / name)

    @contextmanager
    def alone(self, work: str, meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Wait until no other command is at this work."""
        lock = self._lock(work)
        lock.wait(meanwhile)
        try:
            yield
        finally:
            lock.release()

    def claim(self, run: Run) -> Lock | None:
        """A lock to release once the run is saved; None if another command has it."""
        lock = self._lock(f"run-{digest(run.identity)}")
        return lock if lock.take() else None

    def is_busy(self, work: str = "run-*") -> bool:
        """Whether some command has a run, or other work, under way."""
        for lock in map(Lock, list(self.folder.glob(f"{LOCKS}/{work}"))):
            if not lock.take():
                return True
            lock.release()
        return False

    def tidy(self) -> None:
        """Remove the half-written files of commands that were killed."""
        # They are listed first, so that whoever is still writing one holds a lock afterwards.
        folders = (self.folder / name for name in ("", "runs", "logs", "models", SOLVED))
        found = [x for each in folders for x in storage.scratch_in(each)]
        if (found) and not self.is_busy("*"):
            storage.remove_scratch(found)

    def manifest(self) -> Manifest:
        """The steps of a run, and the tasks and agents by name."""
        if not (self.folder / MANIFEST).is_file():
            raise InputError(
                f"{self.folder} has no {MANIFEST}. Give a folder that `schedtest bench` wrote."
            )
        return storage.read_json(self.folder / MANIFEST, FORMAT_VERSION, "steps", "tasks", "agents")

    def enter(
        self,
        plan: Plan,
        codes: Mapping[str, str | None] = {},
        meanwhile: Callable[[], None] = lambda: None,
    ) -> None:
        """Record the plan, unless it contradicts the runs that are here.

        Args:
            codes: For each agent, the digest of its code if that is the user's.
            meanwhile: It is called again and again while another command has the folder.
        """
        path = self.folder / MANIFEST
        new = manifest_of(plan, codes)
        try:
            storage.check_writable(self.folder, folder=True)
        except InputError:
            if not (path.exists() or (self.folder / LOCKS).exists()):
                raise
        self.tidy()
        with self.alone("manifest", meanwhile):
            warn_unless_lockable(self.folder)
            if path.exists():
                new = merged(self.manifest(), new, self.folder)
                self._refuse_changed_code(codes)
            elif any(self.folder.glob("runs/*.json")):
                raise InputError(f"{path} is missing, so its runs' budget is unknown. Restore it.")
            storage.write_json(path, new, overwrite=True)

    def _refuse_changed_code(self, codes: Mapping[str, str | None]) -> None:
        """An agent whose runs have all failed may change, since that is how it gets mended."""
        in_use = [(x["agent"], x.get("code")) for x in self.records() if not x["error"]]
        if self.is_busy():
            in_use += [(name, x.get("code")) for name, x in self.manifest()["agents"].items()]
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
        """The run's saved record, if there is one."""
        return self._read(self._path(run.identity))

    def saved_at(self, run: Run) -> int | None:
        """When the run's record was written, if it was."""
        with suppress(FileNotFoundError):
            return self._path(run.identity).stat().st_mtime_ns
        return None

    def new_log(self, run: Run) -> Path:
        """An empty file for the run's output."""
        path = self.folder.absolute() / _log_name(run)
        storage.write_bytes(path, b"", overwrite=True)
        return path

    def save(self, run: Run, outcome: Outcome) -> None:
        """Save a run's record atomically, after any model."""
        record: Record = {"format_version": FORMAT_VERSION} | run.identity | outcome.record
        record["log"] = _log_name(run)
        if outcome.model:
            record["model"] = f"models/{run.label}"
            shutil.rmtree(self.folder / record["model"], ignore_errors=True)  # of a failed attempt
            storage.write_folder(self.folder / record["model"], outcome.model)
        storage.write_json(self._path(run.identity), record, overwrite=True)

    def records(self) -> list[Record]:
        """Every saved run, by task, agent, track and seed."""
        records = list(filter(None, map(self._read, list(self.folder.glob("runs/*.json")))))
        manifest = self.manifest()
        orders = {
            "task": [*manifest["tasks"], *sorted(record["task"] for record in records)],
            "agent": [*manifest["agents"], *sorted(record["agent"] for record in records)],
        }

        def place(record: Record) -> tuple[Any, ...]:
            places = (order.index(record[key]) for key, order in orders.items())
            return *places, track_order(record["track"]), record["seed"]

        return sorted(records, key=place)

    def _read(self, path: Path) -> Record | None:
        """A record; or None, having set aside a file that holds none."""
        try:
            record = json.loads(path.read_bytes())
        except FileNotFoundError:
            return None
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict) and type(record.get("format_version")) is int:
            storage.check_version(record["format_version"], FORMAT_VERSION, path)
            is_own = path == self._path(identity_of(record))
            is_whole = all(isinstance(record.get(key), kind) for key, kind in _FINDINGS.items())
            may_lack_score = is_whole and "is_stable" in record["evaluation"]
            is_whole &= isinstance(record.get("score"), float | int) or (
                may_lack_score and record.get("score", "absent") is None
            )
            if is_own and "error" in record and (record["error"] or is_whole):
                return _upgraded(record)
        aside = path.with_name(f"{path.name}.{uuid.uuid4().hex[:6]}.damaged")
        with suppress(FileNotFoundError):
            path.rename(aside)
            warnings.warn(
                f"{path} is damaged, and is set aside as {aside.name}. `bench` redoes its run."
            )
        return None


def _upgraded(record: Record) -> Record:
    """Earlier releases saved a run's two schedules without their costs."""
    data = record.get("portrait") or {}
    for key in ("schedule", "optimal_schedule"):
        if key in data and f"{key}_cost" not in data:
            jobs = ((end, weight or 0, rest[:1]) for _, _, _, end, weight, *rest in data[key])
            data[f"{key}_cost"] = sum(weight * (end - sum(came)) for end, weight, came in jobs)
    return record
