"""Shapes of real exports that could give a wrong instance with no warning."""

import datetime
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schedtest_gym import InputError
from schedtest_gym.records import read_records

SPAN, SKIP = {"start": "a", "end": "b"}, {"skip_bad_rows": True}
DATED = SPAN | {"start_date": "c", "end_date": "d"}


def mean(records):
    return pytest.approx(records.to_instance(3, 1).rho)


@pytest.mark.parametrize(
    ("rows", "options", "seconds"),
    [
        ("0830;0915\n0950;1010\n1245;1400", {}, 2800),
        ("133000;141530\n083000;091530", {}, 2730),
        ("0900;2400", {}, 54_000),
        ("08.30;09.15\n09.50;10.10", {}, 1950),
        ("08,30;09,15", {}, 2700),
        ("08.30.00;09.15.30", {}, 2730),
        ("20240131083000;20240131091500\n20240131235000;20240201001000", {}, 1950),
        ("202401312350;202402010010", {}, 1200),
        ("20240131;20240201", {}, 86_400),
        ("20240131T235000Z;20240201T001000Z", {}, 1200),
        ("830;915\n5;130", {"stamps": "%H%M"}, 3900),
        ("8.3;9.15", {"stamps": "%H.%M"}, 2700),
        ("8h30;9h15", {"stamps": "%Hh%M"}, 2700),
        ("31012024;1022024", {"stamps": "%d%m%Y"}, 86_400),
        ("0830;0915", {"stamps": "number"}, 85),
        ("1668;10368\n1721;14621", {}, 10_800),
        ("1706689800;1706692500", {}, 2700),
        ("0;600\n600;1800", {}, 900),
        ("Wed Jan 31 08:30:00 2024;Wed Jan 31 09:30:00 2024", {}, 3600),
        ("Thu Feb  1 08:30:00 2024;Thu Feb  1 09:30:00 2024", {}, 3600),
        ("Wed, 31 Jan 2024 08:30:00 +0100;Wednesday, January 31, 2024 8:30 AM UTC", {}, 3600),
        ("21:00;22:00\n23:30;00:45", {"overnight": True}, 4050),
        ("2330;0045", {"overnight": True}, 4500),
        ("1900-01-01 08:30;1900-01-01 09:00", {}, 1800),
        ("1970-01-01;1970-01-02\n1970-03-01;1970-03-02", {}, 86_400),
    ],
)
def test_a_start_and_an_end_are_read_as_what_they_are(read, rows, options, seconds):
    assert mean(read("a;b\n" + rows, **SPAN, **options)) == seconds


@pytest.mark.parametrize(
    ("rows", "pattern"),
    [
        ("830;915\n950;1010", "%H%M"),
        ("1330;1415", "%H%M"),
        ("83000;91500", "%H%M%S"),
        ("830.0;915.0", "%H%M"),
        ("2330;15\n5;45\n10;130", "%H%M"),
        ("8.30;9.15", "%H.%M"),
        *((x, "%Y%m%d%H%M%S%f") for x in ("20240131.0830;20240131.0915", "2023365;2024002")),
        ("20240131083000123;20240131091500123", "%Y%m%d%H%M%S%f"),
        ("240131;240201", "%y%m%d"),
        ("31012024;1022024", "%d%m%Y"),
        ("2401312350;2402010010", "%y%m%d%H%M"),
    ],
)
def test_digits_that_may_be_either_name_the_flag(read, rows, pattern):
    with pytest.raises(InputError, match=f"--stamps number, .* --stamps {pattern}\\."):
        read("a;b\n" + rows, **SPAN, **SKIP)


@given(
    st.lists(st.tuples(st.integers(0, 10**8), st.integers(0, 10**4)), min_size=1, max_size=6),
    st.sampled_from(["%H%M", "%H.%M", "%H%M%S", "%Y%m%d%H%M", "%y%m%d%H%M%S", "%d%m%Y%H%M"]),
)
def test_no_way_of_writing_digits_is_silently_misread(tmp_path_factory, jobs, pattern):
    first = datetime.datetime(2020, 1, 1)
    spans = [(first + datetime.timedelta(minutes=x // 60), y // 60 + 1) for x, y in jobs]
    ends = [(start, start + datetime.timedelta(minutes=length)) for start, length in spans]
    path = tmp_path_factory.mktemp("digits") / "jobs.csv"
    path.write_text("a,b\n" + "".join(f"{x:{pattern}},{y:{pattern}}\n" for x, y in ends))
    right = 60 * np.mean([length for _, length in spans])
    overnight = {"overnight": "%d" not in pattern}
    assert mean(read_records(path, **SPAN, **overnight, stamps=pattern)) == right
    try:
        records = read_records(path, **SPAN)
    except InputError:
        return
    assert mean(records) == right or "--stamps number" in records.notes[0]


def test_dates_in_their_own_columns_are_joined_or_noted(read):
    content = (
        "c,a,d,b\n2024-01-30,09:00:00,2024-01-30,10:00:00\n2024-01-30,09:00:00,2024-01-31,11:00:00"
    )
    assert mean(read(content, **DATED)) == 48_600
    assert "no dates" in read(content, **SPAN).notes[0]
    assert "no times of day" in read(content, start="c", end="d").notes[0]
    assert mean(read("c,a,d,b\n20240130,0900,20240131,1100", **DATED)) == 93_600
    night = SPAN | {"start_date": "c", "overnight": True, "timezone": "Europe/Paris"}
    assert mean(read("c,a,b\n30.03.2024,11:00 PM,4:00 AM", **night)) == 4 * 3600
    assert read(content + "\n,09:00:00,2024-01-31,11:00:00", **DATED, **SKIP).problems[0][:2] == (
        4,
        "c",
    )


def test_jobs_past_midnight_are_not_just_skipped(read):
    content = "a,b\n21:00,22:00\n23:30,00:45"
    with pytest.raises(InputError, match="--overnight") as refusal:
        read(content, **SPAN)
    assert "--skip" not in str(refusal.value)
    assert any("biases" in note for note in read(content, **SPAN, **SKIP).notes)
    with pytest.raises(InputError, match="no date"):
        read("a,b\n2024-01-02,2024-01-01", **SPAN, overnight=True)


@pytest.mark.parametrize("days", ["1-02:00:00", "1.02:00:00", "1d 02:00:00", "1-02:00"])
def test_a_duration_may_have_days(read, days):
    assert mean(read(f"job|t\n1|00:10:00\n2|02:00:00\n3|{days}")) == 33_800


@pytest.mark.parametrize("zone", [None, "America/Chicago"])
@pytest.mark.parametrize("early", ["1900-01-01", "1970-01-01", "1969-12-31 18:00", "0001-01-01"])
def test_placeholder_dates_are_bad_rows(read, early, zone):
    rows = ["2024-01-31 08:30,2024-01-31 09:00", "2024-01-31 09:00,9999-12-31 23:59"]
    rows += [f"{early},2024-01-31 10:00", f"{early},{early}"]
    records = read("\n".join(["a,b", *rows]), **SPAN, **SKIP, timezone=zone)
    assert mean(records) == 1800
    assert ["placeholder" in each.reason for each in records.problems] == [True] * 3


def test_a_few_rows_with_most_of_the_time_are_pointed_out(read):
    usual = "".join(f"{10 + x % 7}\n" for x in range(100))
    assert read("t\n" + usual).notes == ()
    assert "1 of the 103 rows" in (note := read(f"t\n9000\n99999\n{usual}77777").notes[0])
    assert "row 3," in note


@pytest.mark.parametrize(
    ("rows", "jobs"),
    [
        ("a,x,0.33 b,x,0.33 c,x,0.33 Total_hours,,1.00", [0.33] * 3),
        ("a,x,0.2 b,x,0.2 c,x,0.2 Total_hours,all,0.5", [0.2] * 3),
        ("Total_hours,,6 a,x,1 b,x,2 c,x,3", [1, 2, 3]),
        ("P,1,10 P,2,20 P_Total,,30 F,3,40 F,4,50 F_Total,,90 Grand_Total,,120", [10, 20, 40, 50]),
        ("All,,121 Pumps,,30 P,1,10 P,2,20 Fans,,91 F,3,41 F,4,50", [10, 20, 41, 50]),
        ("P,1,10 P,2,20 P,Subtotal,30 F,3,40 F,Subtotal,40", [10, 20, 40]),
        ("P,1,10 P_Total,,10 F,3,40 F_Total,,40", [10, 40]),
        ("P,1,10 P,2,20 ,,30 F,3,40 F,4,55 ,,95", [10, 20, 40, 55]),
        ("a,x,1 b,x,2 c,x,4 Total_May,all,7 d,x,3 e,x,5 Total_June,all,8", [1, 2, 4, 3, 5]),
        ("a,x,1 b,x,2 c,x,4 Total_time,,7 Avg_per_job,,2.3", [1, 2, 4]),
        ("Total_hip,x,95 b,x,40 Total_knee,x,120 c,x,35 Total_(all),,290", [95, 40, 120, 35]),
        ("a,x,30 b,x,90 Total_knee,x,120", [30, 90, 120]),
        ("a,x,30 Total_hip,,95 b,x,40", [30, 95, 40]),
        ("a,Average,30 b,High,90 c,Average,45", [30, 90, 45]),
    ],
)
def test_totals_are_bad_rows_and_jobs_are_not(read, rows, jobs):
    records = read("job,who,t\n" + rows.replace(" ", "\n").replace("_", " "), **SKIP)
    assert (records.rows, mean(records)) == (len(jobs), np.mean(jobs))


@pytest.mark.parametrize("seed", range(5))
def test_among_thousands_of_look_alikes_only_the_totals_go(read, seed):
    rng, lines, jobs = random.Random(seed), [], []
    for month in range(12):
        times = [round(rng.lognormvariate(4, 1)) + 1 for _ in range(200)]
        names = ["Total hip", "Total knee", "Appendix", "Hernia", "Mean to do"]
        lines += [f"{rng.choice(names)},{rng.choice(['x', 'y', ''])},{time}" for time in times]
        lines.append(f"Month {month} total,,{sum(times)}")
        jobs += times
    records = read("\n".join(["job,note,t", f"All,,{sum(jobs)}", *lines]), **SKIP)
    assert (records.skipped, mean(records)) == (13, np.mean(jobs))


def test_what_is_unlikely_but_may_be_right_is_pointed_out(read):
    assert "Row 5 is taken for a job" in read("job,t\na,10\nb,20\nc,5\nAll,35").notes[0]
    assert "--stamps" in read("a,b\n830,915\n950,1075\n1100,1130\n1200,1245", **SPAN).notes[0]
    assert "Row 4 is taken for a job" in read("job,who,t\na,x,1\nb,x,2\nTotal hours,,9").notes[0]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (
            "job  part  cpus  t\n---- ---- ---- ----\n1 big 4 600\n1.b      4  600",
            {"delimiter": " "},
            "Fixed-width",
        ),
        ("t,all\n\nticket,t\n9001,30", {}, "rows 1 and 3 .* --header-row"),
        ("T,all\n\nticket,t\n9001,30", {}, "rows 1 and 3 .* --header-row"),
        ("job,t\na,1,5\nb,2,5\nc,3\nd,4", {}, "as many cells as the header"),
        ("t," + "x," * 30_000, {}, "20,000 cells"),
        ('t,note\n1,"' + "open\n" * 2_100_000, {}, "opens a quote"),
    ],
    ids=["fixed width", "two headers", "in other case", "decimal commas", "wide", "long"],
)
def test_skipping_rows_cannot_hide_shifted_cells(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options, **SKIP)
