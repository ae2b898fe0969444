"""Processes for runs, so that one which crashes, hangs or starts processes harms no other."""

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, cast

import psutil

from baselines.benchmark import reaper, worker_main
from baselines.benchmark.messages import Job, Outcome

_TICK = 0.1


class Worker:
    """It starts with its first job, and anew after any that fails or leaves a process running."""

    def __init__(self, cache: Path | None) -> None:
        self._cache = cache
        self._process: subprocess.Popen[bytes] | None = None

    def run(self, job: Job, log: Path, is_cancelled: Callable[[], bool]) -> Outcome:
        """Carry out a job, with its output in `log`."""
        if not (self._process and self._process.poll() is None):
            self.close()
            self._start(log)
        assert self._process and self._process.stdin
        (self._scratch / worker_main.JOB).write_bytes(pickle.dumps((job, log, self._cache)))
        with suppress(OSError):  # if the process has ended; on Windows that is no BrokenPipeError
            self._process.stdin.write(b"\n")
        error = self._wait(job.timeout, is_cancelled)
        if error:
            self.close()
            return Outcome({"error": error})
        pid, outcome = pickle.loads((self._scratch / worker_main.OUTCOME).read_bytes())
        if outcome.record["error"] or self._has_strays(pid):
            self.close()
        return cast(Outcome, outcome)

    def _has_strays(self, pid: int) -> bool:
        """Whether any process began after the worker's own. A venv's launchers began before it."""
        with suppress(psutil.Error):
            born = psutil.Process(pid).create_time()
            return any(x.create_time() > born for x in self._reaper.children(recursive=True))
        return True

    def _start(self, log: Path) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="schedtest-"))
        python = [sys.executable, "-P"]
        code = f"from {worker_main.__name__} import serve; serve()"
        serve = [*python, "-u", "-c", code, str(self._scratch)]
        # The other cores have their own workers.
        usual = {"OMP_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8:backslashreplace"}
        path = os.pathsep.join(str(Path(each).absolute()) for each in sys.path)
        with log.open("ab") as errors:
            self._process = subprocess.Popen(
                [*python, reaper.__file__, str(os.getpid()), str(self._scratch), *serve],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=usual | os.environ | {"PYTHONPATH": path},
                start_new_session=True,  # so that the reaper outlives a kill of our whole group
            )
        self._reaper = psutil.Process(self._process.pid)
        self._replies: SimpleQueue[bytes] = SimpleQueue()
        pipe = self._process.stdout, self._replies
        threading.Thread(target=_relay, args=pipe, daemon=True).start()

    def _wait(self, timeout: float | None, is_cancelled: Callable[[], bool]) -> str | None:
        """None once the job is done, and otherwise what became of it."""
        assert self._process
        deadline = math.inf
        while not is_cancelled():
            if time.monotonic() > deadline:
                return f"The run was stopped after {timeout:g} s, which is its timeout."
            has_ended = self._process.poll() is not None
            try:
                reply = self._replies.get(timeout=_TICK)
            except Empty:
                if has_ended:
                    return _ending(self._process.returncode)
                continue
            if reply == worker_main.DONE:
                return None
            if reply == worker_main.STARTED:
                deadline = time.monotonic() + (timeout or math.inf)
            with suppress(ValueError):  # any other line was printed as Python started
                return _ending(int(reply))
        return "The run was cancelled."

    def close(self) -> None:
        """Kill the process, and all that it has started."""
        process = self._process
        self._process = None
        if process is None:
            return
        reaper.kill_descendants(self._reaper)
        if hasattr(os, "killpg"):  # in case the reaper was killed first
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.wait()
        if process.stdin:
            process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _relay(lines: IO[bytes], replies: SimpleQueue[bytes]) -> None:
    with lines:
        for line in lines:
            replies.put(line)


def _ending(code: int) -> str:
    if code >= 0:
        return f"The run's process ended by itself, with the exit code {code}."
    name = next((each.name for each in signal.Signals if each == -code), f"signal {-code}")
    hint = " Someone sent that, or the system did for lack of memory." if name == "SIGKILL" else ""
    return f"The run's process was killed by {name} ({signal.strsignal(-code)}).{hint}"


class LocalPool:
    """Workers here, which solve each workload once between them through the folder `cache`."""

    def __init__(self, workers: int, cache: Path) -> None:
        self.slots = workers
        self._cache = cache
        self._threads = ThreadPoolExecutor(workers)
        self._closing = threading.Event()
        self._idle: list[Worker] = []
        self._active: dict[Future[Outcome], tuple[Path, Worker]] = {}

    def has_room(self) -> bool:
        """Whether to give it another job now."""
        return len(self._active) < self.slots

    def start(self, job: Job, log: Path) -> None:
        """Begin a job, which is known by its log."""
        worker = self._idle.pop() if self._idle else Worker(self._cache)
        self._active[self._threads.submit(worker.run, job, log, self._closing.is_set)] = log, worker

    def finished(self, patience: float) -> list[tuple[Path, Outcome]]:
        """The jobs that end within this many seconds."""
        if not self._active:
            self._closing.wait(patience)
        ended = []
        for future in wait(self._active, patience, FIRST_COMPLETED).done:
            log, worker = self._active.pop(future)
            self._idle.append(worker)
            ended.append((log, future.result()))
        return ended

    def close_idle(self) -> None:
        """End the workers that have no job. Others start when they are needed."""
        while self._idle:
            self._idle.pop().close()

    def close(self) -> None:
        """Stop every job."""
        self._closing.set()
        self._threads.shutdown()
        self.close_idle()
        for _, worker in self._active.values():
            worker.close()
