"""The commands past the solver's limit, and the flags that change a workload."""

import csv
import json
import re
from pathlib import Path

import pytest

from baselines import Generalist, Index, Lagrangian, agents
from schedtest_gym import WORKLOAD_TASKS, Workload, load_workload, save_workload
from tests.strategies import unbounded

SMALL = Workload(
    [1, 9], groups=[{"jobs": 3}], tests=[{"time": 1}], arrivals={"jobs": 2, "rate": 0.1}
)
WARDS = ["two-wards", "--jobs", 200]
pytestmark = pytest.mark.usefixtures("fewer_episodes")


def test_solve_gives_a_bracket_and_each_rules_cost(schedtest):
    found = json.loads(schedtest("solve", *WARDS, "--json").out)
    (lower, upper), costs = found["bounds"], found["costs"]
    assert list(costs) == ["lagrangian", "generalist", "myopic", "index", "process_all"]
    assert not found["is_wide"]
    assert lower < min(costs.values()) < upper < costs["index"] < costs["process_all"]
    assert set(found["methods"].values()) == {"sampled"}
    printed = schedtest("solve", *WARDS).out
    assert "(proven)" in printed and "exact" not in printed and "optimal" not in printed


def test_solve_says_first_if_the_bracket_is_wide(schedtest):
    printed = schedtest("solve", "rush-hour", "--arrivals", 300, "--arrival-rate", 0.12).out
    assert printed.index("too wide") < printed.index("saving over")


def test_a_bracket_can_be_asked_for(schedtest, monkeypatch):
    monkeypatch.setattr("baselines.solvers.workload.sweep.solution.StateValues._solve", None)
    lower, upper = json.loads(schedtest("solve", "night-shift", "--bracket", "--json").out)[
        "bounds"
    ]
    assert lower < WORKLOAD_TASKS["night-shift"].optimum[0] < upper


def test_what_is_too_large_for_the_bound_is_refused(schedtest):
    save_workload(unbounded(), "vast.json")
    for command in ["solve"], ["bench", "--task"]:
        assert "even for the lower bound" in schedtest(*command, "vast.json", code=2).err


@pytest.mark.usefixtures("short_curve", "blank_pictures")
@pytest.mark.parametrize("source", [WARDS, ["two-wards", "--bracket"]], ids=["large", "asked"])
def test_train_evaluate_and_the_page(schedtest, source, monkeypatch):
    monkeypatch.setattr("baselines.solvers.workload.sweep.solution.StateValues._solve", None)
    printed = schedtest("train", *source, "--steps", 2000, "--out", "run").out
    assert "what fast-ppo saves" in printed and "against a lower bound" in printed
    assert all(point["regret"] > 0 and point["score"] < 1 for point in agents.load_run("run").curve)
    options = ["--json", "--episodes", 50, "--html", "a.html"]
    result = json.loads(schedtest("evaluate", "run", *options).out)
    assert (result["optimal"], result["episodes"]) == (None, 50)
    assert result["score"] in result["score_bounds"]
    assert "Savings over the rules" in Path("a.html").read_text()


@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_bench_scores_against_the_bound(schedtest):
    options = ["--task", "two-wards", "--agent", "index", "--workers", 1, "--out", "out"]
    assert "too wide" in schedtest("bench", *options, "--bracket").err
    (row,) = csv.DictReader(Path("out/results.csv").read_text().splitlines())
    assert float(row["lower_bound"]) == Lagrangian("two-wards").lower_bound and not row["optimal"]
    assert 0 < float(row["score"]) < 0.507
    assert "another task" in schedtest("bench", *options, code=2).err


def test_export_labels_by_the_best_known_policy(schedtest):
    import minari

    options = ["ours/index-v0", "--policy", "index", "--episodes", 1]
    name = re.search(r"best known policy \((\w+)\)", schedtest("export", *WARDS, *options).out)[1]
    best = {"lagrangian": Lagrangian, "generalist": Generalist}[name]  # they are all but level
    dataset = minari.load_dataset("ours/index-v0")
    episode, workload = dataset[0], dataset.recover_environment().unwrapped.instance
    seen = episode.observations[:-1]
    assert set(episode.infos) == {"action_mask", "oracle_action"}
    assert (episode.actions == Index(workload).predict(seen)[0]).all()
    assert (episode.infos["oracle_action"][:-1] == best(workload).predict(seen)[0]).all()


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        (["--arrivals", 0], {"arrivals": {"jobs": 0, "rate": 0.1}}),
        (["--arrivals", 4], {"arrivals": {"jobs": 4, "rate": 0.1}}),
        (["--arrival-rate", 2], {"arrivals": {"jobs": 2, "rate": 2}}),
        (["--jobs", 5], {"groups": [{"jobs": 5}]}),
        (["--jobs", 0], {"groups": [{"jobs": 0}]}),
        (["--test-time", 2], {"tests": [{"time": 2}]}),
    ],
)
def test_each_flag_changes_a_file_alone(schedtest, flags, changes):
    save_workload(SMALL, "small.toml")
    schedtest("solve", "small.toml", *flags, "--save-instance", "changed.toml")
    assert load_workload("changed.toml") == SMALL.replace(**changes)


def test_flags_keep_the_shares_of_the_groups_and_the_other_tests(schedtest):
    groups = [{"name": "a", "jobs": 1}, {"name": "b", "jobs": 3, "probs": [0.2, 0.8]}]
    tests = [{"name": "x", "time": 1}, {"name": "y", "time": 2}]
    stream = {"jobs": 1, "rate": 1, "mix": {"a": 0.9, "b": 0.1}}
    save_workload(before := Workload([1, 9], groups=groups, tests=tests, arrivals=stream), "a.json")
    flags = ["--jobs", 7, "--test", "y", "--test-time", 3, "--arrivals", 2]
    assert "2 a, 5 b" in schedtest("solve", "a.json", *flags, "--save-instance", "b.json").err
    after = load_workload("b.json")
    assert [x.jobs for x in after.groups] == [2, 5] and [x.time for x in after.tests] == [1, 3]
    assert after.arrivals.mix == before.arrivals.mix


def test_the_groups_of_job_records_arrive_as_they_share_the_rows(schedtest):
    Path("jobs.csv").write_text("minutes,ward\n10,east\n30,east\n10,east\n50,west\n")
    flags = ["--time", "minutes", "--group", "ward", "--test-time", 1, "--jobs", 1]
    stream = ["--arrivals", 2, "--arrival-rate", 0.1]
    schedtest("solve", "jobs.csv", *flags, *stream, "--save-instance", "w.toml")
    assert load_workload("w.toml").arrivals.shares == {"ward=east": 0.75, "ward=west": 0.25}
