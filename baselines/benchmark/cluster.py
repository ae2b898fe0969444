"""Runs on an existing Dask cluster. Results come back over the network, so no disk is shared."""

import logging
import pickle
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from baselines.base.packages import require
from baselines.benchmark.execution import cause_of
from baselines.benchmark.messages import Job, Outcome
from baselines.benchmark.worker import Worker
from schedtest_gym import InputError

_CONNECT_SECONDS = 10
_LOG_BYTES = 10_000_000
"""The end of a longer log is sent back."""
_NOT_SENT = (
    "Only the Python files that the agent's module names in import statements travel with it. "
    "Install any other package on each worker, and put data where each can read it."
)


class ClusterPool:
    """The threads of a cluster's workers. Each run gets a process of its own there."""

    def __init__(self, address: str) -> None:
        require("dask")
        from distributed import Client

        self._address = address
        self._undo = ExitStack()
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            self._undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)  # it would print tracebacks beside our message
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            self._undo.close()
            raise InputError(
                f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, "
                "or leave out --scheduler to run on this machine."
            ) from None
        self._active: dict[Any, tuple[Job, Path]] = {}
        self._suspects: list[tuple[Job, Path]] = []
        self._alone: Any = None
        self.slots = 0
        self._count_threads()

    def _count_threads(self) -> None:
        client = self._client
        try:
            threads = client.sync(client.scheduler.ncores, callback_timeout=3 * _CONNECT_SECONDS)
        except Exception:  # what it raises depends on how far it has got in reconnecting
            raise self._lost() from None
        self.slots = sum(threads.values())

    def _lost(self) -> InputError:
        return InputError(
            f"Lost the Dask scheduler at {self._address}. Finished runs are saved: "
            "repeat the command to resume."
        )

    def has_room(self) -> bool:
        """Whether to give it another job. One more than fits tells an adaptive cluster to grow."""
        return len(self._active) <= self.slots and not self._suspects and self._alone is None

    def start(self, job: Job, log: Path) -> Any:
        """Begin a job, which is known by its log."""
        try:
            future = self._client.submit(_by_value(), pickle.dumps(job), pure=False)
        except Exception:
            raise self._lost() from None
        self._active[future] = job, log
        return future

    def finished(self, patience: float) -> list[tuple[Path, Outcome]]:
        """The jobs that end within this many seconds. Dask repeats those of a lost worker."""
        if self._suspects and not self._active:
            self._alone = self.start(*self._suspects.pop(0))
        time.sleep(patience)
        ended = []
        for future in [each for each in self._active if each.done()]:
            job, log = self._active.pop(future)
            outcome = self._collect(future, job, log)
            if outcome:
                ended.append((log, outcome))
            self._alone = None
            future.release()
        if not ended:
            self._count_threads()
        return ended

    def _collect(self, future: Any, job: Job, log: Path) -> Outcome | None:
        from distributed import KilledWorker

        try:
            packed, printed = future.result()
        except KilledWorker:
            if future is not self._alone:  # Dask blames every task that was on the worker
                self._suspects.append((job, log))
                return None
            cause = "Its Dask worker died each time, even with no other run on it."
            return Outcome({"error": cause})
        except ImportError as error:
            raise InputError(
                f"A Dask worker cannot import this package ({error}). Install the same version "
                "of schedtest-gym for every worker, and repeat the command."
            ) from None
        except Exception as error:
            if future.cancelled():
                raise self._lost() from None
            return Outcome({"error": f"The cluster could not carry out the run: {error!r}"})
        with suppress(OSError):  # the record matters more
            log.write_bytes(printed)
        outcome = pickle.loads(packed)
        if cause_of(outcome.record["error"] or "").startswith(("ModuleNotFound", "FileNotFound")):
            outcome.record["error"] += _NOT_SENT
        return outcome

    def close(self) -> None:
        """Stop every job."""
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_SECONDS)
        self._undo.close()


def _by_value() -> Callable[[bytes], Any]:
    """The scheduler unpickles a task, and may lack this package. A local function needs none."""

    def schedtest_run(packed: bytes) -> Any:
        from baselines.benchmark.cluster import on_worker

        return on_worker(packed)

    return schedtest_run


def on_worker(packed: bytes) -> tuple[bytes, bytes]:
    """A job's outcome and its log, as bytes, which a scheduler need not understand."""
    from distributed import get_worker

    host = get_worker()
    key = host.get_current_task()

    def is_cancelled() -> bool:
        return getattr(host.state.tasks.get(key), "state", "cancelled") == "cancelled"

    # Dask empties this folder when its worker ends.
    worker = Worker(Path(host.local_directory, "schedtest-solved"))
    with TemporaryDirectory(dir=host.local_directory) as folder:
        log = Path(folder, "log")
        try:
            outcome = worker.run(pickle.loads(packed), log, is_cancelled)
        finally:
            worker.close()
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _LOG_BYTES))
            return pickle.dumps(outcome), file.read()
