"""A table as a log to replay: each row's job, its real wait, and those who left."""

import heapq

import numpy as np
import pandas as pd
import pytest

from schedtest_gym import InputError, as_stream
from schedtest_gym.records import read_records

MONDAY = pd.Timestamp("2025-03-17")
VISITS = """came,began,ended,minutes,wait,level,result
2025-03-17 08:00,2025-03-17 08:00,2025-03-17 08:10,10,0,Urgent,seen
2025-03-17 08:02,2025-03-17 08:10,2025-03-17 08:40,30,8,Routine,seen
2025-03-17 08:05,,2025-03-17 08:17,0,12,Urgent,Left
2025-03-17 08:20,2025-03-17 08:26,n/a,1:30,6,,walked out
2025-03-17 08:30,2025-03-17 08:40,2025-03-17 08:50,10,10,Urgent,seen
"""
LEVELS = {"job_class": "level", "priority": "level", "weight_map": "Urgent=5,Routine=1"}
GAVE_UP = ["result=LEFT", "result=Walked out"]


@pytest.mark.parametrize("left", [GAVE_UP, "result!=seen", {"result": ["left", "walked out"]}])
@pytest.mark.parametrize(
    "columns",
    [
        {"time": "minutes", "waited": "wait"},
        {"start": "began", "end": "ended", "time_scale": "1/60"},
    ],
)
def test_those_who_left_have_their_waits_and_the_jobs_of_like_rows(read, columns, left):
    records = read(VISITS, arrived="came", left=left, **columns, **LEVELS)
    stream = records.to_stream(1, servers=1)
    log = stream.log
    assert log.waited == pytest.approx([0, 8, 12, 6, 10])
    assert log.left.tolist() == [False, False, True, True, False]
    assert stream.patience == pytest.approx(36 / 2) and stream.leaving == pytest.approx(30)
    assert log.times[2] == pytest.approx(10) and stream.times == pytest.approx((30, 10))
    assert log.weights.tolist() == np.where(log.times < 20, 5, 1).tolist()
    assert dict(stream.weight_names) == {"Urgent": 5, "Routine": 1}
    steady = records.to_stream(1, load=1.5, leaving=7)
    assert (steady.log, steady.rows, steady.patience, steady.leaving) == (None, 5, 18, 7)


def test_with_no_real_waits_those_who_left_stay(read):
    notes = []
    records = read(VISITS, time="minutes", arrived="came", left=GAVE_UP)
    stream = records.to_stream(1, note=notes.append)
    assert len(stream.log) == 5 and stream.log.times.min() == 10 and not stream.has_leaving
    assert "jobs that stay" in notes[0] and "1 server" in notes[1]


def test_a_wait_that_the_log_lacks_is_part_of_those_next_to_it(read):
    text = VISITS.replace("0,12,Urgent", "0,,Urgent")
    records = read(text, time="minutes", arrived="came", waited="wait", left=GAVE_UP)
    assert 0 < records.to_stream(1, servers=1).log.waited[2] < 9
    assert "how long 1 of those who left" in records.notes[-1]


@pytest.mark.parametrize(
    ("time", "wait", "options", "waited"),
    [
        (("minutes", 5), ("waited_s", 90), {}, 1.5),
        (("minutes", 5), ("wait", "0:01:30"), {"time_scale": 60}, 90),
        (("t", "0:05:00"), ("Wait (min)", 2), {}, 120),
        (("t", "0:05:00"), ("wait", 2), {"time_unit": "minutes", "time_scale": "1/60"}, 2),
        (("t", "0:05:00"), ("wait", 2), {}, "what 'wait' counts with --time-unit"),
        (("minutes", 5), ("wait", -1), {}, "is negative"),
    ],
)
def test_waits_are_brought_to_the_unit_of_the_durations(read, time, wait, options, waited):
    rows = [f"2025-03-17 0{hour}:00,{time[1]},{wait[1]}" for hour in (8, 9)]
    text = "\n".join([f"came,{time[0]},{wait[0]}", *rows])
    options = options | {"arrived": "came", "time": time[0], "waited": wait[0]}
    if isinstance(waited, str):
        with pytest.raises(InputError, match=waited):
            read(text, **options)
    else:
        assert read(text, **options).to_stream(1, servers=1).log.waited == pytest.approx(waited)


@pytest.mark.parametrize(
    ("came", "options"),
    [("2025-03-17 ", {}), ("", {"start_date": "day"})],
)
def test_a_wait_may_pass_midnight_if_the_starts_have_no_dates(read, came, options):
    text = f"day,came,a,b\n2025-03-17,{came}22:00,22:05,22:30\n2025-03-17,{came}23:50,00:10,00:30\n"
    records = read(text, arrived="came", start="a", end="b", overnight=True, **options)
    assert records.to_stream(1, servers=1).log.waited.tolist() == [300, 1200]


def test_a_start_before_its_arrival_is_a_bad_row(read):
    with pytest.raises(InputError, match="row 3, column 'a': '4' is before the arrival"):
        read("came,a,b\n0,1,2\n5,4,9\n", arrived="came", start="a", end="b")


def test_durations_that_include_the_wait_are_refused(read):
    text = "a,b\n" + "".join(f"{at},{at + stay}\n" for at in (0, 99) for stay in (10, 20, 30, 40))
    records = read(text, arrived="a", start="a", end="b")
    with pytest.raises(InputError, match=r"4 rows overlap.*include waiting"):
        records.to_stream(1, servers=1)
    assert records.to_stream(1, servers=4).log.waited is None


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"durations": "exponential"}, "Leave out --durations, or give --load"),
        ({"leaving": 5}, "leave out --leaving"),
        ({"servers": 2, "shifts": "8-16=2"}, "Leave out --servers"),
        ({"load": 0.5, "shifts": "8-16=2"}, "no --load"),
    ],
)
def test_what_a_replay_cannot_have_is_refused(read, changes, cure):
    records = read(VISITS, time="minutes", arrived="came", where="result=seen")
    with pytest.raises(InputError, match=cure):
        records.to_stream(1, note=len, **changes)


@pytest.mark.parametrize("options", [{"job_class": "kind"}, {}])
def test_each_of_many_rows_has_an_outcome_like_itself(options):
    rng = np.random.default_rng(0)
    jobs = pd.DataFrame(
        {
            "came": np.arange(4000),
            "t": rng.lognormal(size=4000),
            "w": rng.integers(1, 4, 4000),
            "check": rng.random(4000),
            "kind": rng.choice(["x", "y"], 4000),
            "door": rng.choice(["b", "a"], 4000),
        }
    )
    columns = {"time": "t", "weight": "w", "group": "door", "test_time_column": "check"}
    stream = read_records(jobs, arrived="came", **columns, **options).to_stream(servers=2, note=len)
    log = stream.log
    assert len(stream.times) < 2000 and log.times == pytest.approx(jobs.t)
    # Merged times span an eighth of their size plus an eightieth of the typical time, which is 2.7.
    assert (abs(np.take(stream.times, log.outcomes) - jobs.t) < jobs.t / 8 + 0.04).all()
    assert np.take(stream.weights, log.outcomes).tolist() == jobs.w.tolist()
    assert [stream.groups[each].name for each in log.groups] == ("door=" + jobs.door).tolist()
    assert log.test_factors * stream.tests[0].time == pytest.approx(jobs.check)
    if options:
        test = stream.tests[0]
        shown = np.take(test.results, np.argmax(test.confusion, axis=1)[log.outcomes])
        assert shown.tolist() == jobs.kind.tolist()
    assert as_stream(stream, load=0.5).rows == 4000


def office(days=8, walk=0.0):
    """Each arrival, start and end in minutes. One clerk works from 8:00, and three from noon."""
    rng = np.random.default_rng(0)
    rows = []
    for midnight in 1440 * np.arange(days):
        free = [480, 720, 720]
        for came in np.sort([*rng.uniform(440, 720, 25), *rng.uniform(720, 960, 90)]):
            start = max(came, heapq.heappop(free)) + walk
            end = start + rng.exponential(9)
            heapq.heappush(free, end)
            rows.append(midnight + np.array([came, start, end]))
    return np.array(rows)


@pytest.mark.parametrize("is_rounded", [False, True])
def test_the_real_waits_show_the_shifts(is_rounded):
    minutes = np.floor(office()) if is_rounded else office()
    jobs = pd.DataFrame(MONDAY.to_datetime64() + (60 * minutes).astype("m8[s]"), columns=[*"abc"])
    records = read_records(jobs, arrived="a", start="b", end="c", time_scale="1/60")
    stream = records.to_stream(1, note=len)
    by_quarter = np.reshape(stream.servers, (8, 96))
    assert stream.period == 15 and stream.most_servers == 3
    usual = np.median(by_quarter, axis=0)
    assert (usual[31], set(usual[32:48]), set(usual[49:64])) == (0, {1}, {3})
    assert (by_quarter[:, 80:] == 1).all()  # the night tells nothing


def test_shifts_are_found_with_no_unit_and_despite_a_walk_to_the_server():
    jobs = pd.DataFrame(office(walk=0.5), columns=[*"abc"])
    stream = read_records(jobs, arrived="a", start="b", end="c").to_stream(1, note=len)
    on_duty = stream.on_duty[(stream.log.arrived // stream.period).astype(int)]
    minutes = np.sort(jobs.a) % 1440
    assert stream.log.day is None and on_duty[minutes > 780].mean() > 2.9
    assert on_duty[(minutes > 510) & (minutes < 690)].mean() == pytest.approx(1, abs=0.05)
