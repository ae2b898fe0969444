"""A workbook with merged cells gives what one with the values written out does."""

import openpyxl
import pytest

from schedtest_gym import InputError
from schedtest_gym.records import read_records

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning")
WARDS = [["North", "Routine", 10], [None, "Urgent", 20], [None, "Routine", 30]]
WARDS += [["South", "Urgent", 5], [None, None, 7]]


@pytest.fixture
def workbook(tmp_path):
    def save(rows, *merged):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        book.save(tmp_path / "jobs.xlsx")
        return tmp_path / "jobs.xlsx"

    return save


def times(path, **options):
    return sorted(read_records(path, time="Minutes", **options).to_instance(2, 1).times)


def test_each_row_of_a_merged_cell_has_its_value(workbook):
    path = workbook([["Ward", "Level", "Minutes"], *WARDS], "A2:A4", "A5:A6", "B5:B6")
    assert times(path, where="Ward=North") == [10, 20, 30]
    assert times(path, where="Level=Urgent") == [5, 7, 20]


def test_a_table_away_from_the_corner_under_a_merged_title_and_header(workbook):
    rows = [[], [None, None, "Minutes"], [], [None, None, "Ward", None, "Minutes"]]
    rows += [[None, None, ward, None, minutes] for ward, _, minutes in WARDS]
    path = workbook(rows, "C2:E2", "C4:D4", "C5:D7", "C8:D1000", "A6:A7", "H5:H6")
    assert times(path, where="Ward=South") == [5, 7]


def test_a_value_merged_across_columns_is_in_each(workbook):
    path = workbook([["Site", "Ward", "Minutes"], ["Lab", None, 4], ["Main", "Lab", 6]], "A2:B2")
    assert times(path, where="Ward=Lab") == [4, 6]


def test_a_merged_total_is_still_no_job(workbook):
    rows = [["Ward", "Level", "Minutes"], *WARDS, ["Total", None, 72]]
    path = workbook(rows, "A2:A4", "A5:A6", "B5:B6", "A7:B7")
    options = {"priority": "Level", "weight_map": "Urgent=2,Routine=1", "skip_bad_rows": True}
    assert times(path, **options) == [5, 7, 10, 20, 30]


def test_a_job_that_spans_rows_counts_once_and_a_doubt_is_named(workbook):
    rows = [["Note", "Minutes"], ["a", 10], [], ["b", 30]]
    instance = read_records(workbook(rows, "A2:A3", "B2:B3"), time="Minutes").to_instance(2, 1)
    assert instance.mean_time == 20
    rows[2] = ["more"]
    with pytest.raises(InputError, match=r"row 3 shares all its values .* merged cells"):
        times(workbook(rows, "B2:B3"))
