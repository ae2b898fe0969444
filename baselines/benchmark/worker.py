"""Processes for a benchmark's runs, so that a run which crashes or hangs harms no other.

Each worker is a loky executor of one process, because an executor fails all its jobs when one of
its processes dies. Unlike the standard executor, loky does not import the user's script again.

A *job* is one run of the benchmark, packed for a worker, and its *outcome* is what the worker sends
back. (They are not the jobs and outcomes of the scheduling problem.)
"""

import math
import multiprocessing
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

from baselines.base.solution_cache import using_cache
from baselines.benchmark import reaper
from baselines.benchmark.job import Job, Outcome, carry_out

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_DEFAULT_VARIABLES = {
    "OMP_NUM_THREADS": "1",  # the other cores have their own workers
    "PYTHONIOENCODING": "utf-8:backslashreplace",
    "PYTHONUNBUFFERED": "1",  # so that a crash loses no output
}
_ENVIRON_LOCK = threading.Lock()


def result_of(
    future: Future[Result], is_cancelled: Callable[[], bool], timeout: float | None = None
) -> Result:
    """Wait for a future's result, or raise `CancelledError` or `TimeoutError`."""
    deadline = time.monotonic() + (timeout or math.inf)
    while wait([future], _POLL_SECONDS).not_done:
        if is_cancelled():
            raise CancelledError
        if time.monotonic() > deadline:
            raise TimeoutError
    return future.result()


class Worker:
    """A process for one job at a time, which shares solutions through the folder `cache`.

    The process starts with the first job. It is replaced after any job that fails or leaves another
    process running. On Linux it has a parent, the *reaper*, which `reaper.py` explains.
    """

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._executor: Any = None
        self._process: psutil.Process | None = None  # the reaper, if the worker has one

    def run(self, job: Job, log: Path, is_cancelled: Callable[[], bool]) -> Outcome:
        """Carry out a job, with its output in `log`. Raise `CancelledError` if that is asked."""
        try:
            if not self._is_reusable():
                self.close()
                self._start(is_cancelled)
            future = self._executor.submit(_run_logged, job, log, self._cache, self._scratch)
            outcome: Outcome = result_of(future, is_cancelled, job.timeout)
        except TimeoutError:
            cause = f"The run was stopped after {job.timeout:g} s, which is its timeout."
            outcome = Outcome({"error": cause})
        except BrokenExecutor as error:
            outcome = Outcome({"error": _cause_of_death(error)})
        if outcome.record["error"] or not self._is_reusable():
            self.close()
        return outcome

    def _start(self, is_cancelled: Callable[[], bool]) -> None:
        from loky import ProcessPoolExecutor  # no other command needs it

        self._scratch = Path(tempfile.mkdtemp(prefix="schedtest-"))
        fixed = {
            "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
            "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # or loky replaces a process that has grown
        }
        with _safe_path():
            self._executor = ProcessPoolExecutor(
                max_workers=1,
                initializer=_prepare_process,
                initargs=(os.getpid(), self._scratch),
                env=_DEFAULT_VARIABLES | os.environ | fixed,
            )
            pid = self._executor.submit(os.getppid if reaper.HAS_REAPER else os.getpid)
        # Waiting here also keeps the time to start out of the first job's timeout.
        self._process = psutil.Process(result_of(pid, is_cancelled))

    def _is_reusable(self) -> bool:
        """Tell whether the process is alive, and no agent has left another one running."""
        if self._process is None or not reaper.is_alive(self._process):
            return False
        # A reaper's one expected descendant is the worker itself.
        return len(reaper.living_descendants(self._process)) == (1 if reaper.HAS_REAPER else 0)

    def close(self) -> None:
        """Kill the process, and all that it has started."""
        if self._process:
            reaper.kill_descendants(self._process)
            self._process = None
        if self._executor:
            self._executor.shutdown(kill_workers=True)
            self._executor = None
            shutil.rmtree(self._scratch, ignore_errors=True)


@contextmanager
def _safe_path() -> Iterator[None]:
    """Keep the working folder off the path of new interpreters: a queue.py there breaks loky."""
    with _ENVIRON_LOCK, ExitStack() as stack:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            stack.callback(os.environ.pop, "PYTHONSAFEPATH")
        yield


def _prepare_process(parent_pid: int, scratch: Path) -> None:
    """Make a new worker look to an agent like a program of its own."""
    reaper.end_with(parent_pid, scratch)
    tempfile.tempdir = str(scratch)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    del os.environ["PYTHONSAFEPATH"]
    del sys.argv[1:]  # an agent's own parser must not see the command's flags
    # An agent's own subprocesses would not know loky's start method.
    multiprocessing.set_start_method(None, force=True)


def _run_logged(job: Job, log: Path, cache: Path, scratch: Path) -> Outcome:
    """Carry out a job in the worker, with standard output and standard error sent to `log`."""
    try:
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        with using_cache(cache):
            return carry_out(job, scratch)
    except BaseException:  # or an agent's own KeyboardInterrupt would stop the whole benchmark
        return Outcome({"error": traceback.format_exc()})


def _cause_of_death(error: BrokenExecutor) -> str:
    """Tell how a worker ended. loky gives the exit code only in its message, as `{EXIT(3)}`."""
    match = re.search(r"\((-?\d+)\)}", str(error))
    if not match:
        return f"The run's process ended unexpectedly. {error}"
    code = int(match[1])
    with suppress(ValueError):  # unless the code stands for no signal
        killer = signal.Signals(-code if code < 0 else code - reaper.SIGNAL_BASE)
        cause = f"The run's process was killed by {killer.name} ({signal.strsignal(killer)})."
        if killer.name == "SIGKILL":
            cause += " Someone sent that, or the system did for lack of memory."
        return cause
    return f"The run's process ended by itself, with the exit code {code}."


class LocalPool:
    """The workers on this machine. `ClusterPool` has the same methods."""

    spare_jobs = 0
    """How many jobs to give the pool beyond those that can run at once."""

    def __init__(self, workers: int, cache: Path) -> None:
        self._slots = workers
        self._cache = cache
        self._idle: list[Worker] = []
        self._idle_lock = threading.Lock()

    def count_slots(self) -> int:
        """Return how many jobs can run at once."""
        return self._slots

    def run(self, job: Job, log: Path, is_cancelled: Callable[[], bool]) -> Outcome:
        """Carry out a job, and wait for its end. Several threads may call this at once."""
        with self._idle_lock:
            worker = self._idle.pop() if self._idle else Worker(self._cache)
        try:
            return worker.run(job, log, is_cancelled)
        finally:
            self._idle.append(worker)

    def close(self) -> None:
        """End the workers that have no job. Others start if more jobs come."""
        with self._idle_lock:
            while self._idle:
                self._idle.pop().close()
