import csv
import json
from pathlib import Path

import numpy as np
import pytest

from baselines import Sweep, agents
from baselines.benchmark import Agent, Plan, run_benchmark
from baselines.cli import bench
from schedtest_gym import TASKS, WORKLOAD_TASKS, Workload, load_workload, save_workload
from tests.strategies import WORKLOADS

CASE = WORKLOADS["everything-at-once"]
STORED = Path(__file__).parents[2] / "stored"
FILE = STORED / "workload-v1.toml"
RECORDS = "minutes,ward,grade\n" + "10,east,a\n30,east,b\n10,east,a\n50,West,b\n" * 2


def test_solve(schedtest):
    costs = json.loads(schedtest("solve", FILE, "--json").out)["costs"]
    assert {name: costs[name] for name in CASE["costs"]} == pytest.approx(CASE["costs"], rel=1e-9)
    for rule in ("myopic", "index"):
        score = (costs["process_all"] - costs[rule]) / (costs["process_all"] - costs["optimal"])
        assert score == pytest.approx(CASE["scores"][rule], abs=5e-4)
    assert "Bayes-optimal" in schedtest("solve", FILE).out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "rush-hour", "--epsilon", 0.1], "no FPTAS"),
        (["solve", "screen-or-scan", "--test-time", 3], "--test: screen, scan"),
        (["solve", "rush-hour", "--test", "assess"], "goes with --test-time"),
        (["solve", "rush-hour", "--test-counts-as-work"], "does not shorten"),
        (["solve", "triage", "--bracket"], "for workloads"),
        (["solve", "triage", "--arrivals", 3], "need both"),
        (["solve", "triage", "--arrivals", 3, "--arrival-rate", 0], "rate"),
        (["solve", "two-wards", "--arrivals", 3, "--arrival-rate", 1], "east, west"),
        (["solve", "triage", "--arrivals", 300, "--arrival-rate", 1e-20], "so seldom"),
        (["train", "rush-hour", "--observation", "raw"], "counts"),
        (["bench", "--agent", "lab.agent"], "module:callable"),
        (["bench", "--suite", "workload"], "workloads"),
        (["bench", "--task", "triage", "--agent", "index"], "suits none"),
    ],
)
def test_refusals(schedtest, arguments, cause):
    assert cause in schedtest(*arguments, code=2).err


@pytest.mark.parametrize("observation", ["counts", "events"])
@pytest.mark.usefixtures("short_curve", "blank_pictures")
def test_train_evaluate_and_the_page(schedtest, observation):
    spec = CASE["workload"]
    groups = [spec["groups"][0], spec["groups"][1] | {"name": "<script>"}]
    save_workload(workload := Workload(**spec | {"groups": groups}), "ours.json")
    options = ["--observation", observation, "--steps", 2000, "--out", "run"]
    printed = schedtest("train", "ours.json", *options)
    assert "on the marginal reward" in printed.err
    assert all(text in printed.out for text in ("qmdp", "wrong test", "costliest decisions"))
    assert agents.load_run("run").problem == workload
    result = json.loads(schedtest("evaluate", "run", "--json", "--html", "page.html").out)
    assert result["optimal"] == pytest.approx(CASE["costs"]["optimal"])
    page = Path("page.html").read_text()
    assert "costliest decisions" in page and "&lt;script&gt;" in page and "<script>" not in page


def test_records_with_groups_and_arrivals(schedtest):
    Path("jobs.csv").write_text(RECORDS)
    columns = ["--time", "minutes", "--group", "ward", "--class", "grade", "--test-time", 1]
    stream = ["--arrivals", 2, "--arrival-rate", 0.1, "--arrival-group", "West"]
    schedtest("solve", "jobs.csv", *columns, *stream, "--jobs", 4, "--save-instance", "w.toml")
    by_hand = Workload(
        [10, 30, 50],
        groups=[
            {"name": "east", "jobs": 3, "probs": [2 / 3, 1 / 3, 0]},
            {"name": "west", "jobs": 1, "probs": [0, 0, 1]},
        ],
        tests=[{"time": 1, "confusion": [[1, 0], [0, 1], [0, 1]]}],
        arrivals={"jobs": 2, "rate": 0.1, "group": "west"},
    )
    read = load_workload("w.toml")
    assert Sweep(read).optimal == pytest.approx(Sweep(by_hand).optimal, rel=1e-12)
    assert [group.name for group in read.groups] == ["ward=east", "ward=west"]


@pytest.mark.parametrize("observation", ["counts", "events"])
def test_an_exported_dataset_replays(schedtest, observation):
    import minari

    options = ["--policy", "index", "--episodes", 5, "--observation", observation]
    schedtest("export", FILE, "ours/index-v0", *options)
    dataset, oracle = minari.load_dataset("ours/index-v0"), Sweep(FILE)
    env = dataset.recover_environment()
    for episode in dataset:
        seen = [env.reset(seed=int(episode.id))[0]]
        for step, action in enumerate(episode.actions):
            assert np.array_equal(
                episode.infos["q_values"][step], oracle.q_values(env.unwrapped.state)
            )
            observed, reward, *_ = env.step(action)
            assert reward == episode.rewards[step]
            seen.append(observed)
        assert np.array_equal(seen, episode.observations)


def test_the_suite_chooses_the_tasks_and_their_rules(schedtest, monkeypatch):
    plans = []
    monkeypatch.setattr(bench, "run_benchmark", lambda plan, out, **_: plans.append(plan))
    monkeypatch.setattr(bench, "report", lambda *_: None)
    schedtest("bench")
    schedtest("bench", "--suite", "workloads")
    assert [plan.tasks for plan in plans] == [[*TASKS.values()], [*WORKLOAD_TASKS.values()]]
    assert len(TASKS) == 10
    pairs = {(run.task.name, run.agent.name) for run in plans[1].runs()}
    assert {("rush-hour", "index"), ("doubtful-test", "qmdp")} <= pairs
    assert ("rush-hour", "qmdp") not in pairs


@pytest.mark.usefixtures("no_pictures")
def test_a_benchmark_solves_each_task_once(schedtest):
    def watcher(trial):
        trial.log(0, trial.task.rules["index"])
        (path,) = Path("out/solved").glob("*.npy")
        trial.curve[-1]["made"] = path.stat().st_mtime_ns
        return trial.task.rules["index"]

    plan = Plan([WORKLOAD_TASKS["two-wards"]], [Agent("watcher", watcher)], seeds=2)
    records = run_benchmark(plan, "out", workers=2)
    assert [record["error"] for record in records] == [None] * 4
    assert len({record["curve"][-1]["made"] for record in records}) == 1
    assert not Path("out/solved").exists()
    schedtest("report", "out")
    for row in csv.DictReader(Path("out/results.csv").read_text().splitlines()):
        kinds = ("tested_too_long", "stopped_too_early", "wrong_order", "wrong_test")
        assert float(row["score"]) == pytest.approx(0.507, abs=5e-4)
        assert sum(float(row[kind]) for kind in kinds) == pytest.approx(float(row["regret"]))
