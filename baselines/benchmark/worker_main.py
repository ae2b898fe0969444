"""A worker's own side: for each line on standard input, it carries out the job in its folder."""

import faulthandler
import os
import pickle
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

from baselines.base.solution_cache import using_cache
from baselines.benchmark.execution import execute
from baselines.benchmark.messages import Job, Outcome
from baselines.benchmark.model_files import model_files
from baselines.benchmark.trial import Trial

JOB = "job.pickle"
OUTCOME = "outcome.pickle"
STARTED = b"started\n"
DONE = b"done\n"


def carry_out(job: Job, scratch: Path) -> Outcome:
    """Train and judge."""
    job.sources.install(scratch)
    outcome = Outcome({})

    def keep(trial: Trial, agent: Any) -> None:
        try:
            outcome.model = model_files(trial, *(agent if isinstance(agent, tuple) else [agent]))
        except Exception as error:  # pickling may raise anything
            outcome.record["model_error"] = f"{type(error).__name__}: {error}"

    try:
        run = pickle.loads(job.run)
    except Exception:
        outcome.record["error"] = traceback.format_exc()
    else:
        saver = keep if job.keeps_model and run.agent.learns else None
        outcome.record |= execute(run, tensorboard=job.tensorboard, keep=saver)
    return outcome


def serve() -> None:
    """Take jobs until the input ends. All that a job prints goes to its log."""
    scratch = Path(sys.argv.pop())  # an agent's own parser must not see it
    orders = os.fdopen(os.dup(0), "rb")
    replies = os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable()
    tempfile.tempdir = str(scratch)
    while orders.readline():
        job, log, cache = pickle.loads((scratch / JOB).read_bytes())
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        os.write(replies, STARTED)
        with using_cache(cache):
            outcome = carry_out(job, scratch)
        (scratch / OUTCOME).write_bytes(pickle.dumps((os.getpid(), outcome)))
        os.write(replies, DONE)
