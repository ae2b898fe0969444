import gymnasium as gym
import numpy as np
import pytest

from baselines import LDDP
from schedtest_gym import FAMILIES, Family, InputError, Instance, State


def coin(rng):
    return Instance(int(rng.integers(2, 6)), rng.random(), [1, 9 + rng.random()])


def test_the_sets_are_fixed_and_apart():
    first, second = (Family(coin, 2, coin, sizes=(30, 10, 10)) for _ in range(2))
    assert first.instances("test") == second.instances("test")
    assert first.instances("test") != Family(coin, 2, sizes=(30, 10, 10), seed=1).instances("test")
    assert len({each for split in first.splits for each in first.instances(split)}) == 50


def test_the_growing_family_is_tested_on_more_jobs_than_it_trains_on():
    jobs = [
        {each.jobs for each in FAMILIES["growing"].instances(split)} for split in ("train", "ood")
    ]
    assert jobs[0] == set(range(6, 13))
    assert jobs[1] <= set(range(40, 61))


@pytest.mark.parametrize("observation", ["summary", "raw"])
def test_each_episode_draws_an_instance_that_its_oracle_can_play(observation):
    env = gym.make("SchedTestFamily-v0", split="test", observation=observation).unwrapped
    env.reset(seed=0)
    drawn = set()
    for _ in range(30):
        seen, ended = env.reset()[0], False
        oracle = LDDP(env.instance)
        drawn.add(env.instance)
        while not ended:
            assert seen in env.observation_space
            assert oracle.predict(seen)[0] == oracle.act(env.state)
            seen, _, ended, _, _ = env.step(oracle.act(env.state))
    assert len(drawn) > 15
    assert drawn <= set(FAMILIES["mixed"].instances("test"))


def test_the_description_is_the_instances_own_data():
    family = Family.of_sets({"train": [Instance(20, 5, [2, 18]), Instance(60, 0, [3])]}, 3)
    env = gym.make("SchedTestFamily-v0", family=family)
    short, long = 0.2 / 1.2, 1.8 / 2.8
    expected = [0.5, 1 / 3, 0.5, short, 0.5, short, 0.5, long, 0.5, long, 0, 0, 0, 0]
    assert np.allclose(env.reset(options={"index": 0})[0][12:], expected)
    with pytest.raises(InputError, match="'index'"):
        env.reset(options={"state": State(3)})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"family": "mixd"}, "Did you mean 'mixed'"),
        ({"split": "valid"}, "train, test, ood"),
        ({"family": Family(coin, 1)}, "max_results"),
        ({"family": Family(lambda rng: 3, 1)}, "must return an Instance"),
        ({"family": Family(coin, 2), "split": "ood"}, "ood_generator"),
    ],
)
def test_bad_families_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("SchedTestFamily-v0", **options)
