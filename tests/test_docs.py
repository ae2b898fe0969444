"""Every example in the docs runs, and what the docs show is what it prints."""

import csv
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path
from statistics import fmean

import pytest

from baselines.report.published import load_published
from baselines.report.statistics import stratified_estimate
from baselines.workload.ranks import count_states
from benchmarks import findings, publish, tune
from schedtest_gym import LARGE_TASKS, OPTION_COLUMNS, SUITES, TASKS, WORKLOAD_TASKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples(page, schedtest, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, code, output in blocks(page):
        if language == "python":
            check_python(code, output, namespace, capsys)
            continue
        for example in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
            command, _, shown = example.partition("\n")
            program, *arguments = shlex.split(command)
            if program == "schedtest":
                printed = lines(schedtest(*arguments).out)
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


@pytest.mark.parametrize("seed", [1, 2])
def test_the_readmes_agent_learns_under_other_seeds(seed):
    code, namespace = next(code for kind, code, _ in blocks(PAGES[0]) if kind == "python"), {}
    assert "seed=0" in code
    exec(code.replace("seed=0", f"seed={seed}"), namespace)
    assert namespace["result"].score >= 0.95


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / path).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
    for target in re.findall(r"(?:^|`)make (\w+)", text, re.MULTILINE):
        subprocess.run(["make", "--dry-run", target], cwd=ROOT, check=True, capture_output=True)


@pytest.mark.parametrize("name", ["lemmas", "value", "always"])
def test_the_quick_findings_are_current(name, capsys):
    findings.FINDINGS[name]()
    assert set(lines(capsys.readouterr().out)) <= set(
        lines((ROOT / "docs/findings.md").read_text())
    )


def test_the_suites_table_is_current():
    page = (ROOT / "docs/benchmark.md").read_text()
    for task in TASKS.values():
        assert f"| `{task.name}` | {task.skill} | {task.optimum[0]:,.7g} |" in page
    for task in WORKLOAD_TASKS.values():
        figures = f"{count_states(task.problem):,} | {task.optimum[0]:,.7g}"
        assert f"| `{task.name}` | {task.skill} | {figures} |" in page
    for task in LARGE_TASKS.values():
        sizes = f"{task.problem.jobs:,} | {len(task.problem.action_names)}"
        assert f"| {task.skill} | {sizes} | {task.optimum[0]:,} and {task.optimum[1]:,} |" in page


def test_the_workload_file_is_shown_as_it_is():
    shown = (ROOT / "examples/emergency.toml").read_text()
    assert f"```toml\n{shown}```" in (ROOT / "docs/workloads.md").read_text()


@pytest.mark.parametrize("suite", publish.PAGES)
def test_the_published_tables_are_those_of_the_published_runs(suite):
    name, tasks = publish.PAGES[suite], SUITES[suite]
    scores, agents = defaultdict(list), defaultdict(dict)
    for run in csv.DictReader((ROOT / f"docs/{name}.csv").read_text().splitlines()):
        scores[run["track"], run["task"], run["agent"]].append(float(run["score"]))
        agents[run["track"]][run["agent"]] = None
    page = (ROOT / f"docs/{name}.md").read_text()
    assert all(len(seeds) == (3 if track else 1) for (track, *_), seeds in scores.items())
    assert len(agents) == 3
    for track, task in product(agents, tasks):
        header = re.search(
            rf"^\| {track.title() or 'Heuristics'}[^|]*\| (.*) \|$", page, re.MULTILINE
        )
        columns = header[1].split(" | ")
        cells = [scores[track, task, agent] for agent in columns]
        means = (f"{fmean(seeds):z.3f}" if seeds else "–" for seeds in cells)
        assert set(columns) == set(agents[track])
        assert f"| `{task}` | {' | '.join(means)} |" in page[header.end() :].split("\n\n")[0]
    for track, names in agents.items():
        whole = [[scores[track, task, name] for task in tasks] for name in names]
        for mean in map(stratified_estimate, filter(all, whole)):
            assert f"**{mean.value:z.3f}**" in page
            assert not track or f"{mean.low:.3f} to {mean.high:.3f}" in page
    if tasks is WORKLOAD_TASKS:
        best = [[max(x for rule in agents[""] for x in scores["", task, rule])] for task in tasks]
        ppo = [scores["marginal", task, "ppo"] for task in tasks]
        for figure in (f"{stratified_estimate(each).value:.3f}" for each in (best, ppo)):
            assert figure in page and figure in PAGES[0].read_text()


@pytest.mark.parametrize(("suite", "name"), publish.PAGES.items())
def test_the_package_ships_the_published_scores(name, suite):
    shipped = load_published(suite)
    for run in csv.DictReader((ROOT / f"docs/{name}.csv").read_text().splitlines()):
        seeds = shipped["scores"][run["track"]][run["agent"]][f"SchedTest/{run['task']}-v0"]
        assert seeds[int(run["seed"])] == float(run["score"])
    assert f"{shipped['steps']:,} environment steps" in (ROOT / f"docs/{name}.md").read_text()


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


def test_each_column_of_options_is_described():
    table = "".join(f"| `{name}` | {meaning} |\n" for name, meaning in OPTION_COLUMNS.items())
    assert table in (ROOT / "docs/generalist.md").read_text()
