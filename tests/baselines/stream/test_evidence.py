"""The errors that come from a table's own size, and rules that only its luck supports."""

import numpy as np
import pytest

from baselines import TunedRule
from baselines.scoring.stream.evidence import evidence_for, is_clear, saving_on_log
from baselines.solvers.stream import past_rows
from baselines.solvers.stream.replays import replay
from baselines.solvers.stream.tuned_rule import ClocklessRule
from schedtest_gym import Stream
from tests.baselines.stream.test_replays import NEVER, made_up

pytestmark = pytest.mark.usefixtures("rough_streams")


def test_the_interval_holds_the_saving_on_other_days_and_narrows_with_more_days():
    truth = made_up(99, 40_000, days=1000)
    errors = []
    for days in 10, 160:
        stream = made_up(7, 40 * days, days=days)
        saving = saving_on_log(stream)
        own = replay(truth, TunedRule(stream).compiled, 0).costs.sum()
        assert abs(1 - own / replay(truth, NEVER, 0).costs.sum() - saving.value) < 2 * saving.stderr
        assert is_clear(saving)
        errors.append(saving.stderr)
    assert 2 < errors[0] / errors[1] < 9


def test_classes_that_differ_only_by_the_logs_luck_are_not_worth_a_test():
    rng = np.random.default_rng(0)
    times = rng.exponential(10, 240)
    arrived = 1440 * np.arange(20).repeat(12)
    log = {"arrived": arrived, "times": times, "weights": np.ones(240), "day": 1440}
    log["outcomes"] = rng.permutation(240) % 60
    classes = log["outcomes"]
    means = np.bincount(classes, times) / 4
    stream = Stream(means, tests=[{"time": 0.05}], rate=0.01, log=log)
    saving = saving_on_log(stream)
    evidence = evidence_for(stream)
    assert saving.value > 2 * evidence.error  # the log as it was flatters the rule
    assert evidence.optimism > 0.7 * saving.value and not is_clear(saving)


def test_a_steady_queues_error_falls_with_the_root_of_its_rows():
    stream = Stream([2, 18], [5, 1], groups=[{"probs": [0.2, 0.8]}], tests=[{"time": 1}], rate=0.05)
    few, many = (evidence_for(stream.replace(rows=rows)).error for rows in (50, 800))
    assert 2.5 < few / many < 7 and evidence_for(stream).error == 0


def test_other_rows_give_the_chances_of_a_stream_made_from_them():
    stream = Stream([2, 18], [5, 1], tests=[{"time": 1}], rate=0.08, rows=10)
    assert np.bincount(past_rows.cells_of_rows(stream)).tolist() == [5, 5]
    tables = past_rows.tables_from(stream, np.array([[1, 3]]))
    assert tables.weights == pytest.approx([2, 5, 1], rel=1e-6)
    assert tables.own_costs == pytest.approx([16, 10, 18, 2], rel=1e-6)
    assert tables.rate * 14 == pytest.approx(0.8)


def test_the_rule_has_special_hours_only_where_they_pay():
    fields = {"tests": [{"time": 3}], "durations": "exponential", "period": 60, "patience": 200}
    relief = Stream([4, 16], [3, 1], rate=0.2, servers=[1, 1, 4, 4], leaving=201, **fields)
    assert TunedRule(relief).choices.hours.flags[2:5].all()  # before the relief comes
    assert not ClocklessRule(relief).choices.special
    assert not TunedRule(relief.replace(servers=3, rate=[0.2, 0.21])).choices.special
