"""Benchmarks that are disturbed, with real processes and a real cluster on 127.0.0.1."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from baselines.benchmark import Agent, Plan, cluster, run_benchmark
from baselines.benchmark.store import Store
from schedtest_gym import TASKS, InputError

AGENTS = '''
import os, pathlib, threading, time

def gated(trial):
    """Notes each start, and holds seed 1 for as long as the test keeps a gate shut."""
    with open(os.environ["STARTS"], "a") as starts:
        print(trial.seed, os.getpid(), file=starts)
    while trial.seed == 1 and pathlib.Path(os.environ["STARTS"] + ".shut").exists():
        time.sleep(0.05)
    return lambda state: int(state.unknown < 20 + trial.seed)

def raises(trial):
    print("noise")
    raise RuntimeError("no idea")

def dies(trial):
    os._exit(1)

LOCK = threading.Lock()

def unsendable(trial):
    return LOCK
'''
BENCH = [
    sys.executable,
    "-m",
    "baselines.cli",
    "bench",
    "--task",
    "when-to-stop",
    "--steps",
    "4000",
]
BENCH += ["--track", "advantage", "--agent", "ppo", "--agent", "mine:gated", "--agent", "myopic"]


@contextmanager
def running(command, folder, starts):
    environment = os.environ | {"STARTS": str(starts)}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def started(starts):
    """The seed and the process of each start of the gated agent."""
    lines = starts.read_text().splitlines() if starts.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def results(folder):
    return [record | {"seconds": None} for record in Store(folder / "results" / "full").records()]


def bench(folder, *options):
    (folder / "mine.py").write_text(AGENTS)
    return running([*BENCH, *options], folder, folder / "starts")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    with bench(folder, "--workers", "2") as process:
        assert process.wait() == 0
    assert len({record["score"] for record in results(folder)}) > 4
    return results(folder)


def test_a_killed_benchmark_resumes_without_repeating_or_losing_a_run(tmp_path, undisturbed):
    starts, gate = tmp_path / "starts", tmp_path / "starts.shut"
    gate.touch()
    with bench(tmp_path, "--workers", "1"):
        worker = psutil.Process(wait_until(lambda: dict(started(starts)).get(1)))
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("results/full/runs/*.json")}
    assert len(saved) == 4
    gate.unlink()
    with bench(tmp_path, "--workers", "1") as process:
        assert process.wait() == 0
    assert [seed for seed, _ in started(starts)] == [0, 1, 1, 2]
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert results(tmp_path) == undisturbed


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, undisturbed):
    client, elsewhere = tmp_path / "client", tmp_path / "elsewhere"  # the workers lack mine.py
    client.mkdir()
    elsewhere.mkdir()
    starts, gate, card = client / "starts", client / "starts.shut", elsewhere / "scheduler.json"
    gate.touch()
    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = [*dask, "scheduler", *local, "--port", "0", "--scheduler-file", card]
        stack.enter_context(running(scheduler, elsewhere, starts))
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--no-nanny", "--nthreads", "2"]
        workers = [stack.enter_context(running(worker, elsewhere, starts)) for _ in range(2)]
        process = stack.enter_context(bench(client, "--scheduler", address))
        victim = wait_until(lambda: dict(started(starts)).get(1))
        next(each for each in workers if each.pid == victim).send_signal(signal.SIGKILL)
        gate.unlink()
        assert process.wait(timeout=240) == 0
    assert [seed for seed, _ in started(starts)].count(1) == 2
    assert results(client) == undisturbed


def test_failed_runs_stop_nothing_and_show_in_the_report_and_the_exit_code(schedtest):
    Path("broken.py").write_text(AGENTS)
    agents = ["--agent", "broken:dies", "--agent", "broken:raises", "--agent", "myopic"]
    common = ["bench", "--task", "triage", "--quick", "--track", "marginal", "--workers", 1]
    printed = schedtest(*common, *agents, "--json", code=1)
    runs = json.loads(printed.out)["runs"]
    assert [bool(run["error"]) for run in runs] == [True, True, False]
    assert "RuntimeError: no idea" in printed.err
    assert "2 of 3 runs failed" in Path("results/quick/report.html").read_text()
    assert "Cannot send" in schedtest(*common, "--agent", "broken:unsendable", code=2).err


def test_a_folder_is_never_mixed_with_another_benchmark(tmp_path):
    tasks, myopic = [TASKS["never-test"]], [Agent.parse("myopic")]
    Store(tmp_path).enter(Plan(tasks, myopic, steps=10))
    for plan, cause in [
        (Plan(tasks, myopic, steps=20), "10 steps"),
        (Plan(tasks, [Agent.parse("myopic=random")], steps=10), "another agent named 'myopic'"),
    ]:
        with pytest.raises(InputError, match=cause):
            run_benchmark(plan, tmp_path)
    with pytest.raises(InputError, match="not empty"):
        run_benchmark(Plan(tasks, myopic), tmp_path.parent)


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    plan = Plan([TASKS["never-test"]], [Agent.parse("myopic")])
    with socket.socket() as silent, pytest.raises(InputError, match="Cannot reach"):
        silent.bind(("127.0.0.1", 0))
        run_benchmark(plan, tmp_path, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
