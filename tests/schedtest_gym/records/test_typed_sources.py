import subprocess
import sys
from datetime import date, datetime, time, timedelta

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


def test_a_far_stray_cell_is_refused_before_it_takes_all_memory(workbook):
    path = workbook(Jobs=[["t"], [1]])
    book = openpyxl.load_workbook(path)
    book["Jobs"]["XFD4000"] = 1
    book.save(path)
    with pytest.raises(TooLargeError, match="XFD4000"):
        read_records(path, time="t")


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


def test_importing_the_readers_does_not_import_pandas():
    code = "import sys, schedtest_gym.records, schedtest_gym.io; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
