"""Sending a run to a process that may not have the user's files."""

import inspect
import pickle
from pathlib import Path

import cloudpickle

from baselines.benchmark.execution import Record, execute
from baselines.benchmark.plan import Run


def pack(run: Run) -> bytes:
    """Pickle a run, with the code of its agent's module unless that is an installed package."""
    module = inspect.getmodule(run.agent.make)
    folders = Path(getattr(module, "__file__", None) or "site-packages").parts
    is_installed = "site-packages" in folders or "dist-packages" in folders
    if module is None or is_installed or run.agent.is_built_in:
        return cloudpickle.dumps(run)
    cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(run)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def unpack_and_execute(packed: bytes) -> Record:
    """Carry out a packed run."""
    return execute(pickle.loads(packed))
