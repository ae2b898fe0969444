"""The environment's returns, against the brute force's costs."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from schedtest_gym import Instance, State
from tests.brute_force import BruteForce
from tests.strategies import arbitrary_policy, extended, on_states

REWARDS = ("marginal", "completion", "advantage")


def episode(env, policy, seed):
    env.reset(seed=seed)
    total, ended = 0.0, False
    while not ended:
        _, reward, ended, _, info = env.step(policy(env.state))
        total += reward
    return total, info["total_cost"]


@pytest.mark.parametrize("reward", REWARDS)
@settings(max_examples=settings().max_examples // 3)
@given(spec=extended(max_jobs=3), seed=st.integers(0, 999))
def test_the_exact_expected_return_is_the_exact_cost(reward, spec, seed):
    # A seed fixes the jobs, so one seed for each sequence of true jobs gives the exact expectation.
    instance, policy = Instance(**spec), arbitrary_policy(seed)
    probs = instance.draws.prob
    if probs.min() ** instance.jobs < 2e-4:
        instance, spec = instance.replace(jobs=2), spec | {"jobs": 2}
    scout = gym.make_vec("SchedTest-v0", 100_000, instance=instance)
    scout.reset(seed=0)
    for _ in range(instance.jobs):
        scout.step(np.ones(100_000, dtype=int))
    draws = scout._simulator.arrays.jobs["draw"]
    codes = draws @ len(probs) ** np.arange(instance.jobs)
    seeds = np.unique(codes, return_index=True)[1]
    chances = probs[draws[seeds]].prod(axis=1)
    assume(chances.sum() == pytest.approx(1, abs=1e-12))

    env = gym.make("SchedTest-v0", instance=instance, reward=reward).unwrapped
    returns, costs = np.array([episode(env, policy, int(seed)) for seed in seeds]).T
    brute = BruteForce(**spec)
    cost = brute.cost(on_states(policy))
    start = brute.cost(lambda *_: 1) if reward == "advantage" else 0
    assert chances @ costs == pytest.approx(cost, rel=1e-9)
    assert start - chances @ returns == pytest.approx(cost, rel=1e-9, abs=1e-9)
    if reward == "completion":
        assert returns == pytest.approx(-costs)


EXTENDED = {
    "basic": {},
    "classes": {"classes": ["a", "a", "b"]},
    "confusion": {"confusion": [[0.8, 0.2], [0.5, 0.5], [0.1, 0.9]]},
    "random_test_time": {"test_time": [0.5, 1.0, 2.0]},
    "test_counts_as_work": {"test_counts_as_work": True},
}


@pytest.mark.parametrize("extension", EXTENDED)
def test_the_mean_realised_cost_is_the_computed_one(extension):
    spec = {"jobs": 5, "test_time": 1.0, "times": [2, 6, 25], "weights": [5, 2, 1]}
    spec |= {"probs": [0.2, 0.5, 0.3]} | EXTENDED[extension]
    envs = gym.make_vec("SchedTest-v0", 50_000, instance=Instance(**spec))
    envs.reset(seed=0)
    for _ in range(2 * spec["jobs"]):
        info = envs.step(np.zeros(50_000, dtype=int))[4]
    costs = info["total_cost"]
    expected = BruteForce(**spec).cost(lambda *_: 0)
    assert abs(costs.mean() - expected) < 4 * costs.std() / np.sqrt(len(costs))


def test_the_advantage_has_no_noise_given_the_state():
    env = gym.make("SchedTest-v0", instance="two-point", reward="advantage")
    # By hand: G(9) = 13.5, each waiting job drags by 2.5, and b is 1 and 10 for the two of them.
    for action, expected in enumerate([13.5 - 2.5 - 2.5, (1 - 10) + (10 - 10), 0]):
        for seed in range(5):
            env.reset(seed=seed, options={"state": State(9, [(1, 1), (19, 1)])})
            assert env.step(action)[1] == pytest.approx(expected)


def test_a_test_does_not_leak_the_truth_within_a_class():
    instance = Instance(3, 1, [1, 99], [7, 1], classes=["same", "same"])
    for reward in REWARDS:
        envs = gym.make_vec("SchedTest-v0", 50, instance=instance, reward=reward)
        envs.reset(seed=0)
        observations, rewards, *_ = envs.step(np.zeros(50, dtype=int))
        assert len(np.unique(rewards)) == len(np.unique(observations, axis=0)) == 1
