import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schedtest_gym import InputError

SPAN = {"start": "a", "end": "b"}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("t,w\n1.250,1\n3,1", {}, [1.25, 3]),
        ("t\n1.250\n2.500", {}, [1.25, 2.5]),
        ("t\n1,5\n2", {}, [1.5, 2]),
        ("t;w\n1,234;1\n0,5;1", {}, [0.5, 1.234]),
        ("t;w\n1.234;0,5", {}, [1234]),
        ('t,w\n"1,250",1\n980,1', {}, [980, 1250]),
        ("t;w\n1,234;1", {"decimal": "."}, [1234]),
        ("t;w\n1,234;1", {"decimal": ","}, [1.234]),
        ("t;w\n1'234.5;1\n1,23,456;1\n1e2;1\n１２;1", {}, [12, 100, 1234.5, 123456]),
        ("t\n90", {"time_scale": "1/60"}, [1.5]),
        ("t\n0\n0:01:30.5\n26:00:00\n2 days 00:00:01", {}, [0, 90.5, 93600, 172801]),
        ("t\n1:30", {"clock": "h:mm"}, [5400]),
        ("t\n1:30", {"clock": "m:ss"}, [90]),
    ],
)
def test_durations(times, content, options, expected):
    assert times(content, **options) == expected


@settings(
    derandomize=True,
    max_examples=40,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.integers(0, 10**10), min_size=1, max_size=8),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,"]),
)
def test_any_style_of_number_reads_alike(times, cents, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    assert times("t\n" + "\n".join(cells)) == sorted({value / 100 for value in cents})


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("-5;2,5", {}, [7.5]),
        ("8:30;9:00:15", {}, [1815]),
        ("11:30 AM;12:30 PM", {}, [3600]),
        ("2024-02-28;2024-03-01 00:00:00.25", {}, [172800.25]),
        ("2024-01-01T10:00:00+05:30;2024-01-01T05:00:00Z", {}, [1800]),
        ("2024-01-01 10:00 -0100;2024-01-01 12:00 UTC", {}, [3600]),
        ("31/Jan/24 11:45 PM;Feb 1, 2024 12:15 AM", {}, [1800]),
        ("01/02/2024 08:00;01/02/2024 09:00", {}, [3600]),
        ("01.02.2024;02.02.2024\n13.02.2024;15.02.2024", {}, [86400, 172800]),
        ("01/02/2024;02/02/2024", {"date_order": "mdy"}, [31 * 86400]),
        ("2024-03-31 01:00;2024-03-31 04:00", {"timezone": "Europe/Paris"}, [7200]),
        ("2024-01-01 10:00;2024-01-01 10:00Z", {"timezone": "Europe/Paris"}, [3600]),
    ],
)
def test_start_and_end(times, rows, options, expected):
    assert times("a;b\n" + rows, **SPAN, **options) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t;w\n5;1\n1,234;1", {}, "row 3, column 't': '1,234' is ambiguous.*--decimal"),
        ("t;w\n1.234;1", {}, "ambiguous.*--decimal"),
        ('t,w\n"1,234",1', {}, "ambiguous.*--decimal"),
        ("t\n1.250\n980", {}, "ambiguous.*--decimal"),
        ("t;w\n1.5;1\n2,5;1", {}, "row 2.*point, but row 3.*comma.*--decimal"),
        ("t\n1:30", {}, "row 2.*'1:30' is ambiguous.*--clock"),
        ("a,b\n01/02/2024,02/02/2024", SPAN, "row 2.*--date-order dmy or mdy"),
        ("a,b\n13/02/2024,02/14/2024", SPAN, "different orders.*--date-order"),
        ("t,x\n0:10:00,2", {"test_time_column": "x"}, "--test-time-scale"),
    ],
)
def test_an_ambiguous_file_names_its_flag_even_when_skipping(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, skip_bad_rows=True, **options)


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        ("t;w\n1.234;0,5", {}, "is read as 1234"),
        ("t\n0:10:00", {}, "in seconds"),
        ("a,b\n45000.5,45000.75", SPAN, "in days"),
    ],
)
def test_an_inferred_mark_or_unit_gets_a_note(read, content, options, note):
    assert note in read(content, **options).notes[0]


@pytest.mark.parametrize(
    ("bad", "options", "message"),
    [
        ("2024-01-02 10:00,2024-01-02 09:00", {}, "'b'.*is before the start"),
        ("2024-01-02 10:00,2024-01-02 11:00Z", {}, "'a'.*lacks a date or a time zone"),
        ("2024-01-02 10:00,11:00", {}, "'b'.*lacks a date"),
        ("2024-01-02 10:00 CET,2024-01-02 11:00", {}, "'a'.*is not a timestamp"),
        ("2024-02-30,2024-03-01", {}, "'a'.*not a valid date"),
        ("2024-01-02 10:00,2024-01-02 10:61", {}, "'b'.*not a valid date or time of day"),
        ("2024-10-27 02:30,2024-10-27 05:00", {"timezone": "Europe/Paris"}, "'a'.*skip or repeat"),
    ],
)
def test_a_bad_timestamp_is_reported(read, bad, options, message):
    with pytest.raises(InputError, match=f"row 3, column {message}"):
        read(f"a,b\n2024-01-01,2024-01-02\n{bad}", **SPAN, **options)


@pytest.mark.parametrize(
    ("bad", "column", "reason"),
    [
        (",1,hi,a", "t", "blank"),
        ("-1,1,hi,a", "t", "negative"),
        *(
            (f"{x},1,hi,a", "t", "not a number")
            for x in ("NaN", "inf", "1_0", "10²", "1 2", "1:00")
        ),
        ("1e999,1,hi,a", "t", "not a finite"),
        ("1e40,1,hi,a", "t", "too large"),
        ("1,0,hi,a", "w", "zero"),
        ("1,1,mid,a", "p", "not in --weight-map"),
        ("1,1,hi,#N/A", "c", "not a class"),
    ],
)
def test_a_bad_cell_is_refused_or_skipped_and_counted(read, bad, column, reason):
    content = f"t,w,p,c\n2,1,hi,a\n{bad}\n4,1,hi,a"
    weights = {"priority": "p", "weight_map": {"hi": 1}} if column == "p" else {"weight": "w"}
    with pytest.raises(InputError, match=f"row 3, column '{column}'.*{reason}(?s:.*)--skip-bad"):
        read(content, job_class="c", **weights)
    records = read(content, job_class="c", skip_bad_rows=True, **weights)
    assert (records.rows, records.skipped, records.problems[0][:2]) == (2, 1, (3, column))
    assert records.to_instance(2, 1).times == (2, 4)


def test_all_bad_rows_are_counted_and_the_first_are_listed(read):
    records = read("t\n1\n" + "x\n" * 25, skip_bad_rows=True)
    assert records.skipped == 25
    assert [problem.row for problem in records.problems] == list(range(3, 13))
    with pytest.raises(InputError, match="1 of 1 rows"):
        read("t\nx", skip_bad_rows=True)


@pytest.mark.parametrize("last", ["Total,7", "Grand total:,7", ",7"])
def test_a_total_is_not_a_job_unless_the_user_says_so(read, times, last):
    content = f"job,t\nTotal hip,3\nb,4\n{last}"
    with pytest.raises(InputError, match=r"1 of 3 rows.*\n  row 4:.*total.*--keep-totals"):
        read(content)
    assert times(content, keep_totals=True) == [3, 4, 7]


def test_a_last_job_may_equal_the_sum_by_chance(times):
    assert times("job,t\na,3\nb,4\nc,7") == [3, 4, 7]


@pytest.mark.parametrize("weight_map", [{1: 5, 10.0: 2.5}, "1.0=5, 10 = 2.5", "1=5;10=2,5"])
def test_numeric_labels_match_however_written(read, weight_map):
    records = read("t;p\n1;1\n2;1.0\n3;1,00\n4;10.0", priority="p", weight_map=weight_map)
    assert records.to_instance(2, 1).weights == (5, 5, 5, 2.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": None}, "--time COLUMN"),
        ({"end": "t"}, "--time COLUMN"),
        ({"priority": "t"}, "--weight-map"),
        ({"priority": "t", "weight_map": "a:1"}, "LABEL=NUMBER"),
        ({"priority": "t", "weight_map": "a=1,A=2"}, "two weights"),
        ({"priority": "t", "weight_map": "a=0"}, "must be positive"),
        ({"time_scale": "1/0"}, "--time-scale"),
        ({"decimal": ";"}, "Unknown --decimal"),
        ({"delimiter": ";;"}, "one character"),
        ({"sheet": "a"}, "--sheet has no meaning"),
        ({"timezone": "UTC"}, "--timezone has no meaning"),
    ],
)
def test_bad_options_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("t\n1", **options)


@pytest.mark.parametrize("between", [" ", "T"])
@pytest.mark.parametrize(
    "odd", ["", "now", "soon", "2025", "2024-01-31 08:20", "9999-12-31 00:00:00"]
)
def test_timestamps_that_pandas_parses_itself_are_checked_like_any_others(read, between, odd):
    start = f"2024-01-31{between}08:30:00"
    records = read(
        f"a,b\n{start},2024-01-31{between}09:00:00\n{start},{odd}", **SPAN, skip_bad_rows=True
    )
    assert records.to_instance(2, 1).times == (1800,)
    assert str(records.problems[0]).startswith("row 3, column 'b'")
