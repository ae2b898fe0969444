"""A stream's `advantage` reward and `lengths` observation, and the ids that have them."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import Myopic, ProcessAll, agents, evaluate
from baselines.base.means import Mean
from baselines.solvers.policy import StochasticPolicy
from schedtest_gym import STREAM_TASKS, SUITES, Stream, StreamState
from tests.baselines.stream.test_replays import made_up

CLINIC = Stream([2, 18], [5, 1], tests=[{"time": 1}], rate=0.06)
SCREEN = {"name": "screen", "time": 0.5, "confusion": [[0.8, 0.2], [0.3, 0.7]]}
SHIFTS = {"period": 30, "rate": [0.3, 0.05, 0.2], "servers": [2, 0, 3, 3], "patience": 50}
STREAMS = {
    "one server": CLINIC,
    "exponential": CLINIC.replace(durations="exponential", tests=[SCREEN, {"time": 1}]),
    "fixed servers": CLINIC.replace(servers=3, rate=0.2),
    "fixed shifts": CLINIC.replace(**SHIFTS, leaving=40),
    "exponential shifts": CLINIC.replace(**SHIFTS, leaving=40, durations="exponential"),
    "due times and a price": CLINIC.replace(
        **SHIFTS, due=[10, 60], late_weights=[3, 2], tests=[{"time": 1, "price": 20}]
    ),
}


class Coin(StochasticPolicy):
    """Takes any legal action a third of the time, and else never tests."""

    def probabilities(self, states):
        legal = states.masks / states.masks.sum(axis=1, keepdims=True)
        return legal / 3 + 2 / 3 * np.eye(self.engine.actions)[states.lowest]


def rate_of(stream, policy, reward, envs=512, steps=1200):
    """The reward for each job that arrives, in the long run."""
    batch = gym.make_vec("SchedTestStream-v1", envs, stream=stream, reward=reward, arrivals=10**8)
    observations, _ = batch.reset(seed=0)
    rewards, times = np.zeros((2, envs))
    for step in range(steps):
        observations, given, _, _, info = batch.step(policy.predict(observations)[0])
        if step >= steps // 6:
            rewards += given
            times += info["duration"]
    jobs = times * stream.mean_rate
    rate = rewards.sum() / jobs.sum()
    return Mean(rate, Mean.of(rewards - rate * jobs).stderr / jobs.mean())


@pytest.mark.parametrize("name", STREAMS)
def test_the_long_run_reward_is_the_share_of_never_testings_cost_that_a_policy_saves(name):
    stream = STREAMS[name]
    never = rate_of(stream, ProcessAll(stream), "completion")
    for policy in ProcessAll(stream), Myopic(stream), Coin(stream, seed=0):
        cost = rate_of(stream, policy, "completion")
        reward = rate_of(stream, policy, "advantage")
        error = np.hypot(reward.stderr, np.hypot(cost.stderr, never.stderr) / never.value)
        assert abs(reward.value - (1 - cost.value / never.value)) < 3 * error < 0.05


def test_it_agrees_with_the_judge_and_has_far_less_noise_than_the_costs():
    stream = STREAM_TASKS["steady-clinic"].problem
    for policy in ProcessAll(stream), Myopic(stream), Coin(stream, seed=0):
        judged = evaluate(policy, stream)
        reward = rate_of(stream, policy, "advantage")
        error = np.hypot(reward.stderr, judged.stderr / 112.4)
        assert abs(reward.value - (1 - judged.cost / 112.4)) < 3.5 * error + 0.001
    noise = rate_of(stream, ProcessAll(stream), "marginal").stderr / 112.4
    assert rate_of(stream, ProcessAll(stream), "advantage").stderr < noise / 10


def test_what_is_hidden_does_not_enter_the_reward():
    """Each fork has other jobs behind the same observation. The test's result is not yet known."""
    stream = CLINIC.replace(servers=2, rate=1e-9)
    env = gym.make("SchedTestStream-v1", stream=stream).unwrapped
    env.reset(seed=0, options={"state": StreamState([4, 1, 1])})
    first_rewards, second_rewards, results = set(), set(), set()
    for seed in range(40):
        fork = env.fork(seed=seed)
        first_rewards.add(round(fork.step(3)[1], 9))
        second_rewards.add(round(fork.step(3)[1], 9))
        results.add(fork.state.waiting)
    assert len(first_rewards) == len(second_rewards) == 1 and len(results) == 3


def test_on_a_log_never_testing_gets_about_nothing_and_a_good_rule_its_saving():
    stream = made_up(0, 2000, days=50)
    totals = []
    for policy in ProcessAll(stream), Myopic(stream):
        env = gym.make("SchedTestStream-v1", stream=stream, arrivals=2000)
        observation, total, is_over = env.reset(seed=0)[0], 0.0, False
        while not is_over:
            observation, reward, _, is_over, _ = env.step(policy.predict(observation)[0])
            total += reward / 2000
        totals.append(total)
    result = evaluate(Myopic, stream)
    assert totals == pytest.approx([0, 1 - result.cost / result.process_all], abs=0.03)


@pytest.mark.parametrize("name", [*SUITES["streams"], *SUITES["days"]])
def test_version_1_has_the_new_defaults_and_the_same_jobs(name):
    old, new = (gym.make(f"SchedTest/{name}-v{version}").unwrapped for version in (0, 1))
    assert (old.simulator.reward, new.simulator.reward) == ("marginal", "advantage")
    assert np.isfinite(old.observation_space.high).all()
    old.reset(seed=3)
    new.reset(seed=3)
    for _ in range(100):
        old.step(0)
        observation = new.step(0)[0]
        assert old.state == new.state
        assert 12 * observation[2] == pytest.approx(new.state.waiting[0])


@pytest.mark.filterwarnings("ignore:.*infinity")
def test_a_long_queue_is_shown_as_it_is():
    env = gym.make("SchedTestStream-v1", stream=CLINIC).unwrapped
    check_env(env)
    observation, _ = env.reset(seed=0, options={"state": StreamState([1200, 0, 6])})
    assert observation == pytest.approx([1, 4 / 1204, 100, 0, 1, 0, 1, 0.4, 0.5, 100.5])


@pytest.mark.usefixtures("short_curve")
@pytest.mark.parametrize("algo", ["fast-ppo", "ppo"])
def test_an_agent_keeps_the_observation_that_it_was_trained_on(algo):
    options = {"algo": algo, "steps": 2048, "observation": "queues", "reward": "marginal"}
    model = agents.train("steady-clinic", **options).model
    assert model.predict(np.zeros(9, np.float32) + 1)[0] in range(4)
    by_name = evaluate(model, "steady-clinic", episodes=2)
    assert str(by_name) == str(evaluate(model, "SchedTest/steady-clinic-v0", episodes=2))


@pytest.mark.usefixtures("short_curve")
def test_a_short_training_learns_most_of_what_testing_saves():
    training = agents.train("steady-clinic", algo="fast-ppo", steps=150_000)
    assert evaluate(training.model, "steady-clinic").score > 0.8
