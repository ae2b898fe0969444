"""Agents that misbehave. A test copies this file, as a user's own, to where its command runs."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

SEEN = []


def _note(*numbers):
    with Path(os.environ["STARTS"]).open("a") as starts:
        print(*numbers, file=starts)


def plain(trial):
    SEEN.append(trial.seed)
    assert len(SEEN) == 1, "each run must start from the module as it was written"
    return lambda state: int(state.unknown < trial.problem.jobs - 1 - trial.seed)


def gated(trial):
    """Notes each start, and holds seed 1 for as long as the test keeps a gate shut."""
    _note(trial.seed, os.getpid())
    while trial.seed == 1 and Path(os.environ["STARTS"] + ".shut").exists():
        time.sleep(0.05)
    return plain(trial)


def stuck(trial):
    """Leaves an orphan in a session of its own, and then never lets go of the interpreter."""
    sleeper = (
        "import os, time\nif child := os.fork(): print(child)\nelse: os.close(1); time.sleep(600)"
    )
    orphan = subprocess.check_output([sys.executable, "-c", sleeper], start_new_session=True)
    _note(os.getpid(), int(orphan))
    re.match("(a*)*b", "a" * 60)


def raises(trial):
    print("noise")
    raise RuntimeError("the cause\n  is here,\nand not here")


def exits(trial):
    os._exit(3)


def crashes(trial):
    os.kill(os.getpid(), signal.SIGSEGV)


def square(number):
    return number**2


def in_parts(trial):
    """Has subprocesses, and imports another file only once it runs."""
    from parts.limits import LIMIT

    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(square, [LIMIT]) == [400]
    print("from the cluster")
    return plain(trial)


def needs_data(trial):
    Path(__file__).with_name("data.txt").read_text()


def kills_its_host(trial):
    import psutil

    psutil.Process().parent().parent().kill()
    time.sleep(600)


def slow(trial):
    time.sleep(1.5)
    return plain(trial)


def interrupts(trial):
    raise KeyboardInterrupt


def has_subprocesses(trial):
    """Uses processes as a program of its own would, and leaves some running."""
    from stable_baselines3.common.vec_env import SubprocVecEnv

    assert len(sys.argv) == 1
    multiprocessing.set_start_method("spawn")
    envs = SubprocVecEnv([trial.make_env] * 2)
    envs.reset()
    envs.step([0, 0])
    _note(*(process.pid for process in envs.processes))
    return plain(trial)


def crashes_beside_a_fork(trial):
    """The fork has copies of the worker's pipes, which therefore do not close."""
    child = os.fork()
    if not child:
        os.setsid()
        time.sleep(600)
    _note(child)
    os.kill(os.getpid(), signal.SIGKILL)
