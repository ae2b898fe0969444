"""What each test is worth, against a brute force and a closed form."""

import pytest

from baselines.workload.model import WorkloadCase
from baselines.workload.value_of_tests import value_of_tests
from schedtest_gym import InputError, Workload
from tests.workload_brute_force import BruteForce

SCREEN = {"name": "screen", "time": 0.2, "repeats": 1, "confusion": [[0.9, 0.1], [0.2, 0.8]]}
SCAN = {"name": "scan", "time": 1.5, "repeats": 1}
SPEC = {
    "times": [1, 25],
    "weights": [5, 1],
    "groups": [{"name": "all", "jobs": 2, "probs": [0.5, 0.5]}],
    "tests": [SCREEN, SCAN],
    "arrivals": {"jobs": 1, "rate": 0.5, "group": "all"},
    "scenarios": [{"prob": 0.7}, {"prob": 0.3, "confusion": {"screen": [[0.5, 0.5], [0.5, 0.5]]}}],
}


def optimum(*tests):
    brute = BruteForce(SPEC | {"tests": tests})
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


def test_a_useless_test_never_pays_and_no_test_is_refused():
    blind = {"time": 1, "confusion": [[0.5, 0.5], [0.5, 0.5]]}
    workload = Workload(times=[1, 9], groups=[{"jobs": 3}], tests=[blind])
    assert value_of_tests(WorkloadCase(workload)).tests[0].stops_paying == (0, 0)
    with pytest.raises(InputError, match="no test"):
        value_of_tests(WorkloadCase(workload.replace(tests=[])))
