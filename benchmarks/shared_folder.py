"""Commands that share a folder, and are killed at random: `python -m benchmarks.shared_folder`.

In each round, four `bench` commands with overlapping agents start together. They must end with
the records of one undisturbed command. The exit code is 1 if any round does not.
"""

import argparse
import random
import signal
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from baselines.benchmark.store import Store

AGENTS = ["myopic", "random", "test-all-first", "q=examples.q_learning:agent"]
KILLS = 6


def start(folder: Path, agents: list[str]) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-m", "baselines.cli", "bench", "--out", str(folder)]
    command += ["--task", "never-test", "--task", "two-point", "--track", "marginal"]
    command += ["--steps", "2000", "--workers", "1"]
    command += [word for agent in agents for word in ("--agent", agent)]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, cwd=Path(__file__).parents[1], **quiet)


def contents(folder: Path) -> tuple[dict[str, Any], dict[str, Any], int]:
    """The manifest, each record but for its time, and the number of runs in the report."""
    store = Store(folder)
    records = {each["log"]: each | {"seconds": None} for each in store.records()}
    return store.manifest(), records, len((folder / "results.csv").read_text().splitlines())


def disturbed(folder: Path, rng: random.Random) -> tuple[list[int], int]:
    """The last exit codes, and how many commands were killed before they had ended."""
    plans = [[AGENTS[index], AGENTS[-1] if index < 3 else AGENTS[0]] for index in range(4)]
    commands = [start(folder, agents) for agents in plans]
    killed = 0
    for _ in range(KILLS):
        time.sleep(rng.uniform(0, 5))
        victim = rng.randrange(len(commands))
        killed += commands[victim].poll() is None
        commands[victim].send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        commands[victim].wait()
        commands[victim] = start(folder, plans[victim])
    return [command.wait() for command in commands], killed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    rounds = parser.parse_args().rounds
    agreed = 0
    with TemporaryDirectory() as scratch:
        start(Path(scratch, "undisturbed"), AGENTS).wait()
        expected = contents(Path(scratch, "undisturbed"))
        for number in range(rounds):
            folder = Path(scratch, str(number))
            codes, killed = disturbed(folder, random.Random(number))
            agrees = not any(codes) and contents(folder) == expected
            agreed += agrees
            verdict = f"the same {len(expected[1])} records" if agrees else f"DIFFERENT, {codes}"
            print(f"round {number + 1}: {killed} killed, {verdict}", flush=True)
    print(f"{agreed} of {rounds} rounds agree.")
    return agreed < rounds


if __name__ == "__main__":
    sys.exit(main())
