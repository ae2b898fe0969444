"""Real Dask clusters on 127.0.0.1, whose workers lack the user's files."""

import json
import socket
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

from baselines.benchmark import Agent, Plan, cluster, run_benchmark
from baselines.benchmark.store import Store
from schedtest_gym import TASKS, InputError
from tests.processes import QUICK_SCHEDTEST, has_ended, numbers_in, running, wait_until

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
ONE_TASK = ["bench", "--task", "two-point", "--track", "advantage", "--out", "out"]


@pytest.fixture
def dask(tmp_path, tmp_path_factory, mine):
    """A scheduler that cannot import this package, and a way to add workers and commands."""
    elsewhere, bare = tmp_path_factory.mktemp("elsewhere"), tmp_path_factory.mktemp("bare")
    for package in ("baselines", "schedtest_gym"):
        (bare / f"{package}.py").write_text("raise ImportError('not installed')")
    card, errors = elsewhere / "scheduler.json", tmp_path / "errors"
    with ExitStack() as stack:

        def start(command, folder, *args, **variables):
            process = stack.enter_context(running(command, folder, *args, **variables))
            stack.callback(kill_children, process)
            return process

        command = [*DASK, "scheduler", *LOCAL, "--port", 0, "--scheduler-file", card]
        scheduler = start(command, bare, DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=0)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        yield SimpleNamespace(
            scheduler=scheduler,
            bare=bare,
            errors=errors,
            worker=lambda *options, folder=elsewhere: start(
                [*DASK, "worker", address, *LOCAL, "--local-directory", elsewhere, *options], folder
            ),
            bench=lambda *options: start(
                [*QUICK_SCHEDTEST, *ONE_TASK, "--scheduler", address, *options], tmp_path, errors
            ),
        )


def kill_children(process):
    if process.poll() is None:
        for child in psutil.Process(process.pid).children():
            child.kill()


@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_it_waits_aloud_for_workers_and_survives_the_loss_of_one(tmp_path, dask, mine, schedtest):
    (gate := tmp_path / "starts.shut").touch()
    bench = dask.bench("--agent", "mine:gated", "--seeds", 2)
    wait_until(lambda: "The cluster has no worker" in dask.errors.read_text())
    first = dask.worker("--no-nanny", "--nthreads", 1)
    victim = wait_until(lambda: dict(numbers_in(mine)).get(1))
    first.kill()
    wait_until(lambda: has_ended(victim))
    gate.unlink()
    dask.worker("--no-nanny", "--nthreads", 2)
    assert bench.wait() == 0
    assert [seed for seed, _ in numbers_in(mine)] == [0, 1, 1]
    schedtest(*ONE_TASK[:-1], "local", "--agent", "mine:gated", "--seeds", 2, "--workers", 1)
    here, there = ([x | {"seconds": 0} for x in Store(name).records()] for name in ("local", "out"))
    assert here == there
    gate.touch()  # and a killed command leaves nothing running on the cluster
    bench = dask.bench("--agent", "gate=mine:gated", "--seeds", 2)
    held = wait_until(lambda: numbers_in(mine)[5:] and dict(numbers_in(mine)[5:]).get(1))
    bench.kill()
    wait_until(lambda: has_ended(held))


def test_an_agent_in_several_files_travels_and_may_have_subprocesses(tmp_path, dask, mine):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/__init__.py").touch()
    (tmp_path / "parts/limits.py").write_text("from .base import LIMIT\n")
    (tmp_path / "parts/base.py").write_text("LIMIT = 20\n")
    (tmp_path / "data.txt").touch()
    bench = dask.bench("--agent", "mine:in_parts", "--agent", "mine:needs_data", "--quick")
    wait_until(lambda: "The cluster has no worker" in dask.errors.read_text())
    (tmp_path / "parts").rename(tmp_path / "gone")  # as it is on another machine
    dask.worker("--nthreads", 2)  # under a nanny, it is a daemon
    assert bench.wait() == 1
    travelled, lacking = Store(tmp_path / "out").records()
    assert travelled["error"] is None
    assert (tmp_path / "out" / travelled["log"]).read_text() == "from the cluster\n"
    assert "Only the Python files" in lacking["error"]


def test_a_run_that_kills_its_worker_is_the_only_one_blamed(tmp_path, dask):
    dask.worker("--nthreads", 2)
    agents = ["--agent", "mine:kills_its_host", "--agent", "mine:slow", "--agent", "mine:exits"]
    assert dask.bench(*agents, "--quick").wait() == 1
    killer, innocent, quitter = (each["error"] for each in Store(tmp_path / "out").records())
    assert "worker died" in killer and innocent is None and "exit code 3" in quitter


def test_a_cluster_that_cannot_go_on_gives_one_message(dask):
    def assert_ends_with(fault):
        assert bench.wait() == 2
        *_, waiting, error = dask.errors.read_text().splitlines()
        assert "no worker" in waiting or "myopic on" in waiting
        assert fault in error

    worker = dask.worker("--no-nanny", folder=dask.bare)
    bench = dask.bench("--agent", "myopic")
    assert_ends_with("worker cannot import this package")
    worker.kill()
    bench = dask.bench("--agent", "myopic")
    wait_until(lambda: "The cluster has no worker" in dask.errors.read_text())
    dask.scheduler.kill()
    assert_ends_with("Lost the Dask scheduler")


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    plan = Plan([TASKS["never-test"]], [Agent.parse("myopic")])
    with socket.socket() as silent, pytest.raises(InputError, match="Cannot reach"):
        silent.bind(("127.0.0.1", 0))
        run_benchmark(plan, tmp_path, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
