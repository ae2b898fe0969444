"""The results folder: `benchmark.json`, and one file in `runs/` for each finished run."""

from pathlib import Path
from typing import Any

from baselines.benchmark.execution import Record
from baselines.benchmark.plan import TRACKS, Plan, Run, digest
from baselines.problems.lookup import problem_of
from schedtest_gym import InputError, Task
from schedtest_gym.base.storage import PathLike, check_writable, read_json, write_json
from schedtest_gym.catalogue.workloads import ALL_TASKS

FORMAT_VERSION = 1
MANIFEST = "benchmark.json"


class Store:
    """A results folder, which may gain tasks, agents and seeds but never changes what it has."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)

    def manifest(self) -> dict[str, Any]:
        """The steps of a run, and the tasks and agents by name."""
        if not (self.folder / MANIFEST).is_file():
            raise InputError(
                f"{self.folder} has no {MANIFEST}. Give a folder that `schedtest bench` wrote."
            )
        return read_json(self.folder / MANIFEST, FORMAT_VERSION, "steps", "tasks", "agents")

    def enter(self, plan: Plan) -> None:
        """Record the plan, unless it contradicts the runs that are here."""
        new: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "steps": plan.steps,
            "tasks": {task.name: _describe(task) for task in plan.tasks},
            "agents": {agent.name: {"origin": agent.origin} for agent in plan.agents},
        }
        if not (self.folder / MANIFEST).exists():
            write_json(check_writable(self.folder, folder=True) / MANIFEST, new)
            return
        old = self.manifest()
        clashes = [f"{old['steps']:,} steps"] if old["steps"] != plan.steps else []
        for kind, key in (("task", "fingerprint"), ("agent", "origin")):
            held, given = old[kind + "s"], new[kind + "s"]
            changed = [
                name for name in given if name in held and held[name][key] != given[name][key]
            ]
            clashes += [f"another {kind} named {name!r}" for name in changed]
            new[kind + "s"] = held | given
        if clashes:
            raise InputError(
                f"{self.folder} holds a benchmark with {' and '.join(clashes)}. "
                "Repeat its options to resume it, or choose another folder with --out."
            )
        write_json(self.folder / MANIFEST, new, overwrite=True)

    def _path(self, run: Run) -> Path:
        return self.folder / "runs" / f"{digest(run.identity)}.json"  # names may be any text

    def is_done(self, run: Run) -> bool:
        """Whether the run has finished. One that failed has not, and will be tried again."""
        path = self._path(run)
        return path.exists() and not _read_run(path)["error"]

    def save(self, run: Run, record: Record) -> None:
        """Save a run's record atomically."""
        write_json(self._path(run), {"format_version": FORMAT_VERSION} | record, overwrite=True)

    def records(self) -> list[Record]:
        """Every saved run, by task, agent, track and seed."""
        manifest = self.manifest()
        orders = {
            "task": [*manifest["tasks"]],
            "agent": [*manifest["agents"]],
            "track": [None, *TRACKS],
        }
        records = [_read_run(path) for path in self.folder.glob("runs/*.json")]
        return sorted(
            records,
            key=lambda record: (
                *(order.index(record[key]) for key, order in orders.items()),
                record["seed"],
            ),
        )


def _read_run(path: Path) -> Record:
    return read_json(path, FORMAT_VERSION, "task", "agent", "track", "seed", "error")


def _describe(task: Task) -> dict[str, Any]:
    """A task as the manifest holds it."""
    if ALL_TASKS.get(task.name) == task:
        return {"id": task.env_id, "skill": task.skill, "fingerprint": task.env_id}
    content = [problem_of(task).to_dict(), task.observation, task.splits]
    return {"id": None, "skill": task.skill, "fingerprint": digest(content)}
