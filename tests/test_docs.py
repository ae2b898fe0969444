"""Every example in the docs runs, and what the docs show is what it prints."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from benchmarks import findings, tune
from manual import defaults

ROOT = Path(__file__).parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
TRAINED = ("ppo", "score")  # these lines may vary with the processor
NUMBER = r"-?\d+\.\d+"
CUT = "[excerpt]"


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


def assert_marked_if_cut(shown, printed):
    whole = [line for line in printed if set(line) != {"─"}]
    if shown:
        assert (shown[-1] == CUT) == (len(whole) > len([x for x in shown if x != CUT])), shown


def check_python(code, shown, namespace, capsys):
    capsys.readouterr()
    exec(code, namespace)
    printed = capsys.readouterr().out
    if re.search(r"\.learn\(|agents\.|torch", code):
        assert_about(printed, shown, NUMBER, within=0.04)
    else:
        assert printed == shown


@pytest.mark.full_size
@pytest.mark.usefixtures("short_curve", "no_workers", "blank_pictures")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples(page, schedtest, monkeypatch, capsys):
    monkeypatch.setattr("baselines.value.stream._LOADS", ())  # no page shows their rows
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
            for line in (each for each in lines(shown) if each != CUT):
                if line.startswith(TRAINED):
                    twin = next(each for each in printed if each.split()[0] == line.split()[0])
                    assert_about(twin, line, r"-?\d\.\d{4}", within=0.01)
                else:
                    assert line in printed
            assert_marked_if_cut(lines(shown), printed)
    assert set(re.findall("^Warning: .*", page.read_text(), re.MULTILINE)) <= set(warned)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_link_works_in_a_plain_checkout():
    for page in [README, *DOCS.rglob("*.md")]:
        prose = re.sub(r"```.*?```|`.*?`|\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)
        for path, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', prose):
            assert (target := page.parent / (path or page.name)).exists(), (page, path)
            assert not anchor or anchor in anchors(target), (page, path, anchor)


def test_every_make_target_exists():
    text = "\n".join(page.read_text() for page in PAGES)
    targets = set(re.findall(r"(?:^|`)make (\w+)", text, re.MULTILINE))
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


def test_the_table_of_defaults_is_current():
    assert defaults.table() in (DOCS / "training.md").read_text()


@pytest.mark.parametrize(("name", "count"), [("lemmas", 6), ("value", 12), ("always", 3)])
def test_the_quick_findings_are_current(name, count, capsys):
    findings.FINDINGS[name]()
    first_table = capsys.readouterr().out.split("\n\n")[0]
    figures = re.findall(r"\d+\.\d\d+%?", first_table)
    assert len(figures) == count
    assert all(each in (DOCS / "model.md").read_text() for each in figures)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("emergency", "workloads"),
        ("clinic", "instances"),
        ("department", "streams"),
        ("opening-hours", "days"),
    ],
)
def test_the_example_files_are_shown_as_they_are(name, page):
    shown = re.search("```toml\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)[1]
    assert tomllib.loads(shown) == tomllib.loads((ROOT / f"examples/{name}.toml").read_text())


def test_the_tests_with_prices_are_shown_as_they_are():
    shown = re.findall("```toml\n(.*?)```", (DOCS / "workloads.md").read_text(), re.DOTALL)
    assert shown[1] in (ROOT / "examples/priced-tests.toml").read_text()


def test_the_tuner_starts_from_the_defaults_and_writes_hyperparameters(schedtest, monkeypatch):
    monkeypatch.setattr(tune, "PROBLEMS", ["two-point"])
    options = ["--trials", "1", "--steps", "1", "--out", "tuned.toml"]
    monkeypatch.setattr(sys, "argv", ["tune", "a2c", *options])
    tune.main()
    options = ["--algo", "a2c", "--steps", 1, "--hyperparameters", "tuned.toml", "--json"]
    printed = schedtest("train", "two-point", *options)
    assert json.loads(printed.out)["hyperparameters"]["learning_rate"] == 4e-3
