"""Runs in processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from baselines.benchmark.execution import Record, failure
from baselines.benchmark.plan import Run
from baselines.benchmark.shipping import pack, unpack_and_execute


def run_locally(
    runs: Sequence[Run], workers: int, shelf: Path | None = None
) -> Iterator[tuple[Run, Record]]:
    """Yield each run with its record, as it finishes.

    Each worker is a pool of its own, so that a run which kills its process fails alone.
    """
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    waiting = deque(runs)
    active: dict[Future[Record], tuple[Run, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or active:
            while waiting and len(active) < workers:
                pool = idle.pop() if idle else ProcessPoolExecutor(1, context, _attach, (lifeline,))
                run = waiting.popleft()
                active[pool.submit(unpack_and_execute, pack(run), shelf)] = run, pool
            for future in wait(active, return_when=FIRST_COMPLETED).done:
                run, pool = active.pop(future)
                try:
                    record = future.result()
                    idle.append(pool)
                except BrokenProcessPool:
                    record = failure(run, "The run's process died, perhaps for lack of memory.")
                except Exception as error:
                    record = failure(run, f"The run could not be started: {error!r}")
                yield run, record
    finally:
        for pool in idle:
            pool.shutdown()
        held.close()


def _attach(lifeline: "Connection[Any, Any]") -> None:
    """Leave Ctrl-C to the parent, and end this worker when the parent lets go or is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the other cores have their own workers
    os.dup2(2, 1)  # what an agent prints must not get into the results on standard output
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
