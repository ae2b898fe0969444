import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

from baselines.agents import SchedTestVecEnv
from schedtest_gym import State


def single():
    return Monitor(gym.make("schedtest_gym:SchedTest-v0", reward="completion"))


@pytest.mark.parametrize(("stock", "count"), [(DummyVecEnv, 4), (SubprocVecEnv, 1)])
def test_it_equals_sb3s_own(stock, count):
    ours = SchedTestVecEnv("triage", count, reward="completion", reward_scale=0.5)
    theirs = stock([single] * count)
    for envs in (ours, theirs):
        envs.seed(5)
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
            assert info["illegal_action"] == other["illegal_action"]
            assert ("episode" in info) == is_end
            if is_end:
                endings += 1
                assert np.array_equal(info["terminal_observation"], other["terminal_observation"])
                assert info["episode"]["r"] == other["episode"]["r"] == -info["total_cost"]
                assert info["episode"]["l"] == other["episode"]["l"]
    assert endings >= 2 * count
    theirs.close()


def test_options_reach_their_own_environment():
    envs = SchedTestVecEnv("triage", 2)
    envs.set_options([{}, {"state": State(3)}])
    envs.reset()
    assert envs.get_attr("state") == [State(12), State(3)]
