import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from baselines import LDDP, Myopic, RandomPolicy, best_oracle, clairvoyant_cost
from baselines.scoring.paper import compare
from schedtest_gym import PRESETS, InputError, Instance, State
from tests.brute_force import BruteForce
from tests.strategies import basic, extended, on_states

HEURISTICS = [Myopic, baselines.ProcessAll, baselines.TestAllFirst, baselines.TestAllProcessLow]


@pytest.mark.parametrize("kind", HEURISTICS)
@given(spec=st.one_of(basic(), extended()))
def test_a_heuristics_stated_cost_is_that_of_its_actions(kind, spec):
    policy = kind(Instance(**spec))
    expected = BruteForce(**spec).cost(on_states(policy.act))
    assert policy.expected_cost() == pytest.approx(expected, rel=1e-9)


@given(extended(max_jobs=3))
def test_the_clairvoyant_cost_is_a_lower_bound(spec):
    brute, bound = BruteForce(**spec), clairvoyant_cost(Instance(**spec))
    assert bound == pytest.approx(brute.clairvoyant(), rel=1e-9)
    assert bound <= brute.cost() * (1 + 1e-9)


@pytest.mark.parametrize("observation", ["summary", "raw"])
@pytest.mark.parametrize("name", PRESETS)
def test_predict_agrees_with_act_in_the_states_of_a_poor_agent(name, observation):
    envs, rng = (
        gym.make_vec("SchedTest-v0", 15, instance=name, observation=observation),
        np.random.default_rng(0),
    )
    policies = [kind(name) for kind in (LDDP, baselines.FPTAS, *HEURISTICS)]
    observations, _ = envs.reset(seed=0)
    for _ in range(PRESETS[name].jobs):
        states = envs.states
        for policy in policies:
            assert list(policy.predict(observations)[0]) == list(map(policy.act, states))
        observations = envs.step(rng.choice([0, 0, 0, 1, 2, 2], 15))[0]


@given(extended(max_jobs=8), st.integers(0, 99))
def test_acting_on_the_summary_loses_nothing(spec, seed):
    oracle = LDDP(Instance(**spec))
    env, rng = (
        gym.make("SchedTest-v0", instance=oracle.instance).unwrapped,
        np.random.default_rng(seed),
    )
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        q_values = oracle.q_values(env.state)
        assert q_values[oracle.predict(observation)[0]] == pytest.approx(
            q_values.min(), rel=1e-6, abs=1e-9
        )
        observation, _, ended, _, _ = env.step(rng.choice([0, 0, 1, 2]))


def test_sb3s_evaluate_policy_takes_an_oracle():
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    env = Monitor(gym.make("SchedTest-v0"))
    env.reset(seed=0)
    mean, deviation = evaluate_policy(LDDP("triage"), env, n_eval_episodes=200)
    assert abs(-mean - 4107.2339) < 4 * deviation / 200**0.5


def test_the_random_policy_is_seeded_and_legal():
    first, second = (RandomPolicy("triage", seed=1) for _ in range(2))
    actions = [first.act(State(3)) for _ in range(40)]
    assert actions == [second.act(State(3)) for _ in range(40)]
    assert set(actions) == {0, 1}


@pytest.mark.parametrize("observation", [np.zeros(5), np.full(12, -1.0), np.full(12, np.nan), 0.5])
def test_a_foreign_observation_is_refused(observation):
    with pytest.raises(InputError, match="observation"):
        LDDP("triage").predict(observation)


def test_a_comparison_says_how_each_cost_is_known():
    times, weights = np.random.default_rng(0).uniform(1, 10, (2, 40))
    oracle = baselines.FPTAS(Instance(12, 0.5, times, weights), 1e-6)
    costs = compare(oracle)
    assert [costs[name].method for name in ("optimal", "myopic", "process_all")] == [
        "upper bound",
        "sampled",
        "exact",
    ]
    assert oracle.bounds[0] <= costs["myopic"].value < costs["test_all_process_low"].value
    assert {cost.method for cost in compare(best_oracle("triage")).values()} == {"exact"}


def test_a_subclass_may_keep_tables_of_its_own():
    policy = Myopic("triage")
    policy.tables = {"mine": 1}
    assert baselines.evaluate(policy, "triage").score == 1
