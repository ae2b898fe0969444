"""Labels and the rounding of groups must not change an answer unseen."""

import re
import warnings

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import ProcessAll
from schedtest_gym.records import read_records

COLUMNS = ["minutes", "weight", "kind"]


def grouped(rows):
    table = pd.DataFrame(rows, columns=COLUMNS)
    return read_records(table, time="minutes", weight="weight", group="kind")


def test_a_rare_group_that_is_rounded_away_is_told_with_its_size_and_a_cure():
    records = grouped([(10, 1, "minor")] * 49 + [(100, 100, "major")])
    with pytest.warns(UserWarning, match="rows drawn at random") as caught:
        workload = records.to_workload(3, 0.1)
    # Three jobs cost their own time × weight, and each pair the cheaper of its two orders.
    drawn = 3 * (0.98 * 10 + 0.02 * 1e4) + 3 * (
        0.98**2 * 10 + 2 * 0.98 * 0.02 * 100 + 0.02**2 * 1e4
    )
    told = str(caught[0].message)
    assert ProcessAll(workload).expected_cost() == 60 and f"costs 60, against {drawn:,.6g}" in told
    with warnings.catch_warnings(action="error"):
        enough = records.to_workload(int(re.search(r"--jobs (\d+)", told)[1]), 0.1)
    assert all(group.jobs for group in enough.groups)


@pytest.mark.filterwarnings("ignore:Each group gets")
@given(
    st.lists(st.tuples(*[st.integers(1, 4)] * 2, st.integers(0, 2)), min_size=2, max_size=6),
    st.integers(1, 7),
    st.permutations("abc"),
)
def test_no_label_decides_who_gets_a_spare_job(rows, jobs, labels):
    def cost(names):
        records = grouped([(time, weight, names[group]) for time, weight, group in rows])
        return ProcessAll(records.to_workload(jobs, 1)).expected_cost()

    assert cost(labels) == pytest.approx(cost("abc"), rel=1e-12)


@pytest.mark.parametrize("option", ["job_class", "group"])
def test_labels_that_may_mean_missing_are_named(tmp_path, option):
    (path := tmp_path / "jobs.csv").write_text("t,kind\n5,a\n9,nab\n40,NA\n60,N/A\n50,null\n")
    (note,) = read_records(path, time="t", **{option: "kind"}).notes
    assert "'n/a', 'na', 'null' may mean that a value is missing" in note
