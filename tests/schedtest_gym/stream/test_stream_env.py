"""The environments of a stream, and `CenterReward`."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from schedtest_gym import STREAM_TASKS, CenterReward, InputError, Stream, StreamState
from schedtest_gym.stream.state import StreamEngine

ID = "SchedTestStream-v0"
ONE, SEVERAL = (STREAM_TASKS[name].problem for name in ("two-doors", "three-clinicians"))
KINDS = pytest.mark.parametrize(
    "stream", [ONE, SEVERAL, SEVERAL.replace(durations="fixed")], ids=["one", "several", "fixed"]
)


def first(mask):
    return mask.argmax(axis=-1)


def last(mask):
    """A test, where there is one."""
    return mask.shape[-1] - 1 - mask[..., ::-1].argmax(axis=-1)


def episode(env, choose, seed=0):
    """What each step returned."""
    info, steps = env.reset(seed=seed)[1], []
    while not (steps and steps[-1][3]):
        steps.append(env.step(choose(info["action_mask"])))
        info = steps[-1][4]
    return steps


def totals(envs, choose):
    """The reward and the time of each sub-environment's first episode."""
    info, sums = envs.reset(seed=0)[1], np.zeros((2, envs.num_envs))
    is_on = np.ones(envs.num_envs, bool)
    while is_on.any():
        _, rewards, _, truncated, info = envs.step(choose(info["action_mask"]))
        sums += is_on * np.array([rewards, info["duration"]])
        is_on &= ~truncated
    return sums


@KINDS
def test_the_checkers_pass(stream):
    check_env(gym.make(ID, stream=stream, render_mode="ansi").unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(ID, stream=stream))


@KINDS
def test_no_policy_changes_an_episodes_length_and_none_terminates(stream):
    env = gym.make(ID, stream=stream, arrivals=200)
    plain, testing, other = episode(env, first), episode(env, last), episode(env, first, seed=1)
    times = [sum(step[4]["duration"] for step in each) for each in (plain, testing, other)]
    assert times[0] == pytest.approx(times[1]) != times[2] and len(testing) > 1.5 * len(plain)
    assert not any(step[2] for step in plain + testing)


def test_a_seed_fixes_each_jobs_length_and_weight_whatever_the_policy():
    """With so many servers no job waits, so a test adds only its own time."""
    stream = SEVERAL.replace(servers=60, tests=[{"time": 1e-9}])
    envs = gym.make_vec(ID, 8, stream=stream, arrivals=50, reward="completion")
    assert totals(envs, first)[0] == pytest.approx(totals(envs, last)[0])


@KINDS
def test_both_rewards_have_the_same_mean(stream):
    light = stream.replace(rate=0.6 * stream.rate)
    marginal, completion = (
        totals(gym.make_vec(ID, 64, stream=light, arrivals=1500, reward=each), last)[0]
        for each in ("marginal", "completion")
    )
    assert marginal.mean() == pytest.approx(completion.mean(), rel=0.012)


@KINDS
def test_the_observation_holds_the_state_at_any_queue_length(stream):
    slow = stream.replace(tests=[{"time": 200}])
    env, engine = gym.make(ID, stream=slow, arrivals=4000).unwrapped, StreamEngine(slow)
    info, truncated = env.reset(seed=0)[1], False
    while not truncated:
        seen, _, _, truncated, info = env.step(last(info["action_mask"]))
        (decoded,) = engine.of_observations(seen[None]).states()
        assert seen in env.observation_space
        assert decoded.waiting == env.state.waiting
        if not truncated or stream.servers > 1:  # one server can be cut off in a task
            assert decoded.busy == env.state.busy
            assert decoded.remaining == pytest.approx(env.state.remaining, abs=1e-4)
    assert sum(env.state.waiting) > 3000


def test_memory_does_not_grow_with_time():
    envs = gym.make_vec(ID, 2, stream=SEVERAL.replace(rate=0.03), arrivals=5000)
    before = len(pickle.dumps(envs))
    totals(envs, first)
    assert len(pickle.dumps(envs)) < 1.1 * before


@KINDS
def test_a_batch_plays_the_episodes_of_single_environments(stream):
    rewards = totals(gym.make_vec(ID, 3, stream=stream, arrivals=100), last)[0]
    env = gym.make(ID, stream=stream, arrivals=100)
    alone = [sum(step[1] for step in episode(env, last, seed)) for seed in range(3)]
    assert rewards == pytest.approx(alone)


@KINDS
def test_a_fork_has_the_same_state_and_its_own_future(stream):
    env, twin = (gym.make(ID, stream=stream).unwrapped for _ in range(2))
    for each in (env, twin):
        each.reset(seed=4)
        for _ in range(40):
            each.step(last(each.action_masks()))
    forks = [env.fork(seed) for seed in range(20)]
    assert all(fork.state == env.state for fork in forks)
    assert len({sum(fork.step(0)[1] for _ in range(30)) for fork in forks}) == 20
    assert [env.step(0)[1] for _ in range(9)] == [twin.step(0)[1] for _ in range(9)]


def test_a_fork_does_not_know_the_result_of_a_test():
    env = gym.make(ID, stream=Stream([1, 9], tests=[{"time": 1}], rate=1e-6)).unwrapped
    env.reset(seed=0)
    forks = [env.fork(seed) for seed in range(200)]
    for fork in forks:
        fork.step(3)
    assert 70 < sum(fork.state == StreamState((0, 1, 0)) for fork in forks) < 130


def test_a_frame_has_a_lane_for_each_server():
    env = gym.make(ID, stream=SEVERAL, arrivals=40, render_mode="ansi")
    episode(env, last)
    assert [line[0] for line in env.render().splitlines()[1:]] == [*"|||w"]
    env = gym.make(ID, stream=SEVERAL, arrivals=40, render_mode="rgb_array")
    env.reset(seed=0)
    blank = env.render()
    episode(env, last)
    assert blank.shape == env.render().shape and (blank != env.render()).any()


@pytest.mark.parametrize(
    "choice", [{"reward": "regret"}, {"observation": "counts"}, {"max_episode_steps": 5}]
)
def test_what_a_stream_lacks_is_refused(choice):
    with pytest.raises(InputError, match=r"marginal|queues|arrivals"):
        gym.make_vec(ID, 2, **choice)


def test_centring_adds_the_recent_cost_rate_times_the_duration():
    plain = episode(gym.make(ID, arrivals=300), last)
    env = CenterReward(gym.make(ID, arrivals=300), memory=10**9)
    rewards, times = np.array([(step[1], step[4]["duration"]) for step in plain]).T
    expected = rewards - rewards.cumsum() / times.cumsum() * times
    assert [step[1] for step in episode(env, last)] == pytest.approx(expected, abs=1e-3)
    assert pickle.loads(pickle.dumps(env)).cost_rate == pytest.approx(-sum(rewards) / sum(times))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_centring_is_the_same_in_our_batch_and_in_gymnasiums(mode):
    ours = gym.make_vec(ID, 3, arrivals=20, autoreset_mode=mode)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, arrivals=20)
    rewards = []
    for envs in map(CenterReward, (ours, theirs)):
        envs.reset(seed=0)
        rewards.append([envs.step(np.zeros(3, int))[1] for _ in range(70)])
    assert np.array(rewards[0]) == pytest.approx(np.array(rewards[1]))


def test_centring_refuses_an_environment_with_no_durations():
    env = CenterReward(gym.make("SchedTest-v0"))
    env.reset(seed=0)
    with pytest.raises(InputError, match="only a stream"):
        env.step(0)


class Repeating(gym.Wrapper):
    """Takes each action four times, and passes on the last info, as frame skipping does."""

    def step(self, action):
        total = 0.0
        for _ in range(4):
            observation, reward, _, truncated, info = self.env.step(action)
            total += reward
            if truncated:
                break
        return observation, total, False, truncated, info


@pytest.mark.parametrize("wrapper", [Repeating, gym.wrappers.Autoreset])
def test_centring_finds_the_cost_rate_through_a_wrapper(wrapper):
    plain = gym.make(ID, arrivals=200)
    env = CenterReward(wrapper(gym.make(ID, arrivals=200)), memory=10**12)
    steps = []
    for seed in (0, None):
        plain.reset(seed=seed)
        steps.append(plain.step(0))
        while not steps[-1][3]:
            steps.append(plain.step(0))
        if seed == 0 or wrapper is Repeating:
            env.reset(seed=seed)
        while not env.step(0)[3]:
            pass
    cost, time = np.sum([(-step[1], step[4]["duration"]) for step in steps], axis=0)
    assert env.cost_rate == pytest.approx(cost / time)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_centring_keeps_the_masks_behind_another_wrapper(mode):
    envs = CenterReward(gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 3, mode)))
    env = CenterReward(gym.wrappers.RecordEpisodeStatistics(gym.make(ID)))
    for each in (envs, env):
        info = each.reset(seed=0)[1]
        assert np.array_equal(each.action_masks(), info["action_mask"])


def test_an_episode_can_start_from_a_queue_whose_jobs_are_no_arrivals():
    env, ends = gym.make(ID, arrivals=50), []
    for options in (None, {"state": StreamState((300, 20, 7))}):
        env.reset(seed=4, options=options)
        assert env.unwrapped.state.waiting == ((300, 20, 7) if options else (1, 0, 0))
        while not (step := env.step(0))[3]:
            pass
        ends.append(step[4]["clock"])
    assert ends[0] < ends[1] < 1.2 * ends[0]  # its first job does not come at once
    for state in StreamState((0, 0, 0)), StreamState((1, 1)), StreamState((1, 0, 0), (0,)), None:
        with pytest.raises(InputError, match="can start from a StreamState"):
            env.reset(options={"state": state})
