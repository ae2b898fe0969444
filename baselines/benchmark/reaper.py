"""Runs a worker, and leaves nothing of it behind: `reaper.py PARENT SCRATCH COMMAND...`.

It is a process, since a thread could not act while an agent holds the interpreter's lock.
It is run as a file, and imports nothing of the project, so that it stays small.
"""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import psutil

_PR_SET_CHILD_SUBREAPER = 36


def is_alive(process: psutil.Process) -> bool:
    """Whether it is neither gone, nor dead and waiting to be reaped."""
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_descendants(ancestor: psutil.Process) -> None:
    """Kill them all, and any that they start meanwhile."""
    with suppress(psutil.Error):
        for _ in range(1000):  # one that is stuck in the kernel dies once it comes out
            living = list(filter(is_alive, ancestor.children(recursive=True)))
            if not living:
                return
            for process in living:
                with suppress(psutil.Error):
                    process.kill()


def main(parent: str, scratch: str, *command: str) -> None:
    """Wait until the worker or the parent ends. Print the worker's exit code if it was first."""
    if sys.platform == "linux":  # orphans then stay among the descendants
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        master = psutil.Process(int(parent))
        worker = subprocess.Popen(command)
        while is_alive(master):
            with suppress(subprocess.TimeoutExpired):
                code = worker.wait(0.2)
                with suppress(OSError):  # the pipe is closed, which Windows calls EINVAL
                    os.write(1, b"%d\n" % code)
                break
    except psutil.Error:
        pass  # the parent has gone
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        kill_descendants(psutil.Process())
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
