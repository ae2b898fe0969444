"""`value` on a log and on a cycle, against a plain replay and cases whose answer is known."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from baselines.base.means import Mean
from baselines.scoring.stream.evidence import evidence_for, saving_on_log
from baselines.value import rosters
from baselines.value import stream as value
from baselines.value.stream_costs import ReplayCosts
from schedtest_gym import Stream, save_stream
from tests import plain_replay
from tests.baselines.stream.test_replays import made_up

pytestmark = pytest.mark.usefixtures("rough_streams", "blank_pictures")


@pytest.fixture(autouse=True)
def _few_variants(monkeypatch):
    monkeypatch.setattr(value, "_LOADS", ())
    monkeypatch.setattr(value, "_MOST_STEPS", 2)


def plain_cost(stream, servers, period):
    log = stream.log
    jobs = [
        plain_replay.Job(arrived, time, patience=patience)
        for arrived, time, patience in zip(log.arrived, log.times, log.waited, strict=True)
    ]
    waits, left = np.transpose(plain_replay.replay(jobs, servers, period))
    return log.weights @ (waits + np.where(left, stream.leaving, log.times))


def test_a_server_in_each_hour_of_a_log_saves_what_a_plain_replay_says(schedtest):
    stream = made_up(21, 200, days=6, leaves=True, servers=[2, 1, 3], period=90)
    save_stream(stream, "log.toml")
    figures = json.loads(schedtest("value", "log.toml", "--json").out)
    never = plain_cost(stream, [2, 1, 3], 90)
    assert figures["never_testing"]["value"] == pytest.approx(never / 200)
    at_all_hours = 1 - plain_cost(stream, [3, 2, 4], 90) / never
    assert figures["own"]["one_more_server"]["value"] == pytest.approx(at_all_hours)
    assert figures["own"]["testing"] == pytest.approx(saving_on_log(stream)._asdict())
    assert not figures["by_load"] and len(figures["by_hour"]) == 24
    savings = [span["saving"]["value"] for span in figures["by_hour"]]
    for hour in 3, 8, 9, 10:
        halves = [[2, 1, 3][half // 3 % 3] + (half // 2 % 24 == hour) for half in range(144)]
        assert savings[hour] == pytest.approx(1 - plain_cost(stream, halves, 30) / never, abs=1e-9)
    best = np.argmax(savings)
    printed = schedtest("value", "log.toml").out
    assert printed.split(":00 to ")[0].endswith(f"{best:02}")


def test_the_added_hour_follows_a_change_of_the_local_clock():
    stream = made_up(22)
    ahead = 60.0 * (stream.log.arrived > 5 * 1440)
    stream = stream.replace(log=replace(stream.log, clock_ahead=ahead))
    at_noon = list(rosters.in_each_span(stream))[12].stream
    hours = np.flatnonzero(at_noon.on_duty == 3)[:10] % 24
    assert at_noon.period == 60 and hours.tolist() == [12] * 5 + [11] * 5


def test_each_job_is_as_patient_in_all_of_a_logs_variants():
    stream = made_up(23, leaves=True, servers=1, tests=[])
    stream = stream.replace(log=replace(stream.log, left=np.zeros(400, bool)))
    costs = ReplayCosts(stream, lambda: None)
    at_night = list(rosters.in_each_span(stream))[3].stream
    assert costs.saving(stream, at_night) == (0, 0)


def test_testing_is_not_said_to_pay_where_its_error_is_not_known(schedtest):
    stream = made_up(24, 120)
    save_stream(stream.replace(log=replace(stream.log, times=100 * stream.log.times)), "log.toml")
    printed = schedtest("value", "log.toml").out
    assert "not clear that testing pays" in printed and "not known" in printed
    assert "nan" not in printed
    figures = json.loads(schedtest("value", "log.toml", "--json").out)
    assert figures["own"]["testing"]["stderr"] is None and not figures["testing_pays"]


def test_a_server_helps_only_in_the_periods_that_have_jobs():
    rates = [0.01, 0.15, 0, 0]
    stream = Stream([2, 8], tests=[{"time": 50}], period=1000, rate=rates, patience=30)
    worth = value.value_of_tests(stream)
    assert [span[:2] for span in worth.by_hour] == [(t, t + 1000) for t in range(0, 4000, 1000)]
    quiet, rush, after, closed = (span.saving.value for span in worth.by_hour)
    assert rush > 20 * max(quiet, after) and quiet > 0 and closed == pytest.approx(0, abs=1e-9)
    assert quiet + rush + after == pytest.approx(worth.own.one_more_server.value, abs=0.002)
    assert not worth.testing_pays


def test_a_steady_queue_from_few_rows_has_their_error():
    stream = Stream([1, 9], [5, 1], tests=[{"time": 0.4}], rate=0.13, rows=40)
    saving = value.value_of_tests(stream).own.testing
    assert saving.stderr >= evidence_for(stream).error > 0.01


@pytest.mark.parametrize("error", [0, 0.01])
def test_the_search_finds_both_ends_of_the_times_that_are_unsure(error):
    savings = {}
    time = 1.0
    while time:
        savings[time] = Mean(value.WORTHWHILE + 0.02 * math.log(5 / time), error)
        time = value._next_time(savings, 0.01)
    low, high = value._sure_range(savings)
    spread = math.exp(100 * error)  # where the saving is two errors from being worthwhile
    assert 1 < 5 / spread / low < 1.15 and 1 < high / (5 * spread) < 1.15
