"""Running a benchmark, or what is left of one."""

import os

from baselines.agents.settings import ALGORITHMS
from baselines.base.extras import require
from baselines.base.progress import Progress, silent
from baselines.base.shelf import clear_shelf
from baselines.benchmark.cluster import run_on_cluster
from baselines.benchmark.execution import Record
from baselines.benchmark.local import run_locally
from baselines.benchmark.plan import Plan
from baselines.benchmark.shipping import pack
from baselines.benchmark.store import Store
from schedtest_gym import InputError
from schedtest_gym.base import checks
from schedtest_gym.base.storage import PathLike


def run_benchmark(
    plan: Plan,
    folder: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> list[Record]:
    """Do the plan's runs that `folder` lacks, saving each at once. Return all of its records.

    They run in `workers` local processes (one for each core by default), or on the Dask cluster at
    the address `scheduler`. A record's `error` is None unless its run failed.
    """
    if scheduler is not None and workers is not None:
        raise InputError("A Dask cluster has its own workers. Leave out --workers or --scheduler.")
    workers = checks.whole("workers", _cores() if workers is None else workers)
    if scheduler is None and any(agent.origin in ALGORITHMS for agent in plan.agents):
        require("train")
    runs = list(plan.runs())
    for run in {run.agent.name: run for run in runs}.values():
        pack(run)  # refuses an agent that cannot be sent, before any work is done
    store = Store(folder)
    store.enter(plan)
    left = [run for run in runs if not store.is_done(run)]
    progress(len(runs) - len(left), len(runs))
    shelf = store.folder.resolve() / "solved"
    finished = (
        run_locally(left, workers, shelf) if scheduler is None else run_on_cluster(left, scheduler)
    )
    try:
        for done, (run, record) in enumerate(finished, len(runs) - len(left) + 1):
            store.save(run, record)
            progress(done, len(runs))
    finally:
        clear_shelf(shelf)
    return store.records()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
