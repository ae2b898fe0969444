"""Making sure that a worker, and every process that its agent starts, ends with the benchmark.

An executor's worker outlives a parent that is killed, and so do the worker's own children. On
Linux the worker therefore forks. The new process does the work, and the old one stays behind as
its *reaper*: when the worker or the parent ends, the reaper kills all its descendants. A thread
could not do that, since an agent may never release the interpreter's lock.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

HAS_REAPER = sys.platform == "linux"
SIGNAL_BASE = 128
"""If a signal ends the worker, the reaper exits with this plus its number, as a shell does."""
_POLL_SECONDS = 0.2
_KILL_ROUNDS = 1000  # a process that is stuck in the kernel dies only once it comes out
# Options of Linux's prctl.
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36


def is_alive(process: psutil.Process) -> bool:
    """Tell whether a process is neither gone nor a zombie."""
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def living_descendants(ancestor: psutil.Process) -> list[psutil.Process]:
    """Return a process's children, their children, and so on."""
    with suppress(psutil.Error):
        return list(filter(is_alive, ancestor.children(recursive=True)))
    return []


def kill_descendants(ancestor: psutil.Process) -> None:
    """Kill a process's descendants, and any that they start meanwhile."""
    for _ in range(_KILL_ROUNDS):
        living = living_descendants(ancestor)
        if not living:
            return
        for process in living:
            with suppress(psutil.Error):
                process.kill()


def end_with(parent_pid: int, scratch: Path) -> None:
    """Make this process end when its parent does. On Linux, `scratch` is then removed too."""
    parent = psutil.Process(parent_pid)
    if not HAS_REAPER:
        threading.Thread(target=_exit_after, args=[parent], daemon=True).start()
        return
    os.setsid()  # so that the reaper outlives a kill of the command's whole group
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans then stay among the descendants
    worker_pid = os.fork()
    if worker_pid == 0:
        prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)  # in case the reaper is killed first
        return
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    code = _wait_for_either(psutil.Process(worker_pid), parent)
    kill_descendants(psutil.Process())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(SIGNAL_BASE - code if code < 0 else code)


def _wait_for_either(worker: psutil.Process, parent: psutil.Process) -> int:
    """Return the worker's exit code, or 0 if the parent ends first."""
    while is_alive(parent):
        with suppress(psutil.TimeoutExpired):
            return worker.wait(_POLL_SECONDS)
    return 0


def _exit_after(parent: psutil.Process) -> None:
    parent.wait()
    os._exit(0)
