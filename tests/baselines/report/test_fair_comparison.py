"""No table or figure sets unlike things side by side, or shows what was not measured."""

import csv
import json
import re
import shutil
from pathlib import Path
from statistics import fmean

import pytest

from baselines.benchmark.execution import assess
from baselines.report.curves import measured_points
from baselines.report.latex import as_latex
from baselines.report.paper_figure import as_pdf, paper_figure
from baselines.report.published import comparisons, load_published
from baselines.report.rows import rows_by_track
from baselines.report.style import agent_look
from baselines.report.summary import Summary
from baselines.scoring.models import RULES, problem_of
from schedtest_gym import SUITES, InputError, Stream

TASK = SUITES["workloads"]["night-shift"]
SCORES = [0.9, 1.0, 0.8, 0.9, -0.6]  # their mean is 0.6, and their interquartile mean 0.87


def summary_of(steps, scores=SCORES):
    """Of an agent `a` on night-shift, with a curve that ends at its score."""
    records = []
    for seed, score in enumerate(scores):
        curve = [{"steps": 0, "score": -3.0}, {"steps": steps, "score": score}]
        record = {"task": "t", "agent": "a", "track": "marginal", "seed": seed, "error": None}
        record["evaluation"] = {"score": score, "is_stable": score is not None}
        records.append(
            record | {"score": score, "score_stderr": 0, "curve": curve, "replays": True}
        )
    manifest = {"steps": steps, "tasks": {"t": {"id": TASK.env_id}}, "agents": {"a": {}}}
    return Summary(manifest, records)


def names(entrants):
    return {each.name for each in entrants}


def test_only_learners_with_the_same_budget_are_ranked():
    short, usual, longer, long = (
        comparisons(summary_of(steps))[0] for steps in (100_000, 500_000, 500_001, 20_000_000)
    )
    learners = names(each for each in usual.published if each.steps)
    assert {"fast-ppo", "ppo"} < learners and not usual.other_budgets and not usual.budgets
    assert names(short.other_budgets) == names(long.other_budgets) == learners
    assert names(longer.other_budgets) == learners | {"fast-ppo-20M"}
    assert names(long.ranking) - names(short.ranking) == {"fast-ppo-20M"}
    rivals = {each["over"] for each in short.to_dict()["probabilities_of_improvement"]}
    assert "myopic" in rivals and rivals <= set(RULES)
    assert names(each for each in usual.ranking if each.replays) == {"a", "policy-search"}


def test_a_task_has_one_statistic():
    (comparison,) = comparisons(summary_of(500_000))
    values = {each.name: each.overall.value for each in comparison.ranking}
    published = load_published("workloads")["scores"]["marginal"]["policy-search"][TASK.env_id]
    assert values["a"] == pytest.approx(0.6)
    assert values["policy-search"] == pytest.approx(fmean(published))


def test_the_table_has_the_steps_the_seeds_and_the_spread_group_by_group():
    summary = summary_of(100_000)
    table = as_latex(summary, rows_by_track(summary))
    in_order = [
        "Learners, on the marginal reward",
        r"a$^{\dagger}$ & 100,000 & 5 & 0.600",
        "$-$0.600 to 1.000",
        "Policies that know the model",
        r"process-all$^{\mathrm{p}}$ &  &  & 0.000",
        "Learners with another budget",
        r"fast-ppo$^{\mathrm{p}}$ & 500,000 & 5 & ",
    ]
    assert re.search(".*".join(map(re.escape, in_order)), table, re.DOTALL)
    unstable = summary_of(100_000, [0.9, None, 0.8])
    assert re.search("3 & unstable.*\n.*1 of 3 seeds", as_latex(unstable, rows_by_track(unstable)))


def test_the_user_chooses_the_rows():
    summary = summary_of(500_000)
    rows = rows_by_track(summary, ["myopic", "ppo", "a"])["marginal"]
    assert [row.name for row in rows] == ["ppo", "a", "myopic"]
    with pytest.raises(InputError, match="fast-ppo"):
        rows_by_track(summary, ["fast_ppo"])


def drawn(summary, colour, *rows):
    """For the curves and then the final scores: the markers of one colour, by their shape."""
    figure = paper_figure(summary, rows_by_track(summary, rows))
    found = []
    for axes in figure.axes[:2]:
        lines = [line for line in axes.lines if line.get_color() == colour]
        assert all(line.get_linestyle() == "None" for line in lines)
        found.append({line.get_marker(): line.get_xydata().tolist() for line in lines})
    return found


def test_the_figure_has_only_what_was_measured_at_this_budget():
    theirs = agent_look("fast-ppo", [])
    assert drawn(summary_of(100_000), theirs["color"]) == [{}, {}]
    curves, _ = drawn(summary_of(500_000), theirs["color"], "fast-ppo")
    measured = load_published("workloads")["curves"]["marginal"]["fast-ppo"][TASK.env_id]
    assert curves[theirs["marker"]][-1] == pytest.approx(
        [measured[0][-1][0], fmean(curve[-1][1] for curve in measured)]
    )
    assert measured_points([[(0, 0.1), (5, None)], [(0, 0.3), (6, 0.5)]]) == [
        (0, [0.1, 0.3]),
        (5, [-float("inf")]),
        (6, [0.5]),
    ]


def test_the_figure_shows_the_spread_and_marks_what_is_off_the_scale():
    summary = summary_of(100_000)
    ours = agent_look("a", ["a"])
    curves, final = drawn(summary, ours["color"], "a")
    assert curves[ours["marker"]] == [[100_000, pytest.approx(0.6)]]
    assert curves["v"][0][0] == 0 and curves["v"][0][1] < -0.1
    assert final["1"] == [[0, -0.1]]  # the worst seed
    figure = paper_figure(summary, rows_by_track(summary, ["a"]))
    assert figure.axes[1].collections[0].get_segments()[0].tolist() == [[0, -0.1], [0, 1]]
    pdf = as_pdf(summary, rows_by_track(summary, ["a"]))
    assert b"/CIDFontType2" in pdf and b"/Type3" not in pdf


def test_a_single_sampled_run_shows_its_standard_error():
    summary = summary_of(100_000, [0.5])
    summary.records[0]["score_stderr"] = 0.125
    rows = rows_by_track(summary, ["a"])
    (bar,) = paper_figure(summary, rows).axes[1].collections[0].get_segments()
    assert bar.tolist() == [[0, 0.375], [0, 0.625]]
    assert r"$\pm$ 0.125" in as_latex(summary, rows)


def test_an_agents_colour_follows_its_name_and_no_two_share_one():
    for name in "mine", "fast-ppo", "myopic":
        assert agent_look(name, [name]) == agent_look(name, ["ppo", "index", "dqn", name])
    agents = [*RULES, "ppo", "fast-ppo", *(f"mine-{number}" for number in range(12))]
    assert len({agent_look(name, agents)["color"] for name in agents}) == len(agents)


@pytest.mark.usefixtures("no_workers", "no_pictures", "short_curve")
def test_at_a_new_budget_the_cheap_baselines_are_run_with_their_own_settings(schedtest):
    Path("mine.py").write_text("agent = lambda trial: trial.task.rules['myopic']\n")
    command = ["bench", "--task", "never-test", "--agent", "mine:agent", "--track", "marginal"]
    command += ["--seeds", 1, "--steps", 2048, "--set", "depth=3", "--out", "out", "--json"]
    printed = schedtest(*command)
    assert "also runs fast-ppo and policy-search" in printed.err
    results = json.loads(printed.out)
    assert results["agents"]["fast-ppo"]["hyperparameters"] == {}
    ranking = results["published"][0]["ranking"]
    steps = {each["agent"]: each["steps"] for each in ranking if each["learns"]}
    assert steps == {"mine:agent": 2048, "fast-ppo": 2048, "policy-search": 2048}
    schedtest("report", "out", "--row", "fast-ppo")
    table = Path("out/table.tex").read_text()
    assert "fast-ppo & 2,048" in table and "mine" not in table
    assert "never testing scores 1" in table


@pytest.mark.usefixtures("rough_streams")
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ("two-wards", {}),
        ("two-wards", {"method": "sampled", "episodes": 20}),
        (Stream([1, 9], tests=[{"time": 0.31}], rate=0.13), {}),
    ],
)
def test_never_testing_scores_exactly_0(problem, options):
    record = assess(problem_of(problem).rules["process-all"], problem, **options)
    assert record["score"] == record["score_stderr"] == 0
    assert record["evaluation"]["cost"] == pytest.approx(record["evaluation"]["process_all"])


@pytest.mark.parametrize("suite", SUITES)
def test_never_testing_is_published_as_0(suite):
    scores = load_published(suite)["scores"][""]["process-all"]
    assert all(each == [0] for task, each in scores.items() if "never-test" not in task)


@pytest.mark.usefixtures("no_pictures")
def test_a_stored_sample_of_never_testing_is_reported_as_0(schedtest):
    shutil.copytree(Path(__file__).parents[2] / "stored/results-v1", "old")
    manifest = json.loads(Path("old/benchmark.json").read_text())
    manifest["agents"]["test-all-process-low"]["origin"] = "process-all"
    Path("old/benchmark.json").write_text(json.dumps(manifest))
    schedtest("report", "old")
    rows = csv.DictReader(Path("old/results.csv").read_text().splitlines())
    scores = {row["agent"]: float(row["score"]) for row in rows}
    assert scores["test-all-process-low"] == 0 < scores["ppo"]
