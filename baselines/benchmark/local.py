"""Runs in processes on this machine."""

import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

from baselines.benchmark.shipping import Job, Outcome
from baselines.benchmark.worker import Worker


class LocalPool:
    """Workers here, which solve each workload once between them through the folder `shelf`."""

    def __init__(self, workers: int, shelf: Path) -> None:
        self.slots, self._shelf = workers, shelf
        self._threads, self._closing = ThreadPoolExecutor(workers), threading.Event()
        self._idle: list[Worker] = []
        self._active: dict[Future[Outcome], tuple[Path, Worker]] = {}

    def has_room(self) -> bool:
        """Whether to give it another job now."""
        return len(self._active) < self.slots

    def start(self, job: Job, log: Path) -> None:
        """Begin a job, which is known by its log."""
        worker = self._idle.pop() if self._idle else Worker(self._shelf)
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

    def close(self) -> None:
        """Stop every job."""
        self._closing.set()
        self._threads.shutdown()
        for worker in [*self._idle, *(worker for _, worker in self._active.values())]:
            worker.close()
