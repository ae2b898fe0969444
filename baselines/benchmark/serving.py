"""A worker's own side: for each line on standard input, it carries out the job in its folder."""

import faulthandler
import os
import pickle
import sys
import tempfile
import traceback
from pathlib import Path
from typing import Any

import cloudpickle

from baselines.base.extras import is_a
from baselines.base.shelf import using_shelf
from baselines.benchmark.agents import Trial
from baselines.benchmark.execution import execute
from baselines.benchmark.shipping import Job, Outcome
from baselines.borrowing.layers import is_env, layers_of
from baselines.policies.sb3 import is_sb3

JOB, OUTCOME = "job.pickle", "outcome.pickle"
STARTED, DONE = b"started\n", b"done\n"


def carry_out(job: Job, scratch: Path) -> Outcome:
    """Train and judge."""
    job.sources.install(scratch)
    outcome = Outcome({})

    def keep(trial: Trial, agent: Any) -> None:
        try:
            outcome.model = _files_of(trial, *(agent if isinstance(agent, tuple) else [agent]))
        except Exception as error:  # pickling may raise anything
            outcome.record["model_error"] = f"{type(error).__name__}: {error}"

    try:
        run = pickle.loads(job.run)
    except Exception:
        outcome.record["error"] = traceback.format_exc()
    else:
        keeper = keep if job.keeps_model and run.agent.learns else None
        outcome.record |= execute(run, tensorboard=job.tensorboard, keep=keeper)
    return outcome


def _files_of(trial: Trial, agent: Any, env: Any = None) -> dict[str, bytes]:
    if is_sb3(agent):
        from baselines.agents import run_folder, saved_model  # torch is already loaded

        if trial.training:
            return run_folder.run_files(trial.training)
        files, env = {run_folder.MODEL: saved_model.as_bytes(agent.save)}, env or agent.get_env()
    else:
        files = {"agent.pickle": cloudpickle.dumps(agent)}
    return files | (_statistics_of(env) if is_env(env) else {})


def _statistics_of(env: Any) -> dict[str, bytes]:
    """What an environment's normalisers have learnt, without which its agent is of no use."""
    layers = [layer for layer in layers_of(env) if "obs_rms" in vars(layer)]
    files = {}
    if outermost := next((layer for layer in layers if is_a(layer, "VecNormalize")), None):
        files["vecnormalize.pkl"] = pickle.dumps(outermost)
    if others := [layer.obs_rms for layer in layers if not is_a(layer, "VecNormalize")]:
        files["obs_rms.pkl"] = pickle.dumps(others)
    return files


def serve() -> None:
    """Take jobs until the input ends. All that a job prints goes to its log."""
    scratch = Path(sys.argv.pop())  # an agent's own parser must not see it
    orders, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    faulthandler.enable()
    tempfile.tempdir = str(scratch)
    while orders.readline():
        job, log, shelf = pickle.loads((scratch / JOB).read_bytes())
        with log.open("ab") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        os.write(replies, STARTED)
        with using_shelf(shelf):
            outcome = carry_out(job, scratch)
        (scratch / OUTCOME).write_bytes(pickle.dumps(outcome))
        os.write(replies, DONE)
