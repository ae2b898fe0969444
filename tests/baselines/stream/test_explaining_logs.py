"""`explain` on tables of past jobs, against figures that can be worked out by hand."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from baselines import ProcessAll, TunedRule, explain
from baselines.explanation.log_check import check_of
from baselines.report import log_words, stream_words
from baselines.scoring.stream import evidence
from schedtest_gym import Stream, save_stream

pytestmark = pytest.mark.usefixtures("rough_streams", "blank_pictures")

VISITS = Path(__file__).parents[3] / "examples/visits.csv"
LEVELS = "--time", "Minutes", "--class", "Level", "--priority", "Level", "--test-time", 1
LOG = *LEVELS, "--weight-map", "Urgent=10,Routine=1", "--arrived", "Arrived"


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    monkeypatch.setattr("baselines.solvers.stream.sampling._JOBS_WITH_NO_BOUND", 10_000)


@pytest.fixture
def answer(schedtest):
    """Writes a table, and returns what the command says of it as JSON and as text."""

    def run(lines, *flags):
        Path("t.csv").write_text("\n".join(lines))
        figures = json.loads(schedtest("explain", "t.csv", *flags, "--json").out)
        return figures, schedtest("explain", "t.csv", *flags).out

    return run


def by_name(figures):
    return {wait["name"]: wait for wait in figures["waits"]}


def mornings(waited=None, days=5, time=20, jobs=4, **changes):
    """A log in which some jobs come together at 09:00 each day, for one server."""
    count = days * jobs
    log = {
        "arrived": np.repeat(540 + 1440 * np.arange(days), jobs),
        "times": np.full(count, time),
        "weights": np.ones(count),
        "outcomes": np.zeros(count, int),
        "waited": None if waited is None else np.resize(waited, count),
        "day": 1440,
    }
    return Stream([time], rate=jobs / 1440, log=log, unit="minutes", **changes)


def test_a_morning_rush_has_its_own_waits_and_a_saved_problem_the_same(answer, schedtest):
    levels = ["Routine"] * 4 + ["Urgent"]
    rows = [f"2030-01-{day:02} 09:00,{level},20" for day in range(7, 12) for level in 2 * levels]
    figures, text = answer(["Arrived,Level,Minutes", *rows], *LOG, "--servers", 1)
    waits = by_name(figures)
    assert list(waits) == ["Urgent", "Routine"]  # and only ten are urgent
    assert figures["overall"]["never_testing"]["mean"] == pytest.approx(90)
    assert waits["Urgent"]["never_testing"]["mean"] == pytest.approx((80 + 180) / 2)
    assert waits["Urgent"]["mean"] == pytest.approx((5 + 29) / 2)
    assert waits["Urgent"]["testing_everyone"]["mean"] == pytest.approx((10 + 30) / 2)
    assert figures["saving"]["value"] == pytest.approx(0.513, abs=5e-4)
    assert figures["tested"]["test"]["value"] == pytest.approx(0.9)
    assert figures["server"]["testing"]["value"] / figures["server"]["processing"][
        "value"
    ] == pytest.approx(9 / 200)
    (hour,) = (each for each in figures["by_hour"] if each["share"])
    assert (hour["start"], hour["servers"], hour["never_testing"]["mean"]) == (9, 1, 90)
    assert "recorded" not in figures
    assert text.startswith("In a replay of the log's 50 jobs over 5 days") and "95% range" in text
    schedtest("explain", "t.csv", *LOG, "--servers", 1, "--save-instance", "t.toml")
    assert schedtest("explain", "t.toml").out == text and "in minutes" in text


def test_batches_wait_although_their_servers_are_mostly_idle(answer):
    times = [f"2030-01-{day:02} {hour:02}:00" for day in (7, 8) for hour in range(0, 24, 4)]
    rows = [
        f"{time},{level},10" for time in times for level in 2 * ["Routine", "Routine", "Urgent"]
    ]
    figures, text = answer(["Arrived,Level,Minutes", *rows], *LOG, "--servers", 2)
    assert figures["overall"]["never_testing"]["mean"] == pytest.approx(10)
    assert figures["saving"]["value"] == pytest.approx(35 / 95)
    assert figures["replay"] == {"jobs": 72, "days": 2, "has_dates_only": False}
    assert "testing pays" in text


def test_groups_of_one_weight_are_told_apart(answer):
    rows = ["Desk,Kind,Minutes", "A,x,9", "A,y,11", "B,x,10", "B,y,14", "VIP,x,9", "VIP,y,11"]
    flags = "--time Minutes --group Desk --priority Desk --weight-map A=1,B=1,VIP=3 --class Kind"
    options = "--test-time", 5, "--servers", 2, "--load", 0.85, "--target", "a=5"
    figures, text = answer(rows, *flags.split(), *options)
    waits = by_name(figures)
    assert list(waits) == ["x", "y", "Desk=A", "Desk=B", "Desk=VIP"]
    for name, mean in {"Desk=A": 6.6, "Desk=B": 30.0}.items():
        assert waits[name]["mean"] == pytest.approx(mean, abs=4 * waits[name]["stderr"]["mean"])
    assert waits["Desk=A"]["target"] == 5
    assert not figures["testing_everyone"]["keeps_up"] and "cannot keep up" in text
    assert "not the log's own days" in text and "the simulator's only" in text


def test_a_priority_that_cuts_across_the_groups_keeps_its_row():
    groups = [{"name": "A"}, {"name": "B"}]
    log = replace(mornings().log, outcomes=[0, 1] * 10, groups=[0, 0, 1, 1] * 5)
    names = {"A": 2, "B": 1}
    stream = Stream([20, 20], [2, 1], groups=groups, rate=1, log=log, weight_names=names)
    waits = {wait.name: wait.mean for wait in explain(stream).waits}
    assert waits == {"priority A": 20, "priority B": 40, "A": 10, "B": 50}


def test_a_place_that_rests_on_one_row_says_so(answer):
    rows = ["Level,Minutes", *["Urgent,30"] * 4, *["Routine,30"] * 15, "Cancelled,0.05"]
    weights = "--weight-map", "Urgent=20,Routine=1,Cancelled=1"
    figures, _ = answer(rows, *LEVELS, *weights, "--servers", 2, "--load", 0.7, "--episodes", 8)
    assert figures["order"][0] == "Cancelled"
    assert 'the place of "Cancelled" rests on only one row' in figures["rule"]
    assert figures["few_rows"] == {"Cancelled": 1, "Urgent": 4}
    assert figures["saving"]["stderr"] > 0.015  # the simulator's own is far less
    assert figures["testing_everyone"]["saving"]["stderr"] > 0.015


def test_the_examples_own_days(schedtest):
    weights = "--weight-map", "Urgent=10,Soon=3,Routine=1"
    flags = *LEVELS, *weights, "--arrived", "Arrived", "--where", "Outcome=seen", "--servers", 3
    figures = json.loads(schedtest("explain", VISITS, *flags, "--json", "--html", "v.html").out)
    assert figures["overall"]["never_testing"]["mean"] == pytest.approx(8.21, abs=0.005)
    assert figures["saving"]["value"] == pytest.approx(0.095, abs=5e-4)
    assert 0.02 < figures["saving"]["stderr"] < 0.04
    hours = [each for each in figures["by_hour"] if each["share"]]
    mean = sum(each["share"] * each["mean"] for each in hours)
    assert mean == pytest.approx(figures["overall"]["mean"])
    page = Path("v.html").read_text()
    assert page.count("data:image/png") == 3 and "at random" not in page


def test_a_saving_that_rests_on_one_day_is_not_recommended(schedtest):
    """On one day of six, an urgent job comes last of six. On the others, jobs come alone."""
    outcomes = np.array([1] * 5 + [0] + [1] * 5)
    log = {
        "arrived": 540 + 1440 * np.array([0] * 6 + [1, 2, 3, 4, 5]),
        "times": np.full(11, 20),
        "weights": np.array([10, 1])[outcomes],
        "outcomes": outcomes,
        "day": 1440,
    }
    groups = [{"probs": [1 / 11, 10 / 11]}]
    stream = Stream([20, 20], [10, 1], groups=groups, tests=[{"time": 1}], rate=0.01, log=log)
    figures = explain(stream).to_dict()
    assert figures["rule"].startswith("Never test.") and not figures["thresholds"]
    assert figures["saving"] == {"value": 0, "stderr": 0}
    assert figures["evaluation"]["cost"] == pytest.approx((300 + 1200 + 100) / 11)
    assert all(each["mean"] == each["never_testing"]["mean"] for each in figures["waits"])
    candidate = figures["candidate"]
    assert candidate["thresholds"] and "test it" in candidate["rule"]
    assert candidate["saving"] == pytest.approx(evidence.saving_on_log(stream)._asdict())
    assert candidate["saving"]["value"] > 0.3
    asked = explain(stream, TunedRule)
    assert asked.saving == asked.candidate.saving and asked.rule == figures["rule"]
    save_stream(stream, "s.toml")
    text = schedtest("explain", "s.toml", "--html", "s.html").out
    assert "not clear of the error" in text and "days of records should settle it" in text
    assert "this rule" not in text and "not clear of the error" in Path("s.html").read_text()


def test_a_queue_that_never_empties_has_waits_with_no_errors(schedtest):
    stream = mornings(time=1000, tests=[{"time": 1}])
    found = explain(stream, ProcessAll)
    assert found.overall.mean == pytest.approx(9500 - 2880) and math.isnan(
        found.overall.stderr.mean
    )
    save_stream(stream, "s.toml")
    printed = schedtest("explain", "s.toml", "--target", "time 1000 weight 1=5", "--html", "s.html")
    assert "6,620" in printed.out and "nan" not in printed.out


@pytest.mark.parametrize(
    ("waited", "cause"),
    [
        ([0, 20, 40, 60], None),
        ([0, 39, 78, 117], None),
        ([0, 41, 82, 123], "wrap-up"),
        ([0, 0, 0, 20], "at most 3 jobs in service at once"),
    ],
)
def test_a_replay_that_is_far_from_the_real_waits_is_the_headline(schedtest, waited, cause):
    save_stream(mornings(waited), "s.toml")
    figures = json.loads(schedtest("explain", "s.toml", "--json").out)
    assert figures["recorded"] == {"mean": np.mean(waited), "left": 0}
    assert figures["replayed"] == {"mean": 30, "left": 0}
    assert figures["by_hour"][9]["recorded"]["mean"] == np.mean(waited)
    text = schedtest("explain", "s.toml").out
    assert text.startswith("The replay does not match" if cause else "What really happened")
    assert (cause or "first come, first served") in text
    assert ("wrap-up" in text) == (cause == "wrap-up")


def test_a_gap_within_the_stamps_rounding_is_no_mismatch():
    assert check_of(mornings([0, 1], jobs=1), seed=0).far_apart is None
    assert check_of(mornings([0, 0.95], jobs=1), seed=0).far_apart == "mean"


def test_the_check_is_first_come_first_served_unless_patience_keeps_groups_apart():
    """A long job comes just before a short one, whose group never testing serves first."""
    log = {"arrived": [0, 0], "times": [9, 1], "weights": [1, 1], "waited": [0, 9]}
    log |= {"outcomes": [0, 1], "groups": [0, 1]}
    groups = [{"name": "long", "probs": [1, 0]}, {"name": "short", "probs": [0, 1]}]
    stream = Stream([9, 1], groups=groups, rate=1, log=log)
    check = check_of(stream, seed=0)
    assert check.is_first_come and check.replayed.mean == 4.5
    check = check_of(stream.replace(groups=[groups[0], groups[1] | {"patience": 1e9}]), seed=0)
    assert not check.is_first_come and check.replayed.mean == 0.5


def test_those_who_leave_wait_until_they_do():
    stream = mornings([0, 20, 25, 40], patience=1e9)
    stream = stream.replace(log=replace(stream.log, left=[False, False, True, False] * 5))
    found = explain(stream)
    assert found.check.recorded == found.check.replayed == (85 / 4, 0.25)
    (wait,) = found.waits
    assert (wait.mean, wait.left, wait.never_testing.left) == (85 / 4, 0.25, 0.25)
    assert "No job leaves" not in " ".join(stream_words.assumptions(found))


def test_jobs_that_wait_overnight_and_a_log_of_dates_are_told_of():
    stream = mornings(days=1, servers=[0] * 9 + [1] + [0] * 14, period=60)
    found = explain(stream)
    assert found.unattended == pytest.approx((1, 23 * 60 / (20 + 40 + 1440)))
    assert [hour.servers for hour in found.by_hour] == list(stream.servers)
    assert "one job waited through hours with no server" in log_words.cautions(found)[0]
    dated = explain(mornings().replace(log=replace(mornings().log, has_dates_only=True)))
    assert "rushes within a day are unknown" in log_words.cautions(dated)[0]
    assert not dated.by_hour
