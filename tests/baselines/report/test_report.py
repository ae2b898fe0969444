import csv
import json
import shutil
from datetime import UTC, datetime
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from baselines import RandomPolicy, TestAllFirst
from baselines.agents.migrations import add_schedule_costs
from baselines.benchmark.execution import assess
from baselines.report import figures, statistics
from baselines.report.page import render_page
from baselines.report.statistics import interquartile_mean, stratified_estimate
from baselines.report.style import look
from baselines.report.summary import Cell, Summary

STORED = Path(__file__).parents[2] / "stored"
SEEDS = st.lists(st.sampled_from([-2, 0, 0.5, 0.9, 1]), min_size=1, max_size=5)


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
def test_the_interquartile_mean_does_not_depend_on_the_number_of_equal_seeds(scores):
    exact = stats.trim_mean(scores * 4, 0.25)  # whose quarters are whole
    for seeds in (1, 2, 3):
        assert interquartile_mean(np.array(scores * seeds)) == pytest.approx(exact)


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
    (low, high), ours = theirs.confidence_interval, stratified_estimate(by_task.tolist())
    assert ours.low < low and high < ours.high and ours.high - ours.low < 1.3 * (high - low)


@pytest.mark.parametrize("skewed", [False, True])
@pytest.mark.parametrize(("tasks", "seeds"), [(1, 2), (1, 3), (10, 3)])
def test_the_interval_covers_with_few_seeds(tasks, seeds, skewed, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 400)
    rng, means = np.random.default_rng(0), np.linspace(0.7, 0.2, tasks)[:, None]

    def scores(count):
        size = tasks, count
        return means - (rng.exponential(0.1, size) if skewed else rng.normal(0, 0.1, size))

    truth = stats.trim_mean(scores(100_000).ravel(), 0.25 if tasks > 1 else 0)
    found = [stratified_estimate(scores(seeds).tolist()) for _ in range(300)]
    assert np.mean([each.low <= truth <= each.high for each in found]) >= 0.9


@pytest.mark.usefixtures("no_workers")
def test_names_stay_text_in_the_page_the_csv_and_the_terminal(schedtest):
    script, formula, mathtext = "<script>alert(1)</script>", "=1+1", "[red]$\\bad{$--?`"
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
    escaped = r"{[}red{]}\$\textbackslash{}bad\{\$-{}-?\`{}"
    assert f"{escaped} &  &  & 1.000" in Path("out/table.tex").read_text()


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
    assert "ppo & 20,000 & 1 & 0.952" in Path("old/table.tex").read_text()
    assert Path("old/scores.pdf").read_bytes().startswith(b"%PDF")
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)


def test_evaluate_writes_the_same_page_for_one_agent(schedtest):
    schedtest("evaluate", STORED / "run-v1", "--html", "agent.html")
    page = Page("agent.html")
    assert page.tags.count("img") == 4
    assert {"myopic", "test-all-first", "Terms", "regret, loss", "0.95 or more"} <= set(page.text)
    text = " ".join(page.text)
    assert all(
        x in text for x in ("12 jobs, 2 test results", "numba", f"on {datetime.now(UTC).year}-")
    )
    assert (
        "already exists"
        in schedtest("evaluate", STORED / "run-v1", "--html", "agent.html", code=2).err
    )


@given(st.lists(st.tuples(SEEDS, SEEDS), min_size=1, max_size=4))
def test_the_probability_of_improvement_is_the_mean_of_mann_and_whitneys_statistic(pairs):
    theirs = [stats.mannwhitneyu(x, y).statistic / len(x) / len(y) for x, y in pairs]
    ours = statistics.probability_of_improvement(*zip(*pairs, strict=True))
    assert ours.value == pytest.approx(np.mean(theirs))
    assert ours.low - 1e-9 <= ours.value <= ours.high + 1e-9


def test_a_profile_counts_each_task_the_same():
    shares = statistics.performance_profile([[0.2, 0.6, 0.6, 1], [0.5]], np.array([0, 0.5, 0.9, 1]))
    assert list(shares) == [1, 3 / 8, 1 / 8, 0]


FLAWED = """
def crashes_on_the_trap(trial):
    assert trial.problem.jobs != 10
    return trial.task.rules["myopic"]

def loses_a_seed(trial):
    assert trial.seed == 0
    return trial.task.rules["myopic"]

def greedy(trial):
    envs = trial.make_vec(1000)
    envs.reset()
    for _ in range(10):
        envs.step([0] * 1000)
    return trial.task.rules["myopic"]
"""


@pytest.mark.usefixtures("no_workers", "blank_pictures")
def test_no_failed_or_greedy_run_raises_a_headline_unmarked(schedtest):
    Path("flawed.py").write_text(FLAWED)
    names = ["a=flawed:crashes_on_the_trap", "b=flawed:loses_a_seed", "c=flawed:greedy", "myopic"]
    command = ["bench", "--task", "myopic-trap", "--task", "when-to-stop", "--track", "marginal"]
    command += ["--workers", 1, "--no-baselines"]
    command += [word for name in names for word in ("--agent", name)]
    printed = schedtest(*command, "--seeds", 2, "--steps", 10, "--out", "out", code=1)
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert "interquartile mean incomplete incomplete 0.500* 0.500" in lines
    assert (
        "when-to-stop 1.000 (1.000 to 1.000) 1.000 (1 of 2) 1.000* (1.000 to 1.000) 1.000" in lines
    )
    assert "c went over its budget of 10 steps in 4 run(s), with up to 10,000" in printed.err
    results = json.loads(Path("out/results.json").read_text())
    means = {each["agent"]: each["over_budget"] for each in results["interquartile_means"]}
    assert means == {"c": True, "myopic": False}
    assert [each["cause"] for each in results["incomplete"]] == ["2 failed"] * 2
    assert results["published"][0]["left_out"] == {"a": "2 failed", "b": "2 failed"}
    page = Page("out/report.html")
    assert page.text.count("incomplete") == 2 and "0.500*" in page.text
    assert "c$^{*}$ & 10,000 & 2 & " in Path("out/table.tex").read_text()
    assert "10000,True" in Path("out/results.csv").read_text()

    for path in Path("out/runs").iterdir():  # as if the command had been stopped before these
        if json.loads(path.read_text())["task"] == "myopic-trap":
            path.unlink()
    assert json.loads(schedtest("report", "out", "--json", code=1).out)["interquartile_means"] == []


@pytest.mark.usefixtures("no_pictures", "no_workers")
def test_a_folder_whose_manifest_lost_an_agent_still_reports_and_resumes(schedtest):
    shutil.copytree(STORED / "results-v1", "old")
    manifest = json.loads(Path("old/benchmark.json").read_text())
    del manifest["agents"]["ppo"]
    Path("old/benchmark.json").write_text(json.dumps(manifest))
    assert "ppo" in schedtest("report", "old").out
    before = {path: path.read_bytes() for path in Path("old/runs").iterdir()}
    agents = ["--agent", "test-all-process-low", "--agent", "myopic"]
    schedtest("bench", "--task", "two-point", *agents, "--steps", 20_000, "--out", "old")
    assert len(list(Path("old/runs").iterdir())) == 3
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.usefixtures("no_workers")
def test_an_agent_is_ranked_among_the_published_ones(schedtest):
    Path("copycat.py").write_text("agent = lambda trial: trial.task.rules['index']\n")
    command = ["bench", "--task", "mine=two-wards", "--agent", "copycat:agent", "--seeds", 1]
    (ranked,) = json.loads(schedtest(*command, "--track", "marginal", "--json").out)["published"]
    names = [each["agent"] for each in ranked["ranking"]]
    assert names.index("myopic") + 2 == names.index("index") + 1 == names.index("copycat:agent")
    chances = {each["over"]: each["value"] for each in ranked["probabilities_of_improvement"]}
    assert [chances[name] for name in ("maskable-ppo", "index", "process-all")] == [0, 0.5, 1]
    assert 'alt="Performance profiles' in Path("results/full/report.html").read_text()
    table = Path("results/full/table.tex").read_text()
    assert r"index$^{\mathrm{p}}$ &  &  & 0.507" in table
    assert "copycat:agent & 500,000 & 1 & 0.507" in table


@pytest.mark.usefixtures("no_workers", "blank_pictures")
def test_another_observation_is_a_track_of_its_own(schedtest):
    Path("looking.py").write_text(
        "def agent(trial):\n"
        "    width = trial.make_env().observation_space.shape[0]\n"
        "    return trial.task.rules['index' if width == 11 else 'process-all']\n"
    )
    command = ["bench", "--task", "two-wards", "--agent", "a=looking:agent", "--quick"]
    command += ["--no-baselines", "--track", "marginal", "--observation"]
    schedtest(*command, "counts")  # which is the task's own
    printed = schedtest(*command, "events").out
    assert "marginal reward with the events observation" in printed and "is not ranked" in printed
    results = json.loads(Path("results/quick/results.json").read_text())
    scores = {each["track"]: each["score"] for each in results["runs"]}
    assert scores == pytest.approx({"marginal": 0.507, "marginal/events": 0}, abs=5e-4)
    assert [each["track"] for each in results["published"]] == ["marginal"]
    for name in ("report.html", "table.tex"):
        assert "reward with the events observation" in Path("results/quick", name).read_text()
    assert "Unknown observation 'raw'" in schedtest(*command, "raw", code=2).err
    assert "suits none" in schedtest(*command, "options", "--agent", "policy-search", code=2).err


def test_the_picture_shows_the_tests_that_keep_a_low_job_waiting():
    record = assess(TestAllFirst, "when-to-stop")
    unknown, gain, tested, low, loss = np.array(record["portrait"]["decisions"]).T
    assert tested.all() and (loss[low == 1] >= 1.5).all()  # each delays a job of weight 1 by 1.5
    assert (low * (gain > 0)).sum() > 50
    assert loss[unknown == 30] == 0
    figure = figures.choices.__wrapped__("a", Cell([record], 0), loss.max())
    waiting = figure.axes[0].collections[-1]
    assert np.array_equal(waiting.get_offsets(), np.column_stack([unknown, gain])[low == 1])
    assert np.corrcoef(waiting.get_sizes(), loss[low == 1])[0, 1] == pytest.approx(1)


def test_the_page_drops_noise_and_agents_have_their_own_colours():
    record = assess(lambda state: 1, "never-test") | {"score_stderr": 8e-9, "curve": []}
    record["evaluation"]["mistakes"]["wrong_order"] = 1e-7
    record |= {"task": "t", "agent": "a", "track": None, "seed": 0, "error": None}
    page = render_page(Summary({"steps": 1, "tasks": {"t": {}}, "agents": {"a": {}}}, [record]))
    assert "e-0" not in page and "<small>±" not in page and 'style="width' not in page
    assert len({look(index)["color"] for index in range(40)}) == 40


def test_a_curve_has_the_line_of_never_testing():
    curve = [{"steps": 0, "regret": 30.0, "score": -2.0}, {"steps": 9, "regret": 5.0, "score": 0.5}]
    figure = figures.learning_curves.__wrapped__({"a": Cell([{"curve": curve}], 0)}, ["a"])
    assert list(figure.axes[0].lines[-1].get_ydata()) == [10, 10]
    assert figure.get_figwidth() < 4  # so that its type is 10 pixels or more on a phone


@pytest.mark.parametrize("task", ["when-to-stop", "rush-hour"])
def test_an_old_run_gets_the_costs_of_its_schedules_as_the_simulator_gives_them(task):
    new = assess(RandomPolicy, task, episodes=2, method="sampled")["portrait"]
    old = {key: value for key, value in new.items() if not key.endswith("_cost")}
    upgraded = json.loads(json.dumps(old))
    add_schedule_costs(upgraded)
    for key in ("schedule_cost", "optimal_schedule_cost"):
        assert upgraded[key] == pytest.approx(new[key])
