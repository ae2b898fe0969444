"""Running a benchmark, or what is left of one."""

import math
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

from baselines.agents.recipes import recipe
from baselines.agents.settings import ALGORITHMS, SB3_ALGORITHMS, Settings
from baselines.base.locks import Lock
from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.base.solution_cache import clear_cache
from baselines.benchmark.cluster import ClusterPool
from baselines.benchmark.execution import Record
from baselines.benchmark.messages import Job, Outcome, pack
from baselines.benchmark.plan import Plan, Run, digest, identity_of
from baselines.benchmark.status import Pace, Status
from baselines.benchmark.store import SOLVED, Store
from baselines.benchmark.user_code import sources_of
from baselines.benchmark.worker import LocalPool
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.base.storage import PathLike, is_out_of_room

Result = TypeVar("Result")

_TICK = 0.25
_GRACE = 2.0
"""The seconds before a failure is saved, since a job's SIGTERM may reach a worker first."""


def run_benchmark(
    plan: Plan,
    folder: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    timeout: float | None = None,
    keep_models: bool = False,
    tensorboard: PathLike | None = None,
    watch: Callable[[Status], None] | None = None,
) -> list[Record]:
    """Do the plan's runs that `folder` lacks, saving each at once. Return all of its records.

    A record's `error` is None unless its run failed. Several calls may share a folder and its runs.

    Args:
        workers: The number of local processes; one for each core by default.
        scheduler: The address of a Dask cluster to use instead.
        timeout: The seconds after which a run is stopped, and has failed.
        keep_models: Whether to save each trained agent in the folder's `models/`.
        tensorboard: A folder for each run's TensorBoard logs, on the machine that runs it.
        watch: It is told how the benchmark stands, several times a second.
    """
    if scheduler is not None and workers is not None:
        raise InputError("A Dask cluster has its own workers. Leave out --workers or --scheduler.")
    workers = checks.whole("workers", _cores() if workers is None else workers)
    timeout = None if timeout is None else checks.number("timeout", timeout, positive=True)
    _check_agents(plan, is_local=scheduler is None)
    if tensorboard is not None and scheduler is None:
        require("tensorboard")
    store = Store(folder)
    sources = {agent.name: sources_of(agent) for agent in plan.agents}
    cache = store.folder.resolve() / SOLVED

    def job_of(run: Run) -> Job:
        logs = None if tensorboard is None else Path(tensorboard, run.label).absolute()
        return Job(pack(run), sources[run.agent.name], timeout, keep_models, logs)

    with ExitStack() as stack:
        pool = LocalPool(workers, cache) if scheduler is None else ClusterPool(scheduler)
        stack.callback(_clear_unless_busy, cache, store)
        claims = stack.enter_context(ExitStack())
        stack.callback(pool.close)
        runs = list(plan.runs())
        waiting = Status(0, len(runs), [], workers, math.nan, is_guess=True, is_locked_out=True)
        codes = {name: each.digest for name, each in sources.items()}
        meanwhile = partial(watch or _unseen, waiting)
        _with_room(store, pool, partial(store.enter, plan, codes, meanwhile))
        finished = [record for record in store.records() if not record["error"]]
        dispatcher = _Dispatcher(runs, finished, store, pool, job_of, claims)
        reported = None
        while True:
            dispatcher.fill()
            status = dispatcher.status()
            if status.done != reported:
                reported = status.done
                progress(reported, status.total)
            if watch:
                watch(status)
            if status.done == status.total:
                return store.records()
            dispatcher.collect()


def _unseen(status: Status) -> None:
    pass


def _clear_unless_busy(cache: Path, store: Store) -> None:
    if cache.exists() and not store.is_busy():
        store.tidy()
        clear_cache(cache)


def _with_room(store: Store, pool: LocalPool | ClusterPool, write: Callable[[], Result]) -> Result:
    """Write to the folder. If its disk is full, the solutions go first, as they can be redone."""
    try:
        return write()
    except OSError as error:
        if not is_out_of_room(error):
            raise
    if isinstance(pool, LocalPool):
        pool.close_idle()  # a file keeps its room while a process has it open
    clear_cache(store.folder / SOLVED)
    return write()


def _check_agents(plan: Plan, *, is_local: bool) -> None:
    """Refuse, before any work is done, an agent that cannot be sent or made."""
    for run in {run.agent.name: run for run in plan.runs()}.values():
        pack(run)
        agent = run.agent
        if agent.origin in SB3_ALGORITHMS and is_local:
            require("train")
        if agent.origin in ALGORITHMS and agent.hyperparameters:
            given = agent.origin, run.steps, run.seed, run.reward, run.task.observation
            recipe(Settings(*given, agent.hyperparameters))


class _Dispatcher:
    """Gives a pool the runs that no other command has done or is doing."""

    def __init__(
        self,
        runs: list[Run],
        finished: list[Record],
        store: Store,
        pool: LocalPool | ClusterPool,
        job_of: Callable[[Run], Job],
        claims: ExitStack,
    ) -> None:
        self._store = store
        self._pool = pool
        self._job_of = job_of
        self._total = len(runs)
        self._pace = Pace()
        self._active: dict[Path, tuple[Run, Job, Lock, float]] = {}
        claims.callback(self._release)
        self._failed: list[tuple[float, Path, Outcome]] = []
        self._waiting: list[tuple[Run, int | None]] = []
        records = {digest(identity_of(record)): record for record in finished}
        for run in runs:
            record = records.get(digest(run.identity))
            if record:
                self._pace.add(run, record.get("seconds", 0.0))
            else:
                self._waiting.append((run, store.saved_at(run)))

    def _release(self) -> None:
        for _, _, claim, _ in self._active.values():
            claim.release()

    def _is_over(self, run: Run, stamp: int | None) -> bool:
        """Whether it has finished, or has failed since this command began."""
        record = self._store.record(run)
        if record is None:
            return False
        if not record["error"]:
            self._pace.add(run, record.get("seconds", 0.0))
        return not record["error"] or self._store.saved_at(run) != stamp

    def fill(self) -> None:
        """Start runs while there is room."""
        index = 0
        while index < len(self._waiting) and self._pool.has_room():
            run, stamp = self._waiting[index]
            claim = _with_room(self._store, self._pool, partial(self._store.claim, run))
            if claim is None:
                index += 1
                continue
            del self._waiting[index]
            if self._is_over(run, stamp):
                claim.release()
                continue
            log = _with_room(self._store, self._pool, partial(self._store.new_log, run))
            job = self._job_of(run)
            self._active[log] = run, job, claim, time.monotonic()
            self._pool.start(job, log)

    def collect(self) -> None:
        """Wait a moment, and save the runs that end."""
        while self._failed and self._failed[0][0] < time.monotonic():
            self._save(*self._failed.pop(0)[1:])
        for log, outcome in self._pool.finished(_TICK):
            if outcome.record["error"]:
                self._failed.append((time.monotonic() + _GRACE, log, outcome))
            else:
                self._save(log, outcome)

    def _save(self, log: Path, outcome: Outcome) -> None:
        run, job, claim, started = self._active[log]
        outcome.record["code"] = job.sources.digest
        _with_room(self._store, self._pool, partial(self._store.save, run, outcome))
        self._pace.add(run, outcome.record.get("seconds", time.monotonic() - started))
        claim.release()
        del self._active[log]
        cause = outcome.record.get("model_error")
        if cause:
            warnings.warn(f"Cannot keep the agent {run.agent.name!r} ({cause}).")

    def status(self) -> Status:
        """How the plan stands."""
        now = time.monotonic()
        slots = self._pool.slots
        sent = [(run, now - started) for run, _, _, started in self._active.values()]
        left = self._pace.time_left((run for run, _ in self._waiting), sent, slots)
        done = self._total - len(self._waiting) - len(sent)
        return Status(done, self._total, sent[:slots], slots, *left)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
