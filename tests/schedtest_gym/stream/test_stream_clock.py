"""Streams with a cycle, and with jobs that leave, against closed forms."""

import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines.solvers.stream.runs import Compiled, Runner
from baselines.solvers.workload.heuristic_kernels import PROCESS_ALL
from schedtest_gym import InputError, Stream, StreamState, as_stream, load_stream, save_stream
from schedtest_gym.formats import stream_to_dict

DAY = Stream(
    [3, 15],
    [4, 1],
    tests=[{"time": 2}],
    durations="exponential",
    period=60,
    rate=[0.3, 0.1, 0, 0.2],
    servers=[0, 3, 1, 2],
    patience=90,
)


def records_of(stream, jobs, seed=0):
    return Runner(stream).recorded(Compiled(PROCESS_ALL), seed, jobs)[1]


def test_erlang_a():
    stream = Stream([1], rate=48, servers=50, patience=2, durations="exponential")
    records = records_of(stream, 4_000_000)
    waits = records["start"] - records["arrival"]
    assert (waits > 0).mean() == pytest.approx(0.4678, abs=0.008)
    assert records["left"].mean() == pytest.approx(0.0309, abs=0.001)
    assert waits.mean() == pytest.approx(0.0618, abs=0.002)


def test_with_a_patience_equal_to_the_time_each_job_stays_as_if_it_had_its_own_server():
    stream = DAY.replace(times=[20], weights=[1], groups=None, tests=[], patience=20)
    records = records_of(stream, 400_000)
    stays = records["end"] - records["arrival"]
    hours = (records["arrival"] // 60 % 4).astype(int)
    assert np.bincount(hours) / len(hours) == pytest.approx([1 / 2, 1 / 6, 0, 1 / 3], abs=0.004)
    assert 0.2 < records["left"].mean() < 0.8
    for hour in 0, 1, 3:
        assert stays[hours == hour].mean() == pytest.approx(20, rel=0.015)
        assert (stays[hours == hour] > 40).mean() == pytest.approx(math.exp(-2), abs=0.006)


def test_no_task_starts_while_as_many_are_under_way_as_there_are_servers():
    records = records_of(DAY, 20_000)
    served = np.sort(records[~records["left"]], order="start")
    under_way = np.arange(len(served)) - np.sort(served["end"]).searchsorted(
        served["start"], "right"
    )
    on_duty = np.take(DAY.servers, (served["start"] / 60 + 1e-9).astype(int) % 4)
    assert (under_way < on_duty).all()
    assert (served["end"] // 60 % 4 == 0).any()  # a task outlasts its shift


def test_a_group_has_its_own_patience_even_if_its_jobs_are_like_anothers():
    groups = [{"name": "hasty", "patience": 5}, {"name": "calm"}]
    stream = DAY.replace(groups=groups, servers=[0] * 40 + [9], rate=0.1)
    assert len(stream.workload.dossiers) == 6 and len(set(stream.action_names)) == 8
    records = records_of(stream, 100_000)
    waits = records["start"] - records["arrival"]
    for group, patience in enumerate([5, 90]):
        own = records["group"] == group
        assert waits[own].sum() / records["left"][own].sum() == pytest.approx(patience, rel=0.03)


@pytest.mark.parametrize("reward", ["marginal", "completion"])
def test_an_episode_is_whole_cycles_and_its_rewards_are_its_costs(reward):
    envs = gym.make_vec("SchedTestStream-v0", 256, stream=DAY, arrivals=100, reward=reward)
    observations, info = envs.reset(seed=0)
    assert observations[:, -6] == pytest.approx(0.25) and (observations[:, -5] == 1).all()
    totals, times, is_over = np.zeros(256), np.zeros(256), np.zeros(256, bool)
    while not is_over.all():
        _, rewards, _, ended, info = envs.step(np.zeros(256, int))
        totals += rewards * ~is_over
        times += info["duration"] * ~is_over
        is_over |= ended
    assert times == pytest.approx(3 * 240)  # 36 jobs come in a cycle
    runner = Runner(DAY)
    costs = [runner.parts(Compiled(PROCESS_ALL), seed, [100])["cost"][0] for seed in range(256)]
    if reward == "marginal":
        assert -totals == pytest.approx(costs)
    else:  # it lacks the jobs that are still there
        assert 0.85 < -totals.sum() / sum(costs) < 1


def test_the_environment_passes_gymnasiums_checks_and_shows_its_clock():
    env = gym.make("SchedTestStream-v0", stream=DAY, render_mode="ansi").unwrapped
    check_env(env)
    observation, _ = env.reset(seed=0, options={"state": StreamState([2, 0, 0], clock=130)})
    assert env.state == StreamState((2, 0, 0), clock=130, on_duty=1)
    assert observation[-6:-4] == pytest.approx([130 / 240, 1 / 3])
    assert env.render().count("|") == 6


def test_a_fork_draws_each_jobs_patience_anew():
    stream = DAY.replace(rate=1e-4, servers=[1, 0, 0, 0], patience=100)
    env = gym.make("SchedTestStream-v0", stream=stream).unwrapped
    env.reset(seed=0, options={"state": StreamState([200, 0, 0], clock=59.999)})
    still_there = []
    for seed in range(100):
        fork = env.fork(seed=seed)
        fork.step(0)
        still_there.append(fork.state.waiting[0])
    chance = math.exp(-1.8)
    assert np.mean(still_there) == pytest.approx(199 * chance, abs=2)
    assert np.var(still_there) == pytest.approx(199 * chance * (1 - chance), rel=0.5)


def test_by_default_losing_a_job_never_beats_serving_it():
    assert DAY.leaving == 15 and DAY.replace(times=[3, 40]).leaving == 40
    assert DAY.replace(leaving=7).replace(times=[3, 40]).leaving == 7
    assert DAY.replace(patience=None, servers=9).leaving is None


def test_the_file_has_a_new_version_only_for_the_new_keys(tmp_path):
    assert stream_to_dict(Stream([1], rate=0.5))["format_version"] == 1
    assert stream_to_dict(DAY)["format_version"] == 2
    save_stream(DAY, tmp_path / "day.toml")
    assert load_stream(tmp_path / "day.toml") == DAY


def test_a_load_scales_the_rates_and_lists_of_any_lengths_repeat():
    assert as_stream(DAY, load=1.8).rate == pytest.approx([0.6, 0.2, 0, 0.4])
    assert DAY.replace(servers=[1, 2, 3]).cycle == 12 * 60
    assert DAY.replace(rate=[0.1, 0.1], servers=2, patience=None).is_plain


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": None}, "needs a period"),
        ({"period": 1e-9}, "same unit of time"),
        ({"rate": [0, 0]}, "greatest rate is zero"),
        ({"rate": [1, -1]}, "negative"),
        ({"servers": [0, 0]}, "no job would be served"),
        ({"servers": [1, 1.5]}, "whole number"),
        ({"patience": 0}, "patience is zero"),
        ({"patience": None, "servers": [1, 0]}, "servers on average"),
        ({"patience": None, "leaving": 5}, "Give a patience too"),
    ],
)
def test_a_bad_clock_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        DAY.replace(**change)
