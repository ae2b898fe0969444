import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schedtest_gym import (
    PRESETS,
    InputError,
    TooLargeError,
    Workload,
    load_instance,
    load_workload,
    save_workload,
)
from schedtest_gym.formats import workload_to_dict
from tests.strategies import FEATURES, WORKLOADS, workloads

GROUP = {"name": "ward", "jobs": 3, "probs": [0.5, 0.5]}
TEST = {"name": "screen", "time": 1, "confusion": [[0.9, 0.1], [0.3, 0.7]]}
GOOD = {"times": [1, 9], "groups": [GROUP], "tests": [TEST]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"arrivals": {"jobs": 2, "rate": 1, "group": "wrad"}}, "group 'wrad'.*ward"),
        ({"scenarios": [{"prob": 1, "probs": {"x": [1, 0]}}]}, "scenarios.0.*group 'x'"),
        ({"scenarios": [{"prob": 1, "confusion": {"x": [[1], [1]]}}]}, "test 'x'.*screen"),
        ({"groups": [GROUP | {"prob": 1}]}, "groups.0.*key 'prob'.*probs"),
        ({"groups": [GROUP, GROUP]}, "'ward' is named 2 times"),
        ({"groups": GROUP}, "groups"),
        ({"groups": [GROUP | {"name": "two\nlines"}]}, "one line of text"),
        ({"groups": [GROUP | {"jobs": 0}]}, "number of jobs"),
        ({"groups": [GROUP | {"probs": [1]}]}, "'ward' has 1 entries and times has 2"),
        (
            {"tests": [TEST | {"confusion": [[1], [0.5, 0.5]]}]},
            "tests.0.*rows of confusion.*same length",
        ),
        ({"tests": [TEST | {"confusion": [[0.9, 0.2], [0.5, 0.5]]}]}, "confusion.*sum"),
        ({"tests": [TEST | {"confusion": [[1.5, -0.5], [0.5, 0.5]]}]}, "confusion.*-0.5"),
        ({"tests": [TEST | {"confusion": [[0.5, 0.5]]}]}, "confusion has 1 entries"),
        ({"tests": [TEST | {"time": float("nan")}]}, "time is NaN"),
        ({"tests": [TEST | {"repeats": 0}]}, "repeats"),
        ({"tests": [TEST | {"price": -1}]}, "price is negative"),
        ({"tests": [TEST | {"price": {"ward": 1}}]}, "one price for all groups"),
        ({"tests": [TEST | {"time": {"wrad": 1}}]}, "test 'screen'.*group 'wrad'.*ward"),
        ({"tests": [TEST | {"time": {"ward": -1}}]}, "time.ward is negative"),
        ({"tests": [TEST | {"time": {"ward": None}}]}, "time names no group"),
        ({"tests": [TEST | {"time": [1, 2]}]}, "time must give the name of each group"),
        ({"tests": [{"name": "x"}]}, "Missing time"),
        ({"arrivals": {"jobs": 2, "rate": 0}}, "arrivals.*rate"),
        ({"scenarios": [{"prob": 0.5}, {"prob": 0.4}]}, "scenarios.*sum"),
        ({"scenarios": [{"prob": 1, "confusion": {"screen": [[1], [1]]}}]}, "1 columns"),
        ({"weights": [1, 0]}, "weights"),
    ],
)
def test_an_error_names_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        Workload(**GOOD | changes)


@pytest.mark.parametrize(
    "tests", [[TEST | {"repeats": 1000}], [TEST | {"name": f"t{x}"} for x in range(30)]]
)
def test_too_many_dossiers_are_refused(tests):
    with pytest.raises(TooLargeError, match="more than 4,000 dossiers"):
        Workload(**GOOD | {"tests": tests})


def test_jobs_are_alike_whatever_their_group_or_the_order_of_their_results():
    twice = Workload(**GOOD | {"tests": [TEST | {"repeats": 2}]})
    assert len(twice.dossiers) == 1 + 2 + 3
    assert len(twice.replace(groups=[GROUP, GROUP | {"name": "same"}]).dossiers) == 6
    assert len(Workload(**WORKLOADS["two-wards"]["workload"]).dossiers) == 2 + 3


def test_a_name_may_have_joiners_and_hard_spaces():
    group = GROUP | {"name": "ward\u00a0\u200c1"}
    assert Workload(**GOOD | {"groups": [group]}).groups[0].name == group["name"]


def test_it_is_frozen_and_takes_arrays():
    workload = Workload(**GOOD)
    arrays = {
        "times": np.array([1, 9]),
        "tests": [TEST | {"confusion": np.array(TEST["confusion"])}],
    }
    assert {workload} == {Workload(**GOOD | arrays), pickle.loads(pickle.dumps(workload))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        workload.times = (1, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"test_time": [1, 2]}, "random test_time"), ({"test_counts_as_work": True}, "shorten")],
)
def test_an_instance_that_is_no_workload_says_why(changes, cause):
    with pytest.raises(InputError, match=cause):
        Workload.of(PRESETS["two-point"].replace(**{"test_time": 1} | changes))


@given(
    st.sets(st.sampled_from([*FEATURES, "prices"])).flatmap(workloads),
    st.sampled_from([".toml", ".json"]),
)
def test_a_file_reads_back_equal(tmp_path_factory, spec, suffix):
    path = tmp_path_factory.mktemp("files") / f"workload{suffix}"
    save_workload(Workload(**spec), path)
    assert load_workload(path) == Workload(**spec)


def test_a_file_is_not_overwritten_misread_or_read_from_the_future(tmp_path):
    save_workload(Workload(**GOOD), path := tmp_path / "a.toml")
    with pytest.raises(InputError, match="exists"):
        save_workload(Workload(**GOOD), path)
    with pytest.raises(InputError, match="workload"):
        load_instance(path)
    path.write_text(path.read_text().replace("format_version = 1", "format_version = 4"))
    with pytest.raises(InputError, match="version"):
        load_workload(path)


def test_a_stored_file_opens():
    stored = load_workload(Path(__file__).parents[2] / "stored" / "workload-v1.toml")
    assert stored == Workload(**WORKLOADS["everything-at-once"]["workload"])


def test_a_stored_file_opens_with_its_prices_and_times_by_group():
    stored = load_workload(Path(__file__).parents[2] / "stored" / "workload-prices-v3.toml")
    tests = [(x.price, x.time_for("walk-in"), x.time_for("ambulance")) for x in stored.tests]
    assert tests == [(4, 1, 2.5), (0, 0.2, None)]


@pytest.mark.parametrize(
    ("changes", "version"), [({"price": 0}, 1), ({"price": 2}, 3), ({"time": {"ward": 1}}, 3)]
)
def test_a_file_has_a_new_version_only_if_it_needs_one(changes, version):
    data = workload_to_dict(Workload(**GOOD | {"tests": [TEST | changes]}))
    assert data["format_version"] == version
    assert ("price" in data["tests"][0]) == bool(changes.get("price"))


@pytest.mark.parametrize(
    ("times", "dossiers"),
    [({"ward": 1, "twin": 1}, 1 + 2), ({"ward": 1, "twin": 2}, 2 + 2), ({"ward": 1}, 2 + 2)],
)
def test_groups_are_apart_only_while_the_tests_left_to_them_differ(times, dossiers):
    groups = [GROUP, GROUP | {"name": "twin"}]
    workload = Workload([1, 9], groups=groups, tests=[TEST | {"time": times}])
    assert len(workload.dossiers) == dossiers


def test_no_test_leads_to_the_dossier_of_newcomers_who_cannot_have_it():
    useless = {"time": {"ward": 1}, "confusion": [[1], [1]]}
    groups = [GROUP, GROUP | {"name": "twin"}]
    arrivals = {"jobs": 2, "rate": 1, "group": "twin"}
    workload = Workload([1, 9], groups=groups, tests=[useless], arrivals=arrivals)
    test = workload.dossiers.moves[-1]
    assert test.leads.min() > test.dossier
