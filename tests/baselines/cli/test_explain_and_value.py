import json
import re
import shutil
from pathlib import Path

import pytest

from baselines import Myopic, ProcessAll
from baselines.base.numerals import outwards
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
    assert found.err.count("Warning") <= 1


def test_without_an_optimum_it_gives_the_saving_with_its_error(schedtest):
    printed = schedtest("explain", "two-wards", "--bracket", "--policy", "myopic", "--episodes", 9)
    saving, error = map(float, re.search(r"which is (\S+) ± (\S+) less", printed.out).groups())
    exact = ProcessAll("two-wards").expected_cost() - Myopic("two-wards").expected_cost()
    assert saving == pytest.approx(exact, abs=4 * error)


def assert_keeps(old, new):
    if isinstance(old, dict):
        for key in old:
            assert_keeps(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_keeps(*pair)
    else:
        assert new == pytest.approx(old, abs=1e-6)


@pytest.mark.parametrize("arguments", [("explain", "--episodes", 50), ("value",)])
def test_version_1_of_the_json_keeps_every_key_and_value(schedtest, arguments):
    old = json.loads((STORED / f"json-v1/{arguments[0]}-workload.json").read_text())
    shutil.copy(STORED / "workload-v1.toml", ".")
    assert_keeps(old, json.loads(schedtest(*arguments, "workload-v1.toml", "--json").out))


def test_a_range_is_rounded_outwards():
    assert outwards(10.99, 20.01, ",.1f") == ("10.9", "20.1")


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
