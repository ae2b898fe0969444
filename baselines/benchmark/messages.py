"""What goes to a worker, which may not have the user's files, and what comes back."""

import pickle
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import cloudpickle

from baselines.base.packages import is_users
from baselines.benchmark.execution import Record
from baselines.benchmark.plan import Run
from baselines.benchmark.trial import ByName
from baselines.benchmark.user_code import Sources, module_of
from schedtest_gym import InputError


@dataclass(frozen=True)
class Job:
    """A run, and how to carry it out."""

    run: bytes
    """As `pack` gives it."""
    sources: Sources
    timeout: float | None
    keeps_model: bool
    tensorboard: Path | None


@dataclass
class Outcome:
    """A run's record, of which a failure needs only the `error`, and the files of its model."""

    record: Record
    model: dict[str, bytes] = field(default_factory=dict)


def pack(run: Run) -> bytes:
    """Pickle a run. A function of the user's goes whole, with the values that it has now."""
    module = None if isinstance(run.agent.make, ByName) else module_of(run.agent)
    with ExitStack() as stack:
        if is_users(module):
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(run)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"Cannot send the agent {run.agent.name!r} to a worker ({error}). Make such "
                "objects inside its function, not at the top of its module."
            ) from None
