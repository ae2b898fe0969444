"""A job: one run of a benchmark, packed for a worker that may not have the user's files.

A *run* is one agent on one task with one seed. `Job` and `Outcome` here are not the jobs and
outcomes of the scheduling problem.
"""

import pickle
import traceback
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import cloudpickle

from baselines.base.packages import is_users
from baselines.base.progress import silent
from baselines.benchmark.execution import Record, execute
from baselines.benchmark.model_files import model_files
from baselines.benchmark.plan import Run
from baselines.benchmark.scoring_progress import ScoringWriter
from baselines.benchmark.trial import ByName, Trial
from baselines.benchmark.user_code import Sources, module_of
from schedtest_gym import InputError


@dataclass(frozen=True)
class Job:
    """A run, and the options for carrying it out."""

    run: bytes
    """The `Run`, pickled by `pack`. It can be unpickled once the `sources` are installed."""
    sources: Sources
    """The user's Python files that the agent needs."""
    timeout: float | None
    keeps_model: bool
    tensorboard: Path | None
    progress_file: Path | None = None
    """Where to tell how far the scoring has got, if the worker shares the command's disk."""


@dataclass
class Outcome:
    """What a worker sends back."""

    record: Record
    """The run's results. The record of a failure needs only its `error`."""
    model: dict[str, bytes] = field(default_factory=dict)
    """The files of the trained agent by name, if it is to be kept."""


def pack(run: Run) -> bytes:
    """Pickle a run. A user's function is sent whole, with the present values of its globals."""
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


def carry_out(job: Job, scratch: Path) -> Outcome:
    """Train and score the job's agent in this process. The user's files may go in `scratch`."""
    job.sources.install(scratch)
    try:
        run = pickle.loads(job.run)
    except Exception:  # unpickling imports the user's code, which may raise anything
        return Outcome({"error": traceback.format_exc()})
    outcome = Outcome({})

    def keep(trial: Trial, agent: Any) -> None:
        try:
            outcome.model = model_files(trial, agent)
        except Exception as error:  # pickling may raise anything
            outcome.record["model_error"] = f"{type(error).__name__}: {error}"

    is_kept = job.keeps_model and run.agent.learns
    outcome.record |= execute(
        run,
        tensorboard=job.tensorboard,
        keep=keep if is_kept else None,
        progress=ScoringWriter(job.progress_file) if job.progress_file else silent,
    )
    return outcome
