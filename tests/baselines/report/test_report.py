import csv
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines.report.summary import interquartile_mean, stratified_estimate

STORED = Path(__file__).parents[2] / "stored"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


@given(st.lists(st.floats(-50, 1), min_size=1, max_size=40))
def test_the_interquartile_mean_is_scipys_trimmed_mean(scores):
    assert interquartile_mean(np.array(scores)) == pytest.approx(stats.trim_mean(scores, 0.25))


def test_the_bootstrap_resamples_within_tasks_only():
    assert stratified_estimate([[0, 0], [1, 1], [0.5, 0.5], [0.7, 0.7]]) == pytest.approx(
        (0.6, 0.6, 0.6, 4)
    )
    by_task = np.random.default_rng(0).normal(np.linspace(0, 1, 8)[:, None], 0.2, (8, 10))
    theirs = stats.bootstrap(
        list(by_task),
        lambda *samples, axis: stats.trim_mean(np.concatenate(samples, axis), 0.25, axis),
        method="percentile",
        rng=0,
    )
    assert stratified_estimate(by_task.tolist())[1:3] == pytest.approx(
        theirs.confidence_interval, abs=0.005
    )


def test_names_stay_text_in_the_page_the_csv_and_the_terminal(schedtest):
    script, formula, mathtext = "<script>alert(1)</script>", "=1+1", "[red]$\\bad{$"
    names = ["--task", f"{script}=triage", "--task", f"{formula}=never-test"]
    for name in (script, formula, mathtext):
        names += ["--agent", f"{name}=myopic"]
    assert mathtext in schedtest("bench", *names, "--out", "out", "--workers", 1).out
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert {script, formula, mathtext} <= set(page.text)
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert {row["task"] for row in rows} == {script, "'=1+1"}
    assert {row["agent"] for row in rows} == {script, "'=1+1", mathtext}
    assert json.loads(Path("out/results.json").read_text())["runs"][-1]["task"] == formula


def test_a_version_1_results_folder_gives_a_whole_self_contained_page(schedtest):
    shutil.copytree(STORED / "results-v1", "old")
    means = json.loads(schedtest("report", "old", "--json").out)["interquartile_means"]
    assert {each["agent"]: each["value"] for each in means}[
        "test-all-process-low"
    ] == pytest.approx((780 - 760.5) / (780 - 710.0693359375))
    page = Page("old/report.html")
    assert {"Learning curves", "Regret by kind of mistake", "Test or stop", "The same jobs"} <= set(
        page.text
    )
    assert page.tags.count("img") == 4
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)


def test_evaluate_writes_the_same_page_for_one_agent(schedtest):
    schedtest("evaluate", STORED / "run-v1", "--html", "agent.html")
    assert Page("agent.html").tags.count("img") == 4
    assert (
        "already exists"
        in schedtest("evaluate", STORED / "run-v1", "--html", "agent.html", code=2).err
    )
