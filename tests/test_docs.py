"""Every example in the docs runs, and what the docs show is what it prints."""

import csv
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import pytest

from baselines.report.published import load_published
from baselines.report.statistics import stratified_estimate
from benchmarks import findings, tune
from manual import scores, task_pages
from schedtest_gym import SUITES, Stream, Workload
from schedtest_gym.models import from_dict

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
TRAINED = ("ppo", "score")  # these lines may vary with the processor
NUMBER = r"-?\d+\.\d+"


def blocks(page):
    """The language, the code and what the page shows that it prints."""
    pattern = r"^```(python|console)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def assert_about(printed, shown, number, within):
    figures = [list(map(float, re.findall(number, text))) for text in (printed, shown)]
    assert figures[0] == pytest.approx(figures[1], abs=within)
    assert re.findall("[a-z]+", printed) == re.findall("[a-z]+", shown)


def check_python(code, shown, namespace, capsys):
    capsys.readouterr()
    exec(code, namespace)
    printed = capsys.readouterr().out
    if re.search(r"\.learn\(|agents\.|torch", code):
        assert_about(printed, shown, NUMBER, within=0.04)
    else:
        assert printed == shown


@pytest.mark.full_size
@pytest.mark.usefixtures("short_curve")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples(page, schedtest, monkeypatch, capsys):
    monkeypatch.setattr("baselines.stream.value_of_tests._LOADS", ())  # no page shows their rows
    shutil.copytree(ROOT / "examples", "examples")
    namespace, warned = {"__name__": "__main__"}, []
    for language, code, output in blocks(page):
        if language == "python":
            check_python(code, output, namespace, capsys)
            continue
        for example in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
            command, _, shown = example.partition("\n")
            program, *arguments = shlex.split(command)
            if program == "schedtest":
                printed = lines((both := schedtest(*arguments)).out)
                warned += lines(both.err)
            else:
                monkeypatch.setattr(sys, "argv", arguments)
                runpy.run_path(arguments[0], run_name="__main__")
                printed = lines(capsys.readouterr().out)
            for line in lines(shown):
                if line.startswith(TRAINED):
                    twin = next(each for each in printed if each.split()[0] == line.split()[0])
                    assert_about(twin, line, r"-?\d\.\d{4}", within=0.01)
                else:
                    assert line in printed
    assert set(re.findall("^Warning: .*", page.read_text(), re.MULTILINE)) <= set(warned)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    if page == README:  # `make docs` checks the links of the other pages
        for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)#?([^)"]*)', text):
            assert (ROOT / path).exists()
            if anchor:
                headings = re.findall(r"^#+ (.*)", (ROOT / path).read_text(), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for target in re.findall(r"(?:^|`)make (\w+)", text, re.MULTILINE):
        subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize(("name", "count"), [("lemmas", 6), ("value", 12), ("always", 3)])
def test_the_quick_findings_are_current(name, count, capsys):
    findings.FINDINGS[name]()
    first_table = capsys.readouterr().out.split("\n\n")[0]
    figures = re.findall(r"\d+\.\d\d+%?", first_table)
    assert len(figures) == count
    assert all(each in (DOCS / "model.md").read_text() for each in figures)


@pytest.mark.parametrize(
    ("name", "page"),
    [("emergency", "workloads"), ("clinic", "instances"), ("department", "streams")],
)
def test_the_example_files_are_shown_as_they_are(name, page):
    shown = re.search("```toml\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)[1]
    assert tomllib.loads(shown) == tomllib.loads((ROOT / f"examples/{name}.toml").read_text())


def published_runs(suite):
    """By track, task and agent, the score of each seed."""
    found = defaultdict(list)
    for run in csv.DictReader((DOCS / f"{task_pages.RUNS[suite]}.csv").read_text().splitlines()):
        found[run["track"], run["task"], run["agent"]].append(float(run["score"] or "-inf"))
    return found


def best_mean(runs, task, tracks=("marginal", "advantage")):
    return max(fmean(x) for (track, name, _), x in runs.items() if track in tracks and name == task)


@pytest.mark.parametrize("suite", SUITES)
def test_the_published_scores_are_those_of_the_published_runs(suite):
    runs, page, index = published_runs(suite), (DOCS / "results.md").read_text(), task_pages.index()
    assert scores.overall(suite) in page
    assert f"{load_published(suite)['steps']:,} environment steps" in page
    for track in ("", "marginal") if suite == "streams" else ():
        assert scores.of_suite(suite, track).replace("](", "](tasks/") in page
    pages = {name: task_pages.page(suite, task) for name, task in SUITES[suite].items()}
    for (track, name, agent), seeds in runs.items():
        assert scores.scores_of(suite, track, SUITES[suite][name])[agent] == seeds
        assert len(seeds) == (3 if track else 1)
        assert f"| {agent} | {track or '–'} | {scores.figure(fmean(seeds))} |" in pages[name]
        assert re.search(rf"\({name}\.md\).* {scores.figure(fmean(seeds))} ", index)
    if suite == "workloads":
        best = stratified_estimate([[best_mean(runs, name, [""])] for name in pages]).value
        assert scores.best_rules(suite) == best and f"for each task gives {best:.3f}." in page
    if suite in ("paper", "workloads"):
        tracks = ("marginal", "advantage")[: 1 if suite == "paper" else 2]
        best = {name: best_mean(runs, name, tracks) for name in pages}
        listed = dict(re.findall(r"`([\w-]+)` \((?:best score )?(-?[\d.]+)\)", page))
        open_tasks = {name: f"{score:.3f}" for name, score in best.items() if score < 0.95}
        assert open_tasks == {name: listed[name] for name in listed.keys() & pages.keys()}


def test_the_readmes_results_hold_on_every_task_that_they_name():
    small, large, paper = map(published_runs, ("workloads", "large", "paper"))
    assert sum(best_mean(small, name) >= 0.97 for name in SUITES["workloads"]) == 8
    for name in SUITES["large"]:
        assert best_mean(large, name) <= 0.84 and large["", name, "lagrangian"][0] >= 0.96
    myopic = [x[0] for (_, _, name), x in (small | large).items() if name == "myopic"]
    assert len(myopic) == 17 and max(myopic) <= 0.83
    assert sum(best_mean(small, name, [""]) > 0.99 for name in SUITES["workloads"]) == 3
    streams = published_runs("streams")
    for name in SUITES["streams"]:
        assert best_mean(streams, name) <= 0.91 and streams["", name, "tuned-rule"][0] >= 0.94
    behind = [x for x in SUITES["paper"] if round(paper["", x, "myopic"][0], 3) < 1]
    assert behind == ["myopic-trap"]
    assert all(
        each in README.read_text()
        for each in ("eight of the eleven", "0.83", "0.97", "0.84", "0.96", "0.94", "0.91")
    )


def test_each_task_has_a_story_and_a_page_that_matches_its_environment():
    for suite, tasks in SUITES.items():
        for task in tasks.values():
            page, namespace = task_pages.page(suite, task), {}
            exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], namespace)
            env = namespace["env"].unwrapped
            assert len(task.story.split(". ")) == 2 and task.story in page
            assert f"`{env.observation_space}`" in page and f"`{env.action_space}`" in page
            if not isinstance(task.problem, str):
                shown = re.search("```toml\n(.*?)```", page, re.DOTALL)[1]
                assert from_dict(tomllib.loads(shown)) == task.problem
            if isinstance(task.problem, Workload | Stream):
                assert all(f"| {x} | {y} |" in page for x, y in enumerate(env.action_names))


def test_the_tuner_starts_from_the_defaults_and_writes_hyperparameters(schedtest, monkeypatch):
    monkeypatch.setattr(tune, "PROBLEMS", ["two-point"])
    options = ["--trials", "1", "--steps", "1", "--out", "tuned.toml"]
    monkeypatch.setattr(sys, "argv", ["tune", "a2c", *options])
    tune.main()
    printed = schedtest(
        "train",
        "two-point",
        "--algo",
        "a2c",
        "--steps",
        1,
        "--hyperparameters",
        "tuned.toml",
        "--json",
    )
    assert json.loads(printed.out)["hyperparameters"]["learning_rate"] == 4e-3
