"""Sending a run to a process that may not have the user's files."""

import inspect
import pickle
from contextlib import ExitStack
from pathlib import Path

import cloudpickle

from baselines.base.extras import is_installed
from baselines.base.shelf import using_shelf
from baselines.benchmark.execution import Record, execute
from baselines.benchmark.plan import Run
from schedtest_gym import InputError


def pack(run: Run) -> bytes:
    """Pickle a run, with the code of its agent's module unless that is an installed package."""
    module = inspect.getmodule(run.agent.make)
    file = getattr(module, "__file__", None)
    with ExitStack() as stack:
        if module and file and not is_installed(file) and not run.agent.is_built_in:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(run)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"Cannot send the agent {run.agent.name!r} to a worker ({error}). Make such "
                "objects inside its function, not at the top of its module."
            ) from None


def unpack_and_execute(packed: bytes, shelf: Path | None = None) -> Record:
    """Carry out a packed run. Runs that share the folder `shelf` solve each workload once."""
    with using_shelf(shelf):
        return execute(pickle.loads(packed))
