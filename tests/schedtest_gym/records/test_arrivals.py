"""Logs with arrival times, and the rows that are kept of them."""

import numpy as np
import pandas as pd
import pytest

from schedtest_gym import InputError

MINUTES = {"time": "minutes", "arrived": "came"}


def log_of(stamps, form="%Y-%m-%d %H:%M", minutes=5):
    return "came,minutes\n" + "".join(f"{each},{minutes}\n" for each in stamps.strftime(form))


@pytest.fixture
def replayed(read):
    return lambda text, **options: read(text, **MINUTES | options).to_stream(1, servers=1)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S+09:00"])
def test_a_night_shift_is_replayed_from_its_first_midnight(replayed, form):
    minutes = np.add.outer(1440 * np.arange(6), 22 * 60 + 30 * np.arange(16)).ravel()
    stream = replayed(log_of(pd.Timestamp("2025-03-13") + pd.to_timedelta(minutes, "min"), form))
    log = stream.log
    assert log.arrived.tolist() == minutes.tolist() and log.clock_ahead is None
    assert (log.start, log.day, stream.unit) == ("2025-03-13", 1440, "minutes")
    assert np.bincount(log.stretches).tolist() == [16] * 6
    assert stream.rate == pytest.approx(95 / np.ptp(minutes))


@pytest.mark.parametrize("written", ["in UTC", "with offsets", "with no zone", "as seconds"])
def test_the_clock_is_the_local_one_across_a_change_to_winter_time(replayed, written):
    stamps = pd.date_range("2025-04-04 09:30", periods=5, tz="Australia/Sydney")
    options = {"timezone": "Australia/Sydney"}
    text = log_of(stamps)
    if written == "in UTC":
        text = log_of(stamps.tz_convert("UTC"), "%Y-%m-%dT%H:%MZ")
    elif written == "with offsets":
        text = log_of(stamps, "%Y-%m-%dT%H:%M%z")
        options = {}
    elif written == "as seconds":
        text = "came,minutes\n" + "".join(f"{each.timestamp():.0f},5\n" for each in stamps)
        options["arrived_unit"] = "seconds"
    log = replayed(text, **options).log
    assert log.start == "2025-04-04" and log.hours.tolist() == [9] * 5
    assert np.diff(log.arrived).tolist() == [1440, 1500, 1440, 1440]


@pytest.mark.parametrize(
    ("zone", "form", "options"),
    [
        ("UTC", "%Y-%m-%d", {}),
        ("UTC", "%Y-%m-%dT%H:%M:%SZ", {}),
        ("UTC", "%Y-%m-%dT%H:%M:%SZ", {"timezone": "America/Chicago"}),
        ("Australia/Sydney", "%Y-%m-%dT%H:%M:%SZ", {"timezone": "Australia/Sydney"}),
        ("Australia/Sydney", "%Y-%m-%dT%H:%M:%SZ", {}),
        ("America/Chicago", "%Y-%m-%dT%H:%M:%SZ", {}),
    ],
)
def test_dates_alone_are_spread_over_their_days(replayed, zone, form, options):
    days = pd.date_range("2025-03-01", periods=40, tz=zone).repeat(48)
    stream = replayed(log_of(days.tz_convert("UTC"), form, minutes=20), **options)
    log = stream.log
    assert log.has_dates_only and log.start == "2025-03-01"
    assert stream.load == pytest.approx(48 * 20 / 1440, rel=0.005)
    assert np.bincount((log.arrived // 1440).astype(int)).tolist() == [48] * 40
    assert np.bincount(log.hours).min() > 40


def test_whole_numbers_of_days_are_dates_alone_and_have_no_waits_or_roster(read):
    text = "day,minutes,wait\n" + "".join(f"{job // 50},5,1\n" for job in range(1000))
    records = read(text, time="minutes", arrived="day")
    assert 1440 * records.traffic.rate == pytest.approx(50, rel=0.01)
    with pytest.raises(InputError, match=r"dates alone.*--servers"):
        records.to_stream(1, shifts="8-16=1")
    with pytest.raises(InputError, match=r"dates alone.*--waited"):
        read(text, time="minutes", arrived="day", waited="wait")


@pytest.mark.parametrize(
    ("step", "form", "options"),
    [
        ("D", "%Y-%m-%d %H:%M", {}),
        ("4h", "%Y-%m-%d %H:%MZ", {}),
        ("D", "%Y-%m-%d %H:%MZ", {"timezone": "UTC"}),
    ],
)
def test_real_batches_stay_as_they_were(replayed, step, form, options):
    stamps = pd.date_range("2025-03-03 14:00", periods=5, freq=step).repeat(4)
    log = replayed(log_of(stamps, form), **options).log
    assert log.arrived[:4].tolist() == [840] * 4 and not log.has_dates_only


@pytest.mark.parametrize(
    ("stray", "side"), [("2024-12-03", "90 days before"), ("2052-03-03", "after")]
)
def test_a_stray_date_is_named_and_left_out(read, stray, side):
    stamps = pd.date_range("2025-03-03", periods=72, freq="20min").insert(5, pd.Timestamp(stray))
    records = read(log_of(stamps, minutes=15), **MINUTES)
    assert any("row 7 is" in note and side in note for note in records.notes)
    stream = records.to_stream(1, servers=2)
    assert len(stream.log) == 72 and stream.load == pytest.approx(0.375)


def test_a_holiday_is_no_stray_date(replayed):
    weeks = [pd.date_range(day, periods=20, freq="5h") for day in ("2025-03-03", "2025-06-02")]
    assert len(replayed(log_of(weeks[0].append(weeks[1]))).log) == 40


def test_jobs_that_came_together_keep_the_order_of_the_file_or_of_their_starts(read):
    rows = ["0,9,0", "0,2,9", "0,5,11", "20,7,0", "30,1,0"]

    def order(rows, **options):
        records = read("\n".join(["came,t,wait", *rows]), arrived="came", **options)
        return records.to_stream(1, servers=1).log.times.tolist()

    assert order(rows) == order(rows[::-1]) == [9, 2, 5, 7, 1]
    assert order([rows[place] for place in (2, 0, 1, 3, 4)], waited="wait") == [9, 2, 5, 7, 1]


HOURLY = "2025-01-31 08:00", "2025-01-31 09:00", "2025-01-31 10:00"


@pytest.mark.parametrize(
    ("column", "time", "came", "options", "rate"),
    [
        ("minutes", 5, HOURLY, {}, 1 / 60),
        ("wait_s", 5, HOURLY, {"time_scale": "1/60"}, 1 / 60),
        ("t", 5, HOURLY, {"time_unit": "hours"}, 1),
        ("t", "0:05:00", HOURLY, {}, 1 / 3600),
        ("t", 5, (0, 10, 20), {}, 0.1),
        ("t", 5, (0, 10, 20), {"time_scale": 2}, 0.05),
        ("minutes", 5, (2e9, 2e9 + 60, 2e9 + 120), {"arrived_unit": "seconds"}, 1),
        ("t", 5, HOURLY, {}, "--time-unit"),
        ("t", "0:05:00", (0, 10, 20), {}, "--arrived-unit"),
        ("minutes", 5, (2e9, 2e9 + 60, 2e9 + 120), {}, "--arrived-unit"),
        ("minutes", 5, (45000.1, 45000.2, 45000.3), {}, "--arrived-unit"),
        ("minutes", 5, ("8:00", "9:00", "10:00"), {}, "--start-date"),
        ("minutes", 5, ("01/02/2025", "02/02/2025", "03/02/2025"), {}, "--date-order"),
        ("minutes", 5, HOURLY[:1] * 3, {}, "different times"),
        ("minutes", 5, ("2025-01-31",) * 3, {}, "different times"),
    ],
)
def test_the_rate_is_in_the_unit_of_the_durations_or_is_refused(
    read, column, time, came, options, rate
):
    text = f"came,{column}\n" + "".join(f"{each},{time}\n" for each in came)
    if isinstance(rate, str):
        with pytest.raises(InputError, match=rate):
            read(text, time=column, arrived="came", **options)
    else:
        found = read(text, time=column, arrived="came", **options).traffic.rate
        assert found == pytest.approx(rate)


def test_a_job_with_no_end_still_arrived_and_is_likely_long(read):
    text = "came,t,g\n0,1,a\n1,,a\n2,,a\n3,1,b\n4,1,b\n"
    records = read(text, arrived="came", group="g", skip_bad_rows=True)
    assert (records.traffic.rate, records.group_shares) == (1, {"g=a": 0.6, "g=b": 0.4})
    assert any("tend to be the long ones" in note for note in records.notes)
    log = records.to_stream(1, servers=1).log
    assert (log.times.tolist(), log.groups.tolist()) == ([1] * 5, [0, 0, 0, 1, 1])


ROWS = "t,result,kind\n1,served,a\noops,left,a\n2,Served ,b\n3,moved,b\n"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("result=served", [1, 2]),
        (["result=served", "result=moved"], [1, 2, 3]),
        ({"Result": ["served", "moved"], "kind": "B"}, [2, 3]),
        ("result=serve", "Did you mean 'served'"),
        (["result=moved", "kind=a"], "No row"),
        ("result != LEFT", [1, 2, 3]),
        (["result!=left", "result!=moved"], [1, 2]),
        ("result!=lef", "Did you mean 'left'"),
        ("t>=2", "COLUMN=VALUE"),
        ("kind=a", "row 3, column 't'"),
    ],
)
def test_where_keeps_some_rows(times, where, kept):
    if isinstance(kept, str):
        with pytest.raises(InputError, match=kept):
            times(ROWS, where=where)
    else:
        assert times(ROWS, where=where) == kept


def test_a_stream_keeps_the_moments_of_many_rows_and_each_priority(read):
    rng = np.random.default_rng(0)
    times, levels = rng.lognormal(size=3000).round(4), rng.integers(3, size=3000)
    text = "t,p\n" + "".join(f"{x},{'ABC'[y]}\n" for x, y in zip(times, levels, strict=True))
    records, notes = read(text, priority="p", weight_map="a=1,b=2,c=7"), []
    stream = records.to_stream(0.1, load=0.5, servers=2, note=notes.append)
    assert len(stream.tests[0].results) == 6 and "6 bins" in notes[0] and len(stream.times) < 500
    assert (stream.load, stream.mean_time) == pytest.approx((0.5, times.mean()))
    assert stream.probs @ np.square(stream.times) == pytest.approx(np.mean(times**2), rel=0.005)
    assert records.weight_names == {1: "A", 2: "B", 7: "C"}
    assert stream.probs @ np.equal(stream.weights, 2) == pytest.approx(np.mean(levels == 1))


def test_where_names_what_it_leaves_out_so_that_a_slip_shows(read):
    records = read("t,r\n1,seen\n2,seen.\n3,left\n", where="r=seen")
    assert "leaves out r='seen.' (1), r='left' (1)" in records.notes[0]
