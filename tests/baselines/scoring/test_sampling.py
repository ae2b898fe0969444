"""Sampled figures, against closed forms and exact costs, where some events are rare."""

import json
import math
import warnings
from dataclasses import replace
from itertools import islice

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import (
    Generalist,
    Index,
    Myopic,
    Predictor,
    ProcessAll,
    RecordRegret,
    Sweep,
    evaluate,
    explain,
)
from baselines.base.means import Mean
from baselines.scoring.episodic.bracket import Bracket
from baselines.scoring.episodic.sampling import choose_seeds
from baselines.scoring.price_estimator import PriceEstimator
from baselines.solvers.workload import effort
from benchmarks import coverage
from schedtest_gym import Instance, Workload, save_workload
from schedtest_gym.core.scenarios import drawn_by
from schedtest_gym.models import engine_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:The bracket on the optimum is too wide"),
    pytest.mark.usefixtures("quick_bracket"),
]


def bad_day(jobs, chance=0.02):
    """On a rare day, many jobs are very long."""
    scenarios = [{"prob": 1 - chance}, {"prob": chance, "probs": {"all": [0.3, 0.3, 0.4]}}]
    groups = [{"jobs": jobs, "probs": [0.5, 0.5, 0]}]
    return Workload([1, 19, 200], groups=groups, tests=[{"time": 2.5}], scenarios=scenarios)


def never_testing(jobs, chance=0.02):
    return jobs * (jobs + 1) / 2 * ((1 - chance) * 10 + chance * 86)


RARE_LONG = Workload(
    [1, 19, 1e6],
    groups=[{"jobs": 4, "probs": [0.5, 0.49999, 0.00001]}],
    tests=[{"time": 1}],
    arrivals={"jobs": 4, "rate": 0.1},
)
RARE_GROUP = Workload(
    [1, 19, 5],
    [1, 1, 1e6],
    groups=[
        {"name": "a", "jobs": 4, "probs": [0.5, 0.5, 0]},
        {"name": "vip", "jobs": 0, "probs": [0, 0, 1]},
    ],
    tests=[{"time": 1}],
    arrivals={"jobs": 4, "rate": 0.1, "mix": {"a": 0.99999, "vip": 0.00001}},
)
RARE_MEETING = Workload(
    [1e3, 1e-3], [1, 1e6], groups=[{"jobs": 0}], arrivals={"jobs": 4, "rate": 1e-8}
)


@settings(max_examples=20)
@given(
    st.lists(st.sampled_from([0, 1e-12, 1e-4, 0.1, 1]), min_size=1, max_size=6),
    st.integers(2, 40),
    st.integers(0, 2**64 - 1),
)
def test_the_chosen_seeds_draw_every_scenario_in_the_environment(sizes, count, first):
    chances = np.array([*sizes, 1]) / (sum(sizes) + 1)
    workload = Workload([1, 9], groups=[{"jobs": 1}], scenarios=[{"prob": x} for x in chances])
    seeds = choose_seeds(engine_of(workload), first, count)
    envs = gym.make_vec("SchedTestWorkload-v0", len(seeds), workload=workload)
    envs.reset(seed=seeds.tolist())
    assert list(envs.scenarios) == drawn_by(seeds, workload.prior).tolist()
    assert (np.bincount(envs.scenarios)[chances > 0] >= 2).all()
    assert len(set(seeds)) == len(seeds) == max(count, 2 * np.count_nonzero(chances))


@pytest.mark.parametrize("chance", [0.02, 1e-7])
def test_solve_evaluate_and_explain_count_a_rare_scenario(schedtest, chance):
    save_workload(workload := bad_day(400, chance), "bad-day.toml")
    truth = pytest.approx(never_testing(400, chance), rel=1e-9)
    solved = json.loads(schedtest("solve", "bad-day.toml", "--json").out)
    assert solved["costs"]["process_all"] == truth
    assert evaluate(Index, workload, episodes=8).process_all == truth
    (group,) = explain(workload, ProcessAll, episodes=16).groups
    time = never_testing(400, chance) / 400
    assert abs(group.time.value - time) < 3 * group.time.stderr < 0.1 * time


@pytest.mark.parametrize("way", ["states", "predictor", "environment"])
def test_a_rare_scenario_counts_against_the_optimum_however_the_agent_plays(way):
    workload, never = bad_day(6, 0.01), Predictor(lambda seen: np.zeros(len(seen), int))
    agent, source = {
        "states": (ProcessAll, workload),
        "predictor": (never, workload),
        "environment": (never, gym.make_vec("SchedTestWorkload-v0", 4, workload=workload)),
    }[way]
    result = evaluate(agent, source, method="sampled", episodes=32)
    assert (result.episodes, result.missed.unseen) == (32, 0)
    assert abs(result.cost - never_testing(6, 0.01)) < 3 * result.stderr < 0.02 * result.cost


@pytest.mark.parametrize("bracket", [False, True])
def test_record_regret_says_which_share_it_did_not_see(bracket):
    env = gym.make("SchedTestWorkload-v0", workload=bad_day(6, 0.01))
    env = RecordRegret(env, bracket=bracket)
    for seed in range(40):
        env.reset(seed=seed)
        while env.unwrapped.scenario == 0 and not env.step(0)[2]:
            pass
    with pytest.warns(UserWarning, match="1% of the chance were not seen"):
        result = env.result()
    low, high = result.interval
    assert result.missed.unseen == pytest.approx(0.01) and low < never_testing(6, 0.01) < high


@pytest.mark.parametrize("workload", [RARE_LONG, RARE_GROUP, RARE_MEETING], ids=range(3))
def test_the_bracket_holds_the_optimum_where_rare_jobs_decide_it(workload, schedtest):
    save_workload(workload, "rare.toml")
    printed = schedtest("solve", "rare.toml", "--bracket", "--json")
    lower, upper = json.loads(printed.out)["bounds"]
    assert lower < Sweep(workload).optimal < upper and "too rarely" in printed.err
    with pytest.warns(UserWarning, match="too rarely"):
        low, high = evaluate(Myopic, workload, bracket=True, episodes=100).interval
    assert low < Myopic(workload).expected_cost() < high


def test_a_mistake_with_a_rare_long_job_of_an_instance_is_allowed_for():
    instance = Instance(4, 1, [1, 19, 1e5], probs=[0.5, 0.4999, 0.0001])

    def test_one(state):
        return 0 if state.unknown == 4 else 2

    with pytest.warns(UserWarning, match="too rarely"):
        low, high = evaluate(test_one, instance, method="sampled", episodes=50).interval
    assert low < evaluate(test_one, instance).cost < high


def test_an_ordinary_sample_gets_no_warning():
    with warnings.catch_warnings(action="error"):
        for name in "triage", "two-wards", "rush-hour", "doubtful-test":
            assert not any(evaluate(Myopic, name, method="sampled", episodes=16).missed)


@pytest.mark.parametrize("count", [16, 32])
@pytest.mark.parametrize("shape", [1, 4, 1000])
def test_two_errors_hold_the_mean_of_few_and_skewed_values(count, shape):
    samples = np.random.default_rng(0).gamma(shape, size=(2000, count))
    held = [abs(x.value - shape) < 2 * x.stderr for x in map(Mean.of, samples)]
    assert 0.93 < np.mean(held) < 0.98


def test_strata_count_by_their_weights():
    costs, strata = np.array([0, 2] * 300 + [10, 14] * 500, float), np.repeat([0, 1], [600, 1000])
    mean = Mean.of(costs, np.array([0.9 / 600, 0.1 / 1000])[strata], strata)
    assert mean == pytest.approx((2.1, math.hypot(0.9 / 600**0.5, 0.2 / 1000**0.5)), rel=0.01)


def test_a_sample_with_no_mistake_still_has_an_error():
    assert evaluate(Myopic, "triage", method="sampled", episodes=16).stderr > 0


@pytest.mark.parametrize("way", ["states", "environment", "bracket", "explain"])
def test_neighbouring_seeds_vary_as_their_error_says(way):
    def figure(seed):
        options = {"episodes": 300, "seed": seed}
        if way == "explain":
            return explain("doubtful-test", ProcessAll, **options).groups[0].time
        source = gym.make_vec("SchedTest-v0", 50) if way == "environment" else "two-wards"
        agent = Predictor(lambda seen: 2 * (seen[:, 0] < 0.7)) if way == "environment" else Index
        result = evaluate(agent, source, method="sampled", bracket=way == "bracket", **options)
        return result.cost, result.stderr

    values, errors = zip(*map(figure, range(10)), strict=True)
    assert 0.44 < np.std(values, ddof=1) / np.mean(errors) < 1.62  # as 99% of such ratios are


def test_a_slow_rule_is_ranked_by_the_jobs_that_it_shares_with_the_others():
    """Its twin plays every episode, so the two must tie."""
    workload = bad_day(30, 0.5)
    rules = {"process_all": ProcessAll, "quick": Myopic, "slow": Myopic}
    made = {name: rule(workload) for name, rule in rules.items()}
    standing = Bracket(PriceEstimator(workload), made, 300, {"slow": 16}, ()).standing
    assert standing.costs["slow"] == standing.costs["quick"]
    assert standing.savings["slow"] == standing.savings["quick"]


def test_the_upper_end_holds_where_a_few_episodes_of_few_jobs_all_look_alike():
    workload = next(islice(coverage.workloads(1), 1, None))
    rules = {"process_all": ProcessAll(workload), "generalist": Generalist(workload)}
    standing = Bracket(PriceEstimator(workload), rules, 16, {}, ()).standing
    cost, stderr = standing.costs["generalist"]
    assert cost + 4 * stderr < Sweep(workload).optimal < standing.bounds[1]


def test_rules_that_solve_a_hundred_scenarios_are_left_out(monkeypatch):
    monkeypatch.undo()
    scenarios = [{"prob": 0.01, "probs": {"all": [x, 1 - x]}} for x in np.linspace(0.1, 0.9, 100)]
    workload = Workload([1, 19], groups=[{"jobs": 200}], tests=[{"time": 1}], scenarios=scenarios)
    assert effort.play_by_scenario(workload).is_too_slow
    smaller = workload.replace(groups=[replace(workload.groups[0], jobs=20)])
    assert not effort.play_by_scenario(smaller).is_too_slow


def test_solve_names_the_rules_that_it_leaves_out(schedtest):
    printed = schedtest("solve", "doubtful-test").out
    assert "too slow on this workload: generalist, thompson, qmdp" in printed


def test_jobs_that_take_no_time_are_not_said_to_arrive_too_seldom():
    workload = Workload([0], groups=[{"jobs": 1}], arrivals={"jobs": 3, "rate": 1})
    assert evaluate(ProcessAll, workload, bracket=True).bounds == (0, 0)
