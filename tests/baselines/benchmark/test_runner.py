"""Benchmarks that are disturbed, with real processes and signals."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.benchmark.store import Store
from schedtest_gym import TASKS, InputError
from tests.processes import QUICK_SCHEDTEST, SCHEDTEST, has_ended, numbers_in, running, wait_until

ONE_TASK = ["bench", "--task", "two-point", "--steps", 4000, "--track", "advantage"]
LOCK = threading.Lock()


def bench(folder, *options, errors=None):
    return running([*QUICK_SCHEDTEST, *ONE_TASK, "--workers", 1, *options], folder, errors)


def results(folder):
    return [record | {"seconds": None} for record in Store(folder).records()]


@pytest.mark.usefixtures("no_pictures")
def test_a_killed_benchmark_resumes_without_repeating_or_losing_a_run(
    tmp_path, mine, schedtest, request
):
    agents = ["--agent", "policy-search", "--agent", "mine:gated", "--agent", "myopic"]
    agents += ["--seeds", 2]
    (gate := tmp_path / "starts.shut").touch()
    with bench(tmp_path, *agents, "--out", "out"):
        worker = wait_until(lambda: dict(numbers_in(mine)).get(1))
    wait_until(lambda: has_ended(worker))
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/runs/*.json")}
    assert len(saved) == 4
    gate.unlink()
    schedtest(*ONE_TASK, *agents, "--workers", 1, "--out", "out")
    assert [seed for seed, _ in numbers_in(mine)] == [0, 1, 1]
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    request.getfixturevalue("no_workers")
    schedtest(*ONE_TASK, *agents, "--workers", 1, "--out", "undisturbed")
    assert results("out") == results("undisturbed")
    assert len({record["score"] for record in results("out")}) > 3


def test_commands_share_a_folder_and_take_over_from_one_that_dies(tmp_path, mine):
    (gate := tmp_path / "starts.shut").touch()
    errors = tmp_path / "errors"
    with ExitStack() as stack:
        first = stack.enter_context(bench(tmp_path, "--agent", "mine:gated"))
        wait_until(lambda: dict(numbers_in(mine)).get(1))
        agents = ["--agent", "mine:gated", "--agent", "myopic"]
        second = stack.enter_context(bench(tmp_path, *agents, errors=errors))
        wait_until(lambda: "other commands have under way" in errors.read_text())
        first.kill()
        gate.unlink()
        assert second.wait() == 0
    assert [seed for seed, _ in numbers_in(mine)] == [0, 1, 2, 1]
    assert [bool(each["error"]) for each in results(tmp_path / "results/full")] == [False] * 4


def test_plans_that_enter_together_all_reach_the_manifest(tmp_path):
    plans = [Plan([TASKS["never-test"]], [Agent.parse(f"a{x}=myopic")]) for x in range(16)]
    with ThreadPoolExecutor(16) as threads:
        list(threads.map(lambda plan: Store(tmp_path / "out").enter(plan), plans))
    assert len(Store(tmp_path / "out").manifest()["agents"]) == 16


@pytest.mark.parametrize("kill", [signal.SIGKILL, signal.SIGTERM])
def test_a_killed_benchmark_leaves_no_process_and_showed_what_it_ran(tmp_path, mine, kill):
    with bench(tmp_path, "--agent", "mine:stuck", errors=tmp_path / "errors") as process:
        ((worker, orphan),) = wait_until(lambda: numbers_in(mine))
        process.send_signal(kill)
        assert process.wait() == (143 if kill == signal.SIGTERM else -kill)
    wait_until(lambda: has_ended(worker) and has_ended(orphan))
    shown = (tmp_path / "errors").read_text()
    assert "3 seed(s) of 4,000 steps" in shown and "s left" in shown
    assert "mine:stuck on two-point, advantage reward, seed 0" in shown
    assert results(tmp_path / "results/full") == []


def test_a_job_that_is_ended_as_a_whole_blames_no_run(tmp_path, mine):
    with running([*SCHEDTEST, *ONE_TASK, "--agent", "mine:stuck", "--quick"], tmp_path) as process:
        ((worker, _),) = wait_until(lambda: numbers_in(mine))
        os.kill(worker, signal.SIGTERM)  # Slurm signals each of a job's processes, in any order
        time.sleep(0.3)
        process.terminate()
        assert process.wait() == 143
    assert results(tmp_path / "results/quick") == []


@pytest.mark.usefixtures("blank_pictures")
def test_each_failure_says_what_happened_and_stops_no_other_run(schedtest, mine, monkeypatch):
    monkeypatch.setattr("baselines.benchmark.runner._GRACE", 0)
    with bench(Path(), "--agent", "mine:stuck", "--quick", "--timeout", 2) as process:
        assert wait_until(process.poll) == 1
    names = ["mine:raises", "mine:exits", "mine:crashes", "myopic"]
    agents = [word for name in names for word in ("--agent", name)]
    printed = schedtest(*ONE_TASK, *agents, "--quick", "--json", code=1)
    runs = json.loads(printed.out)["runs"]
    assert [bool(run["error"]) for run in runs] == [True] * 4 + [False]
    assert all(map(has_ended, numbers_in(mine)[0]))
    for cause in (
        "stopped after 2 s, which is its timeout",
        "RuntimeError: the cause\n  is here,\nand not here",
        "exit code 3",
        "killed by SIGSEGV",
    ):
        assert cause in printed.err
    assert "memory" not in printed.err and "Traceback" not in printed.err
    folder = Path("results/quick")
    assert "RuntimeError: the cause is here, and not here" in (folder / "results.csv").read_text()
    assert "4 of 5 runs failed" in (folder / "report.html").read_text()
    assert (folder / runs[1]["log"]).read_text() == "noise\n"
    assert "in crashes" in (folder / runs[3]["log"]).read_text()


def test_an_agent_may_have_processes_and_none_outlives_its_run(tmp_path, mine):
    names = ["has_subprocesses", "crashes_beside_a_fork", "interrupts"]
    agents = [word for name in names for word in ("--agent", f"mine:{name}")]
    with bench(tmp_path, *agents, "--quick") as process:
        assert wait_until(process.poll) == 1
    parallel, crashed, interrupted = results(tmp_path / "results/quick")
    assert (parallel["error"], parallel["steps_taken"]) == (None, 2)
    assert "killed by SIGKILL" in crashed["error"] and "KeyboardInterrupt" in interrupted["error"]
    assert [[*map(has_ended, pids)] for pids in numbers_in(mine)] == [[True, True], [True]]


def test_a_users_file_that_is_named_as_a_standard_module_troubles_no_worker(tmp_path):
    (tmp_path / "queue.py").touch()
    python, *quick = QUICK_SCHEDTEST  # with -P it starts as the installed command does
    command = [python, "-P", *quick, *ONE_TASK, "--agent", "myopic"]
    with running(command, tmp_path, tmp_path / "errors") as process:
        assert process.wait() == 0
    assert "Traceback" not in (tmp_path / "errors").read_text()


@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_a_damaged_run_is_set_aside_and_redone(schedtest, mine):
    command = [*ONE_TASK, "--agent", "mine:plain", "--seeds", 5, "--workers", 1, "--out", "out"]
    schedtest(*command)
    before, paths = results("out"), sorted(Path("out/runs").iterdir())
    record = json.loads(paths[2].read_text())
    damages = [b"", b"[]", json.dumps(record | {"score": None}).encode(), paths[4].read_bytes()]
    for path, damage in zip(paths, damages, strict=False):
        path.write_bytes(damage)
    assert schedtest(*command).err.count("is damaged, and is set aside") == 4
    assert results("out") == before
    assert {path.read_bytes() for path in Path("out/runs").glob("*.damaged")} == set(damages)
    paths[2].write_text(json.dumps(record | {"format_version": 2}))
    assert "upgrade" in schedtest(*command, code=2).err


@pytest.mark.usefixtures("blank_pictures")
def test_a_change_in_any_of_an_agents_files_is_refused(schedtest):
    Path("outer.py").write_text("def agent(trial):\n    import inner\n    return inner.act\n")
    Path("inner.py").write_text("act = lambda state: 1\n")
    command = [*ONE_TASK, "--agent", "outer:agent", "--workers", 1, "--seeds"]
    schedtest(*command, 1)
    Path("unrelated.py").write_text("")
    assert "Warning" not in schedtest(*command, 1).err
    Path("inner.py").write_text("act = lambda state: 2 * 1\n")
    before = Path("results/full/benchmark.json").read_bytes()
    refusal = schedtest(*command, 2, code=2).err
    assert "'outer:agent' has changed" in refusal and "NAME=" in refusal
    assert Path("results/full/benchmark.json").read_bytes() == before
    assert len(Store("results/full").records()) == 1
    schedtest(*ONE_TASK, "--agent", "new=outer:agent", "--workers", 1, "--seeds", 1)


def test_changed_code_is_refused_while_another_command_runs_the_agent(tmp_path):
    store, plan = Store(tmp_path), Plan([TASKS["never-test"]], [Agent.parse("myopic")])
    store.enter(plan, {"myopic": "first"})
    claim = store.claim(next(iter(plan.runs())))
    with pytest.raises(InputError, match="has changed"):
        store.enter(plan, {"myopic": "second"})
    claim.release()
    store.enter(plan, {"myopic": "second"})  # no run has finished, so nothing is mixed


def test_what_cannot_be_sent_or_mixed_is_refused(tmp_path):
    tasks, myopic = [TASKS["never-test"]], [Agent.parse("myopic")]
    tuned = Agent("myopic", myopic[0].make, False, "myopic", {"rate": 1})
    Store(tmp_path).enter(Plan(tasks, myopic, steps=10))
    for plan, cause in [
        (Plan(tasks, myopic, steps=20), "10 steps"),
        (Plan(tasks, [Agent.parse("myopic=random")], steps=10), "another agent named 'myopic'"),
        (Plan(tasks, [tuned], steps=10), "hyperparameters"),
        (Plan(tasks, [Agent("locked", lambda trial: LOCK)], steps=10), "Cannot send"),
    ]:
        with pytest.raises(InputError, match=cause):
            run_benchmark(plan, tmp_path)
    with pytest.raises(InputError, match="not empty"):
        run_benchmark(Plan(tasks, myopic), tmp_path.parent)


@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_models_are_kept_with_their_hyperparameters_and_logs(schedtest, mine):
    Path("tuned.toml").write_text("learning_rate = 1e-3\n[a2c]\nlayers = [8]\n[dqn]\ntau = 0.5\n")
    options = ["--hyperparameters", "tuned.toml", "--set", "a2c.envs=16", "--tensorboard", "tb"]
    agents = ["--agent", "A2C", "--agent", "mine:plain", "--quick", "--workers", 1]
    printed = schedtest(*ONE_TASK, *agents, *options, "--keep-models", "--json").out
    built_in, own = json.loads(printed)["runs"]
    folder = Path("results/quick", built_in["model"])
    again = json.loads(schedtest("evaluate", folder, "--json").out)
    assert (again["score"], built_in["steps_taken"]) == (built_in["score"], 4096)
    assert again["hyperparameters"] == {"learning_rate": 1e-3, "layers": [8], "envs": 16}
    assert Path("results/quick", own["model"], "agent.pickle").exists()
    assert len(list(Path("tb").glob("*/events.out.tfevents.*"))) == 1
