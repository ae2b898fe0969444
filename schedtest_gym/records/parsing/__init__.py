"""From a file or a DataFrame to columns of numbers. Importing this loads pandas.

A reader (`delimited`, `workbook` or `layout`) gives a `Table` of cells. The other modules turn one
kind of column into numbers, and mark in that table each row that cannot be used.
"""

from schedtest_gym.records.parsing.arrivals import common_unit, moments_of, read_arrivals
from schedtest_gym.records.parsing.delimited import read_delimited
from schedtest_gym.records.parsing.durations import Durations, read_duration
from schedtest_gym.records.parsing.layout import read_frame
from schedtest_gym.records.parsing.numerals import read_numbers
from schedtest_gym.records.parsing.patterns import respell
from schedtest_gym.records.parsing.selection import Condition, meeting_any, parse_conditions, select
from schedtest_gym.records.parsing.spans import Span, read_span
from schedtest_gym.records.parsing.totals import note_outliers, reject_totals
from schedtest_gym.records.parsing.waits import read_waits, waits_until
from schedtest_gym.records.parsing.workbook import read_workbook

__all__ = [
    "Condition",
    "Durations",
    "Span",
    "common_unit",
    "meeting_any",
    "moments_of",
    "note_outliers",
    "parse_conditions",
    "read_arrivals",
    "read_delimited",
    "read_duration",
    "read_frame",
    "read_numbers",
    "read_span",
    "read_waits",
    "read_workbook",
    "reject_totals",
    "respell",
    "select",
    "waits_until",
]
