import subprocess
import sys
from datetime import date, datetime, time, timedelta
from itertools import product

import openpyxl
import pandas as pd
import pytest

from schedtest_gym import InputError, Instance, TooLargeError
from schedtest_gym.records import read_records


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "jobs.xlsx")
        return tmp_path / "jobs.xlsx"

    return save


def test_a_workbook_gives_numbers_durations_and_dates(workbook):
    path = workbook(
        Jobs=[
            [],
            [None, "Title"],
            [None, "n", "clock", "a", "b", "p"],
            [None, 60, time(0, 1), date(2024, 1, 1), datetime(2024, 1, 1, 0, 1), 1],
            [None, "90,000.0", timedelta(hours=25), "2024-01-01", datetime(2024, 1, 2, 1), "2"],
        ]
    )
    for columns in ({"time": "n"}, {"time": "clock"}, {"start": "a", "end": "b"}):
        records = read_records(path, priority="p", weight_map="1=3,2=1", **columns)
        assert records.to_instance(2, 1) == Instance(2, 1, [60, 90000], [3, 1])


def test_a_row_of_errors_or_uncalculated_formulas_does_not_vanish(workbook):
    path = workbook(Jobs=[[], ["t"], [1.234], ["#DIV/0!"], ["=1+1"], [True]])
    records = read_records(path, time="t", skip_bad_rows=True)
    assert [(problem.row, problem.reason.split()[0]) for problem in records.problems] == [
        (4, "'#DIV/0!'"),
        (5, "'#UNCALCULATED'"),
        (6, "'True'"),
    ]
    assert records.to_instance(2, 1).times == (1.234,)


def test_a_choice_of_sheets_is_left_to_the_user(workbook):
    path = workbook(May=[["t"], [1]], June=[["t"], [2]])
    with pytest.raises(InputError, match=r"May, June.*--sheet"):
        read_records(path, time="t")
    with pytest.raises(InputError, match="Unknown sheet 'July'"):
        read_records(path, time="t", sheet="July")
    assert read_records(path, time="t", sheet="june").to_instance(2, 1).times == (2,)


def edited(path, cells):
    book = openpyxl.load_workbook(path)
    for sheet, (place, (value, form)) in product(book, cells.items()):
        sheet[place], sheet[place].number_format = value, form
    book.save(path)
    return path


def test_a_far_cell_with_only_a_format_costs_nothing(workbook):
    path = edited(workbook(Jobs=[["t"], [30], [50]]), {"BZ1048576": (None, "0.00")})
    assert read_records(path, time="t").to_instance(3, 1).rho == 40


def test_a_sheet_that_is_vast_and_all_but_empty_is_refused(workbook):
    with pytest.raises(TooLargeError, match="column XFD and row 4,000"):
        read_records(edited(workbook(Jobs=[["t"], [1]]), {"XFD4000": (1, "0")}), time="t")


def test_a_workbooks_times_may_pass_24_hours(workbook):
    hours = {"A2": 21, "B2": 22, "A3": 23, "B3": 25, "C2": 1, "C3": 2, "C4": 26, "D2": 24, "D3": 73}
    path = workbook(Jobs=[["a", "b", "took", "long"]])
    edited(path, {place: (value / 24, "h:mm") for place, value in hours.items()})
    for columns, rho in [
        ({"start": "a", "end": "b"}, 5400),
        ({"time": "took"}, 34_800),
        ({"time": "long"}, 48.5 * 3600),
    ]:
        assert read_records(path, skip_bad_rows=True, **columns).to_instance(
            3, 1
        ).rho == pytest.approx(rho)


def test_a_summary_above_a_workbooks_header_is_passed_over(workbook):
    rows = [
        ["Duration", "all"],
        [],
        ["Ticket", "Team", "Duration"],
        [9001, "a", 30],
        [9002, "b", 50],
    ]
    records = read_records(workbook(Jobs=rows), time="Duration", skip_bad_rows=True)
    assert (records.to_instance(3, 1).rho, records.skipped) == (40, 0)


def test_a_dataframe_joins_dates_and_loses_its_margins():
    frame = pd.DataFrame(
        {"day": pd.to_datetime(["2024-01-30"] * 2), "a": [830, 2330], "b": [915, 15]}
    )
    records = read_records(
        frame, start="a", end="b", start_date="day", stamps="%H%M", overnight=True
    )
    assert records.to_instance(2, 1).times == (2700,)
    frame = pd.DataFrame({"t": [1, 2, 4, 7]}, index=["x", "y", "z", "Total hours"])
    assert read_records(frame, time="t", skip_bad_rows=True).problems[0].row == "Total hours"


@pytest.mark.parametrize(
    ("name", "message"), [("a.xlsx", "as a workbook"), ("a.xls", "not a table")]
)
def test_other_files_are_refused(tmp_path, name, message):
    (tmp_path / name).write_text("t\n1\n")
    with pytest.raises(InputError, match=message):
        read_records(tmp_path / name, time="t")


def test_a_dataframe_gives_numbers_durations_and_dates():
    start = pd.Series(pd.to_datetime(["2024-03-31 01:00"] * 3)).dt.tz_localize("Europe/Paris")
    took = pd.to_timedelta(["2h", None, "49h"])
    seconds = pd.array([7200, None, 176400], dtype="Int64")
    frame = pd.DataFrame({"a": start, "b": start + took, "took": took, "n": seconds})
    frame.index = ["x", "y", "z"]
    for columns in ({"time": "n"}, {"time": "took"}, {"start": "a", "end": "b"}):
        records = read_records(frame, skip_bad_rows=True, **columns)
        assert records.to_instance(2, 1).times == (7200, 176400)
        assert [problem.row for problem in records.problems] == ["y"]


def test_importing_the_commands_does_not_import_pandas():
    code = "import sys, baselines.cli; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
