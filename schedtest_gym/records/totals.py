"""Rows that sum up the others, and so are not jobs."""

import re

import numpy as np

from schedtest_gym.base.checks import Floats
from schedtest_gym.records.table import Table

TOTAL_LABEL = re.compile(
    r"(grand |sub[ -]?)?(total[es]?|totaal|totalt|sum|summe|suma|somme|gesamt|average|mean|median"
    r"|итого|всего|合計|合计|总计)\s*(\(.*\))?:?",
    re.IGNORECASE,
)
# In a shorter table, a job may well take as long as all those above it.
_ROWS_PAST_CHANCE = 12


def reject_totals(table: Table, times: Floats) -> None:
    """Reject rows that begin with a word such as "Total", and a last row that sums the rest."""
    cure = "if it is a job, pass --keep-totals"
    for index, label in table.total_labels.items():
        table.faults[index] = None, f"it begins with {label!r}, so it looks like a total; {cure}"
    telling = len(times) > (2 if table.ends_sparse else _ROWS_PAST_CHANCE)
    if telling and times[-1] > 0 and np.isclose(times[-1], np.nansum(times[:-1]), 1e-9, 0):
        table.reject(len(times) - 1, None, f"its time is the total of the rows above; {cure}")
