"""Logs with arrival times, and the rows that are kept of them."""

import datetime as dt

import numpy as np
import pytest

from schedtest_gym import InputError

MONDAY = dt.datetime(2025, 3, 3)
MINUTES = {"time": "minutes", "arrived": "came"}


def minutes_of_arrivals(rate, days, seed=0):
    """`rate` gives the arrivals in an hour, from its day and its hour of the day."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    counts = rng.poisson([rate(hour // 24, hour % 24) for hour in hours])
    return np.sort(60 * (hours.repeat(counts) + rng.random(counts.sum())))


def log_of(minutes, form="%Y-%m-%d %H:%M:%S"):
    stamps = ((MONDAY + dt.timedelta(minutes=each)).strftime(form) for each in minutes)
    return "came,minutes\n" + "".join(f"{each},5\n" for each in stamps)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rate", [0.1, 2])
def test_steady_arrivals_give_their_rate_and_no_spell(read, rate, seed):
    minutes = minutes_of_arrivals(lambda *_: rate, 30, seed)
    traffic = read(log_of(minutes), **MINUTES).traffic
    assert traffic.rate == pytest.approx((len(minutes) - 1) / np.ptp(minutes), rel=1e-4)
    assert traffic.spells == ()


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M:%S+09:00"])
def test_closed_nights_and_weekends_and_a_peak_are_found(read, form):
    def rate(day, hour):
        return (day % 7 < 5) * (8 <= hour < 18) * (40 if 10 <= hour < 12 else 15)

    traffic = read(log_of(minutes_of_arrivals(rate, 14), form), **MINUTES).traffic
    (opened, open_rate), (peak, peak_rate) = traffic.spells
    assert "10 hours a day, 5 days a week" in opened and "10:00 to 12:00" in peak
    truth = [20 * 50 / 168, 20, 40]
    assert [60 * x for x in (traffic.rate, open_rate, peak_rate)] == pytest.approx(truth, rel=0.07)


def test_a_rising_rate_and_a_mistyped_year_are_not_taken_for_steady(read):
    rising = log_of(minutes_of_arrivals(lambda day, _: 1 + day / 4, 30))
    assert 60 * read(rising, **MINUTES).traffic.spells[0].rate == pytest.approx(8, rel=0.1)
    mistyped = log_of(minutes_of_arrivals(lambda *_: 1, 3)).replace("2025", "2015", 1)
    assert read(mistyped, **MINUTES).traffic.spells


def test_dates_alone_give_the_rate_and_no_daily_peak(read):
    text = log_of(minutes_of_arrivals(lambda *_: 3, 20), "%Y-%m-%d")
    traffic = read(text, **MINUTES).traffic
    assert 60 * traffic.rate == pytest.approx(traffic.jobs / 480, rel=0.01) and not traffic.spells


def test_whole_numbers_of_days_give_no_daily_peak_either(read):
    text = "day,minutes\n" + "".join(f"{job // 50},5\n" for job in range(1000))
    traffic = read(text, time="minutes", arrived="day").traffic
    assert 1440 * traffic.rate == pytest.approx(50, rel=0.01) and not traffic.spells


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


ROWS = "t,result,kind\n1,served,a\noops,left,a\n2,Served ,b\n3,moved,b\n"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("result=served", [1, 2]),
        (["result=served", "result=moved"], [1, 2, 3]),
        ({"Result": ["served", "moved"], "kind": "B"}, [2, 3]),
        ("result=serve", "Did you mean 'served'"),
        (["result=moved", "kind=a"], "No row"),
        ("result!=left", "COLUMN=VALUE"),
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
