"""A benchmark's runs on an existing Dask cluster.

Jobs and outcomes travel as bytes over the network, so no disk is shared, and the scheduler does not
need this package.

A *job* is one run of the benchmark, packed for a worker, and its *outcome* is what the worker sends
back. (They are not the jobs and outcomes of the scheduling problem.)
"""

import logging
import multiprocessing
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from baselines.base.packages import require
from baselines.benchmark.execution import cause_of
from baselines.benchmark.job import Job, Outcome
from baselines.benchmark.worker import Worker, result_of
from schedtest_gym import InputError

_CONNECT_SECONDS = 10
_LOG_BYTES = 10_000_000
"""Only the end of a longer log is sent back."""
_NOT_SENT = (
    "Only the Python files that the agent's module names in import statements travel with it. "
    "Install any other package on each worker, and put data where each can read it."
)


class ClusterPool:
    """The threads of a cluster's workers. Each run gets a process of its own there."""

    spare_jobs = 1
    """How many more jobs to send than can run at once. A waiting job makes a cluster grow."""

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
        self._executor = self._client.get_executor(pure=False)
        self._sending = threading.Lock()
        self._under_way: set[Future[Any]] = set()

    def count_slots(self) -> int:
        """Return how many jobs can run at once, which changes as workers come and go."""
        client = self._client
        try:
            threads = client.sync(client.scheduler.ncores, callback_timeout=3 * _CONNECT_SECONDS)
        except Exception:  # what Dask raises depends on how far it has got in reconnecting
            raise self._lost() from None
        return sum(threads.values())

    def _lost(self) -> InputError:
        return InputError(
            f"Lost the Dask scheduler at {self._address}. Finished runs are saved: "
            "repeat the command to resume."
        )

    def run(self, job: Job, log: Path, is_cancelled: Callable[[], bool]) -> Outcome:
        """Carry out a job, and wait for its end. Several threads may call this at once."""
        from distributed import KilledWorker

        try:
            try:
                with self._sending:
                    future = self._submit(job)
                packed, printed = result_of(future, is_cancelled)
            except KilledWorker:  # Dask blames every job that was on a worker when it died
                packed, printed = self._run_alone(job, is_cancelled)
        except KilledWorker:
            return Outcome(
                {"error": "Its Dask worker died each time, even with no other run on it."}
            )
        except ImportError as error:
            raise InputError(
                f"A Dask worker cannot import this package ({error}). Install the same version "
                "of schedtest-gym for every worker, and repeat the command."
            ) from None
        except CancelledError:
            raise self._lost() from None
        except Exception as error:
            return Outcome({"error": f"The cluster could not carry out the run: {error!r}"})
        with suppress(OSError):  # a log that cannot be saved must not lose the result
            log.write_bytes(printed)
        outcome = pickle.loads(packed)
        if cause_of(outcome.record["error"] or "").startswith(("ModuleNotFound", "FileNotFound")):
            outcome.record["error"] += _NOT_SENT
        return outcome

    def _run_alone(self, job: Job, is_cancelled: Callable[[], bool]) -> tuple[bytes, bytes]:
        """Let the other jobs end, and send no more until this one has."""
        with self._sending:
            for other in self._under_way.copy():
                with suppress(Exception):  # the other job's own thread deals with its failure
                    result_of(other, is_cancelled)
            return result_of(self._submit(job), is_cancelled)

    def _submit(self, job: Job) -> Future[tuple[bytes, bytes]]:
        # A local function is pickled whole, so the scheduler imports nothing to unpickle it.
        def schedtest_run(packed: bytes) -> tuple[bytes, bytes]:
            from baselines.benchmark.cluster import run_on_dask_worker

            return run_on_dask_worker(packed)

        try:
            future = self._executor.submit(schedtest_run, pickle.dumps(job))
        except Exception:  # the client has closed
            raise CancelledError from None
        self._under_way.add(future)
        future.add_done_callback(self._under_way.discard)
        return future

    def close(self) -> None:
        """Leave the cluster, which then cancels our jobs."""
        with suppress(Exception):
            self._client.close(timeout=_CONNECT_SECONDS)
        self._undo.close()


def run_on_dask_worker(packed: bytes) -> tuple[bytes, bytes]:
    """Carry out a pickled job in a new process. Return its pickled outcome, and its log."""
    from distributed import get_worker

    host = get_worker()
    key = host.get_current_task()

    def is_cancelled() -> bool:
        return getattr(host.state.tasks.get(key), "state", "cancelled") == "cancelled"

    multiprocessing.current_process().daemon = False  # a daemon may start no process
    cache = Path(host.local_directory, "schedtest-solved")  # Dask removes it when its worker ends
    with TemporaryDirectory(dir=host.local_directory) as folder:
        log = Path(folder, "log")
        log.touch()
        with closing(Worker(cache)) as worker:
            outcome = worker.run(pickle.loads(packed), log, is_cancelled)
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _LOG_BYTES))
            return pickle.dumps(outcome), file.read()
