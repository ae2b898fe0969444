"""The published scores, and all that the docs make of them, agree with the published runs."""

import csv
import re
import shutil
import tomllib
from collections import defaultdict
from functools import cache
from pathlib import Path
from statistics import fmean

import pytest

from baselines.benchmark.store import Store
from baselines.report import tables
from baselines.report.published import LONG, as_published, load_published
from baselines.report.statistics import stratified_estimate
from baselines.report.summary import Summary
from benchmarks import publish
from manual import pictures, scores, task_pages
from manual.scores import DOCS, RUNS
from schedtest_gym import SUITES, Stream, Workload
from schedtest_gym.catalogue.suites import ALL_TASKS
from schedtest_gym.models import from_dict

OWN = "fast-ppo", "policy-search", "predict-then-plan"
RESULTS = (DOCS / "results.md").read_text()


@cache
def published_runs(*names):
    """By track, task and agent, the score of each seed."""
    found = defaultdict(list)
    for name in names or RUNS:
        for run in csv.DictReader((DOCS / f"{RUNS[name]}.csv").read_text().splitlines()):
            found[run["track"], run["task"], run["agent"]].append(float(run["score"] or "-inf"))
    return dict(found)


def best_mean(task, tracks=("marginal", "advantage", "marginal/queues")):
    return max(
        fmean(seeds)
        for (track, name, _), seeds in published_runs().items()
        if track in tracks and name == task
    )


def page_of(task):
    return (DOCS / f"tasks/{task}.md").read_text()


@pytest.mark.parametrize("suite", RUNS)
def test_the_published_scores_are_those_of_the_published_runs(suite):
    published, index = load_published(suite), page_of("index")
    assert (scores.long_runs() if suite == LONG else scores.overall(suite)) in RESULTS
    assert f"{published['steps']:,} environment steps" in RESULTS
    cells = [x for y in published["scores"].values() for x in y.values()]
    assert sum(map(len, cells)) == len(published_runs(suite))
    for (track, name, agent), seeds in published_runs(suite).items():
        assert scores.scores_of(suite, track, ALL_TASKS[name])[agent] == seeds
        assert len(seeds) == (5 if agent in OWN else 3 if track else 1)
        assert f"| {agent} | {track or '–'} | {scores.figure(fmean(seeds))} |" in page_of(name)
        assert suite == LONG or re.search(
            rf"\({name}\.md\).* {scores.figure(fmean(seeds))} ", index
        )
        if agent.startswith(OWN) and name != "never-test":
            curves = published["curves"][track][agent][ALL_TASKS[name].env_id]
            assert len(curves) == len(seeds) and min(map(len, curves)) > 5
    if suite == "workloads":
        best = stratified_estimate([[best_mean(name, [""])] for name in SUITES[suite]]).value
        assert scores.best_rules(suite) == best and f"for each task gives {best:.3f}." in RESULTS


def test_a_task_is_open_just_if_no_learner_reaches_095():
    learnt = {name for track, name, _ in published_runs() if track}
    assert set(ALL_TASKS) == learnt
    best = {name: best_mean(name) for name in learnt}
    section = RESULTS.partition("## Open tasks")[2].partition("\n## ")[0]
    listed = dict(re.findall(r"^\| \[([\w-]+)\]\S+ \| (\S+) \|", section, re.MULTILINE))
    assert listed == {name: scores.figure(score) for name, score in best.items() if score < 0.95}
    for name in ALL_TASKS:
        assert ("This task is [open]" in page_of(name)) == (name in listed)


def test_the_readmes_results_hold_for_every_published_agent():
    readme, runs = (DOCS.parent / "README.md").read_text(), published_runs()
    numbers = ["none", "one", "two", "three", "four", "five", "six"]
    words = {"workloads": "eleven small workloads", "large": "six large", "streams": "six streams"}
    for suite, tasks in words.items():
        count = sum(best_mean(name) < 0.95 for name in SUITES[suite])
        share = "all" if count == len(SUITES[suite]) else f"{numbers[count]} of the"
        assert f" {share} {tasks}" in readme
    workloads = [*SUITES["workloads"], *SUITES["large"]]
    assert len(workloads) == 17 and max(runs["", x, "myopic"][0] for x in workloads) <= 0.83
    assert sum(best_mean(name, [""]) > 0.99 for name in SUITES["workloads"]) == 3
    assert min(runs["", x, "lagrangian"][0] for x in SUITES["large"]) >= 0.96
    assert min(runs["", x, "tuned-rule"][0] for x in SUITES["streams"]) >= 0.94
    assert all(each in readme for each in ("at most 0.83", "at least 0.96", "at least 0.94"))
    behind = [x for x in SUITES["paper"] if round(runs["", x, "myopic"][0], 3) < 1]
    assert behind == ["myopic-trap"]


def test_on_the_days_the_solver_is_near_the_bound_and_the_clock_matters_on_two():
    runs = published_runs("days")
    bounded = [name for name, task in SUITES["days"].items() if task.optimum]
    assert min(runs["", name, "solver"][0] for name in bounded) >= 0.98
    assert runs["", "due-times", "clockless-rule"][0] < 0.7 < runs["", "due-times", "tuned-rule"][0]
    for name in "relief", "closing-time":
        assert runs["", name, "clockless-rule"][0] < 0.8 < runs["", name, "tuned-rule"][0]


def test_fast_ppo_learns_the_streams_and_the_days_with_the_hint():
    for suite, least_mean in ("streams", 0.95), ("days", 0.9):
        tasks = [name for name, task in SUITES[suite].items() if not task.problem.due]
        means = [fmean(published_runs(suite)["advantage", name, "fast-ppo"]) for name in tasks]
        assert fmean(means) >= least_mean and f"averages {fmean(means):.3f}" in RESULTS
        assert scores.by_hint(suite) in RESULTS
        assert suite == "days" or min(means) >= 0.92
    assert max(best_mean(x, ["marginal", "marginal/queues"]) for x in SUITES["streams"]) < 0.95


def test_the_learners_and_the_price_policy_reach_their_aims_on_features():
    runs = published_runs("features")
    assert fmean(runs["marginal", "who-to-test", "fast-ppo"]) >= 0.9
    assert fmean(runs["marginal", "who-to-test", "predict-then-plan"]) >= 0.93
    assert scores.budgets() in RESULTS and scores.of_suite("features", "", "tasks/") in RESULTS
    means = []
    for name, task in SUITES["features"].items():
        assert runs["", name, "lagrangian"][0] >= 0.95
        means.append(fmean(runs["marginal", name, "fast-ppo"]))
        assert fmean(scores.by_budget(task)["predict-then-plan"][10_000]) > means[-1]
    assert f"scores {min(means):.2f} to {max(means):.2f}" in (DOCS.parent / "README.md").read_text()


def test_policy_search_and_fast_ppo_reach_their_aims():
    for task, aim in ("full-wards", 0.9), ("surge", 0.8):
        mean = fmean(published_runs()["marginal", task, "policy-search"])
        assert mean >= aim and f"{mean:.3f} on `{task}`" in RESULTS
    for track in ("marginal", "advantage"):
        ours, theirs = (
            stratified_estimate([published_runs()[track, x, agent] for x in SUITES["workloads"]])
            for agent in ("fast-ppo", "maskable-ppo")
        )
        assert ours.value >= theirs.low


def test_the_generated_pages_are_current():
    """If not, run `python -m manual.task_pages`."""
    generated = dict(task_pages.generated())
    assert {path: (DOCS / path).read_text() for path in generated} == generated
    assert len(list(DOCS.glob("tasks/*.md"))) == len(ALL_TASKS) + 1


@pytest.mark.parametrize("task", ALL_TASKS.values(), ids=ALL_TASKS)
def test_each_task_has_a_story_and_a_page_that_matches_its_environment(task):
    page, namespace = page_of(task.name), {}
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], namespace)
    env = namespace["env"].unwrapped
    assert len(task.story.split(". ")) == 2 and task.story in page
    assert f"`{env.observation_space}`" in page and f"`{env.action_space}`" in page
    if not isinstance(task.problem, str):
        shown = re.search("```toml\n(.*?)```", page, re.DOTALL)[1]
        assert from_dict(tomllib.loads(shown)) == task.problem
    if isinstance(task.problem, Workload | Stream):
        assert all(f"| {x} | {y} |" in page for x, y in enumerate(env.action_names))


@pytest.mark.parametrize(
    "name", ["transfer", "when-to-stop", "unseen-instances", "full-wards", "shared-lab"]
)
def test_a_picture_of_each_kind_is_drawn_at_the_size_of_the_kept_one(name):
    path, draw = pictures.PICTURES[name]
    assert draw()[:24] == (DOCS / path).read_bytes()[:24]


def test_publishing_replaces_only_the_same_agents_runs_and_refuses_another_budget(tmp_path):
    shutil.copytree(Path(__file__).parent / "stored/results-v1", tmp_path / "old")
    store = Store(tmp_path / "old")
    summary = Summary(store.manifest(), store.records())
    assert "must be 1,500,000 steps" in publish.why_unfit(summary, "paper")
    old = {"scores": {"advantage": {"ppo": {"b": [1]}}}, "curves": {}}
    found = publish.merged(old | {"replaying": ["x"]}, as_published(summary))
    ours = summary.cell("advantage", "two-point", "ppo").scores
    assert list(found["scores"]["advantage"]["ppo"].values()) == [[1], ours]
    assert found["replaying"] == ["x"]
    before = "task,track,agent,seed\ntwo-point,advantage,ppo,7\nsurgery,advantage,ppo,8\n"
    before, new = (x.replace("two-point", "raw-state") for x in (before, tables.as_csv(summary)))
    rows = list(csv.DictReader(publish.merged_csv(before, new).splitlines()))
    assert sorted(row["seed"] for row in rows) == ["0", "0", "8"]
