"""Running a benchmark, or what is left of one: each run is claimed, given to a pool, and saved.

A *run* is one agent on one task with one seed, and a *job* is a run packed for a worker. A command
*claims* a run by taking its lock, so that no other command does it too. A pool's *slots* are how
many jobs it can run at once. docs/glossary.md explains task and track.
"""

import math
import os
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from baselines.agents.recipes import recipe
from baselines.agents.settings import ALGORITHMS, SB3_ALGORITHMS, Settings
from baselines.base.packages import require
from baselines.base.progress import Progress, silent
from baselines.base.solution_cache import clear_cache
from baselines.benchmark.cluster import ClusterPool
from baselines.benchmark.execution import Record
from baselines.benchmark.job import Job, Outcome, pack
from baselines.benchmark.plan import Plan, Run, digest, identity_of
from baselines.benchmark.scoring_progress import Scoring, read_scoring
from baselines.benchmark.status import Pace, Status
from baselines.benchmark.store import Store
from baselines.benchmark.user_code import sources_of
from baselines.benchmark.worker import LocalPool
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.base.storage import PathLike, is_out_of_room

if TYPE_CHECKING:
    from filelock import BaseFileLock

Result = TypeVar("Result")

_POLL_SECONDS = 0.25
_GRACE = 2.0
"""The seconds before a failure is saved. When Slurm stops the command, its SIGTERM may reach a
worker before it reaches us, and that is no fault of the run."""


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
    """Do the runs of a plan that a results folder lacks, and save each as it finishes.

    Several calls may share a folder. Each run is then done by one of them.

    Args:
        plan: The tasks, agents, tracks and seeds.
        folder: The results folder. It is made if it does not exist.
        workers: The number of local processes; one for each core by default.
        scheduler: The address of a Dask cluster to use instead.
        progress: A function that is called with the runs done and the runs in all.
        timeout: The seconds after which a run is stopped, and has failed.
        keep_models: Whether to save each trained agent in the folder's `models/`.
        tensorboard: A folder for each run's TensorBoard logs, on the machine that runs it.
        watch: A function that is called with the `Status` several times a second.

    Returns:
        A record for each run in the folder, with its `task`, `agent`, `track`, `seed` and `score`.
        Its `error` is None unless the run failed.
    """
    if scheduler is not None and workers is not None:
        raise InputError("A Dask cluster has its own workers. Leave out --workers or --scheduler.")
    workers = checks.whole("workers", _cores() if workers is None else workers)
    timeout = None if timeout is None else checks.number("timeout", timeout, positive=True)
    watch = watch or (lambda status: None)
    runs = list(plan.runs())
    _check_agents(runs, is_local=scheduler is None)
    if tensorboard is not None and scheduler is None:
        require("tensorboard")
    store = Store(folder)
    sources = {agent.name: sources_of(agent) for agent in plan.agents}
    codes = {name: source.digest for name, source in sources.items()}
    locked_out = Status(0, len(runs), [], workers, math.nan, is_guess=True, is_locked_out=True)

    def job_of(run: Run) -> Job:
        logs = None if tensorboard is None else Path(tensorboard, run.label).absolute()
        progress_file = store.progress_file(run) if scheduler is None else None
        return Job(pack(run), sources[run.agent.name], timeout, keep_models, logs, progress_file)

    pool = LocalPool(workers, store.solved) if scheduler is None else ClusterPool(scheduler)
    with _Dispatcher(runs, store, pool, job_of) as dispatcher:
        finished_records = dispatcher.with_room(
            store.enter, plan, codes, partial(watch, locked_out)
        )
        dispatcher.skip(finished_records)
        reported = None
        while True:
            slots = pool.count_slots()
            dispatcher.start_runs(slots + pool.spare_jobs)
            status = dispatcher.status(slots)
            if status.done != reported:
                reported = status.done
                progress(status.done, status.total)
            watch(status)
            if status.done == status.total:
                return store.records()
            dispatcher.save_ended_runs()


def _cores() -> int:
    """Count the cores that this process may use, which under Slurm are not all the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _check_agents(runs: list[Run], *, is_local: bool) -> None:
    """Refuse, before any work is done, an agent that cannot be sent or made."""
    one_run_each = {run.agent.name: run for run in runs}
    for run in one_run_each.values():
        pack(run)
        agent = run.agent
        if agent.origin in SB3_ALGORITHMS and is_local:
            require("train")
        if agent.origin in ALGORITHMS and agent.hyperparameters:
            settings = Settings(
                algo=agent.origin,
                reward=run.reward,
                observation=run.task.observation,
                hyperparameters=agent.hyperparameters,
            )
            recipe(settings)  # only to check the hyperparameters


@dataclass
class _Attempt:
    """A run that this command has claimed and started, and not yet saved."""

    run: Run
    job: Job
    claim: "BaseFileLock"
    future: Future[Outcome]
    started_at: float
    save_at: float = math.inf
    """When to save the run. It is infinite until the run has ended."""
    scoring: Scoring | None = None
    """The latest that its worker has told of its scoring."""


class _Dispatcher(ExitStack):
    """Gives a pool the runs that no other command has done or is doing, and stops them on exit."""

    def __init__(
        self,
        runs: list[Run],
        store: Store,
        pool: LocalPool | ClusterPool,
        job_of: Callable[[Run], Job],
    ) -> None:
        super().__init__()
        self._runs = runs
        self._store = store
        self._pool = pool
        self._job_of = job_of
        self._pace = Pace()
        # Each run that is still to do, with the time at which any earlier failure was saved.
        self._waiting: list[tuple[Run, int | None]] = []
        self._attempts: list[_Attempt] = []
        self._stop = threading.Event()
        # These are undone from the last to the first.
        self.callback(store.clean_up)
        self.callback(self._release_claims)
        self.callback(pool.close)
        self._threads = self.enter_context(ThreadPoolExecutor(len(runs)))  # made only as needed
        self.callback(self._stop.set)

    def _release_claims(self) -> None:
        for attempt in self._attempts:
            self._release(attempt)

    def _release(self, attempt: _Attempt) -> None:
        self._forget_progress(attempt.run)
        attempt.claim.release()

    def _forget_progress(self, run: Run) -> None:
        with suppress(OSError):
            self._store.progress_file(run).unlink()

    def with_room(self, write: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function that writes. If the disk is full, drop the cached solutions and retry."""
        try:
            return write(*arguments)
        except OSError as error:
            if not is_out_of_room(error):
                raise
        if isinstance(self._pool, LocalPool):
            self._pool.close()  # a file keeps its room while a worker has it open
        clear_cache(self._store.solved)
        return write(*arguments)

    def skip(self, finished: list[Record]) -> None:
        """Queue every run but those of the `finished` records."""
        records = {digest(identity_of(record)): record for record in finished}
        for run in self._runs:
            record = records.get(digest(run.identity))
            if record:
                self._pace.add(run, record.get("seconds", 0.0))
            else:
                self._waiting.append((run, self._store.saved_at(run)))

    def _running(self) -> list[Future[Outcome]]:
        return [attempt.future for attempt in self._attempts if attempt.save_at == math.inf]

    def start_runs(self, limit: int) -> None:
        """Start waiting runs until `limit` are running."""
        for run, failed_at in self._waiting.copy():
            if len(self._running()) >= limit:
                return
            claim = self.with_room(self._store.claim, run)
            if claim is None:
                continue
            self._waiting.remove((run, failed_at))
            if self._was_done_by_another(run, failed_at):
                claim.release()
                continue
            log = self.with_room(self._store.new_log, run)
            self._forget_progress(run)  # of a command that was killed
            job = self._job_of(run)
            future = self._threads.submit(self._pool.run, job, log, self._stop.is_set)
            self._attempts.append(_Attempt(run, job, claim, future, started_at=time.monotonic()))

    def _was_done_by_another(self, run: Run, failed_at: int | None) -> bool:
        """Tell whether a run has finished, or has failed anew, since this command began."""
        record = self._store.record(run)
        if record is None:
            return False
        if record["error"]:
            return self._store.saved_at(run) != failed_at
        self._pace.add(run, record.get("seconds", 0.0))
        return True

    def save_ended_runs(self) -> None:
        """Wait a moment for a run to end, and save those that have."""
        running = self._running()
        if not running:
            time.sleep(_POLL_SECONDS)
        ended = wait(running, _POLL_SECONDS, FIRST_COMPLETED).done
        now = time.monotonic()
        for attempt in self._attempts.copy():
            if attempt.future in ended:
                has_failed = attempt.future.result().record["error"]
                attempt.save_at = now + _GRACE if has_failed else now
            if attempt.save_at <= now:
                self._save(attempt)

    def _save(self, attempt: _Attempt) -> None:
        outcome = attempt.future.result()
        record = outcome.record
        record["code"] = attempt.job.sources.digest
        self.with_room(self._store.save, attempt.run, outcome)
        self._pace.add(attempt.run, record.get("seconds", time.monotonic() - attempt.started_at))
        self._release(attempt)
        self._attempts.remove(attempt)
        if "model_error" in record:
            name = attempt.run.agent.name
            warnings.warn(f"Cannot keep the agent {name!r} ({record['model_error']}).")

    def status(self, slots: int) -> Status:
        """Return how the plan stands, if `slots` runs can go at once."""
        now = time.monotonic()
        started = [(attempt.run, now - attempt.started_at) for attempt in self._attempts]
        unfinished = started + [(run, 0.0) for run, _ in self._waiting]
        scoring = {}
        for attempt in self._attempts:
            attempt.scoring = read_scoring(attempt.job.progress_file) or attempt.scoring
            if attempt.scoring:
                scoring[attempt.run.label] = attempt.scoring
        seconds_left, is_guess = self._pace.time_left(unfinished, slots, scoring)
        return Status(
            done=len(self._runs) - len(unfinished),
            total=len(self._runs),
            under_way=started[:slots],
            slots=slots,
            seconds_left=seconds_left,
            is_guess=is_guess,
            scoring=scoring,
        )
