import json
from pathlib import Path

import pytest

from schedtest_gym import Workload, save_workload

STORED = Path(__file__).parents[2] / "stored"


def test_the_terminal_the_json_and_the_page_agree_and_names_stay_text(schedtest):
    groups = [{"name": "<b>$a^$", "jobs": 2}, {"name": "[red]b", "jobs": 2, "probs": [0.7, 0.3]}]
    tests = [{"name": "_$x^$<i>", "time": 0.3}, {"name": "slow", "time": 2}]
    save_workload(Workload(times=[1, 9], groups=groups, tests=tests), "w.json")
    arguments = "explain", "w.json", "--episodes", 300
    figures = json.loads(schedtest(*arguments, "--json").out)
    printed, page = schedtest(*arguments, "--html", "w.html").out, Path("w.html").read_text()
    assert figures["format_version"] == 1 and figures["evaluation"]["score"] == pytest.approx(1)
    for group in figures["groups"]:
        share = f"{group['tested']['_$x^$<i>']['value']:.1%}"
        assert group["name"] in printed and share in printed and share in page
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page
    assert page.count("data:image/png") == 2
    assert "_$x^$<i>" in schedtest("value", "w.json").out and Path("w-value.png").exists()
    assert "w.html" in schedtest(*arguments, "--html", "w.html", code=2).err


def test_a_run_is_explained_on_its_own_problem_or_on_another(schedtest):
    run = STORED / "run-v1"
    scored = json.loads(schedtest("evaluate", run, "--json").out)
    found = json.loads(schedtest("explain", run, "--episodes", 50, "--json").out)
    assert found["evaluation"]["cost"] == scored["cost"] and found["policy"] == "ppo"
    found = schedtest("explain", "triage", "--jobs", 3, "--policy", run, "--episodes", 50, "--json")
    assert json.loads(found.out)["groups"][0]["jobs"]["value"] == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["unseen-workloads"], "family"),
        (["triage", "--policy", "myopc"], "myopic"),
        ([STORED / "run-v1", "--policy", "myopic"], "Leave out --policy"),
        (["triage", "--episodes", 1], "episodes"),
    ],
)
def test_refusals(schedtest, arguments, cause):
    assert cause in schedtest("explain", *arguments, code=2).err
