"""Tests with prices and times by group, in the rewards, the rules and the scorers."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import Index, Lagrangian, Myopic, ProcessAll, Sweep, evaluate, explain
from baselines.base.means import Mean
from baselines.report.explanation_words import summary
from baselines.scoring.price_estimator import PriceEstimator
from schedtest_gym import Workload, WorkloadFamily, WorkloadState, load_workload, save_workload
from tests.workload_brute_force import BruteForce

SCREEN = {"name": "screen", "time": {"a": 0.1}, "price": 2, "confusion": [[0.9, 0.1], [0.2, 0.8]]}
SCAN = {"name": "scan", "time": {"a": 1, "b": 0.3}, "price": 9}
SPEC = {
    "times": [1, 25],
    "weights": [5, 1],
    "groups": [
        {"name": "a", "jobs": 1, "probs": [0.5, 0.5]},
        {"name": "b", "jobs": 1, "probs": [0.4, 0.6]},
    ],
    "tests": [SCREEN | {"repeats": 1}, SCAN | {"repeats": 1}],
    "arrivals": {"jobs": 1, "rate": 0.5, "group": "a"},
}
PRICED = Workload(**SPEC)
SEEDS = np.arange(4000, dtype=np.uint64)


@pytest.fixture(scope="module")
def optimum():
    brute = BruteForce(SPEC)
    return brute.value(*brute.start)


def assert_mean(values, wanted):
    mean, stderr = Mean.of(values)
    assert abs(mean - wanted) < 4 * stderr < 4  # a scan's price would show


@pytest.mark.parametrize("reward", ["marginal", "completion", "advantage"])
def test_each_reward_and_the_realised_cost_have_the_prices(reward, optimum):
    oracle, count = Sweep(PRICED), 20_000
    envs = gym.make_vec("SchedTestWorkload-v0", count, workload=PRICED, reward=reward)
    seen, _ = envs.reset(seed=0)
    returns, costs, is_on = np.zeros(count), np.zeros(count), np.ones(count, bool)
    while is_on.any():
        seen, rewards, ended, _, info = envs.step(oracle.predict(seen)[0])
        returns += rewards * is_on
        costs += info.get("total_cost", 0) * is_on
        is_on &= ~ended
    # Each job's own cost, and a's mean time × b's mean weight, as a has the lower ratio.
    potential = 15 + 17 + 13 * 2.6 if reward == "advantage" else 0
    assert_mean(costs, optimum)
    assert_mean(potential - returns, optimum)


def test_the_estimate_of_a_cost_has_the_prices(optimum):
    estimator = PriceEstimator(PRICED)
    assert_mean(estimator.of_policy(Sweep(PRICED), SEEDS, 0).costs, optimum)
    assert_mean(estimator.of_policy(Index(PRICED), SEEDS, 0).costs, Index(PRICED).expected_cost())


@pytest.mark.parametrize(
    ("rule", "jobs", "edge"), [(Myopic, 2, 1), (Myopic, 5, 5.5), (Index, 2, 3), (Index, 5, 7.5)]
)
def test_a_rule_stops_testing_at_the_price_that_its_formula_gives(rule, jobs, edge):
    """A test takes 0.5, and saves 2 against each other job. The index tests while it takes < 2."""
    for price, action in [(0.99 * edge, "test untested"), (1.01 * edge, "process untested")]:
        workload = Workload([1, 9], groups=[{"jobs": 9}], tests=[{"time": 0.5, "price": price}])
        policy = rule(workload)
        states = [WorkloadState([9, 0, 0]), WorkloadState([jobs, 0, 0])]
        actions = policy.decide(policy.engine.states(np.int32([[*x.waiting, 0] for x in states])))
        assert [workload.action_names[x] for x in actions] == ["test untested", action]


def test_a_family_scales_the_prices_with_the_weights(optimum):
    heavy = PRICED.replace(
        weights=[5120, 1024], tests=[x | {"price": 1024 * x["price"]} for x in (SCREEN, SCAN)]
    )
    (scaled,) = WorkloadFamily(lambda rng: heavy, 20, sizes=(1, 1, 1)).instances("train")
    assert scaled.weights != heavy.weights
    assert Sweep(scaled).optimal == pytest.approx(optimum * scaled.weights[1])


def test_an_agent_is_matched_to_tests_that_differ_only_in_price():
    def workload(names, prices):
        tests = [{"name": x, "time": 1, "price": y} for x, y in zip(names, prices, strict=True)]
        return Workload([1, 19], groups=[{"jobs": 4}], tests=tests)

    result = evaluate(Sweep(workload("ab", [1, 8])), workload("xy", [8, 1]))
    assert result.score == pytest.approx(1)


def test_explain_counts_the_prices():
    workload = Workload([1, 9], groups=[{"jobs": 2}], tests=[{"time": 0.25, "price": 0.75}])
    found = explain(workload, episodes=50)  # the optimal policy makes just one test
    assert found.spending.value == pytest.approx(0.75) and "prices are 0.75" in summary(found)
    timeline = found.examples[1]
    assert timeline.cost() == pytest.approx(timeline.steps.end[1:].sum() + 0.75)


def test_the_price_policy_is_close_to_the_bound_on_jobs_that_all_differ():
    chances = np.random.default_rng(0).dirichlet([1, 1], 50)
    groups = [{"name": f"j{x}", "jobs": 1, "probs": probs} for x, probs in enumerate(chances)]
    tests = [SCREEN | {"time": 0.5, "price": 20}, SCAN | {"time": 2, "price": 50}]
    workload = Workload([1, 25], [5, 1], groups=groups, tests=tests)
    estimator = PriceEstimator(workload)
    never, cost = (
        estimator.of_policy(rule(workload), SEEDS[:300], 0).costs.mean()
        for rule in (ProcessAll, Lagrangian)
    )
    assert 0.95 < (never - cost) / (never - estimator.lower_bound) < 1


def test_the_flag_for_a_tests_time_keeps_the_groups_in_proportion(schedtest):
    save_workload(PRICED, "a.toml")
    schedtest("solve", "a.toml", "--test", "scan", "--test-time", 1.3, "--save-instance", "b.toml")
    scan = load_workload("b.toml").tests[1]
    assert (scan.time_by_group, scan.price) == (pytest.approx({"a": 2, "b": 0.6}), 9)
