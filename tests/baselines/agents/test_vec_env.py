import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from baselines import ProcessAll
from baselines.agents import SchedTestVecEnv
from schedtest_gym import State, Workload

STREAM = {"jobs": 9, "rate": 1}


def single():
    return Monitor(gym.make("schedtest_gym:SchedTest-v0", reward="completion"))


@pytest.mark.parametrize(
    ("stock", "count"), [(DummyVecEnv, 4), (partial(SubprocVecEnv, start_method="fork"), 1)]
)
def test_it_equals_sb3s_own(stock, count):
    ours = SchedTestVecEnv("triage", count, reward="completion", reward_scale=0.5)
    theirs = stock([single] * count)
    theirs.seed(ours.seed(5)[0])
    assert np.array_equal(ours.reset(), theirs.reset())
    assert is_masking_supported(ours)
    endings = 0
    for actions in np.random.default_rng(0).integers(3, size=(60, count)):
        assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        (observations, rewards, ended, infos), expected = ours.step(actions), theirs.step(actions)
        assert np.array_equal(observations, expected[0])
        assert np.array_equal(rewards, 0.5 * expected[1])
        assert np.array_equal(ended, expected[2])
        for info, other, is_end in zip(infos, expected[3], ended, strict=True):
            assert info.keys() == other.keys()
            assert info["illegal_action"] == other["illegal_action"]
            assert np.array_equal(info["action_mask"], other["action_mask"])
            assert ("episode" in info) == is_end
            if is_end:
                endings += 1
                assert np.array_equal(info["terminal_observation"], other["terminal_observation"])
                assert info["episode"]["r"] == other["episode"]["r"] == -info["total_cost"]
                assert info["episode"]["l"] == other["episode"]["l"]
    assert endings >= 2 * count
    theirs.close()


def test_models_with_neighbouring_seeds_share_no_jobs():
    costs = []
    for seed in range(3):
        envs = SchedTestVecEnv(Workload([1, 9], groups=[{"jobs": 0}], arrivals=STREAM), 8)
        PPO("MlpPolicy", envs, seed=seed)
        envs.reset()
        for _ in range(STREAM["jobs"]):
            infos = envs.step(np.zeros(8, int))[3]
        costs += [info["total_cost"] for info in infos]
    assert len(set(costs)) == 24


def test_batches_of_different_sizes_share_no_jobs_between_seeds():
    seeds = [
        each
        for seed, size in enumerate((32, 4, 128, 1, 1000))
        for each in SchedTestVecEnv("triage", size).seed(seed)
    ]
    assert len(set(seeds)) == len(seeds)


def test_a_time_limit_is_reported_as_sb3_expects():
    envs = SchedTestVecEnv("triage", 2, max_episode_steps=2)
    envs.reset()
    *_, ended, (info, _) = [envs.step(np.zeros(2, int)) for _ in range(2)][-1]
    assert ended.all() and info["TimeLimit.truncated"] and "total_cost" not in info
    assert info["episode"]["l"] == 2 and "terminal_observation" in info


def test_options_reach_their_own_environment():
    envs = SchedTestVecEnv("triage", 2)
    envs.set_options([{}, {"state": State(3)}])
    envs.reset()
    assert envs.get_attr("state") == [State(12), State(3)]


def test_options_skip_no_episode_and_reset_infos_stay_current():
    seen = []
    for envs in (SchedTestVecEnv("triage", 2, reward="completion"), DummyVecEnv([single] * 2)):
        envs.seed(0)
        envs.reset()
        envs.set_options([{}, {"state": State(0, [(2, 10)])}])
        envs.reset()
        steps = [[info["action_mask"].tolist() for info in envs.reset_infos]]
        for _ in range(14):
            steps.append(envs.step(np.ones(2, dtype=int))[1].tolist())
            steps.append([info["action_mask"].tolist() for info in envs.reset_infos])
        seen.append(steps)
    assert seen[0] == seen[1]
    assert seen[0][0] == [[1, 1, 0], [0, 0, 1]] != seen[0][2]


def test_evaluate_policy_gets_unscaled_returns_and_no_warning():
    envs = SchedTestVecEnv("triage", 4, reward_scale=0.001)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert evaluate_policy(ProcessAll("triage"), envs)[0] == pytest.approx(-4620.72)


def test_rendering_one_environment():
    for mode, kind in ((None, type(None)), ("ansi", str)):
        envs = SchedTestVecEnv("triage", 2, render_mode=mode)
        envs.reset()
        assert list(map(type, envs.env_method("render", indices=[0]))) == [kind]
