import json
import math
import random

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines import FPTAS, LDDP, Myopic, PerInstance, RandomPolicy, evaluate, evaluate_family
from baselines.scoring.episodic.replay import replay
from baselines.scoring.episodic.rollouts import record, schedule_of
from schedtest_gym import (
    PRESETS,
    Action,
    Family,
    InputError,
    Instance,
    TooLargeError,
    random_instance,
)
from tests.brute_force import BruteForce
from tests.strategies import REFERENCE, arbitrary_policy, extended, on_states

TRIAGE = PRESETS["triage"]


@pytest.mark.usefixtures("short_memory_check")
@given(extended(), st.one_of(st.integers(0, 2), st.integers(3, 999)))
def test_any_policy_gets_its_true_cost_and_none_beats_the_oracle(spec, seed):
    policy = arbitrary_policy(seed) if seed > 2 else lambda state: seed
    result, brute = evaluate(policy, Instance(**spec)), BruteForce(**spec)
    cost = brute.cost(on_states(policy))
    assert (result.method, result.stderr, result.oracle) == ("exact", 0, "LD-DP")
    assert result.cost == pytest.approx(cost, rel=1e-9)
    assert cost >= LDDP(Instance(**spec)).expected_cost() * (1 - 1e-9)
    assert min(result.mistakes.values()) >= 0


@given(extended())
def test_a_stochastic_policy_gets_its_exact_cost(spec):
    def uniform(unknown, known):
        legal = [0, 1] * (unknown > 0) + [2] * bool(known)
        return dict.fromkeys(legal, 1 / len(legal))

    expected = BruteForce(**spec).cost(uniform)
    assert RandomPolicy(Instance(**spec)).expected_cost() == pytest.approx(expected, rel=1e-9)


def test_the_figures_of_an_evaluation():
    costs = REFERENCE["triage"]["costs"]
    result = evaluate(baselines.TestAllProcessLow(TRIAGE), TRIAGE)
    regret = costs["test_all_process_low"] - costs["optimal"]
    assert result.regret == pytest.approx(regret)
    assert result.gap == pytest.approx(regret / costs["optimal"])
    assert result.score == pytest.approx(1 - regret / (costs["process_all"] - costs["optimal"]))
    assert evaluate(LDDP, TRIAGE).score == 1
    assert evaluate(baselines.ProcessAll, TRIAGE).score == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("instance", ["never-test", Instance(3, 1, [0])])
def test_the_score_is_undefined_where_testing_is_useless(instance):
    result = evaluate(baselines.TestAllFirst, instance)
    assert math.isnan(result.score)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["score"] is None


def test_each_kind_of_mistake_is_told_apart():
    oracle = LDDP(TRIAGE)

    def unknown_jobs_last(state):
        action = oracle.act(state)
        return Action.PROCESS_KNOWN if action == Action.PROCESS_UNKNOWN else action

    for policy, kind in [
        (baselines.TestAllProcessLow, "tested_too_long"),
        (baselines.ProcessAll, "stopped_too_early"),
        (unknown_jobs_last, "wrong_order"),
    ]:
        result = evaluate(policy, TRIAGE)
        assert result.regret > 1
        assert result.mistakes[kind] == pytest.approx(result.regret)


@pytest.mark.parametrize("oracle", [LDDP(TRIAGE), FPTAS(TRIAGE, 0.3)], ids=["exact", "coarse"])
def test_sampling_is_unbiased_with_either_oracle_and_its_error_is_honest(oracle):
    policy, exact = RandomPolicy(TRIAGE), evaluate(RandomPolicy, TRIAGE).cost
    results = [
        evaluate(policy, TRIAGE, oracle=oracle, method="sampled", episodes=300, seed=1000 * seed)
        for seed in range(40)
    ]
    errors = np.array([(result.cost - exact) / result.stderr for result in results])
    assert abs(errors.mean()) < 0.5
    assert 0.7 < errors.std() < 1.3


def test_past_the_budget_it_samples_and_says_so():
    instance = TRIAGE.replace(jobs=60)
    policy = baselines.TestAllProcessLow(instance)
    result = evaluate(policy, instance, max_states=1000, episodes=5000)
    assert (result.method, result.episodes) == ("sampled", 5000)
    assert abs(result.cost - policy.expected_cost()) < 4 * result.stderr
    with pytest.raises(TooLargeError, match="sampled"):
        evaluate(policy, instance, method="exact", max_states=1000)


def test_a_function_that_acts_by_chance_is_sampled():
    rng = random.Random(0)
    assert evaluate(lambda state: rng.randrange(3), TRIAGE, episodes=50).method == "sampled"


@pytest.mark.parametrize("observation", ["summary", "raw"])
def test_any_object_with_predict_is_a_policy(observation):
    class Mine:
        def predict(self, observations):
            assert observations.shape[1] == {"summary": 12, "raw": 9}[observation]
            return Myopic(TRIAGE).predict(observations)[0]

    assert evaluate(Mine(), TRIAGE, observation=observation).score == 1


def test_a_policy_for_another_instance_is_judged_on_this_one():
    spec = {"jobs": 6, "test_time": 3.0, "times": [1, 19]}
    hopeful = LDDP(Instance(**spec | {"test_time": 0.1}))
    result = evaluate(hopeful, Instance(**spec))
    assert result.regret > 1
    assert result.cost == pytest.approx(BruteForce(**spec).cost(on_states(hopeful.act)))


def test_rollouts_play_the_jobs_of_the_environments_seed():
    oracle, env = LDDP(TRIAGE), gym.make("SchedTest-v0").unwrapped
    env.reset(seed=8)
    while not (step := env.step(oracle.act(env.state)))[2]:
        pass
    assert schedule_of(next(record(oracle, 1, seed=8))) == env.schedule
    steps = replay(next(record(oracle, 5, seed=5)), "completion")
    rewards = [moves.rewards[moves.episodes == 3].sum() for moves in steps]
    assert sum(rewards) == pytest.approx(-step[4]["total_cost"])


def test_a_familys_score_is_pooled():
    family = Family(lambda rng: random_instance(rng, jobs=(3, 4)), 4, sizes=(1, 6, 1))
    costs = np.zeros(3)
    for instance in family.instances("test"):
        brute = BruteForce(**instance.__getstate__())
        costs += brute.cost(lambda *_: 1), brute.cost(lambda *_: 0), brute.cost()
    result = evaluate_family(PerInstance(lambda instance: lambda state: 0), family)
    assert result.score == pytest.approx((costs[0] - costs[1]) / (costs[0] - costs[2]))
    assert evaluate_family(LDDP, family).score == 1


@pytest.mark.parametrize(
    ("policy", "options", "cause"),
    [
        (lambda state: 3, {}, "out of range"),
        (lambda state: None, {}, "out of range"),
        (42, {}, "as a policy"),
        (LDDP, {"method": "exakt"}, "Did you mean 'exact'"),
        (LDDP, {"episodes": 1}, "episodes"),
        (LDDP, {"oracle": LDDP("two-point")}, "another instance"),
    ],
)
def test_bad_input_is_named(policy, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(policy, TRIAGE, **options)
