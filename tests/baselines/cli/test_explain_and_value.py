import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from baselines import Myopic, ProcessAll, explain
from baselines.base.numerals import outwards
from baselines.report.explanation_figures import same_jobs, when_it_tests
from schedtest_gym import Workload, save_workload
from tests.processes import SCHEDTEST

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


def assert_keeps(old, new, *, values=True):
    if isinstance(old, dict):
        for key in old:
            assert_keeps(old[key], new[key], values=values)
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_keeps(*pair, values=values)
    elif values:
        assert new == pytest.approx(old, abs=1e-6)


def old_and_new(schedtest, *arguments):
    old = json.loads((STORED / f"json-v1/{arguments[0]}-workload.json").read_text())
    shutil.copy(STORED / "workload-v1.toml", ".")
    return old, json.loads(schedtest(*arguments, "workload-v1.toml", "--json").out)


def test_version_1_of_values_json_keeps_every_key_and_value(schedtest):
    assert_keeps(*old_and_new(schedtest, "value"))


def test_version_1_of_explains_json_keeps_every_key_and_exact_value(schedtest):
    """Its sampled figures did not yet weight the scenarios by their chances."""
    old, new = old_and_new(schedtest, "explain", "--episodes", 50)
    assert_keeps(old, new, values=False)
    assert_keeps(old["evaluation"], new["evaluation"])
    for before, now in zip(old["groups"], new["groups"], strict=True):
        assert abs(now["time"]["value"] - before["time"]["value"]) < before["time"]["stderr"]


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


@pytest.mark.usefixtures("quick_bracket")
def test_value_gives_paired_savings_and_a_plot_on_a_large_workload(schedtest):
    printed = schedtest("value", "two-wards", "--jobs", 200, "--plot", "tests.png").out
    assert re.search(r"testing saves [\d,]+ ± \d", printed)
    assert Path("tests.png").read_bytes().startswith(b"\x89PNG")


def test_a_page_is_written_though_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*SCHEDTEST, "explain", "two-point", "--episodes", "50", "--html", "page.html"]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, "Wrote page.html.\n")
    assert "</html>" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("count", [2, 4])
def test_long_names_leave_the_legends_inside_the_pictures(count):
    tests = [{"name": f"{'W' * 30}{x}", "time": 0.1 + x} for x in range(count)]
    found = explain(Workload([1, 9], groups=[{"jobs": 2}], tests=tests), episodes=50)
    examples = list(zip("ab", found.examples, strict=True))
    for figure in when_it_tests.__wrapped__(found), same_jobs.__wrapped__(examples):
        box = figure.legends[0].get_window_extent()
        assert box.x0 >= 0 and box.x1 <= figure.bbox.width


@pytest.mark.parametrize("group", [[], ["--group", "weight"]], ids=["instance", "groups"])
def test_bins_keep_the_cost_of_never_testing_under_arrivals(schedtest, group):
    rows = (f"{minutes},1\n" for minutes in (1, 2, 3, 4, 6, 9, 14, 81, 80, 78))
    Path("jobs.csv").write_text("minutes,weight\n" + "".join(rows))
    flags = ["--time", "minutes", "--test-time", 1, "--jobs", 1, *group, "--json"]
    flags += ["--arrivals", 4, "--arrival-rate", 0.03]
    whole, binned = (
        json.loads(schedtest("solve", "jobs.csv", *flags, *bins).out)["costs"]["process_all"]
        for bins in ([], ["--bins", 2])
    )
    assert binned == pytest.approx(whole, rel=1e-3)
