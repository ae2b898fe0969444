"""Any source as a stream, and the records of a queue."""

import json
from pathlib import Path

import numpy as np
import pytest

from baselines.cli.source import Source
from schedtest_gym import PRESETS, WORKLOAD_TASKS, InputError, load_stream, save_instance

CALLS = """day,began,ended,seconds,result,kind
990102,9:00:00,9:04:00,240,served,a
990102,0:00:00,0:00:00,0,left,a
990103,23:59:00,0:01:00,120,served,b
990104,10:00:00,10:01:00,60,served,b
"""
SMALL = "--test-time", 5, "--jobs", 3
ARRIVING = "--time", "seconds", "--class", "kind", "--arrivals", 2, "--arrival-rate"


@pytest.fixture
def calls(schedtest):
    Path("calls.csv").write_text(CALLS)
    return lambda *flags, code=0: schedtest("solve", "calls.csv", *flags, "--json", code=code)


def never_testing(printed):
    return json.loads(printed.out)["costs"]["process_all"]


def test_jobs_of_length_0_are_counted_aloud_and_can_be_left_out(calls):
    assert "1 of the 4 rows count as jobs of length 0" in calls("--time", "seconds", *SMALL).err
    printed = calls("--time", "seconds", "--where", "result=served", *SMALL)
    assert "length 0" not in printed.err and never_testing(printed) == pytest.approx(6 * 140)


def test_the_load_is_told_and_an_absurd_one_is_warned_of(calls):
    assert "A load of 2,100 is far over 1" in calls(*ARRIVING, 20, *SMALL).err
    printed = calls(*ARRIVING, "20/3600", *SMALL)
    assert json.loads(printed.out)["load"] == pytest.approx(105 * 20 / 3600)
    assert "understate" in printed.err and "Warning" not in printed.err


def test_the_advice_on_dates_in_digits_leads_to_an_answer(calls):
    flags = "--start", "began", "--end", "ended", "--overnight", *SMALL
    assert "--start-date" in calls(*flags).err
    assert "--date-order" in calls(*flags, "--start-date", "day", code=2).err
    printed = calls(*flags, "--start-date", "day", "--date-order", "ymd")
    assert never_testing(printed) == pytest.approx(6 * 105)


@pytest.mark.parametrize("group", [(), ("--group", "kind")])
def test_a_queue_may_start_empty(calls, group):
    flags = "--time", "seconds", "--test-time", 5, "--jobs", 0, *group
    printed = calls(*flags, "--arrivals", 1, "--arrival-rate", 0.001)
    assert never_testing(printed) == pytest.approx(105)


def test_an_instance_a_workload_and_a_stream_each_become_a_stream(tmp_path, capsys):
    triage, two_wards = PRESETS["triage"], WORKLOAD_TASKS["two-wards"].problem
    stream = Source("triage", servers=3, wanted_load=0.6, durations="exponential").load()
    assert stream.rate == pytest.approx(1.8 / triage.mean_time) and stream.is_exponential
    assert "the load is 0.6" in capsys.readouterr().err
    shares = [each.share for each in Source("two-wards", wanted_load=0.5).load().groups]
    assert shares == pytest.approx([each.jobs / two_wards.jobs for each in two_wards.groups])
    larger = Source("three-clinicians", servers=4, test_time=1).load()
    assert (larger.rate, larger.tests[0].time, larger.is_exponential) == (0.24, 1, True)
    varied = PRESETS["two-point"].replace(test_time=[1, 3])
    save_instance(varied, path := tmp_path / "varied.toml")
    assert Source(str(path), wanted_load=0.5).load().tests[0].time == varied.mean_test_time
    assert "uses its mean" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (Source("triage", servers=2), "needs a rate"),
        (Source("triage", wanted_load=1.2), "under 1"),
        (Source("triage", wanted_load=0.5, arrival_rate="1"), "only one"),
        (Source("triage", wanted_load=0.5, jobs=4), "Leave out --jobs"),
        (Source("unknown-mix", wanted_load=0.5), "scenarios"),
        (Source("three-clinicians", servers=1), "at least 3 servers"),
    ],
)
def test_what_cannot_be_a_stream_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        source.load()


def test_a_saved_log_is_the_same_stream_and_takes_the_same_flags(tmp_path):
    rng, hours = np.random.default_rng(0), np.arange(24 * 40)
    counts = rng.poisson(np.where((hours % 24 >= 14) & (hours % 24 < 18), 9, 3))
    seconds = 3600 * (hours.repeat(counts) + rng.random(counts.sum()))
    stamps = np.datetime64("2025-01-01") + seconds.astype("m8[s]")
    doors = rng.choice(["Front", "Side"], len(stamps), p=[0.7, 0.3])
    rows = (
        f"{x},{y},{6 + 12 * (n % 2)},{n % 3}\n"
        for n, (x, y) in enumerate(zip(stamps, doors, strict=True))
    )
    (log := tmp_path / "log.csv").write_text("came,Door,minutes,check\n" + "".join(rows))
    flags = {"time": "minutes", "arrived": "came", "group": "Door", "test_time_column": "check"}
    source = Source(str(log), servers=2, save_instance=tmp_path / "s.toml", **flags)
    stream = source.load()
    assert stream == load_stream(tmp_path / "s.toml")
    for change in {"servers": 3}, {"shifts": ["0-24=2", "14-18=1"]}, {"wanted_load": 0.5}:
        own = {} if "shifts" in change else {"servers": 2}
        direct = Source(str(log), **flags | own | change)
        assert direct.load() == Source(str(tmp_path / "s.toml"), **change).load() != stream
    assert "steady queue" in direct.notes[-1]
    assert (
        Source(str(log), arrivals=3, **flags | {"test_time_column": None}, test_time=1)
        .load()
        .arriving
        == 3
    )
    assert (stream.rate, stream.tests[0].time) == pytest.approx((4 / 60, 1), rel=0.04)
    shares = {each.name: each.share for each in stream.groups}
    assert shares == pytest.approx({"Door=Front": 0.7, "Door=Side": 0.3}, abs=0.02)
