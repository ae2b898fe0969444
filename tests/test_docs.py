"""Every example in the docs runs, and what the docs show is what it prints."""

import csv
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import pytest

from benchmarks import findings
from schedtest_gym import TASKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TRAINED = ("ppo", "Regret of ppo", "Judged by", "score")  # these lines may vary with the processor


def blocks(page):
    return re.findall(
        r"^```(python|console)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


def lines(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples(page, schedtest, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for example in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]:
            command, _, shown = example.partition("\n")
            program, *arguments = shlex.split(command)
            if program == "schedtest":
                printed = schedtest(*arguments).out
            else:
                monkeypatch.setattr(sys, "argv", arguments)
                runpy.run_path(arguments[0], run_name="__main__")
                printed = capsys.readouterr().out
            assert {line for line in lines(shown) if not line.startswith(TRAINED)} <= set(
                lines(printed)
            )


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


def test_the_published_tables_are_those_of_the_published_runs():
    scores = defaultdict(lambda: defaultdict(list))
    for run in csv.DictReader((ROOT / "docs/results.csv").read_text().splitlines()):
        scores[run["task"], run["track"]][run["agent"]].append(float(run["score"]))
    page = (ROOT / "docs/results.md").read_text()
    assert len(scores) == 3 * len(TASKS)
    for (task, track), by_agent in scores.items():
        assert {len(seeds) for seeds in by_agent.values()} == {3 if track else 1}
        means = (f"{fmean(seeds):z.3f}" for seeds in by_agent.values())
        assert f"| `{task}` | {' | '.join(means)} |" in page
