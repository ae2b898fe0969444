from statistics import fmean

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schedtest_gym import InputError, Instance, TooLargeError
from schedtest_gym.records import read_records

ROWS = st.lists(
    st.tuples(st.integers(2, 50), st.integers(1, 9), st.sampled_from("abcde"), st.integers(0, 2)),
    min_size=1,
    max_size=12,
)
CLASS = st.sampled_from([None, "c"])
seeded = settings(derandomize=True, max_examples=40, deadline=None)


def from_rows(rows, job_class):
    frame = pd.DataFrame(rows, columns=["t", "w", "c", "x"])
    return read_records(frame, time="t", weight="w", job_class=job_class, test_time_column="x")


def test_equal_rows_merge_with_their_classes_and_test_times(read):
    content = "t,c,x\n8,B,2\n4,a,2\n8, b,2\n8,b,4"
    records = read(content, job_class="c", test_time_column="x", time_scale=0.5)
    expected = Instance(3, [1, 1, 2], [2, 4, 4], probs=[0.25, 0.5, 0.25], classes=["a", "b", "b"])
    assert records.to_instance(3) == expected
    with pytest.raises(InputError, match="one test time"):
        records.to_instance(3, 1)


@seeded
@given(ROWS, CLASS, st.sampled_from([None, 2]), st.data())
def test_the_order_of_rows_leaves_no_trace(rows, job_class, bins, data):
    shuffled = data.draw(st.permutations(rows))
    first, second = (from_rows(x, job_class).to_instance(3, bins=bins) for x in (rows, shuffled))
    assert first == second


@seeded
@given(ROWS, CLASS, st.integers(1, 6), st.booleans())
def test_bins_keep_the_means(rows, job_class, bins, as_work):
    instance = from_rows(rows, job_class).to_instance(3, bins=bins, test_counts_as_work=as_work)
    assert len(instance.results) <= bins
    assert instance.mean_time == pytest.approx(fmean(t for t, _, _, _ in rows))
    assert instance.mean_weight == pytest.approx(fmean(w for _, w, _, _ in rows))
    assert instance.own_cost == pytest.approx(fmean(t * w for t, w, _, _ in rows))
    assert instance.mean_test_time == pytest.approx(fmean(x for _, _, _, x in rows))
    if not as_work:
        assert -instance.lone_gain == pytest.approx(fmean(x * w for _, w, _, x in rows))


def test_bins_go_by_ratio_and_never_split_a_class(read):
    content = "t,w,c\n1,1,a\n20,10,b\n3,1,a\n40,10,b"
    results = read(content, weight="w").to_instance(2, 1, bins=2).results
    assert results.times == pytest.approx([10.5, 21.5])
    instance = read(content, weight="w", job_class="c").to_instance(2, 1, bins=4)
    assert (instance.times, instance.classes) == ((2, 30), ("a", "b"))


def test_too_many_results_are_refused_with_an_offer_of_bins(read):
    records = read("t\n" + "\n".join(map(str, range(10_001))))
    with pytest.raises(TooLargeError, match=r"10,001 distinct.*--bins"):
        records.to_instance(2, 1)
    instance = records.to_instance(2, 1, bins=50)
    assert (len(instance.results), instance.mean_time) == (50, pytest.approx(5000))


def test_bins_do_not_hide_a_job_shorter_than_its_test(read):
    with pytest.raises(InputError, match="1 of the rows"):
        read("t\n1\n9").to_instance(2, 2, bins=1, test_counts_as_work=True)


@seeded
@given(st.integers(0, 2**32), st.integers(1, 6))
def test_a_workloads_bins_keep_the_second_moment_of_the_times(seed, bins):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {"t": rng.lognormal(0, 3 * rng.random(), 500), "w": rng.integers(1, 4, 500)}
    )
    workload = read_records(frame, time="t", weight="w").to_workload(1, 1, bins=bins)
    times, weights, probs = map(
        np.array, (workload.times, workload.weights, workload.groups[0].probs)
    )
    assert probs @ (times * weights) == pytest.approx((frame.t * frame.w).mean())
    assert probs @ times**2 == pytest.approx((frame.t**2).mean(), rel=0.005)
    assert len(workload.dossiers) <= bins + 1
