from itertools import pairwise

import pytest
from hypothesis import given

from baselines import LDDP
from baselines.value.paper import max_price, optimal_rule, value_of_testing
from schedtest_gym import PRESETS, Instance
from tests.brute_force import UNKNOWN, BruteForce
from tests.strategies import REFERENCE, extended


def test_testing_is_worth_more_with_more_jobs_and_nothing_from_tmax():
    worth, costs = value_of_testing("two-point"), REFERENCE["two-point"]["costs"]
    own = next(point for point in worth.by_jobs if point.jobs == 12)
    for policy, gap in own.gaps.items():
        assert gap == pytest.approx(costs[policy] / costs["optimal"] - 1, abs=2e-5)
    assert all(a.gaps["process_all"] <= b.gaps["process_all"] for a, b in pairwise(worth.by_jobs))
    by_time = {round(point.test_time, 9): point.gaps["process_all"] for point in worth.by_test_time}
    assert by_time[0] == pytest.approx(costs["process_all"] / costs["clairvoyant"] - 1, abs=2e-5)
    assert worth.max_test_time == 4.5
    assert by_time[4.5] == by_time[5.4] == 0


@pytest.mark.parametrize(
    "name", ["random-test-time", "test-counts-as-work", "no-uncertainty", "free-test"]
)
def test_the_sweep_starts_from_a_free_test_in_every_model(name):
    first = value_of_testing(Instance(**REFERENCE[name]["instance"])).by_test_time[0]
    assert first.test_time == 0
    assert first.gaps["test_all_first"] == pytest.approx(0, abs=2e-5)


@pytest.mark.parametrize(
    ("instance", "words"),
    [
        ("never-test", "Never test"),
        (PRESETS["two-point"].replace(jobs=2), "Do not test"),
        ("two-point", "at most 6, process it"),
        ("myopic-trap", "above a threshold"),
    ],
)
def test_the_rule_in_words(instance, words):
    assert words in optimal_rule(LDDP(instance))


def assert_stops_paying_at_max_price(spec):
    price = max_price(LDDP(Instance(**spec)))
    never = BruteForce(**spec).cost(lambda unknown, known: UNKNOWN)
    assert BruteForce(**spec, price=price).cost() == pytest.approx(never, rel=1e-9)
    if price > 1e-6 * never:
        assert BruteForce(**spec, price=0.999 * price).cost() < never


@given(extended())
def test_the_price_at_which_testing_stops_paying_is_the_brute_forces(spec):
    assert_stops_paying_at_max_price(spec)


def test_that_price_allows_for_tests_that_pay_only_together():
    spec = REFERENCE["myopic-trap"]["instance"]
    instance = Instance(**spec)
    assert instance.base_gain(instance.jobs) < 0 < max_price(LDDP(instance))
    assert_stops_paying_at_max_price(spec)
