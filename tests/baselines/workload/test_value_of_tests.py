"""What each test is worth, against a brute force and a closed form."""

from math import inf

import pytest

from baselines import ProcessAll
from baselines.scoring.workload import WorkloadCase
from baselines.value.workload import value_of_tests
from schedtest_gym import InputError, Workload
from tests.workload_brute_force import BruteForce

pytestmark = pytest.mark.usefixtures("quick_bracket")
SCREEN = {"name": "screen", "time": 0.2, "repeats": 1, "confusion": [[0.9, 0.1], [0.2, 0.8]]}
SCAN = {"name": "scan", "time": {"all": 1.5}, "repeats": 1, "price": 0.5}
SPEC = {
    "times": [1, 25],
    "weights": [5, 1],
    "groups": [{"name": "all", "jobs": 2, "probs": [0.5, 0.5]}],
    "tests": [SCREEN, SCAN],
    "arrivals": {"jobs": 1, "rate": 0.5, "group": "all"},
    "scenarios": [{"prob": 0.7}, {"prob": 0.3, "confusion": {"screen": [[0.5, 0.5], [0.5, 0.5]]}}],
}


def optimum(*tests, **changes):
    brute = BruteForce(SPEC | {"tests": tests} | changes)
    return brute.value(*brute.start)


@pytest.fixture(scope="module")
def worth():
    return value_of_tests(WorkloadCase(Workload(**SPEC)))


@pytest.mark.parametrize(("index", "other"), [(0, SCAN), (1, SCREEN)])
def test_each_saving_and_the_time_at_which_it_ends(worth, index, other):
    found, test, rest = worth.tests[index], SPEC["tests"][index], optimum(other)
    assert found.cost_without == pytest.approx((rest, rest))
    assert found.saving == pytest.approx([rest - optimum(test, other)] * 2) and found.saving[0] > 0
    low, high = found.stops_paying
    assert high - low <= 1e-3 * high
    assert optimum(test | {"time": low}, other) < rest * (1 - 1e-10)
    assert optimum(test | {"time": high}, other) == pytest.approx(rest, rel=1e-9)


@pytest.mark.parametrize(("index", "other"), [(0, SCAN), (1, SCREEN)])
def test_the_price_at_which_each_saving_ends(index, other):
    test, plain = SPEC["tests"][index], {"arrivals": None, "scenarios": None}
    low, high = (
        value_of_tests(WorkloadCase(Workload(**SPEC | plain))).tests[index].stops_paying_at_price
    )
    rest = optimum(other, **plain)
    assert 0 < high - low <= 1e-3 * high
    assert optimum(test | {"price": 0.999 * low}, other, **plain) < rest * (1 - 1e-10)
    assert optimum(test | {"price": high}, other, **plain) == pytest.approx(rest, rel=1e-9)


def test_a_bracket_holds_each_saving(worth):
    ranges = value_of_tests(WorkloadCase(Workload(**SPEC)).with_bracket())
    assert worth.saving[0] == pytest.approx(optimum() - optimum(SCREEN, SCAN))
    for exact, found in zip([worth, *worth.tests], [ranges, *ranges.tests], strict=True):
        assert found.saving[0] <= exact.saving[0] <= found.saving[1]
    assert ranges.tests[0].stops_paying is None


@pytest.mark.parametrize("time", [0, 0.5, 40])
def test_two_jobs_of_1_or_9_minutes(time):
    """One test delays both jobs, and half the time it saves 4."""
    workload = Workload(times=[1, 9], groups=[{"jobs": 2}], tests=[{"time": time}])
    (found,) = value_of_tests(WorkloadCase(workload)).tests
    assert found.saving[0] == pytest.approx(max(2 - 2 * time, 0))
    assert found.stops_paying == pytest.approx((1, 1), rel=1e-3)
    assert found.stops_paying_at_price == pytest.approx([max(2 - 2 * time, 0)] * 2, rel=1e-3)


@pytest.mark.parametrize(("times", "edge"), [({"a": 0.1, "b": 0.3}, 2), ({"a": 0, "b": 1}, inf)])
def test_times_by_group_change_in_step(times, edge):
    """As above, the quicker test pays until it takes 1."""
    groups = [{"name": name, "jobs": 1} for name in times]
    workload = Workload(times=[1, 9], groups=groups, tests=[{"time": times}])
    (found,) = value_of_tests(WorkloadCase(workload)).tests
    assert found.stops_paying[1] == pytest.approx(edge, rel=1e-3)


def test_a_useless_test_never_pays_and_no_test_is_refused():
    blind = {"time": 1, "confusion": [[0.5, 0.5], [0.5, 0.5]]}
    workload = Workload(times=[1, 9], groups=[{"jobs": 3}], tests=[blind])
    assert value_of_tests(WorkloadCase(workload)).tests[0].stops_paying == (0, 0)
    with pytest.raises(InputError, match="no test"):
        value_of_tests(WorkloadCase(workload.replace(tests=[])))


def test_a_very_slow_test_has_the_same_edge_as_a_quick_one():
    edges = [
        value_of_tests(WorkloadCase(Workload([1, 19], groups=[{"jobs": 3}], tests=[{"time": x}])))
        .tests[0]
        .stops_paying
        for x in (1, 1e12)
    ]
    assert edges[1] == pytest.approx(edges[0], rel=2e-3) and edges[1] == pytest.approx((3, 3), 2e-3)


def test_the_paired_saving_is_that_of_the_best_known_policy():
    stream = Workload(
        [1, 19], groups=[{"jobs": 0}], tests=[{"time": 1}], arrivals={"jobs": 30, "rate": 0.09}
    )
    found = value_of_tests(case := WorkloadCase(stream).with_bracket())
    exact = ProcessAll(stream).expected_cost() - case.best_known().expected_cost()
    saving, stderr = found.best_known_saving
    assert abs(saving - exact) < 3 * stderr < 0.2 * exact
    assert 0.7 * exact < found.saving[0] < exact and found.tests[0].best_known_saving[0] == saving
