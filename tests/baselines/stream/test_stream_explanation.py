"""`explain` and `value` on a stream, against a plain simulator and closed forms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from baselines import Index, ProcessAll, TunedRule, explain
from baselines.explanation import Wait, WaitFigures
from baselines.explanation.kinds import Kind
from baselines.explanation.rule_words import rule_of
from baselines.explanation.waits import WaitTally, waits_of
from baselines.report import explanation_words
from baselines.report.explanation_words import who_waits_longer
from baselines.solvers.stream import tuning
from baselines.solvers.stream.rule_search import Choice, Hours, Rule
from baselines.value import stream as value_of_tests
from schedtest_gym import STREAM_TASKS, Stream, StreamState, load_stream, save_stream
from tests.stream_simulator import by_batches, read_rule, simulate

DEPARTMENT = Path(__file__).parents[3] / "examples/department.toml"


def assert_near(value, stderr, plain):
    assert abs(value - plain[0]) <= 4 * math.hypot(stderr, plain[1]) + 1e-9


def assert_agrees(figures, stream, names, jobs=80_000):
    """The printed rule has the printed cost and waits, and so has never testing."""
    kinds = dict(
        zip(names, zip(stream.probs, stream.times, stream.weights, strict=True), strict=True)
    )
    about = kinds, stream.tests[0].time, stream.rate, stream.servers, jobs
    for words, key in (("Never test.", "never_testing"), (figures["rule"], None)):
        kind, waits, costs = simulate(words, *about, exponential=stream.is_exponential)
        for wait in figures["waits"]:
            own, errors = (wait[key], wait[f"{key}_stderr"]) if key else (wait, wait["stderr"])
            sample = waits[kind == wait["name"]]
            plain = {"mean": by_batches(sample)}
            plain["p90"] = by_batches(sample, lambda each: np.quantile(each, 0.9))
            if wait["target"] is not None:
                plain["late"] = by_batches(sample > wait["target"])
            for name, each in plain.items():
                assert_near(own[name], errors[name], each)
    assert_near(figures["evaluation"]["cost"], figures["evaluation"]["stderr"], by_batches(costs))


def test_the_departments_rule_has_the_printed_saving_and_waits(schedtest):
    options = "--target", "k1=10,K4=60", "--episodes", 8, "--html", "page.html"
    figures = json.loads(schedtest("explain", DEPARTMENT, *options, "--json").out)
    names, saving = ["K1", "K2", "K3", "K4", "K5"], figures["saving"]
    assert [each["name"] for each in figures["waits"]] == names
    assert [each["late"] is not None for each in figures["waits"]] == [1, 0, 0, 1, 0]
    assert saving["value"] == pytest.approx(0.057, abs=5e-4 + 3 * saving["stderr"])
    assert_agrees(figures, load_stream(DEPARTMENT), names)
    page = Path("page.html").read_text()
    assert page.count("data:image/png") == 2 and f"{saving['value']:.1%}" in page
    assert "known (time" not in page and figures["most_saving"] is None


def test_a_rule_with_both_terms_can_be_coded_from_its_words(schedtest):
    stream = STREAM_TASKS["three-clinicians"].problem
    figures = json.loads(schedtest("explain", "three-clinicians", "--episodes", 8, "--json").out)
    assert read_rule(figures["rule"])[1][1] > 0
    assert_agrees(figures, stream, ["time 2 weight 5", "time 18 weight 1"])
    assert figures["candidate"] is None and not figures["by_hour"]
    assert 0.96 < figures["saving"]["value"] / figures["most_saving"] < 1


def test_the_table_of_thresholds_is_what_the_rule_does():
    rule = TunedRule("three-clinicians")
    (threshold,) = rule_of(rule.instance, rule.choices).thresholds.values()
    for alike in range(threshold.least, 12):
        most = threshold.most_others(alike)
        assert [rule.act(StreamState((alike, 0, x))) for x in (most, most + 1)] == [3, 0]


def test_a_line_is_named_by_every_way_that_leads_to_it():
    test = {"name": "scan", "time": 0.1, "confusion": [[0.8, 0.2], [0.2, 0.8]]}
    groups = [{"name": "a", "probs": [0.8, 0.2]}, {"name": "b", "probs": [0.2, 0.8]}]
    stream = Stream([1, 9], groups=groups, tests=[test | {"results": ["lo", "hi"]}], rate=0.1)
    rule = Rule(tuple(map(Choice, range(5), [5, 6, 2, 3, 4])))
    lines = {"untested a", "untested b", "a with lo", "a with hi or b with lo", "b with hi"}
    assert set(rule_of(stream, rule).lines.values()) == lines


def test_lines_that_only_patience_keeps_apart_have_their_own_names():
    groups = [{"name": "a", "patience": 5}, {"name": "b", "patience": 50}]
    stream = Stream([1, 9], groups=groups, tests=[{"time": 1, "results": ["lo", "hi"]}], rate=0.1)
    names = rule_of(stream, tuning.testing_everyone(stream)).lines.values()
    tested = [f"{group} with {result}" for group in "ab" for result in ("hi", "lo")]
    assert sorted(names) == [*tested, "untested a", "untested b"]


def test_special_hours_are_told_as_the_rule_keeps_them():
    never, eager = (tuple(map(Choice, range(3), [action, 1, 2])) for action in (0, 3))
    cycle = Stream([1, 9], tests=[{"time": 1}], rate=[0.1, 0.2], period=60, unit="minutes")
    late = rule_of(cycle, Rule(eager, never, Hours(3, 2, 4)))
    assert late.hours[:2] == (90, 30) and not late.special
    assert late.steps()[1:3] == [
        "From 90 minutes into each cycle of 120 to 30 minutes into the next, test no job.",
        'At other times, if it is "untested", test it.',
    ]
    log = {"arrived": [0, 1], "times": [1, 9], "weights": [1, 1], "outcomes": [0, 1], "day": 1440}
    rule = Rule(never, eager, Hours(14, 2, 24))
    afternoon = rule_of(cycle.replace(rate=0.1, log=log), rule)
    assert np.flatnonzero(rule.compiled.is_special).tolist() == [14, 15]
    assert afternoon.steps()[1:3] == [
        'From 14:00 to 16:00, if it is "untested", test it.',
        "At other times, test no job.",
    ]
    assert (
        rule_of(cycle.replace(rate=0.1, log=log), Rule(eager, never, Hours(16, 22, 24)))
        == afternoon
    )
    assert len(afternoon.lines) == 3  # the results' lines are reached only in those hours
    assert [each.is_special for each in afternoon.to_dict()["thresholds"]] == [True]


@pytest.mark.usefixtures("rough_streams")
def test_a_cycles_waits_and_leavers_are_those_of_a_door_that_opens_for_half_the_time(monkeypatch):
    """With servers to spare, a job waits only for the opening, unless it leaves first."""
    monkeypatch.setattr("baselines.solvers.stream.sampling._JOBS_WITH_NO_BOUND", 4000)
    stream = Stream([1e-3], rate=1, servers=[0, 9], period=10, patience=10)
    found = explain(stream, episodes=8)
    left = math.exp(-1)  # the mean of 1 − exp(−t / 10), for t from 0 to 10
    closed, opened = found.by_hour
    assert (closed[:2], closed.servers, opened[:2], opened.servers) == ((0, 10), 0, (10, 20), 9)
    assert (closed.mean, closed.left) == pytest.approx((10 * left, left), rel=0.04)
    assert opened.mean < 1e-3 and opened.share == pytest.approx(0.5, abs=0.02)
    assert_near(found.overall.left, found.overall.stderr.left, (left / 2, 0))
    assert_near(found.overall.mean, found.overall.stderr.mean, (5 * left, 0))


@pytest.mark.usefixtures("rough_streams")
def test_the_waits_errors_cover_those_of_an_mm1_queue(monkeypatch):
    monkeypatch.setattr("baselines.solvers.stream.sampling._COMPILED_JOBS", 2000)
    stream, targets = Stream([1], rate=0.7, durations="exponential"), {"time 1 weight 1": 5}
    truth = 0.7 / 0.3, math.log(7) / 0.3, 0.7 * math.exp(-1.5)
    waits = [explain(stream, ProcessAll, seed=x, targets=targets).waits[0] for x in range(20)]
    errors = np.array([np.subtract((x.mean, x.p90, x.late), truth) / x.stderr[:3] for x in waits])
    assert (abs(np.sqrt(np.mean(errors**2, axis=0)) - 1) < 0.5).all()


@pytest.mark.usefixtures("rough_streams")
def test_a_wait_of_nothing_is_shown_as_0():
    """Almost no job waits, one waits for an instant, and the rest have only rounding."""
    waits, zeros = np.resize([0.0, 1e-13], 3200), np.zeros(3200, int)
    shown = []
    for longest in (0.0, 1e-6):
        waits[0] = longest
        tally = WaitTally([Kind("all", np.array([True]), None)], 32, 0.1)
        tally.add(np.arange(3200), zeros, waits, np.ones(3200))
        shown.append(explanation_words.wait_tables(waits_of(tally, tally), None, "this rule"))
    assert all(table.rows[0][-1] == "0.00 ± 0.00" for table in shown[0])
    assert shown[1][1].rows[0][-1] == "0.00 ± 0.00"  # the 90th percentile


def test_an_unstable_policy_gets_no_waits(schedtest):
    save_stream(
        stream := STREAM_TASKS["steady-clinic"].problem.replace(tests=[{"time": 4}]), "s.toml"
    )
    assert json.dumps(explain(stream, Index, episodes=4).to_dict(), allow_nan=False)
    options = "--episodes", 4, "--html", "page.html"
    printed = schedtest("explain", "s.toml", "--policy", "index", *options).out
    assert "no long-run cost" in printed and "mean wait" not in printed


@pytest.mark.usefixtures("rough_streams")
def test_bad_targets_are_refused_and_names_stay_text(schedtest):
    for target, cause in {"K9=1": "K1, K2", "K1": "LABEL=NUMBER", "K1=-1": "negative"}.items():
        assert cause in schedtest("explain", DEPARTMENT, "--target", target, code=2).err
    test = {"name": "<i>$x^$", "time": 0.2, "results": ["<b>", "_$y^$"]}
    save_stream(Stream([1, 9], [5, 1], tests=[test], rate=0.3, servers=2), "s.toml")
    assert "<b>" in schedtest("explain", "s.toml", "--episodes", 2, "--html", "page.html").out
    page = Path("page.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page


@pytest.mark.usefixtures("rough_streams")
def test_one_more_server_saves_what_erlang_says_and_a_useless_test_nothing(monkeypatch):
    monkeypatch.setattr(value_of_tests, "_LOADS", ())
    monkeypatch.setattr(value_of_tests, "_MOST_STEPS", 2)
    stream = Stream([1, 1 + 1e-9], tests=[{"time": 0.1}], rate=0.6, durations="exponential")
    worth = value_of_tests.value_of_tests(stream)
    assert_near(*worth.own.one_more_server, (1 - 0.4 / (1 - 0.3**2), 0))
    assert worth.own.testing == (0, 0) and worth.tests[0].stops_paying[0] == 0


def test_kinds_share_a_sentence_only_if_they_share_its_figures():
    def wait(name, mean):
        errors, never = WaitFigures(1, 1, 1), WaitFigures(200, 1, 1)
        return Wait(name, 0.25, None, mean, 1, 1, errors, never, WaitFigures(20, 1, 1))

    found = who_waits_longer([wait("a", 50), wait("b", 50.5), wait("c", 60), wait("d", 400)], None)
    assert 'for "a" and "b", from 200 to 50.0, and rises most for "d", from 200 to 400' in found
